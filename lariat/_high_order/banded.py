"""Faces for any filter: the saddle system [W Dᵀ; D 0] by banded elimination, in O(k²n).

Unlike DW⁻¹Dᵀ, it neither squares the condition of D nor divides by a weight.
"""

from collections.abc import Callable

import numpy as np

from .._core.jit import EPS, Array, kernel, unsigned
from .active_set import Knots, add_violators

BALANCE = 2.0**-20  # W is scaled down by this, so that pivots come from D where they can


@kernel
def _solve(y: Array, w: Array, taps: Array, force: Array, fixed: Array, band: Array) -> Array:
    """Return x at the even places, and α_i·BALANCE at the odd place amid its stencil.

    α_i = force_i where `fixed`, and (Dx)_i = 0 elsewhere. Entry (r, c) is band[r, c − r + b].
    """
    k, size = taps.size - 1, 2 * y.size
    b, rhs = k + 1, np.zeros(size)
    band[:] = 0.0
    for i in range(y.size):
        band[2 * i, b], band[2 * i + 1, b], rhs[2 * i] = BALANCE * w[i], 1.0, BALANCE * w[i] * y[i]
    for i in range(force.size):
        r = 2 * (i + k // 2) + 1
        band[r, b], rhs[r] = fixed[i], BALANCE * force[i]
        for c in range(k + 1):
            p = 2 * (i + c)
            if fixed[i]:
                rhs[p] -= taps[c] * rhs[r]
            else:
                band[r, p - r + b] = band[p, r - p + b] = taps[c]
    for r in range(size):
        below, best = min(b, size - 1 - r), 0
        for d in range(1, below + 1):
            best = d if abs(band[r + d, b - d]) > abs(band[r + best, b - best]) else best
        if best:
            rhs[r], rhs[r + best] = rhs[r + best], rhs[r]
            for c in range(b, 3 * b + 1):
                band[r, c], band[r + best, c - best] = band[r + best, c - best], band[r, c]
        for d in range(1, below + 1):
            if band[r + d, b - d] != 0:
                factor = band[r + d, b - d] / band[r, b]
                rhs[r + d] -= factor * rhs[r]
                for c in range(b + 1, 3 * b + 1):
                    band[r + d, unsigned(c - d)] -= factor * band[r, c]
    for r in range(size - 1, -1, -1):
        total = rhs[r]
        for d in range(min(2 * b, size - 1 - r), 0, -1):
            total -= band[r, b + d] * rhs[r + d]
        rhs[r] = total / band[r, b]
    return rhs


@kernel
def _spare(excess: Array, knots: Array, k: int, limit: Array) -> None:
    """Lift the limit on all violators but the worst of each run.

    A filter can interleave several runs, so here a run goes on across gaps shorter than k.
    """
    worst, last, j = -1, -1, 0
    for i in range(excess.size):
        if j < knots.size and knots[j] == i:
            worst, j = -1, j + 1
        elif excess[i] > 0:
            if worst < 0 or i - last > k:
                worst = i
            elif excess[i] > excess[worst]:
                limit[worst], worst = np.inf, i
            else:
                limit[i] = np.inf
            last = i


class Banded:
    x: Array
    alpha: Array

    def __init__(self, y: Array, w: Array, rows: Array, lam: Array) -> None:
        self.y, self.w, self.taps, self.lam = y, w, rows[0], lam
        self.band = np.empty((2 * y.size, 3 * self.taps.size + 1))

    def face(self, index: Array) -> Callable[[Array], Array]:
        m, taps = self.lam.size, self.taps
        stencils = index[:, None] + np.arange(taps.size)

        def solve(sign: Array) -> Array:
            force, fixed = np.zeros(m), np.zeros(m, np.bool_)
            force[index], fixed[index] = sign * self.lam[index], sign != 0
            both = _solve(self.y, self.w, taps, force, fixed, self.band)
            self.x, self.alpha = both[::2], both[1::2][(taps.size - 1) // 2 :][:m] / BALANCE
            near = self.x[stencils]
            size = sign * (near @ taps)
            return np.where(
                np.abs(size) > 32 * EPS * ((1 + np.abs(near)) @ np.abs(taps)), size, 0.0
            )

        return solve

    def propose(self, knots: Knots) -> Knots | None:
        limit = self.lam + 32 * EPS * (1 + self.lam)
        _spare(np.abs(self.alpha) - limit, knots.terms, self.taps.size - 1, limit)
        return add_violators(knots, self.alpha, limit, 0.0)
