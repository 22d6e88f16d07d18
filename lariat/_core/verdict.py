"""The one place that decides `converged`.

A fit has converged if it is proven to lie within the tolerance of the optimum, at every point with
weight. The tolerance is 1e-6 of the data's range. A fill value such as 1e20 would make that range
meaningless, so where a few values stand many decades apart, the range is that of the others.
"""

import numpy as np

from .bare import bare
from .batch import Fit
from .data import Data
from .jit import ONE_PASS, Array, deferred
from .warn import ConvergenceWarning, warn

ACCURACY = 1e-6
APART = 1e-7  # steps below this share of the largest belong to the bulk, if ...
VOID = 1e4  # ... all the other steps are this many times larger


@deferred(0.3, ONE_PASS)
def _allow(y: Array, low: Array, high: Array, tolerance: Array) -> None:
    y, low, high, tolerance = bare((y, low, high, tolerance))
    for s in range(len(y)):
        row = y[s]
        size = max(high[s], -low[s])
        span = whole = min(high[s] - low[s], 1e308) if high[s] > low[s] else size or 1.0
        ordinary = 0  # a sample of the steps settles nearly every series
        for j in range(9 if row.size > 1 else 0):
            i = (row.size - 1) * j // 9
            ordinary += abs(row[i + 1] - row[i]) > APART * span
        while ordinary < 7:
            large, small = 0, 0
            for i in range(row.size - 1):  # this vectorises, and settles rounded data
                step = abs(row[i + 1] - row[i])
                small += (step > 1e-9 * abs(row[i])) & (step <= APART * span)
            if small == 0:
                break
            least_large, most_small, total = np.inf, 0.0, 0.0
            for i in range(row.size - 1):
                step = abs(row[i + 1] - row[i])
                if step > APART * span:
                    large += 1
                    least_large = min(least_large, step)
                elif step > 1e-9 * abs(row[i]):
                    most_small = max(most_small, step)
                    total += step
                if least_large < VOID * most_small:
                    break
            if 2 * small < large or least_large < VOID * most_small:
                break
            span = total if small < 4 else 4 * most_small
        left = ACCURACY * whole - np.spacing(size) / 2  # once x is rounded to float64
        tolerance[s] = max(min(ACCURACY * span, left), 0.0)


def tolerances(data: Data) -> Array:
    """The error that a solver may leave in each series. A constant's size serves as its range."""
    tolerance = np.empty(len(data.y))
    _allow(data.y, data.low, data.high, tolerance)
    if data.joint:
        tolerance[:] = tolerance.max()
    return tolerance


def judge(data: Data, fit: Fit, tolerance: Array, method: str) -> str | None:
    """None if every series converged. Otherwise warn, and return the likely cause."""
    proven = fit.error <= tolerance
    if data.empty is not None:
        proven[data.empty] = True
    if np.count_nonzero(proven) == proven.size:
        return None
    if fit.advice == "":
        return "it stopped where tol or max_iter asked it to"
    s = int(proven.argmin())
    cause = _outlier(data, s, tolerance[s]) or fit.advice or _cause(data, s)
    where = f" in series {data.layout.series_labels()[s]!r}" if data.layout.many else ""
    warn(
        f"method={method!r} stopped short of the optimum after {fit.iterations} iterations"
        f"{where}: x is proven only to {fit.error[s]:.3g}, where {tolerance[s]:.3g} is needed; "
        f"{cause}",
        ConvergenceWarning,
    )
    return cause


def _outlier(data: Data, s: int, tolerance: float) -> str | None:
    y = data.unsorted(data.y)[s]
    if not 0 < tolerance < 1e-3 * ACCURACY * (data.high[s] - data.low[s]):
        return None
    i = int(np.abs(y - np.median(y)).argmax())
    return f"y is {y[i]:g} at index {i}, far from the rest: if it marks a gap, make it NaN"


def _cause(data: Data, s: int) -> str:
    w, steps = data.w[s % len(data.w)], data.grid.steps
    size = max(-data.low[s], data.high[s])
    if 0 < data.high[s] - data.low[s] < 1e-8 * size:
        return f"y varies too little beside its offset of {size:g} for float64: subtract that"
    causes = {
        "the weights span {:.0f} decades: narrow their spread": w[w > 0],
        "the spacing of t spans {:.0f} decades: pool the closest points": steps[steps > 0],
    }
    decades = {text: np.ptp(np.log10(v)) if v.size else 0 for text, v in causes.items()}
    worst = max(decades, key=lambda text: decades[text])
    if decades[worst] >= 4:
        return worst.format(decades[worst])
    return "the arithmetic is at its limit: lower lam or the order, or split y"
