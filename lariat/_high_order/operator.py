"""A filter D as an explicit band, and the plain certificate of any x and α under it."""

from math import comb
from typing import Any, NamedTuple

import numpy as np

from .._core.batch import Certificate, loss_gap, priced
from .._core.jit import EPS, Array
from .._core.timeline import Grid


def difference_rows(order: int, grid: Grid | None = None) -> Array:
    """D⁽ʲ⁺¹⁾ = diff · diag(j / (t_{i+j} − t_i)) · D⁽ʲ⁾, which is np.diff when t counts by 1."""
    if grid is None or grid.high.size <= order or np.all(grid.steps == 1):
        return np.array([[(-1.0) ** (order - c) * comb(order, c) for c in range(order + 1)]])
    t, low = grid.high, grid.low
    rows = np.ones((t.size, 1))
    for j in range(order):
        if j:
            rows = rows * (j / ((t[j:] - t[:-j]) + (low[j:] - low[:-j])))[:, None]
        rows = np.pad(rows[1:], ((0, 0), (1, 0))) - np.pad(rows[:-1], ((0, 0), (0, 1)))
    return rows


def as_matrix(rows: Array, n: int) -> Any:
    """The sparse D on n points."""
    from scipy.sparse import diags_array

    shape = n - rows.shape[1] + 1, n
    taps = np.broadcast_to(rows, (shape[0], rows.shape[1])).T
    return diags_array(list(taps), offsets=range(len(taps)), shape=shape).tocsr()


def differences(rows: Array, x: Array) -> Array:
    """(Dx)_i = rows[i] · x[i : i + k + 1], where a single row stands for all."""
    count = max(x.size - rows.shape[1] + 1, 0)
    return np.sum([rows[:, c] * x[c : c + count] for c in range(rows.shape[1])], axis=0)


def adjoint(rows: Array, alpha: Array) -> Array:
    """Dᵀα."""
    out = np.zeros(alpha.size + rows.shape[1] - 1)
    for c in range(rows.shape[1]):
        out[c : c + alpha.size] += rows[:, c] * alpha
    return out


class Problem(NamedTuple):
    """min ½Σ w·(x − y)² + Σ lam·|Dx| for one series, with |y| < 1 and w ≤ 1."""

    y: Array
    w: Array
    lam: Array
    rows: Array

    @property
    def k(self) -> int:
        return self.rows.shape[1] - 1

    def certify(self, x: Array, alpha: Array) -> Certificate:
        y, w, lam, rows = self
        alpha = alpha.clip(-lam, lam)
        pull = w * (y - x)
        residual = np.abs(pull - adjoint(rows, alpha)) + EPS * adjoint(np.abs(rows), np.abs(alpha))

        # A difference that is all rounding counts as 0, or a huge λ would magnify it.
        delta, norm = differences(rows, x), np.abs(rows).sum(axis=1)
        rounding = np.minimum(4 * EPS * norm * (1 + norm * np.abs(alpha).max()), 1e-10)
        ignored = np.abs(delta) <= rounding
        cost = priced(lam, np.abs(np.where(ignored, 0.0, delta)))
        slack = np.where(ignored, np.abs(alpha * delta), cost - alpha * delta).sum()
        gap = loss_gap(residual, w, 2 + np.ptp(x)) + slack
        loss = pull @ (y - x) / 2
        knots = np.flatnonzero(~ignored)
        return Certificate(alpha, float(cost.sum()), float(gap), knots, knots.size + self.k, loss)
