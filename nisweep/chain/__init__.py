"""The run of any point of `solve`: a chain of stages, of which a plain run has one.

A stage either propagates the field for a `duration`, or is an instantaneous element, such as an
amplifier or a filter. The whole chain may be repeated, as for the round trips of a laser. Start
with `run_of` in `run.py`. The elements are in `elements.py`.
"""
