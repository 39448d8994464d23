# A bright condensate in an optical lattice:  i u_t + u_xx + (2|u|^2 + 1.5 cos^2 x) u = 0.
#
#   nisweep run lattice.yaml -o lattice.zarr && nisweep plot lattice.zarr        (about 10 seconds)
#
# The Gross-Pitaevskii equation  i u_t = -u_xx + V u + g |u|^2 u  has potential = -V, gamma = -g,
# and omega = -(chemical potential). Instability comes in windows: a smaller step can be worse.

initial: stationary
omega: 1
potential: 1.5*cos(x)^2
L: 14*pi

C: {start: 1.0, stop: 1.2, step: 0.01}
seed: [0, 1]
t_end: 1000
