# The paper's soliton with the spectral step. Times are in units of dx²/pi, at which the highest
# mode's phase changes by pi in a step.
method_runs: &methods
  <<: &soliton
    N: 128
    L: 32
    dispersion: spectral
    constants: {unit: (32/128)^2/pi}
    beta: -unit
    gamma: 2*unit
    A: sqrt(unit)
  task: perturb
  splitting: [strang, rk4ip]
  dt: {start: 0.9, stop: 3.1, step: 0.01}
  t_end: 1500/unit
  stop_amplification: 1e6
  quick: {dt: {start: 0.9, stop: 3.1, step: 0.15}}
  smoke: {dt: [1.8, 2], t_end: 20}
method_theory: {<<: [&theory {task: modes, theory: discrete}, *methods]}

cure_none: &cure
  <<: *soliton
  splitting: strang
  dt: [0.8, 1.5, 1.8, 2, 2.3, 2.8, 3, 4, 5, 6, 8, 10, 13, 16]
  t_end: 600/unit
  quick: {dt: [0.8, 2, 3, 6, 13, 16]}
  smoke: {dt: [1.8, 2], t_end: 20}
cure_none_theory: {<<: [*theory, *cure]}
cure_filter: &filter {<<: *cure, cutoff: 2/3}
cure_filter_theory: {<<: [*theory, *filter]}
cure_cap: &cap {<<: *cure, phase_cap: pi/2}
cure_cap_theory: {<<: [*theory, *cap]}

# A KdV soliton of height 2. The highest mode's phase changes by pi in a step at dt = 0.0016.
kdv_runs:
  <<: &kdv {task: kdv, dispersion: spectral, splitting: strang, N: 64, L: 16, cutoff: [2/3, 1]}
  dt: {start: 0.0014, stop: 0.008, step: 0.0001}
  t_end: 8
  quick: {dt: {start: 0.0068, stop: 0.008, step: 0.0001}}
  smoke: {t_end: 0.1}
kdv_theory:
  <<: *kdv
  dt: {start: 0.0005, stop: 0.008, step: 0.00002}
  t_end: 0.01
  quick: {dt: {start: 0.0005, stop: 0.008, step: 0.0001}}
