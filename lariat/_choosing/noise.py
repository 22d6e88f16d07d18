"""The one model of the noise: its size, its correlation, its rounding, and how its size changes.

Noise is AR(1), and its innovations have tails between the normal's and Laplace's. A fit is judged
by the length of the message that states its residual under this model, plus a price for the fit
itself. Every array has one row for each series.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.bare import bare
from .._core.data import Data
from .._core.jit import Array, at, deferred, helper
from .._core.scales import geometric, grain, median

ROUGH = 0.15  # the least share of the data's own roughness that is noise
NEAR = 10  # the points on each side that show how loud the noise is
VARIES = 30.0  # the evidence from which the noise's size counts as changing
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

    def packed(self, rows: Array) -> Array:
        return rows if self.packing is None else np.take_along_axis(rows, self.packing, axis=1)

    def residual(self, x: Array) -> Array:
        """Packed, and of the same variance everywhere."""
        return self.root * self.packed(self.data.y - x)


class Noise(NamedTuple):
    """Two accounts of a residual. Row 0 takes it as independent, and row 1 as correlated."""

    variance: Array  # of the innovations
    correlation: Array
    length: Array  # of its description: twice the nats for each point, less a constant
    rebound: Array  # the correlation of each innovation with the next, which is 0 if the model fits


def read(given: Data) -> Readings:
    """With a floor from the data's roughness too, for fits that could pass through every point."""
    found = read_plainly(given)
    return found._replace(floor=np.maximum(found.floor, ROUGH * _roughness(found) ** 2))


def read_finely(given: Data) -> Readings:
    """For segments, where readings that never flicker are exact: a step of 1 is no rounded ramp."""
    found = read_plainly(given)
    rounding = np.minimum(found.rounding, found.blur)
    error = np.array([_last_digit(given.seen(y, s)) for s, y in enumerate(given.y)])
    floor = np.maximum(rounding, (error / found.span) ** 2).clip(1e-290)
    return found._replace(rounding=rounding, floor=floor)


def _last_digit(y: Array) -> float:
    """The error of the arithmetic that made y, or half a digit if y is a clean, rounded slope.

    Such a slope repeats no value. Its rounding shows in its bends, which are 0 or one digit.
    """
    if y.size < 3 or not y.any():
        return 0.0
    with np.errstate(over="ignore"):
        single = (y == y.astype(np.float32)).all() and (y != y.round()).any()
    error = (2e-7 if single else 1e-13) * median(np.abs(y[y != 0]))
    steps = np.diff(y / 4)  # which cannot overflow
    bends = np.abs(np.diff(steps))
    digit = bends.min(where=bends > error, initial=np.inf)
    ones = np.count_nonzero((bends > error) & (bends < 1.1 * digit))
    if ones < max(8, 2 * np.count_nonzero(bends > 1.5 * digit)):
        return error
    climbs = median(np.abs(steps)) > digit / 2 and np.ptp(y / 4) > 20 * digit
    return 2 * digit if climbs else error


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
    unrounded = none, none + EXACT, none, none[:, None]
    found = Readings(data, *units, packing, np.sqrt(mass), count, spare, scatter, *unrounded)
    found = found._replace(root=found.packed(found.root))
    # Rounding hides noise only where it makes neighbours equal.
    repeats = ((y[:, 1:] == y[:, :-1]) & (w[:, 1:] * w[:, :-1] > 0)).any(axis=1) | (spare > 0)
    if not repeats.any():
        return found
    return _rounded(found, repeats * grain(y, w > 0) ** 2 / 12 * w.sum(axis=1) / count)


def _rounded(found: Readings, rounding: Array) -> Readings:
    steps = contrasts(found, found.packed(found.data.y), 1)
    undone = np.minimum(steps[:, 1:] ** 2, steps[:, :-1] ** 2)  # where a step turns straight back
    flicker = 2 * undone.sum(axis=1, where=steps[:, 1:] * steps[:, :-1] < 0) + found.scatter
    blur = np.minimum(4 / 3 * rounding, 3 * flicker / found.points)
    return found._replace(rounding=rounding, floor=np.maximum(rounding, EXACT), blur=blur)


def describe(readings: Readings, residual: Array, most: float = 1.0) -> Noise:
    """A packed residual, as independent noise and as correlated noise with φ of at most `most`."""
    found = np.empty((4, 2, len(residual)))
    facts = readings.points, readings.spare, readings.scatter, readings.rounding, readings.floor
    _describe((np.ascontiguousarray(residual), *facts, readings.hidden, found), most)
    return Noise(*found)


@deferred(0.4)
def _describe(arrays: tuple[Array, ...], most: float) -> None:
    """Correlated noise is read in both directions, so that reversing time changes nothing."""
    residual, points, spare, scatter, rounding, floor, hidden, found = bare(arrays)
    variance, correlation, length, rebound = found[0], found[1], found[2], found[3]
    for s in range(len(residual)):
        n, r = points[s], residual[s][: points[s] - spare[s]]
        power, echo = r[0] * r[0] + n * (rounding[s] + EXACT), 0.0
        for i in range(1, r.size):
            power += r[i] * r[i]
            echo += r[i] * r[i - 1]
        phi, facts = min(max(echo / power, 0.0), most), (n, scatter[s], floor[s], hidden[s])
        correlation[0, s], correlation[1, s] = 0.0, phi
        variance[0, s], length[0, s], rebound[0, s] = _measure(r, 0.0, False, facts)
        variance[1, s], forward, rebound[1, s] = _measure(r, phi, False, facts)
        length[1, s] = (forward + _measure(r, phi, True, facts)[1]) / 2 + 2 / n


@helper
def _measure(
    r: Array, phi: float, backward: bool, facts: tuple[int, float, float, Array]
) -> tuple[float, float, float]:
    """The innovations' variance, length and rebound, with the scatter of the tied points.

    The length is the mean of the normal's and Laplace's. Squares alone would chase the large moves.
    """
    n, scatter, floor, hidden = facts
    first, spare = r[r.size - 1] if backward else r[0], n - r.size
    squares = max(1 - phi * phi, 1 / n) * first * first + at(
        hidden, n - spare - 1 if backward else 0
    )
    sizes = math.sqrt(squares + floor) + math.sqrt(spare * (2 / np.pi * scatter + spare * floor))
    old = echo = 0.0
    for i in range(1, r.size):
        new = r[i - 1] - phi * r[i] if backward else r[i] - phi * r[i - 1]
        square = new * new + at(hidden, i - backward)
        squares += square
        echo, old = echo + new * old, new
        sizes += math.sqrt(square + floor)
    variance = (squares + scatter) / n
    length = math.log(variance + floor) / 2 + math.log(sizes / n)
    return variance, length, echo / n / (variance + floor)


def contrasts(readings: Readings, y: Array, order: int) -> Array:
    """Divided differences of the packed y, with the variance of the noise. NaN past a row's end."""
    t = readings.packed(np.broadcast_to(readings.data.grid.high, y.shape))
    t, root = t[:1] if readings.packing is None else t, readings.root
    parts = [slice(j, y.shape[1] - order + j) for j in range(order + 1)]
    total = variance = np.zeros(1)
    with np.errstate(all="ignore"):
        for own in parts:
            tap = 1 / math.prod(t[:, own] - t[:, other] for other in parts if other != own)
            total = total + tap * y[:, own]
            variance = variance + (tap / root[:, own]) ** 2
        return np.where(variance < np.inf, total / np.sqrt(variance), np.nan)


def _roughness(readings: Readings) -> Array:
    """The noise's size, at most. Low orders look past jumps, and high ones past curves."""
    y, sizes = readings.packed(readings.data.y), [np.full(readings.points.size, np.inf)]
    for order in range(1, min(5, y.shape[1])):
        ranked = np.sort(np.abs(contrasts(readings, y, order)), axis=1)
        known = np.count_nonzero(~np.isnan(ranked), axis=1)
        upper_quartile = ranked[np.arange(len(y)), (3 * (known - 1)) // 4]
        sizes.append(np.where(known, upper_quartile / 1.15, np.inf))
    least = np.min(sizes, axis=0)
    return np.where(least < np.inf, least, 0.0)


def local_size(readings: Readings, s: int, x: Array) -> tuple[Array, float]:
    """The size of the noise about x at each position of series s, and the evidence that it varies.

    It is a running mean of the residual's bends, over the width that predicts each of them best.
    The evidence is twice the nats that this saves over one size for all.
    """
    at = np.flatnonzero(readings.data.weights[s])
    own = readings._replace(
        packing=None if readings.packing is None else readings.packing[s : s + 1],
        root=readings.root[s : s + 1],
    )
    if at.size < 12:
        return np.ones(x.size), 0.0
    bends = np.abs(contrasts(own, own.packed(readings.data.y[s : s + 1] - x), 2)[0, : at.size - 2])
    bends = np.sqrt(bends**2 + readings.rounding[s] + 1e-6 * (bends @ bends) / bends.size + EXACT)

    around = windows(np.array([bends, np.ones(bends.size)]))
    near = around(2)  # these share their points with the bend to be predicted

    def length(width: int) -> float:
        far = around(width) - near
        size = far[0] / far[1]
        return 2 * float((np.log(size) + bends / size).sum())

    lengths = {width: length(width) for width in map(int, geometric(8, bends.size, 12))}
    best = min(lengths, key=lengths.__getitem__)
    size = np.divide(*around(best))
    return np.interp(np.arange(x.size), at[1:-1], size), lengths[bends.size] - lengths[best]


def loudness(readings: Readings) -> Array:
    """How many times the usual size the noise has near each packed point, and at least 1.

    It is a geometric mean of the bends of y, which a few jumps or peaks hardly move.
    """
    y = readings.packed(readings.data.y)
    if y.shape[1] < 3:
        return np.ones(y.shape)
    logs = np.log(contrasts(readings, y, 2) ** 2 + readings.floor[:, None] / 10) / 2
    ends = np.full((len(y), 1), np.nan)
    logs = np.concatenate([ends, logs, ends], axis=1)
    known = ~np.isnan(logs)
    logs[~known] = 0.0
    usual = logs.sum(axis=1) / known.sum(axis=1).clip(1)
    above = windows(logs - known * usual[:, None])(NEAR) / windows(known)(NEAR).clip(1)
    return np.exp(above.clip(0))


def windows(values: Array) -> Callable[[int], Array]:
    """From a width, the sum of the values within it of each one, along the last axis."""
    n, running = values.shape[-1], values.cumsum(axis=-1)
    sums = np.zeros((*values.shape[:-1], 3 * n + 1))
    sums[..., n + 1 : 2 * n + 1], sums[..., 2 * n + 1 :] = running, running[..., -1:]

    def within(width: int) -> Array:
        width = min(width, n)
        return sums[..., n + 1 + width : 2 * n + 1 + width] - sums[..., n - width : 2 * n - width]

    return within
