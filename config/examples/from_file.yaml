# A chirped pulse read from a file, with its own spacing in x.
#
#   nisweep run from_file.yaml -o pulse.zarr        (about 10 seconds)
#
# The samples are moved to the grid smoothly, and a warning says so. A search finds the threshold.

initial: {file: pulse.csv}
N: 512
t_end: 300
C: {start: 0.1, stop: 3, search: 0.03}
stop_amplification: 10
