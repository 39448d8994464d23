# The practical threshold: tenfold growth by t = 1000.
pulse_pedestal:
  <<: &search
    C: {start: 0.002, stop: 1.5, search: 0.03}
    N: [512, 1024, 2048, 4096]
    t_end: 1000
    stop_amplification: 10
    fields: false
    quick: {N: [512, 1024]}
    smoke: {N: [512], C: {start: 0.2, stop: 1.5, search: 0.5}}
  initial: &pedestal sech(x)*exp(-(x/3)^4) + 0.2*cos(2*pi*x/L)
  L: 20
pulse_breather: {<<: *search, initial: 2*sech(x), quick: {N: [1024, 2048]}}
pulse_trapped:
  <<: *search
  initial: &trapped sech(x)*(1 + 0.4*(1 - 2*x*tanh(x)))
  potential: &well 1.5*exp(-0.2*x^2)
pulse_generic: {<<: *search, initial: 2.5*sech(x)*exp(-1.2*(x/4)^4), L: 15}
pulse_radiating: {<<: *search, initial: sech(x)*(1 + 0.2*(1 - 2*x*tanh(x)))}

# Every step here rounds to the printed one.
pulse_pedestal_226:
  <<: &long {initial: *pedestal, L: 20, N: 512, seed: [0, 1], samples: 500, fields: false}
  C: {start: 0.2256, stop: 0.2264, step: 0.0002}
  t_end: 50000
  quick: {seed: [0], C: [0.226]}
pulse_pedestal_265:
  <<: *long
  C: {start: 0.2646, stop: 0.2654, step: 0.0002}
  t_end: 20000
  quick: {seed: [0], C: [0.265]}
pulse_trapped_swing:
  {initial: *trapped, potential: *well, C: 0.1, t_end: 100, samples: 4000, fields: false}
