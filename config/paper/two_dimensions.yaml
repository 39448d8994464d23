# i u_t + ∇²u/2 + (G + potential) u = 0 on 64 × 64 points of spacing h. Lengths are in units of h,
# and times in units of `unit`: h² where the threshold goes as h², and h for the unfactored scheme.
wave_spectral:
  <<:
    - &grid {dimensions: 2, N: 64, L: 64, beta: -unit/(2*h^2), fields: false}
    - &run {task: perturb, stop_amplification: 10, samples: 20}
    - &wave {initial: plane-wave, gamma: -unit, A: 4*sqrt(unit), t_end: 3/unit}
    - &spectral {dispersion: spectral, dt: {start: 0.26, stop: 0.32, step: 0.003}}
  constants: &fine {h: [0.15, 0.2, 0.25], unit: h^2}
  quick: &one_fine {constants: {h: [0.25], unit: h^2}}
  smoke: &brief {dt: [0.3], t_end: 3}
wave_factored:
  <<: [*grid, *run, *wave, &factored {dt: {start: 0.5, stop: 1.02, step: 0.008}}]
  constants: *fine
  quick: *one_fine
  smoke: *brief
wave_unfactored:
  <<: [*grid, *run, *wave, &unfactored {dispersion: crank-nicolson-unfactored}]
  dt: &wave_steps {start: 0.16, stop: 0.19, step: 0.002}
  constants: &coarse {h: [0.15, 0.2, 0.25], unit: h}
  quick: &one_coarse {constants: {h: [0.25], unit: h}}
  smoke: *brief
wave_onset:
  <<: [*grid, *wave, &onset {task: modes, theory: discrete, dispersion: [spectral, crank-nicolson]}]
  dt: 1e-3  # only the bounds are used
  constants: *fine
  quick: *one_fine
  smoke: {t_end: 3}
wave_discrete:
  <<: [*grid, *wave, *unfactored, &discrete {task: modes, theory: discrete}]
  dt: *wave_steps
  constants: *coarse
  quick: *one_coarse
  smoke: *brief

trap_spectral:
  <<:
    - *grid
    - *run
    - &trap
      {initial: stationary, norm: 1/h^2, gamma: -50*unit, potential: -unit*(h*r)^2/2, t_end: 10/unit}
    - *spectral
  dt: &near_corner {start: 0.29, stop: 0.323, step: 0.003}
  constants: *fine
  quick: *one_fine
  smoke: *brief
trap_factored:
  <<: [*grid, *run, *trap]
  dt: &near_half {start: 0.74, stop: 1.02, step: 0.01}
  constants: *fine
  quick: *one_fine
  smoke: *brief
trap_unfactored:
  <<: [*grid, *run, *trap, *unfactored]
  dt: &trap_steps {start: 0.33, stop: 0.39, step: 0.004}
  constants: *coarse
  quick: *one_coarse
  smoke: *brief
trap_onset:
  {<<: [*grid, *trap, *onset], dt: 1e-3, constants: *fine, quick: *one_fine, smoke: {t_end: 3}}
trap_discrete:
  <<: [*grid, *trap, *unfactored, *discrete]
  dt: *trap_steps
  constants: *coarse
  quick: *one_coarse
  smoke: *brief

soliton_spectral:
  <<:
    - *grid
    - *run
    - &soliton {initial: stationary, omega: 3*unit, nonlinearity: 6*unit*I/(1 + I), t_end: 20/unit}
    - *spectral
  dt: *near_corner
  constants: *fine
  quick: *one_fine
  smoke: *brief
soliton_factored:
  {<<: [*grid, *run, *soliton], dt: *near_half, constants: *fine, quick: *one_fine, smoke: *brief}
soliton_unfactored:
  <<: [*grid, *run, *soliton, *unfactored]
  dt: &soliton_steps {start: 0.4, stop: 0.55, step: 0.006}
  constants: *coarse
  quick: *one_coarse
  smoke: *brief
soliton_onset:
  {<<: [*grid, *soliton, *onset], dt: 1e-3, constants: *fine, quick: *one_fine, smoke: {t_end: 3}}
soliton_discrete:
  <<: [*grid, *soliton, *unfactored, *discrete]
  dt: *soliton_steps
  constants: *coarse
  quick: *one_coarse
  smoke: *brief

# The trapped state again, in its own units, with dx = 0.2.
mode_spectral:
  <<: &modes
    {task: modes, theory: discrete, dimensions: 2, N: 64, L: 12.8, beta: -0.5, gamma: -50,
     potential: -r^2/2, initial: stationary, norm: 1}
  dispersion: spectral
  dt: 0.01255
mode_factored: {<<: *modes, dt: 0.0335}
mode_unfactored: {<<: *modes, dispersion: crank-nicolson-unfactored, dt: 0.078}
