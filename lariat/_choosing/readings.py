"""What series show of their noise before any fit: its rounding, roughness and held stretches.

Every array has one row for each series.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import grain, least_event, median
from .filling import SHORT

ROUGH = 0.15  # the least share of the data's own roughness that is noise
ENOUGH = 10  # bends, from which they show a noise
# The mean of a point's least bend in noise of size 1, by how many it has. Those at an end have few.
LEAST = np.array([1.0, 1.6, 0.74, 0.56, 0.47, 0.345])
FINE = 15  # how many times the rounding the noise must be, for a bend of 0 to be no accident
DIGITS = 20  # that y must span, for its steps to be a slope's rounding
ALIGNED = 15  # a digit over the least error of points that may line up by chance
FLICKER = 48  # the most that a flicker's square is over the floor
EXACT = 1e-26  # the variance of float64's rounding, with room to spare, on data of size 1


class Readings(NamedTuple):
    """Series on a common scale, with ties pooled, and what they show before any fit."""

    data: Data  # with a range of 1, and weights of at most 1
    span: Array  # y's unit
    heaviest: Array  # the weights' unit
    packing: Array | None  # moves each row's gaps to its end
    root: Array  # of the packed weights
    points: Array  # how many have weight
    spare: Array  # how many of those share a position with an earlier one
    scatter: Array  # their sum of squares about each position's mean
    rounding: Array  # the variance that rounding adds
    floor: Array  # no fit may claim less variance than this
    blur: Array  # a mean square below this is had by following the last digit as it flickers
    hidden: Array  # at each packed point, the variance that its weight states and y does not show
    ceiling: Array  # the most correlation that this hidden noise can have
    white: Array  # the part of the floor that is independent noise, which differences magnify

    def packed(self, rows: Array) -> Array:
        return rows if self.packing is None else np.take_along_axis(rows, self.packing, axis=1)

    def residual(self, x: Array) -> Array:
        """Packed, and of the same variance everywhere."""
        return self.root * self.packed(self.data.y - x)

    def without(self, steps: Array) -> "Readings":
        return self._replace(data=self.data.holding(self.data.y - steps.cumsum(axis=1)))

    def ranked(self) -> "Readings":
        """As if the points that have weight were evenly spaced."""
        y, w = self.packed(self.data.y), self.packed(self.data.w)
        return self._replace(data=self.data._replace(y=y, w=w, timeline=None), packing=None)


def read(given: Data) -> Readings:
    """With a floor from the data's roughness too, for fits that could pass through every point."""
    found = read_plainly(given)
    y = found.packed(found.data.y)
    size, _ = _roughness(found, y)
    if y.shape[1] > ENOUGH and (still := held(found, least_bends(found, y))).any():
        clear = np.where(windows(still)(3), np.nan, y)  # of every held point, by three more
        rest, count = _roughness(found, clear)
        noisy = count >= ENOUGH  # or what moves is only pulses
        size = np.where(noisy, rest, size)
        found = found._replace(hidden=still * (noisy * rest**2)[:, None], ceiling=0 * size)
    return found._replace(floor=np.maximum(found.floor, ROUGH * size**2))


def read_finely(given: Data) -> Readings:
    """For segments, where readings that never flicker are exact: a step of 1 is no rounded ramp."""
    found = read_plainly(given)
    rounding = np.minimum(found.rounding, found.blur)
    error = np.array([last_digit(given, s) for s in range(len(given.y))])
    floor = np.maximum(rounding, np.minimum(error / found.span, 1) ** 2).clip(1e-290)
    return found._replace(rounding=rounding, floor=floor)


def over_flickers(readings: Readings) -> Readings:
    """With a floor under which a lone point off an exact line cannot pay for two cuts.

    The rounding alone is too low a floor for that, where such points are rare or of many sizes.
    Half of their variance counts as independent noise, since a rounded walk makes them too.
    """
    t, y = readings.packed(readings.data.grid.high[None]), readings.packed(readings.data.y)
    heights = _flickers(t, y, 1e-6)
    squares = (heights * readings.root[:, 2:-2] * (readings.root[:, 4:] > 0)) ** 2
    usual = np.sum(squares**2, axis=1) / squares.sum(axis=1).clip(1e-290)  # the tall count most
    floor = np.maximum(readings.floor, usual / FLICKER)
    white = np.minimum(squares.sum(axis=1) / (2 * readings.points), floor)
    return readings._replace(floor=floor, white=white)


def last_digit(data: Data, s: int) -> float:
    """The error of the arithmetic behind series s, or that of its rounding on a slope.

    A clean, steep slope has bends of 0 or one digit, and errs by up to half a digit. If the slope
    is gentle, or noise makes the last digit flicker, the error is spread evenly over one.
    Other values on a grid keep a small error too, unless nearly all of them lie on exact lines.
    """
    t, y = data.seen(data.positions, s), data.seen(data.y[s], s)
    if y.size < 3 or not y.any():
        return 0.0
    with np.errstate(over="ignore"):
        single = (y == y.astype(np.float32)).all() and (y != y.round()).any()
    error = (2e-7 if single else 1e-13) * median(np.abs(y[y != 0]))
    steps = np.diff(y / 4)  # which cannot overflow
    bends = np.abs(np.diff(steps))[np.abs(np.diff(t, 2)) < 1e-6]  # between equal spans
    digit = bends.min(where=bends > error, initial=np.inf)
    ones = np.count_nonzero((bends > error) & (bends < 1.1 * digit))
    if ones < 2:
        return error
    in_line = np.convolve(bends <= error, np.ones(3)) > 0  # with two neighbours
    if in_line.mean() < 0.9:
        error = max(error, 4 * digit / ALIGNED)
    if np.ptp(y / 4) / DIGITS <= digit:
        return error
    if median(np.abs(steps)) <= digit / 2:
        return 4 * digit / math.sqrt(12) if _creeps(steps, digit) else error
    if np.any(np.abs(np.abs(_flickers(t, y / 4, 0.05)) - digit) < 0.05 * digit):
        return 4 * digit / math.sqrt(12)
    skips = ones >= ENOUGH and ones >= 2 * np.count_nonzero(bends > 1.5 * digit)
    return 2 * digit if skips else error


def _creeps(steps: Array, digit: float) -> bool:
    """Whether y often moves by one digit, at intervals too short and uneven for a staircase."""
    runs = np.diff(np.flatnonzero(np.abs(np.abs(steps) - digit) < 0.05 * digit))
    return bool(runs.size >= DIGITS and median(runs) <= SHORT and np.ptp(runs))


@np.errstate(all="ignore")
def _flickers(t: Array, y: Array, tolerance: float) -> Array:
    """How far each point lies off the line through the two on each side, or 0 if there is none."""
    before, after = np.s_[..., 1:-3], np.s_[..., 3:-1]
    slope = (y[after] - y[before]) / (t[after] - t[before])
    first, own, last = (
        y[at] - y[before] - slope * (t[at] - t[before])
        for at in (np.s_[..., :-4], np.s_[..., 2:-2], np.s_[..., 4:])
    )
    return np.where(abs(first) + abs(last) < tolerance * abs(own), own, 0.0)


def read_plainly(given: Data) -> Readings:
    span = np.where(given.high > given.low, given.high / 2 - given.low / 2, 0.5)[:, None]
    w = np.broadcast_to(given.w, given.y.shape)
    heaviest = w.max(axis=1, keepdims=True)
    origin = np.clip(0, given.low, given.high)[:, None]  # a far fill value then costs no digit
    y, w = (given.y / 2 - origin / 2) / span, w / heaviest
    data = given.holding(y)._replace(w=w if given.w.size > 1 else np.ones((1, 1))).pooled()
    mass, count = np.broadcast_to(data.w, data.y.shape), np.count_nonzero(w, axis=1)
    spare = count - np.count_nonzero(mass, axis=1)
    scatter = np.sum(w * (y - given.ties.spread(data.y)) ** 2, axis=1)
    packing = None if mass.all() else np.argsort(mass == 0, axis=1, kind="stable")
    units, none = (2 * span[:, 0], heaviest[:, 0]), np.zeros(len(y))
    unrounded = none, none + EXACT, none, np.zeros(mass.shape), none + 1, none
    found = Readings(data, *units, packing, np.sqrt(mass), count, spare, scatter, *unrounded)
    found = found._replace(root=found.packed(found.root))
    # Rounding hides noise only where it makes neighbours equal.
    repeats = ((y[:, 1:] == y[:, :-1]) & (w[:, 1:] * w[:, :-1] > 0)).any(axis=1) | (spare > 0)
    if not repeats.any():
        return found
    events = [least_event(row[own > 0], own[own > 0]) for row, own in zip(y, w, strict=True)]
    steps = grain(y, w > 0)[:, None] if given.grain is None else given.grain / 2 / span
    squares = np.maximum(np.sum(w * steps**2, axis=1) / count, events)
    return _rounded(found, repeats * squares / 12)


def _rounded(found: Readings, rounding: Array) -> Readings:
    steps = contrasts(found, found.packed(found.data.y), 1)
    undone = np.minimum(steps[:, 1:] ** 2, steps[:, :-1] ** 2)  # where a step turns straight back
    flicker = 2 * undone.sum(axis=1, where=steps[:, 1:] * steps[:, :-1] < 0) + found.scatter
    blur = np.minimum(4 / 3 * rounding, 3 * flicker / found.points)
    return found._replace(rounding=rounding, floor=np.maximum(rounding, EXACT), blur=blur)


def contrasts(readings: Readings, y: Array, order: int) -> Array:
    """Divided differences of the packed y, with the variance of the noise. NaN past a row's end."""
    t, root = readings.packed(readings.data.grid.high[None]), readings.root
    parts = [slice(j, y.shape[1] - order + j) for j in range(order + 1)]
    even = readings.packing is None and readings.data.timeline is None
    times: Any = range(order + 1) if even else [t[:, own] for own in parts]
    total = variance = np.zeros(1)
    with np.errstate(all="ignore"):
        for j, own in enumerate(parts):
            tap = 1 / math.prod(times[j] - other for k, other in enumerate(times) if k != j)
            total = total + tap * y[:, own]
            variance = variance + (tap / root[:, own]) ** 2
        return np.where(variance < np.inf, total / np.sqrt(variance), np.nan)


def least_bends(readings: Readings, y: Array) -> Array:
    """For each packed point, the least of the three bends and two doubled steps that it is in.

    If the point is part of a segment, one of them is clear of the jumps around it.
    """
    least, count = np.full(y.shape, np.inf), np.zeros(y.shape, int)
    for order, factor in (1, 2), (2, 1):
        sizes = factor * np.abs(contrasts(readings, y, order))
        for first in range(order + 1):
            own = np.s_[:, first : first + sizes.shape[1]]
            least[own] = np.fmin(least[own], sizes)
            count[own] += ~np.isnan(sizes)
    return least / LEAST[count]


def held(readings: Readings, bends: Array) -> Array:
    """The points whose least bend is 0, in a series whose noise would seldom allow that.

    They were held, clipped or filled in, or the source was off. They hide the noise.
    """
    rounding = np.sqrt(readings.floor)[:, None]
    still, moving = bends <= rounding, (bends > rounding) & (bends < np.inf)
    if not still.any():
        return still
    least = bends.min(axis=1, where=moving, initial=np.inf, keepdims=True)  # flickers all have it
    large = np.count_nonzero(moving & (bends > FINE * coarseness(readings) + least), axis=1)
    return still & (2 * large > np.count_nonzero(moving, axis=1))[:, None]


def coarseness(readings: Readings) -> Array:
    """The size of the rounding, as a column. On a slope only the steps show it."""
    least = np.sqrt(readings.floor)[:, None]
    y = readings.packed(np.where(readings.data.weights > 0, readings.data.y, np.nan))
    gaps = np.diff(np.sort(np.diff(y)))
    digit = gaps.min(axis=1, where=gaps > least, initial=np.inf, keepdims=True)
    return np.maximum(np.where(digit < np.inf, digit / np.sqrt(12), 0.0), least)


def _roughness(readings: Readings, y: Array) -> tuple[Array, Array]:
    """The noise's size, at most, and the number of bends that show it.

    Low orders look past jumps, and high ones past curves.
    """
    least, count = np.full(len(y), np.inf), np.zeros(len(y))
    for order in range(1, min(5, y.shape[1])):
        upper_quartile, known = size_at(contrasts(readings, y, order), 0.75)
        least, count = np.fmin(least, upper_quartile / 1.15), known if order == 2 else count
    return np.where(least < np.inf, least, 0.0), count


def size_at(values: Array, share: float) -> tuple[Array, Array]:
    """The size that this share of each row's values do not pass, and how many are not NaN."""
    ranked = np.sort(np.abs(values), axis=1)
    known = np.count_nonzero(~np.isnan(ranked), axis=1)
    return ranked[np.arange(len(values)), (share * (known - 1)).astype(int)], known


def windows(values: Array) -> Callable[[int], Array]:
    """From a width, the sum of the values within it of each one, along the last axis."""
    n, running = values.shape[-1], values.cumsum(axis=-1)
    sums = np.zeros((*values.shape[:-1], 3 * n + 1))
    sums[..., n + 1 : 2 * n + 1], sums[..., 2 * n + 1 :] = running, running[..., -1:]

    def within(width: int) -> Array:
        width = min(width, n)
        return sums[..., n + 1 + width : 2 * n + 1 + width] - sums[..., n - width : 2 * n - width]

    return within
