"""Points that were filled in: readings held, lines drawn between them, or rows repeated.

They are no evidence of their own, and a fit that took them as such would follow the noise exactly.
Exact steps look the same, so only runs that are short, many and irregular count as filled in.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import median
from .._core.ties import find_ties

SHORT = 8  # points in the usual run, at most. A run of so many times that is a stretch of its own
MANY = 10  # runs, for each point in the usual one


class Filling(NamedTuple):
    source: Array | None = None  # for each point, the reading that it was filled in from, or itself

    def readings(self, data: Data) -> Data:
        """With no weight at the points that were filled in."""
        if self.source is None:
            return data
        return data._replace(w=data.w * (self.source == np.arange(data.y.shape[1])))

    def shared(self, data: Data) -> Data:
        """With the weight of each reading shared among the points that it fills."""
        if self.source is None:
            return data
        return data._replace(w=data.w / np.array([np.bincount(row)[row] for row in self.source]))

    def spread(self, marks: Array) -> Array:
        """From each reading to the points that it fills."""
        return marks if self.source is None else np.take_along_axis(marks, self.source, axis=1)


def find_filling(data: Data) -> Filling:
    if data.n < 4 * MANY:
        return Filling()
    filled, seen, positions = np.zeros(data.y.shape, bool), data.weights > 0, data.positions
    for row, y, w, own in zip(filled, data.y, data.weights, seen, strict=True):
        t = positions[own]
        row[own] = _filled(t, y[own]) if data.ties.absent else _copies(t, y[own], w[own])
    if not filled.any():
        return Filling()
    places = np.arange(data.y.shape[1])
    latest = np.maximum.accumulate(places * (seen & ~filled), axis=1)
    return Filling(np.where(filled, latest, places))


def _copies(t: Array, y: Array, w: Array) -> Array:
    """The repeats in each tie that agrees, if ties differ far less often than neighbours do."""
    starts, later = find_ties(t).starts, np.ones(t.size, bool)
    if starts is None:
        return ~later
    later[starts] = False
    low, high = (f.reduceat([y, w], starts, axis=1) for f in (np.minimum, np.maximum))
    alike, sizes = (low == high).all(axis=0), np.diff(starts, append=t.size)
    expected = np.count_nonzero(sizes > 1) * np.mean(low[0] != np.roll(low[0], 1))
    return later & alike.repeat(sizes) & (MANY * (np.count_nonzero(~alike) + 1) <= expected)


def _filled(t: Array, y: Array) -> Array:
    """A held point repeats the value before it, and one on a line repeats the slope."""
    y = y / (np.abs(y).max(initial=0) or 1.0)
    held = _repeats(y, 0.0)
    if held.any() or y.size < 2:
        return held
    spans = np.diff(t).clip(1e-100)
    return np.append(_repeats(np.diff(y) / spans, 1e-14 / spans.min()), False)


def _repeats(values: Array, rounding: float) -> Array:
    same = np.zeros(values.size, bool)
    same[1:] = np.abs(values[1:] - values[:-1]) <= rounding
    if np.count_nonzero(same) < 2 * MANY:
        return np.zeros(values.size, bool)
    starts = np.flatnonzero(~same)
    lengths = np.diff(starts, append=values.size)
    runs = lengths[lengths > 1]
    usual = median(runs)
    frequent = usual <= SHORT and runs.size >= max(MANY * usual, starts.size / 3)
    if not (frequent and _is_irregular(values[starts], 4 * rounding + 1e-14)):
        return np.zeros(values.size, bool)
    return same & (lengths <= SHORT * usual).repeat(lengths)


def _is_irregular(levels: Array, rounding: float) -> bool:
    """Under rounding, a fifth of the moves have one size. In a pattern they recur."""
    moves = np.abs(np.diff(levels))
    ranked, fifth = np.sort(moves), moves.size // 5
    rounded = ranked[fifth:] <= 1.01 * ranked[:-fifth] + rounding
    recurs = np.abs(sliding_window_view(moves[1:], MANY) - moves[:MANY]).max(axis=1) <= rounding
    return not (rounded.any() or recurs.any())
