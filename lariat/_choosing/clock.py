"""Time as seasons count it: in points, where a point is the usual step of t."""

from typing import Any, NamedTuple

import numpy as np

from .._core import checks
from .._core.data import Data
from .._core.jit import Array
from .._core.scales import median
from .._core.timeline import read_timeline
from .._core.times import kind

CALENDAR = 1 / 24, 1.0, 7.0, 365.25 / 12, 365.25  # in days


class Clock(NamedTuple):
    at: Array  # of each distinct position, from 0
    step: float  # one point, in the units of the grid
    days: float | None  # one point, if there are dates
    slack: float  # by how much of a point the dates' steps differ, as months do

    def points(self, days: float) -> float:
        assert self.days is not None
        points = days / self.days
        return round(points) if abs(points - round(points)) <= self.slack + 1e-9 else float(points)

    @property
    def calendar(self) -> list[float]:
        return [self.points(days) for days in CALENDAR] if self.days else []


def read_clock(data: Data) -> Clock:
    """Without t the points are evenly spaced, and dates in y's labels only say how far."""
    if data.n < 2:
        return Clock(np.zeros(1), 1.0, None, 0.0)
    labels = data.layout.point_labels() if data.timeline is None else data.timeline.labels
    dated = labels is not None and (labels.dtype.kind in "mM" or hasattr(labels[0], "year"))
    if data.timeline is not None:
        at, step = _counted(data.grid.high)
        slack = np.abs(at - data.grid.high / step).max()
        return Clock(at, step, step * data.grid.unit if kind(labels) != "numbers" else None, slack)
    if not dated or labels.hasnans or not labels.is_unique:
        return Clock(data.grid.high, 1.0, None, 0.0)
    dates = read_timeline(labels, data.n).grid
    step = dates.high[-1] / (data.n - 1)
    return Clock(data.grid.high, 1.0, step * dates.unit, np.ptp(dates.steps) / step)


def binned(at: Array, values: Array) -> Array:
    """Their sums at each whole point. A series that is nearly all gap is wrapped round."""
    return np.bincount(((at - at[0]).round() % (20 * at.size)).astype(int), values)


def _counted(t: Array) -> tuple[Array, float]:
    """Whole numbers, if t is a regular series with gaps. Otherwise t in its usual or mean step."""
    steps = np.diff(t)
    usual = steps[steps <= 1.3 * np.quantile(steps, 0.1)].mean()
    counts = np.append(0, np.round(steps / usual).cumsum())
    if np.abs(counts - t / t[-1] * counts[-1]).max() < 0.25 and np.diff(counts).all():
        return counts, t[-1] / counts[-1]
    step = median(steps)  # a few odd times, as when the clocks change, do not move it
    step = step if np.mean(np.abs(steps - step) < 1e-6 * step) > 0.9 else steps.mean()
    return t / step, step


def read_periods(period: Any, clock: Clock) -> list[float] | None:
    """In points, from the shortest. None leaves them to the data."""
    if isinstance(period, str) and period == "auto":
        return None
    given = [] if period is None else list(period) if np.ndim(period) == 1 else [period]
    return sorted({_in_points(one, clock) for one in given})


def _in_points(period: Any, clock: Clock) -> float:
    if isinstance(period, (str, np.timedelta64)) or hasattr(period, "total_seconds"):
        import pandas as pd

        try:
            days = pd.Timedelta(period) / pd.Timedelta(days=1)
        except ValueError:
            raise ValueError(
                f"period is {period!r}; give a number of points, or a duration such as '24h', '7D' "
                "or '365.25D'"
            ) from None
        if clock.days is None:
            raise ValueError(
                f"period is {period!r}, but y has no dates; pass them as t, or count it in points"
            )
        points = clock.points(days)
    else:
        points = checks.number("period", period)
    if not 2 <= points <= (clock.at[-1] + 1) / 1.99:
        raise ValueError(
            f"period is {period!r}, or {points:.4g} points, and y spans {clock.at[-1] + 1:.4g}; "
            "give a period of at least 2 points that y holds twice, or period=None"
        )
    return int(points) if points == int(points) else float(points)
