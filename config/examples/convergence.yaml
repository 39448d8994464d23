# The orders of four splittings on a breather:  i u_t + u_xx + 2|u|^2 u = 0.
#
#   nisweep run convergence.yaml -o convergence.zarr && nisweep plot convergence.zarr        (seconds)

task: accuracy
initial: 2*sech(x)
dispersion: spectral
splitting: [lie, strang, yoshida, blanes-moan]
N: 1024
L: 50
t_end: 0.8
dt: [0.00025, 0.0005, 0.001, 0.002]
