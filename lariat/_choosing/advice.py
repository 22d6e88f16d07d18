"""The one warning of `smooth`, for data that call for another option."""

from collections import Counter
from typing import Any

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import around, noise_size
from .._core.spikes import spikes
from .._core.warn import warn
from .._problem.problem import Problem
from .mallows import Choice
from .periods import strong_period
from .price import WANDERS
from .readings import Readings, last_digit
from .sizes import sharp_size

CHECKED = 24  # series of a stack
POISSON = 0.6  # the least variance of counts, over their mean
UNEVEN = 1.25  # the noise's root mean square over its geometric mean, from which weights help
ADVICE = {
    "season": "has a season that this fit does not follow; lariat.decompose fits it with the trend",
    "wanders": "wanders, and the data cannot tell a rough signal from correlated noise; it was "
    "taken as noise about a slow trend. Set noise='correlated' for the trend, or "
    "noise='independent' to follow each move",
    "crowded": "is read far more often in one part than in another, and no one lam suits both; "
    "for a smoother fit, pass the logs or the ranks of the positions as t",
    "flips": "is 0 or 1 at random; set loss='logistic' to fit its probability",
    "counts": "looks like counts, whose noise grows with their size; set loss='poisson'",
    "spikes": "has lone spikes, which pull the fit; if they are outliers, set loss='huber'",
    "varies": "has noise whose size changes along the series; set noise='varying'",
}


def advise(problem: Problem, choice: Choice, noise: float | str | None) -> None:
    """For a stack, about what a quarter of its series have in common."""
    data = problem.data
    checked = np.unique(np.linspace(0, len(data.y) - 1, CHECKED).astype(int))
    found = [_trouble(problem, choice, s, noise) for s in checked]
    for trouble, count in Counter(filter(None, found)).most_common(1):
        if 4 * count >= checked.size:
            warn(f"{_subject(data, checked[found.index(trouble)])} {ADVICE[trouble]}")


def warn_if_runaway(data: Data, x: Array, order: Array) -> bool:
    """Warn, and return True, if a fit passes the range of y by half of it in a gap."""
    if data.w.all():
        return False
    beyond = np.maximum(x - data.high[:, None], data.low[:, None] - x) * (data.w == 0)
    half = data.high / 2 - data.low / 2
    away = np.flatnonzero((order > 2) & (half > 0) & (beyond.max(axis=1) > half))
    if away.size:
        warn(
            f"{_subject(data, away[0])} has a long gap, where a fit of order 3 or more follows its "
            "last polynomial far from the data; set order=2, or cut off missing ends"
        )
    return bool(away.size)


def _subject(data: Data, s: int) -> str:
    return f"series {data.layout.series_labels()[s]!r} of y" if data.layout.many else "y"


def _trouble(problem: Problem, choice: Choice, s: int, noise: float | str | None) -> str | None:
    readings = choice.readings
    deviation = choice.size[s] / np.sqrt(readings.heaviest[s])
    visible = deviation > 1e-3 * readings.span[s]
    if visible and _misses_a_season(readings, s, choice.pilot[s]):
        return "season"
    if noise is None and visible and choice.correlation[s] > WANDERS:
        return "wanders"
    if visible and choice.crowded[s]:
        return "crowded"
    if problem.loss.family not in ("squared", "likelihood") or readings.points[s] < 12:
        return None
    loss: Any = problem.loss
    data = problem.data.only(s)
    y, w = data.seen(loss.steadied(data).y[0], 0), data.seen(data.weights[0], 0)
    t = data.seen(data.positions, 0)
    varies = noise in (None, "independent") and _varies(y, _sizes(data, loss, readings, s))
    if loss.family == "squared" and (kind := _counted(y, t, deviation, varies)):
        return kind
    excess = (y - spikes(y, w, t=t)[1]) * np.sqrt(w / readings.heaviest[s]) / readings.span[s]
    if excess @ excess > 0.1 * y.size * (deviation / readings.span[s]) ** 2:
        return "spikes"
    return "varies" if varies and visible else None


def _misses_a_season(readings: Readings, s: int, x: Array) -> bool:
    """The rounding of a slope recurs too. It is within a digit, and the slope spans many."""
    data = readings.data
    residual = data.y[s] - x
    miss, digit = np.abs(data.seen(residual, s)).max(), np.sqrt(12 * readings.rounding[s])
    if miss <= np.clip(digit, 1e-3, 0.2) or not strong_period(data, residual, data.weights[s]):
        return False
    return miss > 2 * last_digit(data, s)


def _sizes(data: Data, loss: Any, readings: Readings, s: int) -> Array:
    """Of the noise in series s, which is all of `data`. A fit would follow a burst, and hide it."""
    size = data.seen(data.ties.spread(sharp_size(readings, s, abrupt=False)), 0)
    if loss.family == "likelihood":  # rare events are quieter than chance, and the loss knows that
        chance = np.sqrt(2 / np.pi * loss.least_dispersion(data)[0] / readings.heaviest[s])
        size = size.clip(chance / readings.span[s])
    return size


def _varies(y: Array, size: Array) -> bool:
    """Sharp peaks have large bends too. But noise turns more often than it goes on."""
    squares, steps = (size / np.exp(np.log(size).mean())) ** 2, np.sign(np.diff(y / 2))
    onward = np.sum(squares[1:-1] * steps[1:] * steps[:-1])
    return bool(squares.mean() > UNEVEN**2 and onward < 0)


def _counted(y: Array, t: Array, deviation: float, varies: bool) -> str | None:
    if y.min() < 0 or not np.array_equal(y, y.round()):
        return None
    if y.max() == 1 and np.count_nonzero(np.diff(y)) > 5:
        return "flips"
    if y.mean() < 1 and deviation > np.sqrt(POISSON * y.mean()):
        return "counts"
    # A fit follows loud noise, so its size is read off Anscombe's roots, where it would be 1.
    live = around(y, 1).any(axis=1)
    size = noise_size(2 * np.sqrt(y[live] + 3 / 8), t[live]) if varies else 0.0
    return "counts" if size**2 > POISSON else None
