# The scorecard, and the page that holds every result.


rule claims:
    input:
        expand("results/reduced/{section}.zarr", section=BLUEPRINT.sections),
    output:
        report("results/claims.csv", caption="../report/claims.rst", category="Scorecard"),
    log:
        "results/logs/claims.log",
    params:
        code=[BLUEPRINT.code(section) for section in BLUEPRINT.sections],
    shell:
        JOB + "results.write_claims" + SHOWN


rule report:
    input:
        BLUEPRINT.everything(),
        "results/claims.csv",
    output:
        "results/report.html",
    log:
        "results/logs/report.log",
    params:
        preset=BLUEPRINT.preset,
        user=verbatim(BLUEPRINT.user_json()),
        code=BLUEPRINT.report_code(),
    shell:
        JOB + "report {params.preset} {params.user:q}" + LOGGED
