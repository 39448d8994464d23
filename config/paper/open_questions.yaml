question_saturable:
  <<: &soliton
    initial: stationary
    omega: [0.5, 0.75, 1, 1.25, 1.5]
    N: 512
    C: {start: 0.4, stop: 3, search: 0.01}
    t_end: 1000
    stop_amplification: 10
    fields: false
    quick: {omega: [0.5, 1, 1.5]}
    smoke: {omega: [1], C: {start: 0.5, stop: 3, search: 0.2}}
  nonlinearity: 2*I/(1 + I/2)
question_quintic: {<<: *soliton, nonlinearity: 2*I - 0.4*I^2}

question_trap:
  <<: &trap
    initial: stationary
    norm: 1
    beta: -0.5
    gamma: [-300, -100, -30, -10, -3, -1, 1, 3]
    potential: -x^2/2
    N: 1024
    L: 24
    fields: false
  C: {start: 0.02, stop: 3, search: 0.02}
  t_end: 100
  stop_amplification: 10
  quick: {gamma: [-100, -30, -3, 3]}
  smoke: {gamma: [-30, 3], C: {start: 0.1, stop: 3, search: 0.5}}
# Only the state's bounds are used, so the step is one at which the solve is quick.
question_trap_theory: {<<: *trap, task: modes, C: 0.001}

# One dx in four domains.
question_L40:
  <<: &lengths
    task: modes
    initial: stationary
    omega: 1
    potential: exp(-0.3*x^2)
    C: [{start: 1.02, stop: 1.08, step: 0.01}, 1.4]
    fields: false
    quick: {C: [1.04, 1.4]}
  L: [40]
  N: 512
question_L80: {<<: *lengths, L: [80], N: 1024}
question_L160: {<<: *lengths, L: [160], N: 2048}
question_L320: {<<: *lengths, L: [320], N: 4096}
