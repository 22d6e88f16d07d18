"""The inner problem of section 6.2: given the slacks ξ, a barrier on each coordinate."""

import numpy as np

from .._core.jit import EPS, Array, kernel
from .._first_order.kvetsh import barrier_columns


def confine(y: Array, w: Array, xi: Array) -> tuple[Array, Array]:
    """x and α for min ½Σ w·‖x − y‖² subject to ‖δ_i‖∞ ≤ ξ_i, for |y| < 1."""
    x = barrier_columns(y, w, np.where(xi < 2, xi, np.inf))
    return x, _duals(y, w, xi, x)


@kernel
def _duals(y: Array, w: Array, xi: Array, x: Array) -> Array:
    """α sums the residuals, and is exactly 0 where a bound is slack."""
    alpha, running = np.empty((xi.size, y.shape[1])), np.zeros(y.shape[1])
    for i in range(xi.size):
        for j in range(y.shape[1]):
            tight = abs(x[i + 1, j] - x[i, j]) >= xi[i] - 8 * EPS
            alpha[i, j] = running[j] = (running[j] + w[i] * (x[i, j] - y[i, j])) * tight
    return alpha
