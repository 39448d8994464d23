sluggish_long:
  <<: &bell {initial: stationary, gamma: -1, omega: 3, potential: 6*sech(x)^2}
  C: [0.345, 0.35, 0.373, 0.378]
  seed: {start: 0, stop: 7, step: 1}
  t_end: 50000
  samples: 2000
  probe: 81  # the last harmonic
  fields: false
  quick: {seed: [0], C: [0.373, 0.378]}
sluggish_soliton:
  {probe: 81, C: [1.05, 1.1], t_end: 2000, samples: 400, stop_amplification: 1e5, fields: false}
sluggish_faster:
  {<<: *bell, probe: 81, C: [0.45], t_end: 5000, samples: 1000, stop_amplification: 1e5, fields: false}
sluggish_snapshot: {<<: *bell, C: 0.4, t_end: 50000, stop_amplification: 1e4}

sluggish_turning:
  <<: &turning {<<: *bell, task: modes, fields: false}
  N: [1024, 2048]
  C: {start: 0.34, stop: 0.55, step: 0.01}
  quick: {N: [1024], C: [0.4, 0.5]}
sluggish_turning_fine:
  <<: *turning
  N: [4096]
  C: {start: 0.34, stop: 0.44, step: 0.01}
  quick: {C: [0.34]}
sluggish_monotonic:
  {<<: *turning, C: {start: 0.4, stop: 0.5, step: 0.0025}, quick: {C: [0.4, 0.45]}}
sluggish_focusing:
  {<<: *turning, gamma: 1, omega: 5, C: {start: 0.21, stop: 0.23, step: 0.0025}, quick: {C: [0.22]}}

gaussian_modes:
  <<: &gaussian {task: modes, initial: stationary, omega: 1, potential: exp(-0.3*x^2)}
  C: {start: 1.001, stop: 1.085, step: 0.001}
  n_modes: 12
  fields: false
  smoke: {C: [1.035, 1.077]}
gaussian_shapes_theory: {<<: *gaussian, C: [1.051, 1.077], N: [1024, 2048]}

# One dx in three domains.
gaussian_L40:
  <<: &lengths
    <<: *gaussian
    C: [{start: 1.02, stop: 1.06, step: 0.005}, 1.15]
    fields: false
    quick: {C: [1.02]}
  L: [40]
gaussian_L80: {<<: *lengths, L: [80], N: 2048}
gaussian_L160: {<<: *lengths, L: [160], N: 4096}
