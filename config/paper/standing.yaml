standing_snapshots: {C: 1.05, t_end: [800, 1000, 1100]}
standing_ripple: {C: 1.05, N: 512, t_end: 1500}
standing_drift:
  {C: [1.05, 1.2], seed: {start: 0, stop: 7, step: 1}, t_end: 4000, samples: 800, fields: false}
standing_placed:
  constants: {place: [-10, 10]}
  initial: sech(mod(x - place + 20, 40) - 20)
  C: 1.2
  seed: {start: 0, stop: 7, step: 1}
  t_end: 400
  fields: false

standing_growth:
  C: {start: 1, stop: 1.4, step: 0.025}
  N: [512, 1024]
  seed: [0, 1, 2, 3]
  t_end: 3000
  stop_amplification: 1e7
  smoke: {C: [1.05, 1.1, 1.2, 1.4], seed: [0, 1]}
standing_theory:
  task: modes
  C: {start: 1, stop: 1.4, step: 0.0125}
  N: [512, 1024]
  n_modes: 2
  smoke: {C: [1.05, 1.1, 1.2, 1.4]}
standing_orders:
  task: modes
  C: [{start: 1.01, stop: 1.2, step: 0.01}, {start: 1.2, stop: 1.5, step: 0.02}, 1.7]
  N: [512, 1024]
  n_modes: 16
  quick: {N: [512]}
  smoke: {C: [1.4, 1.7]}

standing_threshold:
  C: {start: 0.1, stop: 6, search: 0.01}
  beta: [-2, -1, -0.5]
  A: [0.75, 1, 1.5]
  t_end: 2000
  stop_amplification: 10
  fields: false
  quick: {beta: [-2, -1], A: [1, 1.5]}
  smoke: {C: {start: 0.5, stop: 3, search: 0.1}}
standing_variants:
  C: 1.2
  N: [512, 1024]
  L: [40, 80]
  splitting: [lie, strang]
  t_end: 300
  fields: false
