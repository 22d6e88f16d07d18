"""What passes between the layers. A solver takes a `Batch` of series and returns a `Fit`."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from . import checks
from .bare import bare
from .jit import ONE_PASS, Array, deferred, helper, signed
from .lanes import WIDTH, larger, largest, load, load_until, smaller, spread, total
from .threads import each_series


class Batch(NamedTuple):
    """min ½Σ w·(x − y)² + penalty(x) for each row of y."""

    y: Array  # (series, n)
    w: Array  # the same, or with length 1 along an axis where it is constant
    low: Array  # the least y of each series
    high: Array
    tolerance: Array  # the error to prove in each series; inf asks for float64 alone
    start: Array | None = None  # the `kinks` of a nearby fit
    frozen: bool = False  # asks for the best fit with no knot beyond the start's

    @property
    def unweighted(self) -> bool:
        return self.w.size == 1 and self.w.item() == 1

    def row(self, s: int) -> tuple[Array, Array]:
        """Series s and its n weights."""
        return self.y[s], checks.spread(self.w[s % len(self.w)], self.y.shape[1])

    def among(self, rows: Array) -> "Batch":
        """These series, with no start."""
        ends = self.low[rows], self.high[rows]
        return Batch(self.y[rows], self.w[rows % len(self.w)], *ends, self.tolerance[rows])

    def only(self, s: int) -> "Batch":
        y, w = self.row(s)
        rows = slice(s, s + 1)
        start = None if self.start is None else self.start[rows]
        ends = self.low[rows], self.high[rows]
        return Batch(y[None], w[None], *ends, self.tolerance[rows], start, self.frozen)


def batch_of(
    y: Array, w: Array, tolerance: Any = np.inf, start: Array | None = None, frozen: bool = False
) -> Batch:
    return Batch(y, w, *ranges(y)[:2], np.full(len(y), tolerance), start, frozen)


def ranges(y: Array) -> tuple[Array, Array, bool]:
    """The least and the greatest number in each row, and whether all of y is finite."""
    low, high = np.empty(len(y)), np.empty(len(y))
    return low, high, _find_ranges(y, low, high)


@deferred(0.3, ONE_PASS)
def _find_ranges(y: Array, low: Array, high: Array) -> bool:
    y, low, high = bare((y, low, high))
    finite = True
    for s in range(len(y)):
        low[s], high[s] = extremes(y[s])
        finite &= high[s] < np.inf
    return finite


@helper
def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest value. Both are NaN if any value is not finite."""
    least, most, zero, i = spread(np.inf), spread(-np.inf), spread(0.0), signed(0)
    while i < values.size:
        whole = i + WIDTH < values.size
        part = load(values, i) if whole else load_until(values, i, values.size, values[0])
        least, most, zero = smaller(part, least), larger(part, most), zero + part * 0.0
        i += WIDTH
    return total(zero) - largest(least * -1.0), total(zero) + largest(most)


class Certificate(NamedTuple):
    """The proof for one series."""

    dual: Any
    penalty: float  # its value at x
    gap: float | None
    knots: Any
    df: float | None = None  # degrees of freedom, where there is a formula
    loss: float | None = None  # its value at x, unless that is ½Σ w·(x − y)²


class Fit(NamedTuple):
    x: Array  # (series, n)
    error: Array  # for each series, a bound on |x − optimum| at every point with weight
    certify: Callable[[int], Certificate]
    iterations: int = 1
    kinks: Array | None = None  # Dx, from a solver that can start warm
    extras: dict[str, list[Any]] | None = None  # history, facets or curves, for each series
    advice: str | None = None  # for an error past the tolerance; "" if the caller asked for that
    theta: Array | None = None  # what the penalty saw, if that is the log or logit of x


class Solver(Protocol):
    def __call__(self, batch: Batch, /) -> Fit: ...


def one_by_one(solve: Solver, batch: Batch) -> Fit:
    """Apply a solver of single series to every series, on threads."""
    return stack(lambda s: solve(batch.only(s)), batch)


def stack(solve: Callable[[int], Fit], batch: Batch) -> Fit:
    """Join solve(s), the fit of series s alone, over every series of the batch."""
    fits = each_series(solve, len(batch.y), batch.y.size)
    if len(fits) == 1:
        return fits[0]

    def stacked(name: str) -> Any:
        parts = [getattr(fit, name) for fit in fits]
        alike = all(part is not None and part.shape == parts[0].shape for part in parts)
        return np.concatenate(parts) if alike else None

    extras: Any = [fit.extras for fit in fits]
    return Fit(
        stacked("x"),
        stacked("error"),
        lambda s: fits[s].certify(0),
        max(fit.iterations for fit in fits),
        stacked("kinks"),
        extras[0] and {name: [each[name][0] for each in extras] for name in extras[0]},
        max((fit.advice for fit in fits if fit.advice is not None), default=None),
        stacked("theta"),
    )


def loss_gap(residual: Array, w: Array, reach: float) -> float:
    """The squared loss's share of the gap, where residual = w·(y − x) − Dᵀα.

    The gap is a sum of Fenchel-Young terms, each ≥ 0, so nothing cancels. A point's term is
    residual²/2w, and at most |residual|·reach, given an optimum within `reach` of x.
    """
    with np.errstate(all="ignore"):
        size = np.abs(residual)
        return float((size * np.fmin(size / (2 * w), reach)).sum())


def distance_bound(gap: float, w: Array) -> float:
    """Strong convexity: ½·w_i·(x_i − optimum_i)² ≤ gap."""
    return float(np.sqrt(2 * gap / w[w > 0].min()))


def priced(lam: Array, size: Array) -> Array:
    """lam·size, with inf·0 = 0."""
    return np.where(size == 0, 0.0, lam) * size
