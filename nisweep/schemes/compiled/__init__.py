"""The numba engine. docs/methods.md derives its Crank-Nicolson step."""
