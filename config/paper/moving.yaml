# S = 2 becomes 1.885, the nearest speed whose carrier is periodic.
moving_snapshot: {S: 2, C: 0.9, t_end: 1500}
moving_box: {task: modes, theory: box, S: 2, C: [0.5, 0.7, 0.9, 1, 1.25, 1.5]}
moving_peaks:
  S: 2
  C: [0.9, 1, 1.25, 1.5]
  N: [1024, 2048]
  seed: {start: 16, stop: 23, step: 1}  # the peak finder was built on 0 to 7, and tried on 8 to 15
  t_end: 1500
  quick: {seed: [16, 17]}
moving_rates:
  S: 2
  C: [0.5, 0.7, 0.9, 1, 1.25, 1.5]
  seed: [0, 1]
  t_end: 40000
  stop_amplification: 1e6
  fields: false
  quick: {C: [0.7, 1]}
moving_lengths:
  S: 1.885
  C: 1.25
  N: [1024, 2048]
  L: [40, 80]
  seed: [0, 1]
  t_end: 4000
  stop_amplification: 1e6
  fields: false
moving_speeds:
  <<: &speeds {S: [0.628, 0.942, 1.885, 3.142, 4.084], C: 1.25, N: 2048}
  t_end: 20000
  stop_amplification: 1e6
  samples: 1000
  fields: false
moving_speeds_seen: {<<: *speeds, t_end: 800}
moving_speeds_box: {<<: *speeds, task: modes, theory: box}
moving_delays: {S: 2, C: 0.7, seed: {start: 0, stop: 7, step: 1}, t_end: [2000, 4000], samples: 400}
