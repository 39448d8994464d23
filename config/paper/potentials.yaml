lattice_runs:
  <<: &lattice {initial: stationary, omega: 1, potential: 1.5*cos(x)^2, L: 14*pi}
  C: {start: 1, stop: 1.2, step: 0.01}
  t_end: 2000
  stop_amplification: 1e7
lattice_late: {<<: *lattice, C: 1.2, seed: [0, 1, 2, 3], t_end: 2000, fields: false}
lattice_theory:
  <<: *lattice
  task: modes
  C: {start: 1, stop: 1.2, step: 0.002}
  smoke: {C: [1.05, 1.11, 1.16]}

# Only the states and their bounds are used, so the step does not matter.
bell_states:
  <<: &bell {initial: stationary, gamma: -1, potential: 6*sech(x)^2}
  task: modes
  omega: [1, 2, 3]
  C: 0.1
bell_runs_1:
  <<: &bell_runs {<<: *bell, t_end: 1000, stop_amplification: 1e7, fields: false}
  omega: 1
  C: {start: 0.14, stop: 0.15, step: 0.001}
bell_runs_2: {<<: *bell_runs, omega: 2, C: {start: 0.234, stop: 0.246, step: 0.001}}
