"""The nearest sequence with at most k peaks (section 3.4).

A sequence has at most k peaks if and only if it splits into 2k runs that rise and fall in turn. So
the best one is a row of isotonic fits, and the work is to place the cuts between them.
"""

import numpy as np

from .._core.bare import bare, new_heap, release, take
from .._core.batch import Batch, Certificate, Fit, batch_of
from .._core.jit import Array, helper, kernel, signed
from .._core.threads import interruptibly
from .._core.units import normalise
from .._core.wide import NARROW, WIDE, Real
from .steps import INF, ZERO, Steps


def solve_modal(peaks: int, batch: Batch) -> Fit:
    """One series. A weightless point copies a neighbour, which adds no peak."""
    y, w = batch.row(0)
    seen = w > 0
    x, error = _fit(batch._replace(y=y[None, seen], w=w[None, seen]), peaks)
    x = x[np.maximum(seen.cumsum() - 1, 0)]
    knots = np.flatnonzero(np.diff(x))
    return Fit(x[None], np.array([error]), lambda _: Certificate(None, 0.0, None, knots))


def _fit(batch: Batch, peaks: int) -> tuple[Array, float]:
    y, w = batch.row(0)
    slopes = np.concatenate([[1], np.sign(np.diff(y)), [-1]])
    if np.sum(np.diff(slopes[slopes != 0]) < 0) <= peaks:
        return y.copy(), 0.0
    scaled = normalise(batch)[0]
    # Cuts are compared by their total errors, in which heavy points or outliers drown the rest.
    real = NARROW if scaled.w.min() * scaled.tolerance[0] ** 2 > 1e-18 else WIDE
    cuts = np.zeros(2 * peaks + 1, np.int64)
    cost = y.size if peaks == 1 else peaks * y.size**2 // 16
    interruptibly(lambda: _place_cuts(real, *scaled.row(0), cuts), cost)
    x, error = np.empty(y.size), 0.0
    for run, (a, b) in enumerate(zip(cuts, cuts[1:], strict=False)):
        if a < b:
            monotone = Steps(INF, ZERO) if run % 2 else Steps(ZERO, INF)
            fit = monotone(batch_of(y[None, a:b], w[None, a:b], batch.tolerance))
            x[a:b], error = fit.x[0], max(error, fit.error[0])
    return x, error


@kernel
def _place_cuts(real: Real, y: Array, w: Array, cuts: Array) -> None:
    """cuts[r] ← where run r begins in the best cover of y. Even runs rise.

    Invariant: cost[b, r] is the least error of y[:b] in r runs; the last begins at starts[b, r].
    The optimum touches the data where it turns, so past the first point a rising run need only
    begin at a local minimum of y, and a falling one at a local maximum.
    """
    y, w, cuts = bare((y, w, cuts))
    heap, n, runs = new_heap(), y.size, cuts.size - 1
    errors, blocks = take(heap, (2, n + 1), real), take(heap, (n, 2), real)
    cuts[runs] = n
    if runs == 2:  # one pass from either end
        _errors(real, y, w, signed(0), signed(1), 1.0, errors[0], blocks)
        _errors(real, y, w, n - 1, signed(-1), 1.0, errors[1], blocks)
        for a in range(n + 1):
            if errors[0, a] + errors[1, n - a] < errors[0, cuts[1]] + errors[1, n - cuts[1]]:
                cuts[1] = a
        release(heap)
        return

    cost, starts = take(heap, (n + 1, runs + 1), real), take(heap, (n + 1, runs + 1), 0)
    for b in range(n + 1):
        for r in range(runs + 1):
            cost[b, r] = np.inf if b else 0.0
            starts[b, r] = 0
    for a in range(n + 1):
        for r in range(1, runs + 1):
            if cost[a, r - 1] <= cost[a, r]:  # an empty run
                cost[a, r], starts[a, r] = cost[a, r - 1], a
        for first in range(1, 3 if a < n else 0):
            sign = 1.0 if first == 1 else -1.0
            if a > 0 and sign * y[a] > min(sign * y[a - 1], sign * y[min(a + 1, n - 1)]):
                continue
            _errors(real, y, w, a, signed(1), sign, errors[0], blocks)
            for b in range(a + 1, n + 1):
                for r in range(first, runs + 1, 2):
                    if cost[a, r - 1] + errors[0, b - a] < cost[b, r]:
                        cost[b, r], starts[b, r] = cost[a, r - 1] + errors[0, b - a], a
    for r in range(runs, 0, -1):
        cuts[r - 1] = starts[cuts[r], r]
    release(heap)


@helper
def _errors(
    zero: Real, y: Array, w: Array, i: int, step: int, sign: float, errors: Array, blocks: Array
) -> None:
    """errors[m] ← the squared error of the isotonic fit to m points of sign·y, from i on."""
    top = count = signed(0)
    errors[0] = error = zero
    while 0 <= i < y.size:
        mean, mass = zero + sign * y[i], zero + w[i]
        while top > 0 and blocks[top - 1, 0] > mean:  # pool with the block before
            top -= 1
            drop = blocks[top, 0] - mean
            share = blocks[top, 1] / (blocks[top, 1] + mass)
            error += mass * share * drop * drop
            mean += share * drop
            mass += blocks[top, 1]
        blocks[top, 0], blocks[top, 1] = mean, mass
        top += 1
        count += 1
        errors[count] = error
        i += step
