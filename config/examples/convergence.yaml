# The orders of four splittings on a breather:  i u_t + u_xx + 2|u|^2 u = 0.
#
#   nisweep run convergence.yaml -o convergence.zarr && nisweep plot convergence.zarr        (seconds)

task: accuracy
initial: 2*sech(x)
dispersion: spectral
splitting: [lie, strang, yoshida, blanes-moan]
N: 512
t_end: 0.8
dt: [0.001, 0.002, 0.004, 0.008]
