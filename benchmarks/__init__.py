"""Benchmarks. Each reports ratios measured within one run; docs/performance.md has the figures.

Start with `__main__.py`, which lists those on one core. `commands.py`, `sweeps.py` and
`functions.py` time whole sweeps, and are each run as a module.
"""
