"""Spikes: points far from their neighbours, in runs that are no longer than chance makes them."""

import numpy as np

from .jit import Array
from .scales import QUARTILE, around, louder_side, median, running_median, usual_step

FAR = 5.0
STEEP = 10.0  # how many times the step before it a curve's last step can be
WIDE = 31  # points whose median a crowd of spikes does not move
ALIKE = 3.0  # the ratio within which two heights are of one kind
FEWEST = 7  # points that show the size of a step
EXACT = 1e-6  # of a slope's step. Less is the rounding of floats
TIED = 1e-4  # of the usual span
LUCK = 0.01  # a run that one series in a hundred would show is chance


def spikes(
    y: Array, w: Array | None = None, far: float = FAR, near: int = 9, t: Array | None = None
) -> tuple[Array, Array]:
    """Which points are spikes, and y with those replaced.

    Far is in standard deviations of a step: of all, or of the `near` ones on its louder side.
    A light point may stray further. With positions t, a slope is taken out first, since its steps
    would pass for loud noise.
    """
    if y.size < FEWEST or not np.diff(y).any():
        return np.zeros(y.size, bool), y
    light = np.ones(1) if w is None else np.sqrt(np.maximum(median(w) / w, 1))
    reach = far * (1 + 8 / y.size) * light  # few steps show their size poorly
    unit = 2.0**32 if np.abs(y).max() > 1e290 else 1.0  # so that multiples of a step are finite
    spans = np.zeros(0) if t is None else _spans(t)
    found, rest = _off_a_slope(spans, y / unit, reach, near)
    at = np.flatnonzero(found)
    if at.size:
        at = at[around(found, 3)[at].sum(axis=1) == 1]  # other spikes are no slide
        found[at] = ~_is_crest(np.diff(y / unit) / (spans.clip(TIED) if spans.size else 1.0), at)
    return found, np.where(found, rest * unit, y)


def _is_crest(slopes: Array, at: Array) -> Array:
    """Whether y turns at these points, and slides away in three steps that at most halve each time.

    Such a point belongs to that side, as the top of a jump that decays does.
    """
    rows = np.concatenate([np.zeros(3), slopes, np.zeros(3)])[at[:, None] + np.arange(6)]
    turn = np.sign(rows[:, 2]) * (np.sign(rows[:, 2]) == -np.sign(rows[:, 3]))
    sides = turn[:, None] * np.array([rows[:, 2::-1], -rows[:, 3:]])
    return (turn != 0) & (2 * sides[..., 1:] >= sides[..., :-1]).all(axis=2).any(axis=0)


def _off_a_slope(spans: Array, y: Array, reach: Array, near: int) -> tuple[Array, Array]:
    """A gap multiplies the error of the slope, so a point between two may stray further."""
    rises = _rises(spans, y)
    if not rises.any():
        return _lone_or_crowded(y, reach, near, 0.0)
    trend, rise = np.append(0, rises.cumsum()), median(np.abs(rises[rises != 0]))
    gaps = np.pad(np.where(rises, spans, 1.0), 1, constant_values=np.inf)
    alone = np.minimum(gaps[1:], gaps[:-1]).clip(1)
    found, rest = _lone_or_crowded(y - trend, reach * alone, near, rise)
    return found, np.where(found, rest + trend, y)


def _spans(t: Array) -> Array:
    """In units of the usual one. They are 0 between ties, and between points that nearly tie."""
    spans = np.diff(t)
    usual = median(spans[spans > 0]) if spans.any() else 1.0
    return _beyond(spans.clip(0, usual / TIED) / usual, TIED)


def _rises(spans: Array, y: Array) -> Array:
    """What the median slope adds at each step, where 16 of the 21 slopes around agree in sign."""
    rises, apart = np.zeros(spans.size), np.flatnonzero(spans)
    if apart.size >= FEWEST - 1:
        slopes = np.diff(y)[apart] / spans[apart]
        sides = np.array([around(slopes > 0, 10).T, around(slopes < 0, 10).T])
        (at,) = (sides.sum(axis=1, dtype=np.int8).max(axis=0) > 15).nonzero()
        rises[apart[at]] = np.sort(around(slopes, 10)[at], axis=1)[:, 10] * spans[apart[at]]
    return rises


def _usual(y: Array, rise: float) -> float:
    """The standard deviation of a step of the noise, in y less a slope of this much a step."""
    steps = _beyond(np.diff(y), EXACT * rise)
    return max(0.0 if _is_exact(y, steps, rise) else usual_step(np.abs(steps)), EXACT * rise)


def _is_exact(y: Array, steps: Array, rise: float) -> bool:
    """Whether y has no noise: it rests at several values, and most brief moves are undone exactly.

    Such moves are noise after all if y rests at one value, as between rare events, or if they are
    its least moves, as the flickers of a last digit are.
    """
    (at,), rounding = steps.nonzero(), EXACT * rise
    if 2 * at.size > steps.size or np.count_nonzero(np.abs(y - median(y)) > rounding) <= at.size:
        return False
    sizes, brief = np.abs(steps[at]), np.diff(at) <= 2
    undone = sizes[1:][brief & (np.abs(steps[at[1:]] + steps[at[:-1]]) <= rounding)]
    least = sizes.min(initial=rise or np.inf)
    return bool(2 * undone.size > np.count_nonzero(brief) and median(undone) > 1.5 * least)


def _lone_or_crowded(y: Array, reach: Array, near: int, rise: float) -> tuple[Array, Array]:
    usual = _usual(y, rise)
    lone, rest = _lone(y, reach, near, usual)
    if np.count_nonzero(lone) < 2:
        return lone, rest
    middle = running_median(y, WIDE)
    size = louder_side(np.abs(y - middle), WIDE) / QUARTILE
    excess = _beyond(y - middle, reach * size.clip(usual))
    crowd = _by_chance(y, excess, lone | _by_chance(y, excess, lone))
    if not crowd.any() or np.array_equal(crowd, lone):
        return lone, rest
    y = np.where(crowd, middle, y)
    lone, rest = _lone(y, reach, near, _usual(y, rise))
    return lone | crowd, rest


def _lone(y: Array, reach: Array, near: int, usual: float) -> tuple[Array, Array]:
    """Those alone or in pairs, which need no others to show what a spike is like.

    The top of a peak may stray further, and so may the end of a steep curve. A spike sways the
    medians around it, so the tallest go first.
    """
    lone, nearby = np.zeros(y.size, bool), louder_side(np.abs(np.diff(y)), near) / QUARTILE / 1.5
    size = np.append(nearby, nearby[-1])
    if size.max() > STEEP * usual:  # loud noise leaves no calm points, as a cluster of spikes does
        off = np.abs(y - running_median(y, 2 * near + 1))
        size = np.minimum(size, STEEP * louder_side(off, near))
    y, middle = y.copy(), running_median(y, 5)
    # What a quarter of the points do is noise.
    common = np.sort(np.abs(y - middle))[3 * y.size // 4]
    size = size.clip(max(usual, common))
    reach = reach * size
    for _ in range(4):
        excess = np.abs(y - middle)
        if not (excess > reach).any():
            break
        led_up_to = (_flank(y, np.sign(y - middle)) - size).clip(0)
        excess = _beyond(excess, reach + STEEP * led_up_to)
        tallest = (excess > 0) & (excess == around(excess, 2).max(axis=1))
        if not tallest.any():
            break
        y[tallest], lone[tallest] = middle[tallest], True
        middle = running_median(y, 5)
    return lone, y


def _by_chance(y: Array, excess: Array, known: Array) -> Array:
    """The points with an excess that spikes like the known ones explain, by falling side by side.

    If a share p of all points are spikes like it, a run on one side turns up about n·Πp times.
    It is part of a longer stretch if it lies far nearer to a calm neighbour than to the median.
    """
    at, heights = np.flatnonzero(excess), np.sort(excess[known])
    low, high = np.sort([excess[at] / ALIKE, excess[at] * ALIKE], axis=0)
    others = heights.searchsorted(high) - heights.searchsorted(low) - known[at]
    run = np.cumsum(np.diff(np.sign(excess), prepend=0) != 0)[at]
    apart = np.abs(around(np.where(excess, np.inf, y), 2)[at] - y[at, None]).min(axis=1)
    each = np.where(4 * apart > np.abs(excess[at]), np.log(others.clip(1) / y.size), -np.inf)
    chance = np.bincount(run, each)[run]
    found = np.zeros(excess.size, bool)
    found[at] = (others > 1) & (chance > np.log(LUCK / excess.size))
    return found


def _beyond(values: Array, reach: Array | float) -> Array:
    return np.where(np.abs(values) > reach, values, 0.0)


def _flank(y: Array, side: Array) -> Array:
    """How far y moves toward each point's side just before reaching it: the less of both ways."""
    steps, none = np.diff(y), np.full(2, np.inf)
    return np.minimum(
        np.append(none, side[2:] * steps[:-1]), np.append(-side[:-2] * steps[1:], none)
    )
