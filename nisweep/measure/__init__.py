"""Measurements of fields and of stores: arrays in, numbers out.

Start with `observables.py` for the user's own quantities, `distance.py` for the error of a field,
and `growth.py` for the rate of an instability. `reductions.py` works on a finished sweep. Each
fault that `nisweep check` knows by its pattern has a file, such as `growing_band.py`, `meeting.py`,
`norm_drift.py` and `resonance.py`.
"""
