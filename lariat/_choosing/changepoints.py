"""`changepoints`: spikes are set aside, and the partition that says the rest most briefly wins."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.data import Data, read_data
from .._core.doc import NanPolicy, documented
from .._core.jit import Array
from .._core.penalty import Form
from .._core.warn import warn
from .._losses.likelihoods import LIKELIHOODS
from .._losses.loss import SQUARED, Loss
from .._problem.problem import read_supported
from .._results.pieces import Pieces
from .._results.result import Result
from .adjusting import adjustments, combined, removed
from .clock import read_clock
from .cuts import Model
from .decision import decided
from .deviances import cutter_for
from .filling import Filling, find_filling
from .partitions import Cutter
from .periods import strong_period
from .readings import last_digit
from .regimes import Regime
from .spacing import warn_if_uneven


@dataclass(frozen=True, eq=False, repr=False)
class ChangePoints(Result):
    """Where y changes, and its unshrunk fit between those points."""

    points: Array
    """The position in y, from 0, of each new segment's first point, in time order."""
    x: Any
    """The fit, with the shape and labels of y."""
    _fit: Pieces
    outliers: Array = field(default_factory=lambda: np.arange(0))
    """The positions in y that were set aside as spikes, in any column."""
    regime: Regime | None = None
    """Whether the changes stand out from steady noise, or are only the visible turns of a series
    that wanders. None if their count was given."""

    @property
    def labels(self) -> Any:
        """The points in y's own labels. If it has none they are in those of `t`, or as they are."""
        own = self._fit.data.layout.point_labels()
        return self._fit.labels[self._fit.starts(0)] if own is None else own[self.points]

    @property
    def _pieces(self) -> Pieces:
        return self._fit

    def _facts(self) -> dict[str, Any]:
        return {
            "order": self._fit.forms[0].order,
            "changes": self.points.size,
            "at": _listed(self.points),
            "outliers": _listed(self.outliers),
            "regime": self.regime,
        }


def _listed(points: Array) -> str | None:
    return ", ".join([str(point) for point in points[:8]] + ["..."] * (points.size > 8)) or None


@documented
def changepoints(
    y: ArrayLike,
    count: int | None = None,
    *,
    order: Literal[1, 2] = 2,
    t: ArrayLike | None = None,
    min_size: int = 2,
    weights: ArrayLike | None = None,
    loss: Literal["squared", "poisson", "logistic"] = "squared",
    joined: bool = False,
    period: Any = None,
    nan_policy: NanPolicy = "omit",
) -> ChangePoints:
    """Where the level or the slope changes.

    Minimises Σ w_i·loss(x_i, y_i) over fits that are a constant or a line on each segment.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, d)
        The data. Columns change together, and each counts in units of its own noise, or of its
        own spread if y wanders.
    count : int, optional
        How many changes. By default the data decide: spikes are then set aside, and a segment gets
        a slope only if it needs one.
    order : {1, 2}
        1 for changes of level, and 2 for changes of level or slope.
    t : array_like or "index", optional
        Positions in any order: numbers, or dates or durations, which count in days.
    min_size : int
        The fewest distinct positions with data in a segment. At 1, a spike is a segment.
    {weights}
    loss : {"squared", "poisson", "logistic"}
        The last two are for counts and for shares. Their lines are in the log or the log-odds.
    joined : bool
        Whether the lines meet. Each point is then a corner, which lies on both.
    period : float, duration, list of those or "auto", optional
        Seasons to take out first, as in `decompose`. The fit is then that of the adjusted series.
    {nan_policy}

    Returns
    -------
    ChangePoints
        `points`, their `labels`, `outliers`, and the fit `x` with `segments`, `predict` and `plot`.

    Notes
    -----
    Not in the paper. For a given count up to 1,500 points, levels under any loss and separate
    lines under the squared loss are exact. Otherwise a search of O(n log n) proposes the cuts, and
    each then moves to its best point.

    Examples
    --------
    >>> changepoints([1, 1, 1, 5, 5, 5, 2, 2, 2], order=1).points
    array([3, 6])
    """
    if np.ndim(y) > 2:
        raise ValueError(f"y has shape {np.shape(y)}; give a 1-D or 2-D array")
    data = read_data(y, weights, nan_policy, 0, t)
    own = read_supported("changepoints", data, loss)
    model = _read_model(order, min_size, joined)
    warn_if_uneven(data, seasonal=period is not None)
    filling = find_filling(data) if count is None and model.min_size > 1 else Filling()
    if period is not None:
        data = _without_seasons(data, filling, own, period)
    if count is None:
        cutter, found, regime, lone, kept = decided(data, filling, model, own)
    else:
        cutter, regime, lone = cutter_for(data, model, own), None, np.zeros(data.y.shape, bool)
        found = cutter.counted(_read_count(count, cutter))

    if period is None and count is None:
        # Visible turns may be a season's own, and then leave little of it.
        rivals = cutter.whole()[-1:] if regime == "wandering" and found.cuts.size else []
        fits = [cutter.restored(fit.x)[0] for fit in (*rivals, found)]
        _warn_of_a_season(kept, fits, lone[0].mean())
    x = data.ties.spread(cutter.restored(found.x))
    theta = None if found.theta is None else data.ties.spread(found.theta)
    form = Form(order, apart=not joined)
    pieces = Pieces("changepoints", data, [form], [found.cuts - 1], x, theta, own, lone)
    first = data.ties.first(data.given)[found.cuts]
    outliers = np.flatnonzero(data.unsorted(lone).any(axis=0))
    return ChangePoints(first, data.layout.labelled(data.unsorted(x)), pieces, outliers, regime)


def _without_seasons(data: Data, filling: Filling, loss: Loss, period: Any) -> Data:
    """For counts a season is an exposure: it divides y, and multiplies the weight."""
    if loss is LIKELIHOODS["logistic"]:
        raise ValueError("period is not supported with loss='logistic'; leave out one of them")
    clock = read_clock(data)
    found = adjustments(filling.readings(data), clock, period, None)
    seasonal = np.array([own.total(data.ties.spread(clock.at)) for own in found])
    if loss is SQUARED:
        weights = data.w * np.array([own.weights for own in found])
        return data.holding(removed(found, data.y, seasonal))._replace(w=weights)
    trend = np.array([own.trend for own in found]).clip(1e-3 * data.high[:, None] + 1e-300)
    factor = (combined(found, trend, seasonal) / trend).clip(0.05, 20)
    return data.holding(data.y / factor)._replace(w=data.w * factor)


def _warn_of_a_season(data: Data, fits: list[Array], spikes: float) -> None:
    """In what any of these fits leaves of the first series, of which this share is set aside."""
    pooled = data.pooled()
    for misses in pooled.y[0] - fits:
        size = np.abs(misses).max()
        if not size > 1e-6 * (data.high[0] - data.low[0]):
            continue
        period = strong_period(pooled, misses, pooled.weights[0], spikes)
        if period and size > 2 * last_digit(data, 0):  # a line's rounding recurs too
            warn(
                f"y has a season of about {period:.4g} points, which can hide or mimic changes; "
                "set period='auto' to take it out first, as lariat.decompose does"
            )
            return


def _read_model(order: int, min_size: int, joined: bool) -> Model:
    checks.choice("order", order, (1, 2))
    checks.choice("joined", joined, (False, True))
    if joined and order == 1:
        raise ValueError("joined=True makes lines meet, and order=1 has none; use order=2")
    return Model(0.0 if order == 2 else np.inf, checks.whole("min_size", min_size, 1), bool(joined))


def _read_count(count: int, cutter: Cutter) -> int:
    count = checks.whole("count", count, 0)
    if count > cutter.most:
        raise ValueError(
            f"count is {count}, but {cutter.seen.size} points in segments of "
            f"min_size={cutter.model.min_size} allow at most {cutter.most}; ask for fewer"
        )
    return count
