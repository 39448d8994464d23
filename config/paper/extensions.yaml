extension_standing:
  <<: &run {t_end: 10000, stop_amplification: 1e7, samples: 400, fields: false}
  N: 512
  C: &standing {start: 1.025, stop: 1.4, step: 0.025}
extension_standing_theory:
  <<: &theory {task: modes, theory: [envelope, discrete], fields: false}
  N: 512
  C: *standing

extension_lattice:
  <<: [*run, &lattice {initial: stationary, omega: 1, potential: 1.5*cos(x)^2, L: 14*pi}]
  C: {start: 1.02, stop: 1.2, step: 0.01}
  quick: {C: {start: 1.02, stop: 1.2, step: 0.03}}
  smoke: {C: [1.2]}
extension_lattice_theory:
  <<: [*theory, *lattice]
  C: {start: 1.02, stop: 1.2, step: 0.0025}
  quick: {C: {start: 1.02, stop: 1.2, step: 0.01}}
  smoke: {C: [1.2]}

extension_moving: {<<: *run, S: 2, C: {start: 0.7, stop: 1.5, step: 0.1}}
extension_moving_theory:
  {<<: *theory, theory: [envelope, box], S: 2, C: {start: 0.7, stop: 1.5, step: 0.02}}

# A periodic carrier would allow no speed between 0 and 0.31, where the transition lies.
extension_map:
  <<: &map {exact_speed: true, C: {start: 0.8, stop: 1.5, step: 0.1}, fields: false}
  task: perturb
  S: [0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1, 1.5, 2]
  t_end: 4000
  stop_amplification: 1e6
  quick: {C: [0.9, 1.1, 1.3], S: [0, 0.005, 0.02, 0.1, 0.4, 2]}
extension_map_theory:
  <<: *map
  task: modes
  S: [0, 0.1, 0.2, 0.4, 0.7, 1, 1.5, 2]
  quick: {C: [0.9, 1.1, 1.3], S: [0, 0.1, 0.4, 2]}
