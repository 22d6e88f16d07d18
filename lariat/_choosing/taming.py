"""A tall spike or jump spreads over the whole spectrum, and would hide a season's lines."""

import numpy as np

from .._core.jit import Array
from .._core.spikes import spikes

FEWEST = 4  # events that show a cycle
MOST = 1000  # that are compared with each other


def tamed(at: Array, y: Array) -> Array:
    """Without the few spikes and jumps that are much taller than the rest, unless they recur."""
    rest = spikes(y, far=3.0)[1]
    steps, lone = np.diff(rest, prepend=rest[0]), y - rest
    usual, large = np.quantile(np.abs(steps), [0.5, 0.97], method="lower")
    tall = np.abs(steps) > max(3 * usual, 1.5 * large)
    lasting = np.convolve(np.pad(rest, (4, 3), "edge"), np.repeat([0.25, -0.25], 4), "valid")
    tall &= np.abs(lasting) > 0.7 * np.abs(steps)  # or it is noise, and the next steps undo it
    excess = lone - lone.clip(-4 * usual, 4 * usual)
    return np.cumsum(steps - _odd(at, steps * tall)) + (lone - _odd(at, excess))


def _odd(at: Array, events: Array) -> Array:
    """The events that belong to no cycle. There is one if half have their like at the same lag."""
    own = np.flatnonzero(events)
    if own.size < FEWEST or np.ptp(at[own]) < np.ptp(at) / FEWEST:  # or they are one cluster
        return events
    t, sizes = at[own], events[own]
    lags = t[-MOST:, None] - t[-MOST:]
    ranked = np.sort(lags[(lags > 2) & _alike(sizes[-MOST:, None], sizes[-MOST:])])
    counts = ranked.searchsorted(ranked + 1, "right") - np.arange(ranked.size)  # to within a point
    if counts.max(initial=0) < max(FEWEST - 1, len(lags) / 2):
        return events
    odd, lag = events.copy(), ranked[counts.argmax()] + 0.5
    for due in t - lag, t + lag:
        other = t.searchsorted(due - 0.5).clip(None, t.size - 1)
        odd[own[(np.abs(t[other] - due) <= 0.5) & _alike(sizes, sizes[other])]] = 0.0
    return odd


def _alike(a: Array, b: Array) -> Array:
    """Of one sign, and within a factor of 2."""
    return np.abs(a / 2 - b / 2) <= np.abs(a / 6 + b / 6)
