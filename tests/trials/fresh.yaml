# Twenty set-ups that other people posed. A model collected them and wrote them in nisweep's keys.
# It fixed twenty searches beforehand, read the hits in order, and kept each search's first complete
# run in time; a second round gave the last four. A description led to its repository's first example.
# Hits that were cut off, or whose coefficients are only in data files, were passed over as incomplete.
# Only the numbers are the sources'. Boxes are centred on x = 0, and the nearest scheme stands in.
# Where a source steps adaptively it names no step. `observe` is what the source reports, or the peak
# of what it plots. `lacks` marks one that nisweep cannot write. None was run before the rules were final.

weakly-pumped-ring:
  source: github.com/miceks/kerr_comb_simulator/issues/4, with that repository's impl/split_step_LLE.m
  kind: bug report
  problem: {beta: -1, gamma: 1, alpha: 6.28e-5, potential: 9.2078e-5, drive: 7.4811e-8, initial: 0, N: 1024, L: 5000, t_end: 10, dt: 1/3000, domain: physical, dispersion: spectral, splitting: strang-dispersion-first}
  observe: {peak: largest(I)}
second-mode-of-a-well:
  source: github.com/SciML/MethodOfLines.jl/issues/435, with the grid of docs/src/tutorials/schroedinger.md
  kind: bug report
  problem: {beta: 1, gamma: 0, initial: sin(2*pi*(x + 0.5)), N: 99, L: 1, t_end: 1, boundary: dirichlet, domain: physical, dispersion: crank-nicolson, splitting: strang}
  observe: {total: integral(I), real_peak: largest(real(u))}
barrier-in-mixed-units:
  source: a question, "Animating Wave Packet with Python", as stored in huggingface.co/datasets/nvidia/Nemotron-CC-Math-v1
  kind: bug report
  problem: {beta: -6.4403e-28, gamma: 0, potential: -1.5193e+21*heaviside(0.125 - abs(x - 3.125)), initial: exp(-(x + 2)^2/4 + 2*i*(x - 3))/sqrt(2), N: 1000, L: 10, t_end: 0.01, dt: 1e-5, boundary: dirichlet, dispersion: crank-nicolson, splitting: lie}
  observe: {peak: largest(I)}
lowest-mode-of-a-well:
  source: a question of 21 June 2011, "Crank Nicolson Method", as stored in huggingface.co/datasets/nvidia/Nemotron-CC-Math-v1
  kind: bug report
  problem: {beta: -0.5, gamma: 0, initial: sin(pi*(x + 2.505)/5), N: 499, L: 4.99, t_end: 0.499, dt: 0.001, boundary: dirichlet, domain: physical, dispersion: crank-nicolson, splitting: strang}
  observe: {peak: largest(I)}
wide-cloud-far-up-a-trap:
  source: mathematica.stackexchange.com/questions/172370
  kind: bug report
  problem: {beta: -0.5, gamma: 1, potential: -x^2/2, initial: exp(-(x + 30)^2/200), N: 4000, L: 200, t_end: 1130, boundary: dirichlet, dispersion: crank-nicolson, splitting: strang}
  observe: {peak: largest(I)}

gaussian-at-zero-dispersion:
  source: github.com/eeewxj/MATLAB, ssprop-3.0.1/examples/splitsteptest.m
  kind: example
  problem: {beta2: 0, beta3: 1, gamma: 1, initial: exp(-x^2), N: 4096, L: 100, t_end: 5, dt: 0.0025, dispersion: spectral, splitting: strang-dispersion-first}
  observe: {peak: largest(I), spectral_peak: largest(abs(u_hat)^2)}
short-supercontinuum:
  source: github.com/pyNLO/PyNLO, docs/source/example_simple.rst
  kind: example
  problem: {beta2: -0.12, beta4: 5e-6, gamma: 1, steepening: 8.2287e-4, raman: 0.18, raman_response: exp(-x/0.032)*sin(x/0.0122), initial: sqrt(880)*sech(35.2*x), N: 8192, L: 10, t_end: 0.02, dispersion: spectral, splitting: rk45ip, rtol: 1e-3}
  judged_as: {splitting: rk4ip}
  observe: {peak: largest(I), spectral_peak: largest(abs(u_hat)^2)}
data-in-a-fibre:
  source: github.com/LiYan1988/simulations-fiber, Ben_fiber_sim/projects/generic_simulation/generic_simulation.m
  kind: script
  lacks: an initial field of 256 random 16-QAM symbols, which other code would have to write to a file
pair-of-solitons:
  source: github.com/Huzzi-Aliaas/Thesis_HB2021-22, results/numExp01_Coupled_NSE_Quality_control/Quality_control.py
  kind: script
  problem: {beta2: -1, initial: sech(x)/sqrt(3), components: {a: {nonlinearity: I + 2*I_b}, b: {nonlinearity: I + 2*I_a}}, N: 16384, L: 1000, t_end: 200/127, dt: 2/127, dispersion: spectral, splitting: lie}
  judged_as: {nonlinearity: 3*I}  # the two fields stay equal
  observe: {deviation: sqrt(integral(abs(a - sech(x)*exp(0.5*i*t)/sqrt(3))^2)/1000)}
polarisation-locked-laser:
  source: github.com/PedroMoriatry/FiberLaserTransmission_Circulation, FiberLaserTransmission_Circulation.m
  kind: script
  lacks: gain that saturates with the pulse's energy along a fibre
normal-dispersion-laser:
  source: github.com/AaHaHaa/MMTools, ANDi_Gaussian_gain_Yb.m under GMMNLSE/Examples
  kind: example
  lacks: gain that saturates with the pulse's energy along a fibre
comb-with-a-noisy-pump:
  source: github.com/PIC-Group-Adelaide-University/Optical-Frequency-Comb-OFC-Lugiato-Lefever-simulation, v5.4 LLE SSFM.py
  kind: script
  lacks: noise in the drive, drawn anew during the run
dysthe-soliton:
  source: github.com/ChiaCheng-Tsai/cDystheEq, runDysthe.m.cpp
  kind: script
  lacks: Dysthe's terms, which are |u|² u_x and the nonlocal mean flow
packet-and-smooth-barrier:
  source: github.com/bibscore/visualquantumtunneling, main.py
  kind: script
  problem: {beta: -2*pi^2, gamma: 0, potential: -110*sech(x)^2, initial: exp(-(x - 168.177)^2/40 - 2*i*x)/(20*pi)^0.25, N: 2000, L: 400, t_end: 3.59, dt: 0.01, dispersion: spectral, splitting: lie}
  observe: {height: largest(abs(u)), position: argmax(I)}

round-beam-in-silica:
  source: github.com/VasilyevEvgeny/self-focusing, scripts/process/process_r.py
  kind: script
  lacks: radial symmetry
pumped-polaritons:
  source: github.com/daskol/nls, examples/solve1d.py
  kind: example
  lacks: radial symmetry
two-laguerre-modes:
  source: github.com/marcsgil/StructuredLight.jl, docs/src/propagation.md
  kind: example
  problem: {dimensions: 2, beta: -0.5, gamma: 0, initial: sqrt(2/pi)*(1.5 - 2*r^2)*exp(-r^2), N: 256, L: 12*256/255, t_end: 1, dt: 1, dispersion: spectral, splitting: strang}
  observe: {peak: largest(I)}
cloud-in-a-small-square:
  source: github.com/hpfem/hermes-legacy, hermes2d/examples/schroedinger/gross-pitaevski/main.cpp
  kind: example
  problem: {dimensions: 2, beta: -0.5, gamma: -1, potential: -r^2/2, initial: exp(-10*r^2), N: 16, L: 2, t_end: 2, dt: 0.005, boundary: dirichlet, domain: physical, dispersion: crank-nicolson-unfactored, splitting: lie}
  observe: {height: largest(abs(u))}
standing-wave-in-a-square:
  source: github.com/trotter-suzuki-mpi/trotter-suzuki-mpi, src/MATLAB/README.rst
  kind: example
  problem: {dimensions: 2, beta: -0.5, gamma: 0, initial: sin(pi*x/100)*sin(pi*y/100), N: 200, L: 200, t_end: 0.2, dt: 0.001, boundary: dirichlet, domain: physical, dispersion: crank-nicolson, splitting: strang}
  observe: {total: integral(I), mean_energy: energy/total}
four-clouds-in-a-round-well:
  source: github.com/dealii/dealii, examples/step-58/step-58.cc
  kind: example
  problem: {dimensions: 2, beta: -0.5, gamma: -1, potential: -1000*heaviside(r - 0.7), initial: sqrt(100/pi*(exp(-100*(x^2 + (y - 0.3)^2)) + exp(-100*(x^2 + (y + 0.3)^2)) + exp(-100*((x - 0.3)^2 + y^2)) + exp(-100*((x + 0.3)^2 + y^2)))), N: 128, L: 2, t_end: 1, dt: 1/128, boundary: neumann, dispersion: crank-nicolson-unfactored, splitting: strang}
  judged_as: {boundary: periodic}  # the field is even in x and in y
  observe: {peak: largest(I)}
