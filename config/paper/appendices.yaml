appendix_walls:
  C: [1.05, 1.2, 1.4]
  N: 512
  boundary: [periodic, dirichlet, neumann]
  t_end: 1500
  stop_amplification: 1e7
  fields: false
appendix_numerov: {task: modes, C: 1.2, N: 512, dX: [0.05, 0.1], fields: false}

# D = C - 1.
appendix_first_mode:
  <<: &modes {task: modes, N: 512, fields: false, smoke: {C: [1.0121, 1.0129, 1.017]}}
  C: {start: 1.000001, stop: 1.00002, step: 1e-7}
appendix_birth:
  <<: *modes
  C:
    - {start: 1.012, stop: 1.0122, step: 2e-6}
    - {start: 1.01285, stop: 1.013, step: 2e-6}
    - {start: 1.0137, stop: 1.0138, step: 2e-6}
    - {start: 1.0122, stop: 1.0161, step: 2e-5}
    - {start: 1.0161, stop: 1.0175, step: 1e-5}
    - 1.023
  quick:
    C:
      - {start: 1.012, stop: 1.0122, step: 2e-6}
      - {start: 1.01285, stop: 1.013, step: 2e-6}
      - {start: 1.0161, stop: 1.017, step: 1e-5}

appendix_breather:
  task: phase
  initial: 2*sech(x)
  dispersion: spectral
  splitting: strang
  dt: pi/16000
  t_end: [pi/8, 2*pi]
appendix_radiating: {task: phase, initial: sech(x)*(1 + 0.2*(1 - 2*x*tanh(x))), C: 0.25, t_end: 500}
