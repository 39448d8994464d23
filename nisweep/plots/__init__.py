"""The pictures of a sweep, of advice and of a check. They show stored results and run nothing.

Start with `sweep.py`, which chooses what to draw of a store. It narrows the store through
`selection.py`, and stacks the blocks of `panels.py`, `fields.py` and `stability.py` into one
figure. `style.py` has the look that all figures, also the paper's, have in common.
"""
