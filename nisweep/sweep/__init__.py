"""Sweeps: a definition becomes points, Dask computes those missing, a store keeps them."""
