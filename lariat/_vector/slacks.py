"""The inner problem of section 6.2: given the slacks ξ, a barrier on each coordinate."""

import numpy as np

from .._core.bare import bare
from .._core.jit import EPS, Array, deferred
from .._core.wide import NARROW, WIDE
from .._first_order.kvetsh import climb_rows, walk_rows


def confine(y: Array, w: Array, xi: Array) -> tuple[Array, Array]:
    """x and α for min ½Σ w·‖x − y‖² subject to ‖δ_i‖∞ ≤ ξ_i, for |y| < 1."""
    n, d = y.shape
    columns, fit, rows = np.ascontiguousarray(y.T), np.empty((d, n)), np.arange(d)
    bound = np.where(xi < 2, xi, np.inf)[None] if xi.size else np.zeros((1, 1))
    even = w.min() > 1e-6 * w.max()
    if even:
        walk_rows(rows, columns, w[None], bound, fit, np.empty((2 * n + 2, 3)), True)
        rows = np.flatnonzero(np.isnan(fit[:, 0]))
    if rows.size:
        endless = np.full((1, 1), np.inf)
        climb_rows(
            NARROW if even else WIDE,
            rows,
            columns,
            w[None],
            endless,
            endless,
            bound,
            bound,
            fit,
            True,
        )
    x = np.ascontiguousarray(fit.T)
    alpha, behind = np.empty((2, n - 1, d))
    _duals((y, w, xi, x, alpha, behind, *np.zeros((2, d))))
    return x, alpha


@deferred(0.3)
def _duals(arrays: tuple[Array, ...]) -> None:
    """α sums the residuals, and is exactly 0 where a bound is slack.

    It can be summed from either end of a tight stretch. The lighter side has less rounding.
    """
    y, w, xi, x, alpha, behind, running, mass = bare(arrays)
    m, d = xi.size, mass.size
    for i in range(m):
        for j in range(d):
            tight = abs(x[i + 1, j] - x[i, j]) >= xi[i] - 8 * EPS
            alpha[i, j] = running[j] = (running[j] + w[i] * (x[i, j] - y[i, j])) * tight
            behind[i, j] = mass[j] = (mass[j] + w[i]) * tight
    for j in range(d):
        running[j] = mass[j] = 0.0
    for i in range(m - 1, -1, -1):
        for j in range(d):
            tight = behind[i, j] > 0
            running[j] = (running[j] - w[i + 1] * (x[i + 1, j] - y[i + 1, j])) * tight
            mass[j] = (mass[j] + w[i + 1]) * tight
            if 1e3 * mass[j] < behind[i, j]:
                alpha[i, j] = running[j]
