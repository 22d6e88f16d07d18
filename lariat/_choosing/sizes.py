"""The size of the noise along one series, from its bends."""

import numpy as np

from .._core.jit import Array
from .._core.scales import around, geometric, median, running_median
from .readings import EXACT, Readings, contrasts, windows
from .stretches import cautious, price, stretches

FEWEST = 10  # bends, from which they can show a change
VARIES = 30.0  # the evidence from which the noise's size counts as changing
TALL = 4.5  # the cap on a bend, in medians of nine differences. That is three standard deviations
HIGH = 8  # the order of the differences that look past a narrow peak


def local_size(readings: Readings, s: int, x: Array) -> tuple[Array, float]:
    """The size of the noise about x at each position of series s, and the evidence that it varies.

    The evidence is twice the nats that it saves over one size for all.
    """
    at, bends = _bends(readings, s, x, 2)
    if at.size < FEWEST:
        return np.ones(x.size), 0.0
    size, length, constant = _running(bends)
    return np.interp(np.arange(x.size), at, size), constant - length


def sharp_size(readings: Readings, s: int, abrupt: bool = True) -> Array:
    """The size to weight series s by, which needs no fit. Finding `abrupt` changes takes longer.

    Noise makes a run of tall differences at every order. A jump makes few of a low order, and a
    narrow peak none of a high one. A loud point that is taken for a quiet one would pull the fit,
    so loud stretches are widened a little.
    """
    at, bends = _bends(readings, s, 0.0, 2)
    if at.size < FEWEST:
        return np.ones(readings.data.n)
    for middles, own in (at, bends), _bends(readings, s, 0.0, HIGH):
        bends = np.fmin(bends, TALL * np.interp(at, middles, running_median(own, 9)))
    size = _by_stretches(bends) if abrupt else _running(bends)[0]
    return np.interp(np.arange(readings.data.n), at, around(size, 2).max(axis=1))


def _by_stretches(bends: Array) -> Array:
    """A running mean within each stretch, or across them all if that is the briefer account."""
    size, uncut, _ = _running(bends)
    cuts = stretches(bends, np.arange(bends.size))
    sizes, lengths, _ = zip(*map(_running, np.split(bends, cuts)), strict=True)
    if uncut <= sum(lengths) + price(bends) * cuts.size:
        return size
    usual = median(size)
    return np.concatenate([cautious(own, usual, own.size) for own in sizes])


def _bends(readings: Readings, s: int, x: Array | float, order: int) -> tuple[Array, Array]:
    """The middle and the size of each, with the noise that rounding or held readings hide."""
    half = order // 2
    at = np.flatnonzero(readings.data.weights[s])[half:-half]
    if not at.size:
        return at, np.zeros(0)
    own = readings._replace(
        packing=None if readings.packing is None else readings.packing[s : s + 1],
        root=readings.root[s : s + 1],
    )
    bends = contrasts(own, own.packed(readings.data.y[s : s + 1] - x), order)[0, : at.size]
    unseen = readings.rounding[s] + readings.hidden[s, half : half + at.size] / 1.5
    return at, np.sqrt(bends**2 + unseen + 1e-6 * (bends @ bends) / at.size + EXACT)


def _running(bends: Array) -> tuple[Array, float, float]:
    """Their running mean over the width that predicts each best, its length, and one size's."""
    if bends.size < FEWEST:
        flat = 2 * bends.size * (np.log(bends.mean()) + 1)
        return np.full(bends.size, bends.mean()), flat, flat
    within = windows(np.array([bends, np.ones(bends.size)]))
    near = within(2)  # these share their points with the bend to be predicted

    def length(width: int) -> float:
        far = within(width) - near
        size = far[0] / far[1]
        return 2 * float((np.log(size) + bends / size).sum())

    lengths = {width: length(width) for width in map(int, geometric(8, bends.size, 12))}
    best = min(lengths, key=lengths.__getitem__)
    return np.divide(*within(best)), lengths[best], lengths[bends.size]
