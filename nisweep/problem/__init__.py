"""What is being solved: the parameters, the equation, the grid and the initial field.

Start with `terms.py`, which declares each term of the equation, and `parameters.py`, which
validates a user's keys. `background.py` turns those into arrays: a `Grid`, a `System` with an
`Equation` for each component, and the initial field of `initial.py`. The system's right-hand side
also gives `energy.py`, `ground_state.py` and `lower_states.py` their terms. `splittings.py` and
`dispersions.py` describe the substeps, which the package `schemes` carries out.

Any other stationary state is found by `newton.py`, from `stationary_equations.py`, and followed by
`continuation.py`. Those build on `linearised.py` and `symmetries.py`.
"""
