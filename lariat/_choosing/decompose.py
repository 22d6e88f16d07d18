"""`decompose`: take out the seasons and the outliers, and smooth what is left."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.data import Data, read_data
from .._core.doc import Axis, NanPolicy, documented
from .._core.jit import Array
from .._core.verdict import tolerances
from .._problem.penalties import plain_trend, read_order
from .._problem.problem import prepare
from .._results.pieces import Pieces
from .._results.plot import draw_parts
from .._results.result import Result
from .adjusting import Adjustment, adjustments, combined, removed
from .advice import warn_if_runaway
from .clock import Clock, read_clock
from .filling import find_filling
from .mallows import choose
from .smooth import Smoothed, settle
from .spacing import warn_if_uneven


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Result):
    """observed = trend + seasonal + resid, or their product. Each has the shape and labels of y.

    For many series, `periods`, `seasons`, `multiplicative` and `outliers` have an entry for each.
    """

    observed: Any
    trend: Any
    seasonal: Any
    resid: Any
    x: Any
    """The trend with its seasons."""
    periods: Any
    """In points, from the shortest. Empty if there is no season."""
    seasons: Any
    """The part of `seasonal` that has each period."""
    multiplicative: Any
    outliers: Any
    """The positions in y that got weight 0. They stay in `resid`."""
    smoothed: Smoothed
    """The trend's fit to the adjusted series, with its λ, order, knots and band."""
    _data: Data
    _clock: Clock
    _adjustments: list[Adjustment]

    @property
    def _pieces(self) -> Pieces:
        return self.smoothed._pieces

    def _facts(self) -> dict[str, Any]:
        kinds = {
            "multiplicative" if own.multiplicative else "additive" for own in self._adjustments
        }
        periods = sorted({season.period for own in self._adjustments for season in own.seasons})
        return {
            "periods": ", ".join(f"{period:.5g}" for period in periods[:8]) or "none",
            "seasons": " and ".join(sorted(kinds)) if periods else None,
            "outliers": [np.count_nonzero(own.outliers) for own in self._adjustments],
        } | self.smoothed._facts()

    def predict(self, t: ArrayLike, derivative: int = 0) -> Any:
        """The trend with its seasons, at numbers or dates like the `t` of the fit.

        Beyond the data the trend goes on as a line, and the nearest cycle repeats.
        """
        if derivative:
            raise ValueError(f"derivative is {derivative}; use smoothed.predict for the trend's")
        where, trend = self._pieces.continued(t)
        at = self._clock.at[where.anchor] + where.offset / self._clock.step
        at = np.where(np.abs(at - at.round()) <= min(self._clock.slack, 0.2), at.round(), at)
        seasonal = np.array([own.total(at) for own in self._adjustments])
        return self._pieces.shaped(combined(self._adjustments, trend, seasonal), t)

    def plot(self, ax: Any = None) -> Any:
        """Draw the data with the trend, each season and the residual. Return the axes, or given
        one, draw on it only the first of those."""
        data = self._data
        if len(data.y) > 1:
            raise ValueError(f"the fit has {len(data.y)} series; decompose one of them to draw it")
        (own,), at = self._adjustments, data.ties.spread(self._clock.at)
        names = [f"period {season.period:.5g}" for season in own.seasons]
        resid = removed([own], _observed(data), combined([own], self._pieces.x, own.total(at)))
        parts = dict(zip(names, own.parts(at), strict=True)) | {"residual": resid[0]}
        return draw_parts(self._pieces._replace(data=data, outliers=own.outliers[None]), parts, ax)


@documented
def decompose(
    y: ArrayLike,
    period: Any = "auto",
    *,
    multiplicative: bool | None = None,
    order: int | None = None,
    lam: float | None = None,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "omit",
    axis: Axis = 0,
) -> Decomposition:
    """Trend, seasons, outliers and residual, with nothing to choose.

    Minimises the objective of `trend_filter` on y without its seasons and outliers, so the trend
    keeps its jumps and kinks.

    Parameters
    ----------
    {y}
    period : float, duration, list of those, "auto" or None
        A number of points, which need not be whole, or a duration such as "7D". With `t`, a point
        is its usual step. By default the data decide, and None means no season.
    multiplicative : bool, optional
        Whether the seasons multiply the trend. By default the data decide.
    order : int, optional
        Of the trend. By default the best of 1 to 4, or 2 if `lam` is given.
    lam : float, optional
        Of the trend. By default it is chosen as in `smooth`.
    {t}
    {weights}
    {nan_policy}
    {axis}

    Returns
    -------
    Decomposition
        `observed`, `trend`, `seasonal` and `resid`, the `periods` and their `seasons`, `outliers`,
        the trend's `smoothed`, `predict` and `plot`.

    Notes
    -----
    Not in the paper. A season may grow or drift slowly. The cost is near linear in n.

    Examples
    --------
    >>> y = np.tile([3, 1, 0, -4], 15) + np.repeat([0, 9], 30)
    >>> parts = decompose(y + np.random.default_rng(0).normal(size=60) / 10)
    >>> parts.periods, parts.trend[28:32].round().tolist() == [0, 0, 9, 9]
    ((4,), True)
    """
    data = read_data(y, weights, nan_policy, axis, t)
    lam = None if lam is None else checks.number("lam", lam)
    orders = [read_order(order)] if order is not None else [1, 2, 3, 4] if lam is None else [2]
    families = {k: plain_trend(k, data.grid) for k in orders}
    warn_if_uneven(data, seasonal=period is not None)
    clock, filling = read_clock(data), find_filling(data)
    found = adjustments(filling.readings(data), clock, period, multiplicative)
    outliers = filling.spread(np.array([own.outliers for own in found]))
    found = [own._replace(outliers=lone) for own, lone in zip(found, outliers, strict=True)]

    at = data.ties.spread(clock.at)
    seasonal = np.array([own.total(at) for own in found])
    adjusted = data.holding(removed(found, data.y, seasonal))
    adjusted = adjusted._replace(w=data.w * np.array([*map(_precision, found)])).without(outliers)
    problem = prepare("decompose", filling.shared(adjusted), families[orders[0]])
    # Accuracy is owed on the scale of y, of which the seasons may leave nothing but rounding.
    owed = tolerances(data.without(outliers))
    problem = problem._replace(tolerance=np.maximum(problem.tolerance, owed))
    choice = choose(problem._replace(data=filling.readings(adjusted)), families, None)
    choice = choice if lam is None else choice._replace(lam=np.full(len(found), lam))
    smoothed = settle(problem, families, choice, weighted=True)
    warn_if_runaway(data, smoothed._pieces.x, choice.order)
    x = combined(found, smoothed._pieces.x, seasonal)

    def like_y(rows: Array) -> Any:
        return data.layout.labelled(data.unsorted(rows))

    def each(values: list[Any]) -> Any:
        return tuple(values) if data.layout.many else values[0]

    def alone(row: Array) -> Any:
        return data.unsorted(row[None])[0] if data.layout.many else like_y(row[None])

    return Decomposition(
        like_y(_observed(data)),
        smoothed.x,
        like_y(np.where(np.isnan(x), np.nan, seasonal)),
        like_y(removed(found, _observed(data), x)),
        like_y(x),
        each([tuple(season.period for season in own.seasons) for own in found]),
        each([tuple(map(alone, own.parts(at))) for own in found]),
        each([own.multiplicative for own in found]),
        each([*map(np.flatnonzero, data.unsorted(outliers))]),
        smoothed,
        data,
        clock,
        found,
    )


def _precision(own: Adjustment) -> Array:
    """Noise may be louder at some phases, and if it multiplies it grows with the level."""
    if not own.multiplicative:
        return own.weights
    return own.weights * (own.trend / np.median(own.trend)).clip(1e-50, 1e50) ** -2.0


def _observed(data: Data) -> Array:
    return np.where(data.weights > 0, data.y, np.nan)
