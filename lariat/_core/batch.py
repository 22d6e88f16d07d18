"""What passes between the layers. A solver takes a `Batch` of series and returns a `Fit`."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from . import checks
from .jit import EPS, Array
from .threads import each_series


class Batch(NamedTuple):
    """min ½Σ w·(x − y)² + penalty(x) for each row of y."""

    y: Array  # (series, n)
    w: Array  # the same, or with length 1 along an axis where it is constant
    low: Array  # the least y of each series
    high: Array
    tolerance: Array  # the error to prove in each series; inf asks for float64 alone
    start: Array | None = None  # the `kinks` of a nearby fit

    def row(self, s: int) -> tuple[Array, Array]:
        """Series s and its n weights."""
        return self.y[s], checks.spread(self.w[s % len(self.w)], self.y.shape[1])

    def only(self, s: int) -> "Batch":
        y, w = self.row(s)
        rows = slice(s, s + 1)
        start = None if self.start is None else self.start[rows]
        return Batch(y[None], w[None], self.low[rows], self.high[rows], self.tolerance[rows], start)


def batch_of(y: Array, w: Array, tolerance: Any = np.inf, start: Array | None = None) -> Batch:
    return Batch(y, w, y.min(axis=1), y.max(axis=1), np.full(len(y), tolerance), start)


class Certificate(NamedTuple):
    """The proof for one series."""

    dual: Any
    penalty: float  # its value at x
    gap: float | None
    knots: Any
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
    fits = each_series(lambda s: solve(batch.only(s)), len(batch.y), batch.y.size)
    if len(fits) == 1:
        return fits[0]

    def stacked(name: str) -> Any:
        parts = [getattr(fit, name) for fit in fits]
        return None if any(part is None for part in parts) else np.concatenate(parts)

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


class Units(NamedTuple):
    """The one rescaling: y = offset + scale·y′ and w = weight·w′, with |y′| < 1 and w′ ≤ 1.

    Scales are powers of 2, and the offset is 0 unless subtracting it is exact, so no digit of the
    data is lost. Each field is a column with one entry for each series.
    """

    offset: Array
    scale: Array
    weight: Array

    def lam(self, lam: Array, gain: float = 1.0) -> Array:
        """λ′ for each series, where D = gain·D′. One too large to ever bind becomes inf."""
        with np.errstate(over="ignore", under="ignore"):
            scaled = lam * gain / self.scale / self.weight
        scaled[scaled > 1e200] = np.inf
        return scaled

    def values(self, x: Array) -> Array:
        x = x * self.scale
        if np.count_nonzero(self.offset):
            x += self.offset
        return x

    def errors(self, x: Array, error: Array) -> Array:
        """An exact fit still errs by the rounding of adding the offset back."""
        error = error * self.scale[:, 0]
        if np.count_nonzero(self.offset):
            lost = np.abs(self.values(x) - self.offset - x * self.scale).max(axis=1)
            error = np.where(error == 0, lost, error)
        return error

    def restore(self, fit: Fit, gain: float = 1.0) -> Fit:
        """The one way back."""
        _, scale, weight = self

        def cost(s: int, value: Any) -> Any:
            with np.errstate(over="ignore", under="ignore"):
                return None if value is None else value * scale[s, 0] * weight[s, 0] * scale[s, 0]

        def certify(s: int) -> Certificate:
            dual, penalty, gap, knots, loss = fit.certify(s)
            if dual is not None:
                dual = dual * scale[s, 0] * weight[s, 0] / gain
            return Certificate(dual, cost(s, penalty), cost(s, gap), knots, cost(s, loss))

        extras = fit.extras
        if extras and "history" in extras:
            runs = enumerate(extras["history"])
            extras = {"history": [{k: cost(s, v) for k, v in run.items()} for s, run in runs]}
        x, error = self.values(fit.x), self.errors(fit.x, fit.error)
        kinks = None if fit.kinks is None else fit.kinks * scale
        return Fit(x, error, certify, fit.iterations, kinks, extras, fit.advice)


def normalise(batch: Batch, shift: bool = True, joint: bool = False) -> tuple[Batch, Units]:
    """The batch in the units of `Units`. Use `shift` only if the penalty ignores a constant.

    With `joint`, the series share one scale.
    """
    y, w, low, high, tolerance, start = batch
    # Values within a factor of 2 of each other subtract exactly (Sterbenz).
    near = high / 2 - low / 2 <= np.minimum(np.abs(low), np.abs(high)) / 2
    offset = (low / 2 + high / 2) * (near & shift)
    low, high = low - offset, high - offset
    scale = _power_above(np.maximum(high, -low))
    if joint:
        scale[:] = _power_above(np.maximum(high, -low).max())
    units = Units(offset[:, None], scale[:, None], np.ones((len(y), 1)))
    if w.size > 1 or w.item() != 1:
        heaviest = _power_above(w.max(axis=1, keepdims=True) * (1 - EPS))
        units.weight[:] = heaviest
        w = w / heaviest
    z = y - units.offset
    z /= units.scale
    start = None if start is None else start / units.scale
    return Batch(z, w, low / scale, high / scale, tolerance / scale, start), units


def _power_above(size: Array) -> Array:
    return np.ldexp(1.0, np.minimum(np.frexp(size)[1], 1023))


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
