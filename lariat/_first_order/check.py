"""The proof that a first-order fit is near the optimum, on a chain or a forest.

These problems obey a comparison principle: moving each y_i by at most m moves the optimum by at
most m. So x is within m of the optimum if it is exactly optimal for some such data, which is to
say that there is an α with

    α_i in the subdifferential of the penalty at δ_i = x_parent − x_i, and
    α_i − Σ_children α_c in w_i·∂loss(x_i − y_i + [−m, m]) + β_i·∂|x_i − kink|.

Invariant: [low_i, high_i] holds the sums of α that the children of i can supply. Each interval is
drawn in by its own rounding, so rounding can fail a right answer but cannot pass a wrong one.
"""

import numpy as np

from .._core.bare import bare, new_heap, release, take
from .._core.jit import EPS, Array, at, deferred
from .._core.wide import Real, epsilon

CHAIN = np.zeros(0, np.int64)  # as `parent`: each point's is the next
SQUARED = (1.0, -np.inf, np.inf, 0.0)


@deferred(1)
def check_rows(
    real: Real,
    rows: Array,
    y: Array,
    w: Array,
    terms: tuple[Array, ...],
    kink: Array,
    parent: Array,
    loss: tuple[float, float, float, float],
    x: Array,
    tolerance: Array,
    error: Array,
) -> None:
    """error[s] ← half the tolerance if that is proven, else inf. Children precede their parents.

    The loss's derivative is clip(curvature·r, least, most). With `spare`, the loss at each point
    may be off by that share of the least weight, which settles the ties of a piecewise linear one.
    """
    rows, y, w, kink, parent, x, tolerance, error = bare(
        (rows, y, w, kink, parent, x, tolerance, error)
    )
    up, down, free_up, free_down, beta = bare(terms)
    curvature, least, most, spare = loss
    for row in range(rows.size):
        s, heap = rows[row], new_heap()
        fit, weights, n = x[s], at(w, s), y[s].size
        margin = tolerance[s] / 2
        drift = 1e-3 * margin / n  # steps this small add up to nothing
        lightest = np.inf
        for i in range(weights.size):
            lightest = min(lightest, weights[i]) if weights[i] > 0 else lightest
        allowance = spare * lightest if spare else 0.0
        sums = take(heap, (parent.size, 3), real)  # on a forest: low, high and their size
        for i in range(parent.size):
            sums[i, 0] = sums[i, 1] = sums[i, 2] = 0.0

        low = high = real
        error[s] = margin
        for i in range(n):
            size = real
            if parent.size:
                low, high, size = sums[i, 0], sums[i, 1], sums[i, 2]
            weight, shrink = at(weights, i), at(beta[s], i)
            if weight > 0 or shrink > 0:
                r = (real + fit[i]) - y[s, i]
                m = margin + 2 * EPS * abs(fit[i])
                low += weight * min(max(curvature * (r - m), least), most) - allowance
                high += weight * min(max(curvature * (r + m), least), most) + allowance
                if shrink > 0:
                    low += shrink if fit[i] > kink[s] + drift else -shrink
                    high += -shrink if fit[i] < kink[s] - drift else shrink
                    size += shrink
                if weight > 0:
                    low += 2 * epsilon(real) * (abs(low) + size)
                    high -= 2 * epsilon(real) * (abs(high) + size)
                else:  # no room to draw in, but a stray force f moves no point by over f/lightest
                    stray = 2 * epsilon(real) * (min(abs(low), abs(high)) + size)
                    low -= stray
                    high += stray
                    error[s] += 2 * float(stray) / lightest

            above = parent[i] if parent.size else i + 1 if i < n - 1 else -1
            floor = ceiling = 0.0  # past a root α is 0
            if above >= 0:
                near = drift + 4 * EPS * (abs(fit[i]) + abs(fit[above]))
                rise = fit[above] - fit[i] - at(free_up[s], i)
                fall = fit[i] - fit[above] - at(free_down[s], i)
                floor = -at(down[s], i) if fall >= -near else 0.0
                ceiling = at(up[s], i) if rise >= -near else 0.0
                floor = ceiling if rise > near else floor
                ceiling = floor if fall > near else ceiling
            if not (low <= high and low <= ceiling and high >= floor and abs(fit[i]) < np.inf):
                error[s] = np.inf
                break
            low = max(low, real + floor)
            high = min(high, real + ceiling)
            if parent.size and above >= 0:
                sums[above, 0] += low
                sums[above, 1] += high
                sums[above, 2] += min(abs(low), abs(high))
        release(heap)
