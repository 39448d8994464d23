# A condensate sloshes in a round trap for ten periods:  i u_t + ∇²u/2 - (r^2/2 + 50|u|^2) u = 0.
#
#   nisweep advise plane.yaml        (seconds)

dimensions: 2
beta: -0.5
gamma: -50
potential: -r^2/2
initial: exp(-((x - 0.5)^2 + y^2)/5.8)/3

dispersion: crank-nicolson   # axis by axis
splitting: strang
N: 128
L: 16
t_end: 20*pi
dt: 0.02
