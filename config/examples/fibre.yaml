# A 1 ps fundamental soliton in 50 km of standard fibre, solved with the Crank-Nicolson step.
#
#   nisweep advise fibre.yaml        (about 15 seconds)
#
# The fibre equation  i A_z - (beta2/2) A_TT + gamma |A|^2 A = 0  is nisweep's own, with
#   t = z in km,   x = T in ps,   u = A in sqrt(W),   beta = beta2/2.
# Any consistent units will do, and dt comes back in km.

beta: -21.7/2          # beta2 = -21.7 ps^2/km
gamma: 1.3             # 1/(W km)

# sqrt(P0) sech(T/T0), with T0 = FWHM/1.763 and the soliton's peak power P0 = |beta2|/(gamma T0^2).
initial: sqrt(21.7/1.3) * 1.763 * sech(1.763*x)

L: 25                  # ps
N: 512
t_end: 50              # km, which is 3,400 dispersion lengths
dt: 0.01               # km: the step to judge
