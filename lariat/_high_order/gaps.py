"""Weightless points, which can leave a face without a single minimiser."""

import numpy as np

from .._core.jit import Array, helper
from .._core.wide import epsilon


@helper
def least_weight(w: Array) -> float:
    """The least weight above 0, or 1 if there is none."""
    lightest = np.inf
    for i in range(w.size):
        if w[i] > 0:
            lightest = min(lightest, float(w[i]))
    return lightest if lightest < np.inf else 1.0


@helper
def stand_in(w: Array, tolerance: float) -> float:
    """Replace each weight of 0 by one too faint for the tolerance. Return the least real one.

    The stand-in only picks one minimiser among equals. The gap is charged for its pull.
    """
    lightest = least_weight(w)
    unseen = min(max(tolerance, 1e-60), 1e-6)
    faint = lightest * (unseen * unseen) * (1e-11 if epsilon(w[0]) > 1e-20 else 1e-24)
    for i in range(w.size):
        if w[i] == 0:
            w[i] = faint
    return lightest
