"""The `Mode` that every eigen solve returns, and the helpers that those solves have in common."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Mode:
    """A perturbation (p + iq) exp(lambda t) in the frame that rotates with the background.

    p and q are sampled on the grid, and are complex where the eigenvalue is.
    """

    eigenvalue: complex
    p: np.ndarray
    q: np.ndarray

    @property
    def envelope(self) -> np.ndarray:
        """The root mean square of the mode's modulus over its oscillation."""
        return np.hypot(np.abs(self.p), np.abs(self.q))

    @property
    def field(self) -> np.ndarray:
        """The stronger of the mode's two counter-rotating parts."""
        return max(self.p + 1j * self.q, self.p - 1j * self.q, key=np.linalg.norm)


def eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Return a matrix's eigenvalues, by numpy.

    scipy's solver holds Python's lock, so that Dask would take the worker for dead.
    """
    return np.linalg.eigvals(matrix).astype(complex)


def first_quadrant(eigenvalues: np.ndarray) -> np.ndarray:
    """Return one of each family ±lambda, ±conj(lambda), the fastest growing first.

    The input holds one root for each eigenvalue of a real matrix, so complex ones come in pairs.
    """
    keep = eigenvalues[eigenvalues.real * eigenvalues.imag >= 0]
    folded = np.abs(keep.real) + 1j * np.abs(keep.imag)
    return folded[np.argsort(-folded.real, kind="stable")]


def is_even(values: np.ndarray) -> bool:
    """Return whether samples on the grid are symmetric about x = 0, to well below any effect."""
    return bool(np.abs(values[1:] - values[:0:-1]).max() <= 1e-10 * np.abs(values).max())
