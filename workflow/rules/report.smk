"""The scorecard, and the page that holds every result."""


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
        "{BLUEPRINT.job} results.write_claims -- {output:q} >{log:q} 2>&1"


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
        "{BLUEPRINT.job} report {params.preset} {params.user:q} -- {output:q} >{log:q} 2>&1"
