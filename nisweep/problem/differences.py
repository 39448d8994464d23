"""The sparse second-difference matrix, for any way of closing its ends."""

import numpy as np
from scipy import sparse


def second_difference(
    size: int, left: float = 0, right: float = 0, wrap: float = 0
) -> sparse.csc_array:
    """Return the matrix of u_{m+1} - 2 u_m + u_{m-1}.

    Its ends are closed by u_{-1} = left u_0 + wrap u_last, and likewise at the right.
    """
    ones = np.ones(size)
    band = sparse.diags_array([ones[1:], -2 * ones, ones[1:]], offsets=[-1, 0, 1])
    last = size - 1
    corners = ([left, right, wrap, wrap], ([0, last, 0, last], [0, last, last, 0]))
    return sparse.csc_array(band + sparse.coo_array(corners, shape=(size, size)))
