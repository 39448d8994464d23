# beta = 1 leaves the plane wave free of modulational instability.
plane_waves:
  <<: &waves {initial: plane-wave, beta: 1, dispersion: [crank-nicolson, spectral]}
  dt: &steps [0.028, 0.19]  # three resonances for the spectral scheme; C = 1.5 for the other
  N: 1024
  L: 160
  t_end: [6, 13]
plane_waves_theory:
  {<<: *waves, task: modes, theory: von-neumann, dt: *steps, N: 2^14, L: 2560}
plane_phase:
  {<<: *waves, task: modes, theory: von-neumann, N: 1024, L: 40, dt: 5 * (40/1024)^2}

plane_spectral:
  <<: &spectral
    initial: plane-wave
    beta: 1
    dispersion: spectral
    N: 256
    L: 40
    dt: {start: 0.007, stop: 0.0085, step: 0.00002}
    fields: false
  t_end: 30
plane_spectral_theory: {<<: *spectral, task: modes, theory: von-neumann}

plane_defocusing:
  <<: &defocusing
    {initial: plane-wave, beta: 1, C: {start: 0.2, stop: 0.6, step: 0.005}, fields: false}
  t_end: 100
plane_defocusing_theory: {<<: *defocusing, task: modes, theory: von-neumann}

# A run would have to end before the physical instability sets in, too soon to see a weak mode.
plane_focusing:
  {task: modes, theory: discrete, initial: plane-wave, N: 256, C: [0.25, 0.5, 1, 2, 5, 10], fields: false}
