"""Faces at any order k: a discrete spline, by a square-root Riccati recursion over its segments.

A segment's polynomial is held in the Newton basis at its first point, highest coefficient first.
Only that coefficient, (k−1)!⁻¹ times the (k−1)th difference, may change at a knot. The least cost
of all later points is ½Σ d_r·(U_r·c − z_r)² + g·c with U unit triangular. Givens rotations keep
it in that form, so the conditioning is that of one small polynomial fit, whatever n and λ are.

A table has k rows, each U_r followed by z_r, with d_r on the diagonal. The kernels take k as the
length of a tuple, which makes it a constant that the compiler unrolls.
"""

from collections.abc import Callable
from math import factorial

import numpy as np

from .._core.jit import EPS, Array, inlined, kernel
from .active_set import Knots, add_violators

Order = tuple[int, ...]


@inlined
def _absorb(k: int, table: Array, row: Array, weight: float) -> None:
    """Add the cost ½·weight·(row[:k]·c − row[k])², by Gentleman's rotations."""
    for r in range(k):
        lead = row[r]
        total = table[r, r] + weight * lead * lead
        inverse = 1 / total if total > 1e-290 else 0.0
        keep, take = table[r, r] * inverse if inverse else 1.0, weight * lead * inverse
        table[r, r], weight = total, weight * keep
        for c in range(r + 1, k + 1):
            old = table[r, c]
            table[r, c], row[c] = keep * old + take * row[c], row[c] - lead * old


@inlined
def _advance(k: int, t: Array, a: int, b: int, c: Array) -> None:
    """Move coefficients from the Newton basis at point a to the one at b: c ← T·c."""
    for s in range(k - 1):  # each round of synthetic division by (t − t_{b+s}) settles one
        for r in range(1, k - s):
            c[r] += (t[b + s] - t[a + k - 1 - r - s]) * c[r - 1]


@inlined
def _retreat(k: int, t: Array, a: int, b: int, row: Array) -> None:
    """The transpose of `_advance`: row ← row·T."""
    for s in range(k - 2, -1, -1):
        for r in range(k - s - 1, 0, -1):
            row[r - 1] += (t[b + s] - t[a + k - 1 - r - s]) * row[r]


@kernel
def _tabulate(order: Order, y: Array, w: Array, t: Array, starts: Array) -> Array:
    k = len(order)
    tables = np.empty((starts.size - 1, k, k + 1))
    table, row = np.empty((k, k + 1)), np.empty(k + 1)
    for j in range(starts.size - 1):
        a = starts[j]
        table[:] = 0.0
        for i in range(a, starts[j + 1]):
            row[k], row[k - 1] = y[i], 1.0
            for r in range(k - 2, -1, -1):
                row[r] = row[r + 1] * (t[i] - t[a + k - 2 - r])
            _absorb(k, table, row, w[i])
        for r in range(k):
            for c in range(k + 1):
                tables[j, r, c] = table[r, c]
    return tables


@kernel
def _solve(
    order: Order,
    t: Array,
    starts: Array,
    tables: Array,
    sign: Array,
    lam: Array,
    costs: Array,
    coefficients: Array,
) -> Array:
    """Fill each segment's cost-to-go (a table, then g) and coefficients; return the kinks' sizes.

    g[0] leaves out the force of the knot before the segment, so that equal forces cancel exactly.
    """
    k, m = len(order), len(tables)
    table, row, g = np.empty((k, k + 1)), np.empty(k + 1), np.zeros(k)
    force = 0.0  # of the next knot
    for j in range(m - 1, -1, -1):
        for r in range(k):
            for c in range(k + 1):
                table[r, c] = tables[j, r, c]
        if j < m - 1:
            free = sign[j] != 0
            if free:  # the next segment's top coefficient is free: minimise it out
                for c in range(1, k):
                    g[c] -= g[0] * costs[j + 1, 0, c]
                g[0] = 0.0
            _retreat(k, t, starts[j], starts[j + 1], g)
            for r in range(1 if free else 0, k):
                for c in range(k + 1):
                    row[c] = costs[j + 1, r, c] if c > r else 1.0 if c == r else 0.0
                _retreat(k, t, starts[j], starts[j + 1], row)
                _absorb(k, table, row, costs[j + 1, r, r])
        if j == 0 or sign[j - 1] != 0:
            before = sign[j - 1] * lam[j - 1] if j else 0.0
            g[0], force = g[0] + (before - force), before
        for r in range(k):
            costs[j, k, r] = g[r]
            for c in range(k + 1):
                costs[j, r, c] = table[r, c]
        costs[j, k, k] = force

    for r in range(k):  # all of the first segment's coefficients are free
        for c in range(r + 1, k):
            g[c] -= g[r] * table[r, c]
    for r in range(k - 1, -1, -1):
        row[r] = table[r, k] - g[r] / table[r, r]
        for c in range(r + 1, k):
            row[r] -= table[r, c] * row[c]
    size = np.zeros(m - 1)
    for j in range(m):
        if j > 0:
            _advance(k, t, starts[j - 1], starts[j], row)
            if sign[j - 1] != 0:
                top = costs[j, 0, k] - costs[j, k, 0] / costs[j, 0, 0]
                rounding = abs(costs[j, 0, k]) + abs(row[0]) + abs(costs[j, 0, k - 1])
                for c in range(1, k):
                    top -= costs[j, 0, c] * row[c]
                    rounding += abs(costs[j, 0, c] * row[c])
                if abs(top - row[0]) > 8 * EPS * rounding:
                    size[j - 1] = sign[j - 1] * (top - row[0])
                row[0] = top
        for r in range(k):
            coefficients[j, r] = row[r]
    return size


@kernel
def _expand(
    order: Order,
    y: Array,
    w: Array,
    t: Array,
    starts: Array,
    sign: Array,
    costs: Array,
    coefficients: Array,
    unit: float,
    x: Array,
    alpha: Array,
) -> None:
    """x, and α as the costate: the gradient of the cost-to-go, restarted at every knot."""
    k, m = len(order), len(costs)
    costate, force, stop = np.zeros(k), 0.0, y.size
    for j in range(m - 1, -1, -1):
        a = starts[j]
        if j > 0 and sign[j - 1] == 0:
            continue
        for i in range(stop - 1, a - 1, -1):
            value = coefficients[j, 0]
            for r in range(1, k):
                value = value * (t[i] - t[a + k - 1 - r]) + coefficients[j, r]
            x[i] = value
            for r in range(k - 1):
                costate[r] += (t[i + k - 1 - r] - t[i]) * costate[r + 1]
            costate[k - 1] += w[i] * (value - y[i])
            if i > 0:
                alpha[i - 1] = -costate[0]
        # At the knot α is known. Share out what the sum missed, so its error is 0 at both ends.
        miss = (costs[j, k, k] - force + costate[0]) / (stop - a)
        for i in range(max(a, 1), stop):
            alpha[i - 1] = (force + (alpha[i - 1] + miss * (stop - i))) / unit
        for c in range(k):
            costate[c] = costs[j, k, c]
        for r in range(k):
            excess = coefficients[j, r] - costs[j, r, k]
            for c in range(r + 1, k):
                excess += costs[j, r, c] * coefficients[j, c]
            if r == 0:  # optimality gives this row's pull without cancellation
                excess = -costs[j, k, 0] / costs[j, 0, 0]
            costate[r] += costs[j, r, r] * excess
            for c in range(r + 1, k):
                costate[c] += costs[j, r, r] * excess * costs[j, r, c]
        costate[0], force, stop = 0.0, costs[j, k, k], a


class Splines:
    def __init__(self, y: Array, w: Array, t: Array, lam: Array) -> None:
        k = y.size - lam.size
        self.order, self.unit = (0,) * k, float(factorial(k - 1))
        self.y, self.w, self.lam = y, w, lam
        self.t = np.append(t, t[-1] + np.arange(1, 2 * k))  # the last bases reach past the data
        self.x, self.padded = np.empty(y.size), np.empty(y.size)
        self.alpha = self.padded[: lam.size]
        self.grain = EPS * float(w.mean())

    def face(self, index: Array) -> Callable[[Array], Array]:
        k, m = len(self.order), index.size + 1
        self.starts = np.concatenate([[0], index + 1, [self.y.size]])
        self.work = np.empty((m, k + 1, k + 1)), np.empty((m, k))
        tables = _tabulate(self.order, self.y, self.w, self.t, self.starts)
        lam = self.unit * self.lam[index]

        def solve(sign: Array) -> Array:
            self.sign = sign
            return self.unit * _solve(
                self.order, self.t, self.starts, tables, sign, lam, *self.work
            )

        return solve

    def propose(self, knots: Knots) -> Knots | None:
        _expand(
            self.order,
            self.y,
            self.w,
            self.t,
            self.starts,
            self.sign,
            *self.work,
            self.unit,
            self.x,
            self.padded,
        )
        self.alpha[knots.terms] = knots.sign * self.lam[knots.terms]
        return add_violators(knots, self.alpha, self.lam, self.grain)
