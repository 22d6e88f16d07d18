"""The composite penalty of section 7, by the active set over hat functions.

In terms of the slopes δ it is a sparse fused lasso, so a face is a row of runs, each level or with
a signed slope, and signed kinks between them. Terms alternate: slope, kink, slope, and so on.
With β = −cumsum(w·(y − x)), optimality asks for β_i = a_i + b_{i−1} − b_i, where a belongs to the
first differences and b to the second.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._core import checks
from .._core.jit import EPS, Array, kernel
from .._core.points import in_units, normalise, read_points
from .._core.solution import (
    Certificate,
    Solution,
    loss_gap,
    priced,
    rescaled,
    solve_each,
    warn_if_short,
)
from .._first_order.certificate import chain_dual
from .active_set import TINY, Knots, minimise
from .hats import kinks, moments, solve_nodes
from .problem import tight


def composite(
    y: Any,
    lam1: Any,
    lam2: Any,
    *,
    weights: Any = None,
    nan_policy: str = "raise",
    axis: int = 0,
    method: str = "auto",
) -> Solution:
    """Flat where y stagnates, linear where it trends: Σ lam1_i·|δ_i| + Σ lam2_i·|δ_{i+1} − δ_i|.

    Exact. D stacks the n − 1 first differences on the n − 2 second ones, and `dual` and `knots`
    index that stack: knot k ≥ n − 1 is a kink at point k − n + 2.

    >>> composite([0, 0, 0, 2, 4, 6], 1, 0.25).knots  # three rising steps, and a kink at point 2
    array([2, 3, 4, 6])
    """
    points = read_points(y, weights, nan_policy, axis)
    checks.choice("method", method, ("auto",))
    lam1 = checks.each_term("lam1", lam1, points.n - 1)
    lam2 = checks.each_term("lam2", lam2, max(points.n - 2, 0))

    def solve(y: Array, w: Array) -> Solution:
        if not (lam1.any() or lam2.any()):
            delta = np.append(np.diff(y), np.diff(y, 2))
            return Solution(
                y, partial(Certificate, np.zeros(delta.size), 0.0, 0.0, np.flatnonzero(delta))
            )
        z, offset, scale = normalise(y)
        force = scale * w.max()
        model = _Runs(z, w / w.max(), in_units(lam1, force), in_units(lam2, force))
        _, passes, clean = minimise(model, Knots(np.zeros(1, np.int64), np.zeros(1), np.zeros(1)))
        converged = clean or tight(model.certify(), w, 1e-8)
        fit = Solution(model.x, model.certify, "auto", converged, passes)
        return rescaled(fit, offset, scale, w.max(), force)

    return warn_if_short(solve_each(points, solve), "float64 is at its limit: split y")


class _Runs:
    """Term 2p is the slope of the segment that starts at point p; term 2p − 1 is the kink there."""

    def __init__(self, y: Array, w: Array, lam1: Array, lam2: Array) -> None:
        self.y, self.w, self.lam1, self.lam2 = y, w, lam1, lam2
        self.mass, self.t = np.maximum(w, TINY), np.arange(y.size, dtype=float)
        self.x, self.alpha, self.slope = (
            np.empty(y.size),
            np.empty(y.size - 1),
            np.empty(y.size - 1),
        )

    def face(self, index: Array) -> Callable[[Array], Array]:
        self.nodes = np.append(index[::2] // 2, self.y.size - 1)
        self.lines = np.empty((self.nodes.size - 1, 3))
        sums = moments(self.y, self.mass, self.t, self.nodes)
        lam1, lam2 = np.add.reduceat(self.lam1, self.nodes[:-1]), self.lam2[self.nodes[1:-1] - 1]

        def solve(sign: Array) -> Array:
            self.sign, tilt, bend = sign, sign[::2], sign[1::2].copy()
            cost = priced(lam1, tilt) - np.diff(bend * lam2, prepend=0.0, append=0.0)
            solve_nodes(sums, bend, cost, tilt == 0, self.lines)
            self.size, (_, slope, rounding) = np.empty(sign.size), self.lines.T
            self.size[::2] = np.where(np.abs(slope) > rounding, tilt * slope, 0.0)
            self.size[1::2] = kinks(self.lines, bend)
            return self.size

        return solve

    def propose(self, knots: Knots) -> Knots | None:
        terms, added = _price(
            self.y,
            self.mass,
            self.lam1,
            self.lam2,
            self.nodes,
            self.sign,
            self.size,
            self.lines,
            self.x,
            self.slope,
            self.alpha,
        )
        return Knots(terms[:, 0].astype(np.int64), *terms[:, 1:].T.copy()) if added else None

    def certify(self) -> Certificate:
        def subgradients(lam: Array, delta: Array) -> tuple[Array, Array]:
            return np.where(delta > 0, lam, -lam), np.where(delta < 0, -lam, lam)

        beta, bends = self.alpha, np.diff(self.slope)
        low, high = subgradients(self.lam1, self.slope)
        b = chain_dual(low - beta, high - beta, *subgradients(self.lam2, bends))
        turn = np.diff(b, prepend=0.0, append=0.0)
        a = np.clip(beta + turn, low, high)
        pull = self.w * (self.y - self.x)
        delta, dual = np.append(self.slope, bends), np.append(a, b)
        cost = priced(np.append(self.lam1, self.lam2), np.abs(delta))
        gap = loss_gap(
            pull + np.diff(a - turn, prepend=0.0, append=0.0), self.w, 2 + np.ptp(self.x)
        )
        objective = pull @ (self.y - self.x) / 2 + cost.sum()
        gap += float((cost - dual * delta).sum())
        return Certificate(dual, float(objective), gap, np.flatnonzero(delta))


@kernel
def _emit(terms: Array, count: int, index: int, sign: float, size: float) -> int:
    terms[count, 0], terms[count, 1], terms[count, 2] = index, sign, size
    return count + 1


@kernel
def _price(
    y: Array,
    w: Array,
    lam1: Array,
    lam2: Array,
    nodes: Array,
    sign: Array,
    size: Array,
    lines: Array,
    x: Array,
    slope: Array,
    beta: Array,
) -> tuple[Array, int]:
    """Fill x, its slopes and β. Return the next (index, sign, size) rows, and how many are new."""
    terms, count, added = np.empty((2 * y.size, 3)), 0, 0
    j, left, carried, grain = 0, 0.0, 0.0, 4 * EPS * w.mean()
    while j < len(lines):
        a, value, rate, tilt = nodes[j], lines[j, 0], lines[j, 1], sign[2 * j]
        steep, j = size[2 * j], j + 1
        while j < len(lines) and sign[2 * j - 1] == 0:
            j += 1
        b = nodes[j]
        right = sign[2 * j - 1] * lam2[b - 1] if j < len(lines) else 0.0
        for i in range(a, b):
            x[i], x[i + 1], slope[i] = value + rate * (i - a), value + rate * (i + 1 - a), rate
            carried = beta[i] = carried - w[i] * (y[i] - x[i])
        if tilt != 0:
            # Here a is known, so b is a sum. What it misses at the far end is rounding in β.
            miss = left - right
            for i in range(a, b):
                miss += tilt * lam1[i] - beta[i]
            carried += miss / (b - a)
            count = _emit(terms, count, 2 * a, tilt, steep)
            dual, worst, where, side = left, 0.0, -1, 0.0
            for i in range(a, b):
                beta[i] += miss / (b - a)
                dual += tilt * lam1[i] - beta[i]
                excess = abs(dual) - lam2[i] if i < b - 1 else 0.0
                rounding = (grain + EPS * lam1[i]) * (i + 1 - a) * (b - i) + 8 * EPS * abs(dual)
                if excess > max(worst, rounding):
                    worst, where, side = excess, i + 1, np.sign(dual)
            if where >= 0:
                count, added = _emit(terms, count, 2 * where - 1, side, 0.0), added + 1
                count = _emit(terms, count, 2 * where, tilt, steep)
        else:
            # Here a is free. Find the stretch that gains most from tilting (Kadane's algorithm).
            worst, start, stop, side = 0.0, a, b, 0.0
            for way in (-1.0, 1.0):
                gain, since = -way * left, a
                for i in range(a, b):
                    if i > a and -lam2[i - 1] > gain:
                        gain, since = -lam2[i - 1], i
                    gain += way * beta[i] - lam1[i] - 4 * grain * (b - a) - 8 * EPS * abs(beta[i])
                    total = gain + (way * right if i == b - 1 else -lam2[i])
                    if total > max(worst, 8 * EPS * abs(gain)):
                        worst, start, stop, side = total, since, i + 1, way
            added += side != 0
            if start > a:
                count = _emit(terms, _emit(terms, count, 2 * a, 0.0, 0.0), 2 * start - 1, side, 0.0)
            count = _emit(terms, count, 2 * start, side, 0.0)
            if stop < b:
                count = _emit(
                    terms, _emit(terms, count, 2 * stop - 1, -side, 0.0), 2 * stop, 0.0, 0.0
                )
        if j < len(lines):
            count = _emit(terms, count, 2 * b - 1, sign[2 * j - 1], size[2 * j - 1])
        left = right
    return terms[:count], added
