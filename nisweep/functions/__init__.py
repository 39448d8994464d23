"""The user's own Python code: what identifies it, how it travels, and where it runs.

Start with `program.py`, which packs a function and digests it with the help of `modules.py` and
`digests.py`. A worker calls it through `process.py`, always in a child process (`child.py`), whose
loss costs one call. `arguments.py` reads what goes in, and `results.py` what comes out.
"""
