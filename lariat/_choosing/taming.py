"""A tall spike or jump spreads over the whole spectrum, and would hide a season's lines."""

import numpy as np

from .._core.jit import Array
from .._core.scales import QUARTILE, median, running_median
from .._core.spikes import WIDE, spikes

FEWEST = 4  # events that show a cycle
HIDING = 0.25  # the share of all squares from which strays may hide a season
MOST = 1000  # that are compared with each other


def tamed(at: Array, y: Array, calendar: list[float]) -> Array:
    """Without the few spikes and jumps that are much taller than the rest, unless they recur."""
    rest = spikes(y, far=3.0)[1]
    steps, lone = np.diff(rest, prepend=rest[0]), y - rest
    usual, large = np.quantile(np.abs(steps), [0.5, 0.97], method="lower")
    tall = np.abs(steps) > max(3 * usual, 1.5 * large)
    lasting = np.convolve(np.pad(rest, (4, 3), "edge"), np.repeat([0.25, -0.25], 4), "valid")
    tall &= np.abs(lasting) > 0.7 * np.abs(steps)  # or it is noise, and the next steps undo it
    excess = lone - lone.clip(-4 * usual, 4 * usual)
    return np.cumsum(steps - _odd(at, steps * tall, calendar)) + (lone - _odd(at, excess, calendar))


def outages(y: Array) -> Array:
    """Which points stray three standard deviations from a wide median, if they can hide much.

    A walk is often its own median, so the deviation is at least that of a step.
    """
    if y.size < FEWEST:
        return np.zeros(y.size, bool)
    y = y / (np.abs(y).max() or 1.0)
    half = y.size // 2
    y -= (median(y[half:]) - median(y[:half])) * np.linspace(0, 2, y.size)
    off = np.abs(y - running_median(y, WIDE))
    usual = max(median(off), median(np.abs(np.diff(y))))
    far = off > 3 * np.maximum(running_median(off, WIDE), usual) / QUARTILE
    return far & (np.sum(off[far] ** 2) > HIDING * np.sum(off**2))


def _odd(at: Array, events: Array, calendar: list[float]) -> Array:
    """The events that belong to no cycle. If too few cycles fit to show one, the calendar may."""
    own, odd = np.flatnonzero(events), events.copy()
    t, sizes = at[own], events[own]
    lags = [period for period in calendar if np.ptp(at) < FEWEST * period]
    if own.size >= FEWEST and np.ptp(t) >= np.ptp(at) / FEWEST:  # or they are one cluster
        lags += _common_lag(t[-MOST:], sizes[-MOST:])
    for due in (t + sign * lag for lag in lags for sign in (-1, 1)):
        other = t.searchsorted(due - 0.5).clip(None, t.size - 1)
        odd[own[(np.abs(t[other] - due) <= 0.5) & _alike(sizes, sizes[other])]] = 0.0
    return odd


def _common_lag(t: Array, sizes: Array) -> list[float]:
    """That at which half of these events have their like, if there is one."""
    lags = t[:, None] - t
    ranked = np.sort(lags[(lags > 2) & _alike(sizes[:, None], sizes)])
    counts = ranked.searchsorted(ranked + 1, "right") - np.arange(ranked.size)  # to within a point
    if counts.max(initial=0) < max(FEWEST - 1, t.size / 2):
        return []
    return [ranked[counts.argmax()] + 0.5]


def _alike(a: Array, b: Array) -> Array:
    """Of one sign, and within a factor of 2."""
    return np.abs(a / 2 - b / 2) <= np.abs(a / 6 + b / 6)
