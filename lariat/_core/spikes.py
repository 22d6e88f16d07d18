"""Spikes: points far from their neighbours, in runs that are no longer than chance makes them."""

import numpy as np

from .jit import Array
from .scales import QUARTILE, around, median, running_median, usual_step

FAR = 5.0
STEEP = 10.0  # how many times the step before it a curve's last step can be
WIDE = 21  # points whose median a crowd of spikes does not move
ALIKE = 3.0  # the ratio within which two heights are of one kind
LUCK = 0.01  # a run that one series in a hundred would show is chance


def spikes(
    y: Array, w: Array | None = None, far: float = FAR, near: int = 9
) -> tuple[Array, Array]:
    """Which points are spikes, and y with those replaced.

    Far is in standard deviations of a step: of all, or of the `near` ones on its louder side.
    A light point may stray further.
    """
    if y.size < 7 or not np.diff(y).any():
        return np.zeros(y.size, bool), y
    reach = far * (1 + 8 / y.size)  # few steps show their size poorly
    reach = reach if w is None else reach * np.sqrt(np.maximum(median(w) / w, 1))
    lone, rest = _lone(y, reach, near)
    if np.count_nonzero(lone) < 2:
        return lone, rest
    middle = running_median(y, WIDE)
    crowded = _crowded(y, y - middle, lone, reach)
    if not (crowded & ~lone).any():
        return lone, rest
    lone, rest = _lone(np.where(crowded, middle, y), reach, near)
    return lone | crowded, rest


def _lone(y: Array, reach: Array | float, near: int) -> tuple[Array, Array]:
    lone, steps = np.zeros(y.size, bool), np.abs(np.diff(y))
    usual, nearby = usual_step(steps), _louder_side(steps, near) / QUARTILE / 1.5
    size = np.append(nearby, nearby[-1])
    if size.max() > STEEP * usual:  # loud noise leaves no calm points, as a cluster of spikes does
        off = np.abs(y - running_median(y, 2 * near + 1))
        size = np.minimum(size, STEEP * _louder_side(off, near))
    size = np.maximum(size, max(usual, np.quantile(np.abs(y - running_median(y, 5)), 0.75)))
    reach, y = reach * size, y.copy()
    for _ in range(4):
        middle = running_median(y, 5)
        excess = np.abs(y - middle)
        if not (excess > reach).any():
            break
        led_up_to = (_flank(y, np.sign(y - middle)) - size).clip(0)
        excess = np.where((excess - reach) / STEEP > led_up_to, excess, 0.0)
        tallest = (excess > 0) & (excess == around(excess, 2).max(axis=1))
        if not tallest.any():
            break
        y[tallest], lone[tallest] = middle[tallest], True
    return lone, y


def _crowded(y: Array, excess: Array, lone: Array, reach: Array | float) -> Array:
    steps = np.abs(np.diff(y))
    size = np.maximum(_louder_side(np.abs(excess), WIDE) / QUARTILE, usual_step(steps))
    side = np.sign(excess) * (np.abs(excess) > reach * size)
    at = np.flatnonzero(side)
    known = np.sort(excess[lone])
    ends = np.sort([excess[at] / ALIKE, excess[at] * ALIKE], axis=0)
    alike = known.searchsorted(ends[1]) - known.searchsorted(ends[0]) - lone[at]
    run = np.cumsum(np.diff(side, prepend=0) != 0)[at]
    cost = np.bincount(run, np.log(y.size / alike.clip(1)))[run]
    crowded = np.zeros(y.size, bool)
    crowded[at] = (alike > 1) & (cost < np.log(y.size / LUCK))
    return crowded


def _louder_side(sizes: Array, near: int) -> Array:
    """The largest median of the `near` sizes before, around and after each."""
    return around(running_median(sizes, near), near // 2)[:, :: near // 2].max(axis=1)


def _flank(y: Array, side: Array) -> Array:
    """How far y moves toward each point's side just before reaching it: the less of both ways."""
    steps, none = np.diff(y), np.full(2, np.inf)
    return np.minimum(
        np.append(none, side[2:] * steps[:-1]), np.append(-side[:-2] * steps[1:], none)
    )
