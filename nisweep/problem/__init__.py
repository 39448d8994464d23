"""What is being solved: the parameters, the equation, the grid and the initial field.

Start with `terms.py`, which declares each term of the equation, and `parameters.py`, which
validates a user's keys. `background.py` turns those into arrays: a `Grid`, an `Equation` (or a
`System` of coupled ones) and the initial field of `initial.py`. `splittings.py` and
`dispersions.py` describe the methods, which the package `schemes` carries out.
"""
