"""The nearest sequence with at most k peaks (section 3.4)."""

from typing import Any

import numpy as np

from .._core import checks
from .._core.jit import Array, kernel
from .._core.points import normalise, read_points
from .._core.solution import Certificate, Solution, solve_each
from .solvers import isotonic


def modal(
    y: Any,
    peaks: int = 1,
    *,
    weights: Any = None,
    nan_policy: str = "raise",
    axis: int = 0,
    method: str = "auto",
) -> Solution:
    """The nearest sequence with at most `peaks` local maxima; a plateau or an end counts once.

    Exact. It costs O(n) for one peak, and O(peaks·n²) time and O(peaks·n) memory for more.
    The problem is not convex, so `dual` and `gap` are None.

    >>> modal([1, 3, 2, 4, 0]).x
    array([1. , 2.5, 2.5, 4. , 0. ])
    """
    points = read_points(y, weights, nan_policy, axis)
    peaks = checks.whole("peaks", peaks, 1)
    checks.choice("method", method, ("auto",))

    def solve(y: Array, w: Array) -> Solution:
        seen = w > 0  # a weightless point copies a neighbour, which adds no peak
        x = _fit(y[seen], w[seen], peaks)[np.maximum(seen.cumsum() - 1, 0)]
        return Solution(
            x,
            lambda: Certificate(
                None, float(w @ (x - y) ** 2 / 2), None, np.flatnonzero(np.diff(x))
            ),
        )

    return solve_each(points, solve)


def _fit(y: Array, w: Array, peaks: int) -> Array:
    """A sequence has at most k peaks iff it splits into 2k runs that rise and fall in turn."""
    slopes = np.concatenate([[1], np.sign(np.diff(y)), [-1]])
    if np.sum(np.diff(slopes[slopes != 0]) < 0) <= peaks:
        return y.copy()
    z, n = normalise(y)[0], y.size
    if peaks == 1:
        rising, falling = _prefix_errors(z, w), _prefix_errors(z[::-1].copy(), w[::-1].copy())
        cuts = [0, int(np.argmin(rising + falling[::-1])), n]
    else:
        starts, cuts = _best_runs(z, w, 2 * peaks), [n]
        for run in range(2 * peaks, 0, -1):
            cuts.insert(0, starts[cuts[0], run])
    return np.concatenate(
        [
            isotonic(y[a:b], increasing=run % 2 == 0, weights=w[a:b]).x
            for run, (a, b) in enumerate(zip(cuts, cuts[1:], strict=False))
            if a < b
        ]
    )


@kernel
def _prefix_errors(y: Array, w: Array) -> Array:
    """The squared error of the isotonic fit of each prefix, by pooling."""
    errors, means, masses = np.zeros(y.size + 1), np.empty(y.size), np.empty(y.size)
    top, error = 0, 0.0
    for i in range(y.size):
        mean, mass = y[i], w[i]
        while top > 0 and means[top - 1] > mean:
            top -= 1
            drop, share = means[top] - mean, masses[top] / (masses[top] + mass)
            error += mass * share * drop * drop
            mean, mass = mean + share * drop, mass + masses[top]
        means[top], masses[top], errors[i + 1] = mean, mass, error
        top += 1
    return errors


@kernel
def _best_runs(y: Array, w: Array, runs: int) -> Array:
    """starts[b, r]: where run r begins in the best cover of y[:b] by r runs; odd runs rise.

    The optimum touches the data where it turns, so past the first point a rising run need only
    begin at a local minimum of y, and a falling one at a local maximum.
    """
    n = y.size
    cost, starts = np.full((n + 1, runs + 1), np.inf), np.zeros((n + 1, runs + 1), np.int64)
    cost[0] = 0.0
    for a in range(n + 1):
        for r in range(1, runs + 1):
            if cost[a, r - 1] <= cost[a, r]:  # an empty run
                cost[a, r], starts[a, r] = cost[a, r - 1], a
        for first, z in ((1, y), (2, -y)):
            if a == 0 or (a < n and z[a] <= min(z[a - 1], z[min(a + 1, n - 1)])):
                errors = _prefix_errors(z[a:], w[a:])
                for b in range(a + 1, n + 1):
                    for r in range(first, runs + 1, 2):
                        if cost[a, r - 1] + errors[b - a] < cost[b, r]:
                            cost[b, r], starts[b, r] = cost[a, r - 1] + errors[b - a], a
    return starts
