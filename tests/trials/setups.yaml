# Set-ups that other people posed, in nisweep's keys. Only the numbers are theirs. Where a source
# steps adaptively it names no step; where its integrator is another, the nearest scheme stands in.
# `lacks` marks one that nisweep or the judge cannot write. split.json gives the halves.

super-gaussian:
  source: github.com/malabadsa/Solving_Nonlinear_Equations, Pro.m
  problem: {beta2: 1, gamma: 1, initial: exp(-x^4/2), N: 1024, L: 64, t_end: 5, dt: 0.05, dispersion: spectral, splitting: strang}
wave-breaking:
  source: SSPROP 3.0.1, examples/fig4_11.m
  problem: {beta2: 1, gamma: 900, initial: exp(-x^2/2), N: 4096, L: 100, t_end: 0.08, dt: 0.0016, dispersion: spectral, splitting: strang-dispersion-first}
steepening-gaussian:
  source: SSPROP 3.0.1, examples/fig4_16.m
  problem: {beta2: 0, gamma: 1, steepening: 0.01, initial: exp(-x^2/2), N: 1024, L: 16, t_end: 20, dt: 0.02, dispersion: spectral, splitting: strang-dispersion-first}
raman-slope:
  source: SSPROP 3.0.1, examples/fig5_19.m
  lacks: the Raman term as a derivative of the intensity
third-order-dispersion:
  source: SSPROP 3.0.1, examples/fig5_15.m
  problem: {beta2: 0, beta3: 1, gamma: 4, initial: sech(x), N: 4096, L: 200, t_end: 3, dt: 0.015, dispersion: spectral, splitting: strang-dispersion-first}
fission-by-steepening:
  source: github.com/WUST-FOG/gnlse-python, examples/test_3rd_order_soliton.py
  problem: {beta2: -0.01183, gamma: 0.11, steepening: 4.4329e-4, initial: 34.685*sech(x/0.028365), N: 8192, L: 12.5, t_end: 0.5, dispersion: spectral, splitting: rk4ip}
fission-by-raman:
  source: github.com/WUST-FOG/gnlse-python, examples/test_3rd_order_soliton.py
  problem: {beta2: -0.01183, gamma: 0.11, steepening: 4.4329e-4, raman: 0.18, raman_response: exp(-x/0.032)*sin(x/0.0122), initial: 34.685*sech(x/0.028365), N: 8192, L: 12.5, t_end: 0.5, dispersion: spectral, splitting: rk4ip}
gaussian-sheds-a-soliton:
  source: github.com/WUST-FOG/gnlse-python, examples/test_spm+gvd.py
  problem: {beta2: -0.01183, gamma: 0.11, initial: 10.921*exp(-(x/0.030028)^2/2), N: 8192, L: 12.5, t_end: 0.7622, dispersion: spectral, splitting: rk4ip}
noisy-peregrine:
  source: github.com/andyreagan/rogue-waves, gradient_catastrophe/peregrine/p3_peregrine_3_e.m
  problem: {beta: -1, gamma: 2, initial: (1 - 4*(1 - 10*i)/(101 + 4*x^2))*exp(-5*i), noise: 0.01, N: 16384, L: 300, t_end: 5, dt: 3.3527e-6, dispersion: spectral, splitting: yoshida}
gradient-catastrophe:
  source: github.com/andyreagan/rogue-waves, gradient_catastrophe/ICsechx.m
  problem: {beta: -1/33, gamma: 66, initial: sech(x), N: 1024, L: 4*pi, t_end: 1, dt: 0.1/1024, dispersion: spectral, splitting: yoshida}
plane-wave-for-long:
  source: github.com/xuhuairuogu/SchrodingersLab, nlse.m
  problem: {beta: -0.5, gamma: 1, initial: 1 + 1e-16*cos(3*x), N: 128, L: 2*pi, t_end: 50, dt: 0.01, dispersion: spectral, splitting: strang}
fast-bright-soliton:
  source: github.com/AshtonSBradley/FourierGPE.jl, examples/1dbrightsoliton.jl
  problem: {beta: -0.5, gamma: 0.01, initial: 10*sech(x)*exp(20*i*x), N: 512, L: 60, t_end: pi, dispersion: spectral, splitting: rk4ip}
absorbing-edges:
  source: XMDS2 3.1, examples/nlse.xmds
  problem: {beta: -0.5, gamma: 1, initial: 1.3707*exp(-x^2/2.8854 + 0.3*i*x), potential: i*(1 - exp(-(x^2/16)^10)), N: 128, L: 12, t_end: 20, dispersion: spectral, splitting: rk4ip}
soliton-in-a-tight-window:
  source: XMDS2 3.1, examples/sech_soliton.xmds
  problem: {beta: -0.5, gamma: 1, initial: 3*sech(x), N: 4096, L: 8, t_end: pi/2, dispersion: spectral, splitting: rk4ip}
breathing-cloud:
  source: XMDS2 3.1, examples/cpc_example1.xmds
  problem: {beta: -0.5, gamma: -1, potential: -x^2/2, initial: sqrt(10)*pi^-0.25*exp(-x^2/2), N: 512, L: 14, t_end: 6.28, dispersion: spectral, splitting: rk4ip}
fibre-with-noise:
  source: XMDS2 3.1, examples/fibre.xmds
  lacks: noise during the run
electron-and-barrier:
  source: github.com/quantum-visualizations/qmsolve, 1D_potential_barrier.py (atomic units)
  problem: {beta: -0.5, gamma: 0, initial: exp(-(x + 10)^2/23.209 + 1.8284*i*x), potential: -2*heaviside(0.94486 - abs(x - 2)), N: 600, L: 94.486, t_end: 20.671, dt: 20.671/5000, dispersion: spectral, splitting: strang}
oscillator-on-a-huge-grid:
  source: scicomp.stackexchange.com/questions/32577
  problem: {beta: -1, gamma: 0, potential: -x^2, initial: exp(-x^2/2), N: 100000, L: 10, t_end: 5, dt: 0.001, dispersion: spectral, splitting: strang-dispersion-first}
soliton-laps-the-period:
  source: a public MATLAB script that begins "N= 512; % Number of Fourier modes"
  problem: {beta: -0.5, gamma: 1, initial: exp(i*x)*sech(x), N: 512, L: 50, t_end: 100, dt: 0.001, dispersion: spectral, splitting: lie}
third-order-soliton:
  source: a public MATLAB script with Chinese comments, "T_max = 10; N_t = 1024; Z = 4; h = 0.001"
  problem: {beta2: -1, gamma: 1, initial: 3*sech(x), N: 1024, L: 20, t_end: 4, dt: 0.001, dispersion: spectral, splitting: strang}
spatial-soliton:
  source: github.com/kira-hart/beam_propagation_method, EP13-FD-CN-SpatialSolitons/Parameters1.m
  problem: {beta: -6.3662e-8, gamma: 12.7323, initial: sech(x/1e-4), N: 200, L: 0.004, t_end: 1.1234, dt: 1.1234/2000, boundary: dirichlet, dispersion: crank-nicolson, splitting: strang}
spatial-breather:
  source: github.com/kira-hart/beam_propagation_method, EP13-FD-CN-SpatialSolitons/Parameters3.m
  problem: {beta: -6.3662e-8, gamma: 114.591, initial: sech(x/1e-4), N: 2000, L: 0.004, t_end: 0.2468, dt: 0.2468/15000, boundary: dirichlet, dispersion: crank-nicolson, splitting: strang}
classroom-soliton:
  source: github.com/AS-Wilson/EMIMEO, BPM_10_Solitons.m
  problem: {beta2: -1, gamma: 1, initial: sech(x), N: 2001, L: 80, t_end: 10, dt: 0.02, dispersion: spectral, splitting: lie}
breather-by-chebfun:
  source: a public Chebfun script, "spin(S,1001,0.0001)" on [-10 10]
  problem: {beta: -0.5, gamma: 1, initial: 2*sech(x), N: 1001, L: 20, t_end: 1, dt: 0.0001, dispersion: spectral, splitting: rk4ip}
cavity-soliton:
  source: github.com/kester2015/VahalaCodesByMaodong, Simulation/LLESolverUnitTest.m, case 0
  problem: {beta: -0.02, gamma: 1, alpha: 2, potential: -60, drive: 10, initial: (7.6394 + 7.8510*i)*sech(54.772*x), N: 1024, L: 2*pi, t_end: 5, dt: 5e-5, dispersion: spectral, splitting: lie}
cavity-scan:
  source: github.com/kester2015/VahalaCodesByMaodong, Simulation/LLESolverUnitTest.m, case 1
  problem: {beta: -0.02, gamma: 1, alpha: 2, potential: 20 - 1.6*t, drive: sqrt(50), initial: 0, noise: 1.4e-5, N: 1024, L: 2*pi, t_end: 62.5, dt: 1.25e-4, dispersion: spectral, splitting: rk4ip}
cavity-with-a-pulsed-pump:
  source: github.com/kester2015/VahalaCodesByMaodong, Simulation/LLESolverUnitTest.m, case 3
  problem: {beta: -0.02, gamma: 1, alpha: 2, drive: sqrt(10)/(1 + (x/0.3068)^2), initial: 0, noise: 1.4e-5, N: 1024, L: 2*pi, t_end: 10, dt: 5e-4, dispersion: spectral, splitting: rk4ip}

anisotropic-trap:
  source: github.com/sachinrawat2207/quTARANGm, examples/paper_validation/validation2D_dynamics
  problem: {dimensions: 2, beta: -0.5, gamma: -2, potential: -(x^2 + 4*y^2)/2, initial: exp(-(x^2 + 2*y^2)/4)/sqrt(sqrt(2)*pi), N: 256, L: 16, t_end: 8, dt: 0.001, dispersion: spectral, splitting: strang}
slits-in-a-hard-wall:
  source: github.com/quantum-visualizations/qmsolve, 2D_double_slit.py (atomic units)
  problem: {dimensions: 2, beta: -0.5, gamma: 0, initial: exp(-(x^2 + (y + 18.897)^2)/14.284 + 3.6568*i*y), potential: -1e5*heaviside(0.47243 - abs(y))*heaviside(abs(abs(x) - 2.3622) - 0.47243), N: 256, L: 56.692, t_end: 28.939, dt: 28.939/8000, dispersion: spectral, splitting: strang}
electron-in-a-bowl:
  source: github.com/quantum-visualizations/qmsolve, 2D_harmonic_oscillator.py (atomic units)
  problem: {dimensions: 2, beta: -0.5, gamma: 0, initial: exp(-r^2/14.284 + 3.6568*i*x), potential: -0.046198*r^2, N: 300, L: 56.692, t_end: 62.012, dt: 0.062012, dispersion: spectral, splitting: strang}
resonant-tunnelling:
  source: github.com/quantum-visualizations/qmsolve, 2D_quantum_resonant_tunneling.py (atomic units)
  problem: {dimensions: 2, beta: -0.5, gamma: 0, initial: exp(-((x + 188.97)^2 + (y - 250)^2)/8927.7 + 0.21*i*x) + exp(-((x + 188.97)^2 + (y + 250)^2)/8927.7 + 0.27111*i*x), potential: -0.062474*heaviside(2.8346 - abs(abs(x - 10.393) - 7.5589)), N: 256, L: 1322.8, t_end: 4000, dt: 0.5, dispersion: spectral, splitting: strang}
kohn-mode:
  source: github.com/AshtonSBradley/FourierGPE.jl, examples/3dKohn.jl
  problem: {dimensions: 3, beta: -0.5, gamma: -0.1, potential: -r^2/2, initial: stationary, omega: -15, S: 0.7, exact_speed: true, N: 64, L: 15, t_end: 2*pi, dispersion: spectral, splitting: rk4ip}
released-cloud:
  source: github.com/AshtonSBradley/FourierGPE.jl, examples/2dexpansion.jl
  problem: {dimensions: 2, beta: -0.5, gamma: -0.1, potential: "-r^2/2*heaviside(-t, 1)", initial: stationary, omega: -15, N: 256, L: 40, t_end: 10, dispersion: spectral, splitting: strang}
focused-beam-by-adi:
  source: github.com/kira-hart/beam_propagation_method, EP111-ADI/parameters2.cc
  problem: {dimensions: 2, beta: -6.3662e-8, gamma: 0, initial: exp(-r^2*(1e6 + 9.8175e6*i)), N: 300, L: 0.005, t_end: 0.4, dt: 0.01, boundary: dirichlet, dispersion: crank-nicolson, splitting: strang}
focused-beam-unfactored:
  source: github.com/kira-hart/beam_propagation_method, EP11-FD-CrankNicolson-2D/Parameters3.m
  problem: {dimensions: 2, beta: -6.3662e-8, gamma: 0, initial: exp(-r^2*(4e6 + 9.8175e6*i)), N: 300, L: 0.005, t_end: 0.3975, dt: 0.0075, boundary: dirichlet, dispersion: crank-nicolson-unfactored, splitting: strang}
ginzburg-landau-spiral:
  source: a public Chebfun script, "spinop2" with "eps = k / (50 * 50)"
  problem: {dimensions: 2, beta: 0, dispersion_relation: -0.004*i*(k^2 + ky^2), alpha: -20, nonlinearity: (10*i - 15)*I, initial: 10*(i*x + y)*exp(-25*r^2), N: 200, L: 2, t_end: 1, dt: 0.001, dispersion: spectral, splitting: rk4ip}
spreading-in-three-dimensions:
  source: a public MATLAB program "to solve the 3D nonlinear Schrödinger equation using a splitting method"
  problem: {dimensions: 3, beta: -1, gamma: -1, initial: exp(-r^2), N: 64, L: 8*pi, t_end: 1, dt: 0.01, dispersion: spectral, splitting: strang-dispersion-first}
spreading-in-two-dimensions:
  source: a public MATLAB program "to solve the 2D nonlinear Schrödinger equation using a splitting method"
  problem: {dimensions: 2, beta: -1, gamma: -1, initial: exp(-r^2), N: 512, L: 40*pi, t_end: 5, dt: 0.05, dispersion: spectral, splitting: strang-dispersion-first}
slits-in-a-box:
  source: github.com/artmenlope/double-slit-2d-schrodinger, doubleSlit_FPB_CN.py
  problem: {dimensions: 2, beta: -1, gamma: 0, initial: exp(-2*((x + 2.4)^2 + y^2) + 15*pi*i*x), potential: -200*heaviside(0.3 - abs(x))*heaviside(abs(abs(y) - 0.5) - 0.1), N: 160, L: 8, t_end: 0.3125, dt: 0.000625, boundary: dirichlet, domain: physical, dispersion: crank-nicolson-unfactored, splitting: strang}
laguerre-vortex:
  source: github.com/jmontemayorm/Soliton, LaguerreSoliton.m
  problem: {dimensions: 2, beta: -0.5, gamma: 1, initial: (x + i*y)*exp(-r^2), potential: 24 - 2*r^2 - r^2*exp(-2*r^2), N: 256, L: 20, t_end: 3, dt: 3/3900, dispersion: spectral, splitting: lie}
breathing-disc:
  source: XMDS2 3.1, examples/cpc_example2.xmds
  problem: {dimensions: 2, beta: -0.5, gamma: -1, potential: -r^2/2, initial: sqrt(10)*pi^-0.25*exp(-r^2/2), N: 512, L: 14, t_end: 6.28, dispersion: spectral, splitting: rk4ip}
breathing-ball:
  source: XMDS2 3.1, examples/cpc_example4_3d.xmds
  problem: {dimensions: 3, beta: -0.5, gamma: -1, potential: -r^2/2, initial: sqrt(10)*pi^-0.25*exp(-r^2/2), N: 256, L: 14, t_end: 6.28, dispersion: spectral, splitting: rk4ip}
two-states:
  source: XMDS2 3.1, examples/2DMultistateSE.xmds
  lacks: coupled fields
