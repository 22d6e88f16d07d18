"""Least-squares lines on runs of points, from six numbers a run.

A run keeps its mass, its means, and its best line. Merging two only ever adds squares, so no digit
is lost however far t or y lies from 0. Arrays of runs are (runs, series, 6).
"""

import numpy as np

from .._core.bare import bare
from .._core.jit import Array, deferred, inlined

MASS, T, Y, TT, SLOPE, RSS = range(6)  # Σw, the two means, Σw·(t − T)², and the line's own
APART = np.empty(0)  # the corners of lines that need not meet


def point_moments(t: Array, y: Array, w: Array) -> Array:
    moments = np.zeros((t.size, len(y), 6))
    moments[:, :, MASS], moments[:, :, T], moments[:, :, Y] = w.T, t[:, None], y.T
    return moments


def weighed(points: Array, worth: Array | None) -> Array:
    """With the mass of each series multiplied by its worth."""
    return points if worth is None else points * np.where(np.arange(6) == MASS, worth[:, None], 1.0)


@inlined
def absorb(total: Array, part: Array) -> None:
    """The new slope is a weighted mean of three: each run's, and that between their centres."""
    for s in range(len(total)):
        if part[s, MASS] > 0:
            share = part[s, MASS] / (total[s, MASS] + part[s, MASS])
            link = total[s, MASS] * share
            dt = part[s, T] - total[s, T]
            dy = part[s, Y] - total[s, Y]
            total[s, MASS] += part[s, MASS]
            total[s, T] += share * dt
            total[s, Y] += share * dy
            _tilt(total[s], link, dt, dy)
            if part[s, TT] > 0:
                _tilt(total[s], part[s, TT], 1.0, part[s, SLOPE])
            total[s, RSS] += part[s, RSS]


@inlined
def _tilt(run: Array, weight: float, dt: float, dy: float) -> None:
    """Add weight·(dy − slope·dt)² to what the slope minimises."""
    miss, spread = dy - run[SLOPE] * dt, run[TT] + weight * dt * dt
    if spread > 0:
        gain = weight / spread * miss  # in this order the division need not wait for the slope
        run[RSS] += gain * miss * run[TT]
        run[SLOPE] += gain * dt
        run[TT] = spread
    else:
        run[RSS] += weight * miss * miss


@inlined
def carry(total: Array, t: float, head: Array) -> None:
    """head ← the one point at t that pulls on a line's value there as the whole run does."""
    for s in range(len(total)):
        dt = t - total[s, T]
        spread = total[s, TT] + total[s, MASS] * dt * dt
        head[s, MASS] = total[s, MASS] * (total[s, TT] / spread if spread > 0 else 1.0)
        head[s, Y] = total[s, Y] + total[s, SLOPE] * dt
        head[s, T] = t
        head[s, TT] = head[s, SLOPE] = head[s, RSS] = 0.0


def merged(points: Array, cuts: Array, corners: Array = APART) -> Array:
    """The runs between the cuts. If they meet at corners, each also stands for all before it."""
    runs = np.zeros((cuts.size + 1, *points.shape[1:]))
    _merge(points, np.concatenate([[0], cuts, [len(points)]]), corners, runs)
    return runs


@deferred(0.5)
def _merge(points: Array, edges: Array, corners: Array, runs: Array) -> None:
    points, edges, corners, runs = bare((points, edges, corners, runs))
    for r in range(len(runs)):
        if 0 < r <= corners.size:
            carry(runs[r - 1], corners[r - 1], runs[r])
        for i in range(edges[r], edges[r + 1]):
            absorb(runs[r], points[i])


def levels(points: Array, cuts: Array) -> Array:
    """At each point, the mean of the first series between the cuts around it."""
    return merged(points, cuts)[:, 0, Y].repeat(np.diff(cuts, prepend=0, append=len(points)))


def lines(points: Array, cuts: Array, corners: Array) -> Array:
    """The runs between the cuts, each with its line in the best fit."""
    runs = merged(points, cuts, corners)
    if corners.size:
        _meet(runs, corners)
    return runs


def crossings(points: Array, cuts: Array) -> Array:
    """Where, within a step of each cut's point, the lines on its two sides come closest."""
    t, others = points[:, 0, T], points.copy()
    others[cuts, :, MASS] = 0.0  # that point may lie on either line
    runs = merged(others, cuts)
    sides = np.array([runs[:-1], runs[1:]])
    before, after = sides[..., Y] + sides[..., SLOPE] * (t[cuts, None] - sides[..., T])
    bend = sides[1, ..., SLOPE] - sides[0, ..., SLOPE]
    pull = bend * sides[..., MASS].min(axis=0)
    shift = np.sum(pull * (before - after), axis=1) / np.sum(pull * bend, axis=1).clip(1e-290)
    return np.sort((t[cuts] + shift).clip(t[cuts - 1], t.take(cuts + 1, mode="clip")))


@deferred(0.5)
def _meet(runs: Array, corners: Array) -> None:
    """From the last line back, pin each to the next at their corner, and refit its slope."""
    runs, corners = bare((runs, corners))
    for r in range(corners.size - 1, -1, -1):
        for s in range(len(runs[r])):
            run, later = runs[r, s], runs[r + 1, s]
            if later[MASS] > 0:
                level = later[Y] + later[SLOPE] * (corners[r] - later[T])
                _tilt(run, run[MASS], corners[r] - run[T], level - run[Y])
                run[MASS], run[T], run[Y] = 1.0, corners[r], level
