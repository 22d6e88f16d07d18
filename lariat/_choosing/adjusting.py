"""Seasonal adjustment of one series: its seasons, a trend and its outliers are fitted in turn."""

from typing import Any, NamedTuple

import numpy as np

from .._core import checks
from .._core.data import Data
from .._core.jit import Array
from .._core.scales import bulk
from .._losses.loss import SQUARED
from .._problem.penalties import plain_trend
from .._problem.problem import Problem
from .clock import Clock, read_periods
from .evidence import LEAK
from .leftovers import find_jumps, find_outliers, phase_weights
from .mallows import choose
from .noise import describe
from .periods import find_period
from .readings import read
from .seasons import Basis, Season, no_season, refit
from .spectrum import own_harmonics
from .taming import outages

MOST = 3  # periods that it finds
ROUNDS = 30
STIFF = 4.0  # the first trend ignores a wave of the longest period up to this many times the noise
HEAVY = 3  # cycles' worth of points that share the top weight
CUT = 1e-4  # the least share of its weight that a point keeps, so that a slight one stays slight
CLEAR = 20.0  # twice the nats by which logarithms must win
EVENER = 6.0  # the same, for the periods to be sought in them
STEADY = 15.0  # the same, for each factor e by which the seasons then change less


class Adjustment(NamedTuple):
    seasons: list[Season]  # in the logarithm, if they multiply
    multiplicative: bool
    levels: list[float]  # the mean of each season's exponential
    trend: Array  # a first one
    outliers: Array
    weights: Array  # under 1 at the phases where the noise is loud

    def parts(self, at: Array) -> list[Array]:
        values = [season(at) for season in self.seasons]
        if self.multiplicative:
            return [np.exp(own) / level for own, level in zip(values, self.levels, strict=True)]
        return values

    def total(self, at: Array) -> Array:
        parts = np.reshape(self.parts(at), (-1, at.size))
        return parts.prod(axis=0) if self.multiplicative else parts.sum(axis=0)


def combined(found: list[Adjustment], a: Array, b: Array) -> Array:
    multiply = np.array([[own.multiplicative] for own in found])
    return np.multiply(a, b, out=a + b, where=multiply)


def removed(found: list[Adjustment], a: Array, b: Array) -> Array:
    divide = np.array([[own.multiplicative] for own in found])
    return np.divide(a, b, out=a - b, where=divide)


def adjustments(
    data: Data, clock: Clock, period: Any, multiplicative: bool | None
) -> list[Adjustment]:
    """Validate these two options, and adjust each series."""
    periods = read_periods(period, clock)
    if multiplicative is not None:
        checks.choice("multiplicative", multiplicative, (False, True))
    if multiplicative and data.low.min() <= 0:
        where = checks.first("y", data.as_given(), data.as_given() <= 0)
        raise ValueError(f"{where}, but multiplicative=True needs values above 0; leave it out")
    return [_adjust(data.only(s), clock, periods, multiplicative) for s in range(len(data.y))]


def _adjust(
    data: Data, clock: Clock, periods: list[float] | None, multiplicative: bool | None
) -> Adjustment:
    at, logs = data.ties.spread(clock.at), bool(multiplicative)
    undecided = multiplicative is None and data.low[0] > 0
    found = None
    if periods is None:
        found = _discover(data, clock, True) if undecided and _evener_in_logs(data) else None
        found = found or _discover(data, clock, logs)
    best = found or Backfit(data, at, periods or [], logs)
    if best.periods and undecided:
        best = min(best, Backfit(data, at, best.periods, not best.logs), key=Backfit.length)
    if best.periods:
        best.polish()
    return best.result()


def _evener_in_logs(data: Data) -> bool:
    """Box and Cox's test, on the bends. Fast growth would hide all but the last few cycles."""
    logs = np.log(data.seen(data.y[0], 0)) - np.log(data.high[0])
    plain, logged = (np.abs(np.diff(y, 2)).sum() + 1e-300 for y in (np.exp(logs), logs))
    return bool(2 * (logs.size * (np.log(plain) - np.log(logged)) - logs.sum()) > EVENER)


def _discover(data: Data, clock: Clock, logs: bool) -> "Backfit | None":
    """Each period is sought in what the earlier ones leave, and then tuned."""
    at, left = data.ties.spread(clock.at), np.log(data.y) if logs else data.y
    periods: list[float] = []
    floor = 1e-14 * np.median(np.abs(left))
    for _ in range(MOST):
        pooled = data.holding(left).pooled()
        y, w = pooled.y[0], pooled.weights[0]
        new = find_period(clock, y, w, periods, floor)
        if new is None and not periods:
            new = _period_around_outages(clock, y, w, floor)
        if new is None:
            break
        # A half or a third of a period is part of its pattern.
        periods = sorted(
            [new, *(p for p in periods if min(abs(new / p - k) for k in (2, 3)) > 0.05)]
        )
        for _ in range(3):
            best = Backfit(data, at, periods, logs)
            periods = sorted({_tuned(season, clock) for season in best.seasons})
            if periods == best.periods:
                break
        left, floor = best.data.y - best.seasonal, LEAK * best.seasonal.std()
    return best if periods else None


def _period_around_outages(clock: Clock, y: Array, w: Array, floor: float) -> float | None:
    """One outage can hide a season of few cycles, and a gap hides little."""
    kept, seen = w.copy(), np.flatnonzero(w)
    kept[seen[outages(y[seen])]] = 0.0
    return None if np.array_equal(kept, w) else find_period(clock, y, kept, [], floor)


def _tuned(season: Season, clock: Clock) -> float:
    """The calendar's period stands. So does a whole one, unless the pattern clearly slips against
    it, and by half a point in all."""
    period, (slip, error) = season.period, season.slip
    span = season.last - season.first
    if period in clock.calendar or error == np.inf or abs(slip) * span > 1:  # too far to measure
        return period
    error = np.hypot(error, LEAK / span / 5)
    better = max(1 / (1 / period + slip), 2)
    if abs(1 / round(better) - 1 / better) < max(5 * error, 0.5 / span / better):
        return round(better)
    return period if abs(slip) < error else float(better)


def _capped(data: Data, periods: list[float]) -> Data:
    """With a few cycles' worth of points at the top weight, or a quarter of them all.

    A handful of heavy points could not tell a season from the trend.
    """
    ranked = np.sort(data.w[data.w > 0])[::-1]
    enough = min(int(HEAVY * max(periods, default=0)), ranked.size // 4)
    return data._replace(w=np.minimum(data.w, max(ranked[enough], ranked[0] * CUT)))


def _within_reach(data: Data) -> Data:
    """With a fill value such as −1e308 drawn in, so that the rest can still be squared."""
    middle, spread = bulk(data.y[0])
    reach = 1e40 * spread or np.inf
    return data.holding(data.y.clip(middle - reach, middle + reach))


class Backfit:
    """Works on y over its range."""

    def __init__(self, data: Data, at: Array, periods: list[float], logs: bool) -> None:
        data = _capped(data.holding(np.log(data.y)) if logs else _within_reach(data), periods)
        self.periods = periods
        self.origin, self.unit = np.median(data.y), float(data.high[0] - data.low[0]) or 1.0
        self.data = data.holding((data.y - self.origin) / self.unit)
        self.y, self.w, self.at, self.logs = self.data.y[0], data.weights[0], at, logs
        seen = at[self.w > 0]
        own = [own_harmonics(p, periods[:k], np.ptp(seen) + 1) for k, p in enumerate(periods)]
        self.seasons = [no_season(p, h, seen) for p, h in zip(periods, own, strict=True)]
        self.bases = [Basis(season, at.clip(seen[0], seen[-1])) for season in self.seasons]
        self.seasonal, self.trend = np.zeros((2, at.size))
        self.weights = np.ones(at.size)
        self.outliers = self._outliers()
        self.kinks: Array | None = None
        self._settle()

    @property
    def residual(self) -> Array:
        return self.y - self.seasonal - self.trend

    def _settle(self) -> None:
        """A trend that is always too stiff to follow what is left of the seasons.

        It cannot follow a tall jump either, which would leak into them, so those are added to it.
        """
        longest = max((season.period for season in self.seasons), default=12.0)
        points = longest / (self.at[-1] + 1) * self.at.size
        stiffness = STIFF * self.w.mean() * max(points / (2 * np.pi), 2) ** 2
        step = self.data.grid.high[-1] * self.data.grid.unit / max(self.data.n - 1, 1) or 1.0
        left, right = find_jumps(self.data.without(self.outliers), self.at, self.periods)
        lam = np.inf
        for _ in range(ROUNDS):
            adjusted = self.y - self.seasonal
            jumps = np.bincount(right, adjusted[right] - adjusted[left], self.y.size)
            change = self._round(2, lam * step, jumps.cumsum())
            size = self._size()
            before, lam = lam, max(stiffness * size, 1e-12)
            if change < size / 20 and lam > 0.8 * before:
                break

    def polish(self) -> None:
        """The same with the trend that `smooth` would take."""
        for period in *self.periods, np.inf:  # the last is the whole series
            w = self.w * self.weights * ~self.outliers
            self.weights *= phase_weights(self.residual, w, self.at % period)
        families = {k: plain_trend(k, self.data.grid) for k in (1, 2, 3, 4)}
        choice = choose(self._problem(1), families, None)
        for _ in range(4):
            if self._round(int(choice.order[0]), float(choice.lam[0])) < self._size() / 50:
                break

    def length(self) -> float:
        """Of its description of y, in twice the nats."""
        kept = (self.w > 0) & ~self.outliers
        readings = read(self.data.holding(self.residual[None]).without(self.outliers))
        noise = describe(readings, readings.residual(np.zeros(1)))
        each = noise.length.min() + 2 * np.log(readings.span[0] * self.unit)
        each += 2 * np.mean(self.y[kept] * self.unit + self.origin) if self.logs else 0.0
        count, rows = np.count_nonzero(self.w), [season.coefficients[1:] for season in self.seasons]
        change = count * sum(np.sum(np.abs(row) ** 2) for row in rows) / (self._size() ** 2 + 1e-24)
        df = sum(season.df for season in self.seasons)
        return count * each + 2 * df + STEADY * np.log1p(change / 10) + CLEAR * self.logs

    def result(self) -> Adjustment:
        seasons = [s._replace(coefficients=s.coefficients * self.unit) for s in self.seasons]
        trend, levels = self.origin + self.unit * self.trend, []
        if self.logs:
            cycles = (
                s.first + np.arange(s.period * ((s.last - s.first + 1) // s.period))
                for s in seasons
            )
            levels = [
                np.exp(s(at)).mean() if at.size else 1.0
                for s, at in zip(seasons, cycles, strict=True)
            ]
            trend = np.exp(trend) * np.prod(levels)
        return Adjustment(seasons, self.logs, levels, trend, self.outliers, self.weights)

    def _problem(self, order: int, stairs: Any = 0.0) -> Problem:
        data = self.data.holding((self.y - self.seasonal - stairs)[None])
        data = data._replace(w=data.w * self.weights).without(self.outliers)
        family = plain_trend(order, data.grid)
        return Problem("decompose", data, family, SQUARED, np.full(1, np.inf), "auto")

    def _size(self) -> float:
        return float(np.quantile(np.abs(self.residual[self.w > 0]), 0.68))

    def _round(self, order: int, lam: float, stairs: Any = 0.0) -> float:
        """Fit each part to what the others leave. Return how far the seasons moved."""
        fit, before = self._problem(order, stairs).solve(lam, self.kinks), self.seasonal
        self.trend, self.kinks, w = fit.x[0] + stairs, fit.kinks, self.w * ~self.outliers
        for k, (season, basis) in enumerate(zip(self.seasons, self.bases, strict=True)):
            if season.harmonics.size:
                new = refit(season, basis, self.at, self.residual, w)
                move = basis.values(new.coefficients - season.coefficients)
                self.seasonal = self.seasonal + move
                self.trend = self.trend - np.average(move, weights=w)
                self.seasons[k] = new
        change = float(np.std(self.seasonal - before))
        if change <= self._size():  # until then a miss may be the season's own
            self.outliers = self._outliers()
        return change

    def _outliers(self) -> Array:
        return find_outliers(self.data, self.at, self.periods, self.seasonal, self.trend)
