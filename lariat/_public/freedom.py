"""Degrees of freedom other than knots + order. Each takes a series' x, knots and weights last."""

import numpy as np

from .._core.jit import Array


def unknown(x: Array, knots: Array, w: Array) -> None:
    return None


def nonzero_levels(x: Array, knots: Array, w: Array) -> int:
    return int(np.count_nonzero(x[np.append(True, x[1:] != x[:-1])]))


def subtrees(roots: int, x: Array, knots: Array, w: Array) -> int:
    return int(roots + knots.size)


def free_values(width: int, x: Array, knots: Array, w: Array) -> int:
    """A filter of width + 1 taps leaves that many values free, and each knot frees one more."""
    return min(width, x.size) + knots.size


def sloped_runs(n: int, x: Array, knots: Array, w: Array) -> int:
    """A composite fit has one level, and one slope for each run that is not flat."""
    starts = np.append(0, knots[knots >= n - 1] - (n - 2))
    return 1 + int(np.isin(starts, knots[knots < n - 1]).sum())
