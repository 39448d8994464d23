# Settings of the workflow; README.md in this folder lists them.
preset: quick

# Your own sweep files. Each becomes a target, named after the file.
sweeps: []

# By default a local cluster uses the cores that Snakemake is given.
cluster: {}
