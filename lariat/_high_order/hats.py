"""Faces at order 2: a piecewise linear fit is a tridiagonal solve for its values at the nodes.

This basis of hat functions is well conditioned where DDᵀ (condition n⁴) is not, and a segment
enters through five sums, so dropping a knot costs O(knots), not O(n).
"""

from collections.abc import Callable

import numpy as np

from .._core.jit import EPS, Array, kernel, unsigned
from .active_set import Knots, add_violators


@kernel
def moments(y: Array, w: Array, t: Array, nodes: Array) -> Array:
    """For each segment: Σw, Σwd, Σwd², Σwy, Σwyd and its length, with d measured from its start."""
    sums = np.empty((nodes.size - 1, 6))
    for j in range(nodes.size - 1):
        a, b = nodes[j], nodes[j + 1]
        m0 = m1 = m2 = y0 = y1 = 0.0
        for i in range(unsigned(a), unsigned(b + (j == nodes.size - 2))):
            d = t[i] - t[a]
            wd = w[i] * d
            m0, m1, m2, y0, y1 = m0 + w[i], m1 + wd, m2 + wd * d, y0 + w[i] * y[i], y1 + wd * y[i]
        sums[j, 0], sums[j, 1], sums[j, 2] = m0, m1, m2
        sums[j, 3], sums[j, 4], sums[j, 5] = y0, y1, t[b] - t[a]
    return sums


@kernel
def solve_nodes(sums: Array, bend: Array, cost: Array, flat: Array, out: Array) -> None:
    """Minimise the loss plus Σ cost_j·slope_j, with no kink at the inner nodes where bend is 0.

    Segments joined in this way form a run, which is level if any of them is `flat`. Each row of
    `out` receives a segment's first value, its slope, and the rounding in that slope.
    """
    m = len(sums)
    runs = np.empty((m, 3))  # each run's first value is row[0] − row[1]·(its last); row[2] = 1/h
    p = q = scale = 0.0  # the cost so far is ½p·v² − q·v in the value v at the current node
    j = count = 0
    while j < m:
        m0, m1, m2 = sums[j, 0], sums[j, 1], sums[j, 2]
        y0, y1, h = sums[j, 3], sums[j, 4], sums[j, 5]
        force, level = cost[j], flat[j]
        j += 1
        while j < m and bend[j - 1] == 0:
            m2 += sums[j, 2] + h * (2 * sums[j, 1] + h * sums[j, 0])
            m1, y1 = m1 + sums[j, 1] + h * sums[j, 0], y1 + sums[j, 4] + h * sums[j, 3]
            m0, y0, h = m0 + sums[j, 0], y0 + sums[j, 3], h + sums[j, 5]
            force, level = force + cost[j], level | flat[j]
            j += 1
        inverse = 1 / h
        if level:
            runs[count, 0], runs[count, 1] = 0.0, -1.0
            p, q, scale = p + m0, q + y0, scale + m0
        else:
            right, load = m2 * inverse * inverse, (y1 - force) * inverse
            cross = m1 * inverse - right
            # Where weightless points leave a node undetermined, the pivot is rounding: floor it.
            pivot = 1 / max(p + m0 - right - 2 * cross, 4 * EPS * (scale + m0))
            runs[count, 0], runs[count, 1] = (q + y0 - load) * pivot, cross * pivot
            p, q, scale = right - cross * cross * pivot, load - cross * runs[count, 0], right
        runs[count, 2] = inverse
        count += 1
    last = q / max(p, 4 * EPS * scale)
    j = m - 1
    for run in range(count - 1, -1, -1):
        first = runs[run, 0] - runs[run, 1] * last
        slope = (last - first) * runs[run, 2]
        while True:
            last -= slope * sums[j, 5]
            out[j, 0], out[j, 1], out[j, 2] = last, slope, 16 * EPS * runs[run, 2]
            j -= 1
            if j < 0 or bend[j] != 0:
                break
        out[j + 1, 0] = last = first


@kernel
def kinks(lines: Array, sign: Array) -> Array:
    size = sign * (lines[1:, 1] - lines[:-1, 1])
    for j in range(size.size):
        size[j] = size[j] if abs(size[j]) > lines[j, 2] + lines[j + 1, 2] else 0.0
    return size


@kernel
def _solve(sums: Array, sign: Array, lam: Array, lines: Array) -> Array:
    cost, before = np.empty(len(sums)), 0.0
    for j in range(cost.size):
        after = sign[j] * lam[j] if j < sign.size else 0.0
        cost[j], before = before - after, after
    solve_nodes(sums, sign, cost, np.zeros(cost.size, np.bool_), lines)
    return kinks(lines, sign)


@kernel
def _expand(
    y: Array,
    w: Array,
    t: Array,
    lam: Array,
    nodes: Array,
    sign: Array,
    lines: Array,
    x: Array,
    alpha: Array,
) -> None:
    """x, and α between each pair of knots from its values at both: errors stay in their segment.

    Here alpha[i] belongs to the kink at point i.
    """
    j, left = 0, 0.0
    while j < len(lines):
        a, value, slope = unsigned(nodes[j]), lines[j, 0], lines[j, 1]
        j += 1
        while j < len(lines) and sign[j - 1] == 0:
            j += 1
        b, one = unsigned(nodes[j]), unsigned(1)
        right = sign[j - 1] * lam[b - one] if j < len(lines) else 0.0
        x[a], alpha[a], origin = value, left, t[a]
        pull = bubble = 0.0
        for i in range(a + one, b + one):
            bubble += pull * (t[i] - t[i - one])
            x[i], alpha[i] = value + slope * (t[i] - origin), bubble
            pull += w[i] * (y[i] - x[i])
        tilt = (right - left - bubble) / (t[b] - origin)
        for i in range(a + one, b):
            alpha[i] = left + (alpha[i] + tilt * (t[i] - origin))
        left = right


class Hats:
    def __init__(self, y: Array, w: Array, t: Array, lam: Array) -> None:
        self.data, self.lam = (y, w, t), lam
        self.x, self.padded = np.empty(y.size), np.empty(y.size)
        self.alpha = self.padded[1:-1]
        self.grain = EPS * float(w.mean())

    def face(self, index: Array) -> Callable[[Array], Array]:
        self.nodes = np.concatenate([[0], index + 1, [self.x.size - 1]])
        self.lines = np.empty((index.size + 1, 3))
        sums, lam = moments(*self.data, self.nodes), self.lam[index]

        def solve(sign: Array) -> Array:
            self.sign = sign
            return _solve(sums, sign, lam, self.lines)

        return solve

    def propose(self, knots: Knots) -> Knots | None:
        _expand(*self.data, self.lam, self.nodes, self.sign, self.lines, self.x, self.padded)
        return add_violators(knots, self.alpha, self.lam, self.grain)
