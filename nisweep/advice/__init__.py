"""Judges the settings of one run, and finds settings to use: `nisweep advise`.

Start with `adviser`, which gives the order of the experiments. It takes the errors from
`nisweep.convergence`, the growth of disturbances from `stability`, and settings from `recommend`.
"""
