"""Kinks for a long trend filter to start from. A guess changes the work, never the answer."""

import numpy as np

from .._core.jit import EPS, Array
from .._core.threads import each_series
from .driver import Inputs, unchecked
from .splines import solve_trend

BLOCK, OVERLAP = 4096, 256  # the least, for the pieces in which a long series is first solved
LONG = 4 * BLOCK  # points, from which a guess repays its cost
COARSE = 8  # points for which one stands, to place the knots roughly
DENSE = 48  # knots in a block, from which distant ones barely interact
CLOSE = 128  # points between knots that still count as one run
MARGIN = 8  # knots at each end of a run, among which finer points may move that end


def guesses(k: int, inputs: Inputs) -> Array:
    def guess(s: int) -> Array:
        whole = inputs.only(s, inputs.y.shape[1] - k)
        return _for_a_curve(k, whole) if _is_clean(whole) else _for_noise(k, whole)

    return np.array(each_series(guess, len(inputs.y), inputs.y.size))


def _solved(k: int, inputs: Inputs, start: Array | None = None) -> Array:
    return unchecked(solve_trend, k, inputs, None if start is None else start[None]).kinks[0]


def _for_noise(k: int, whole: Inputs) -> Array:
    """Where knots are dense, overlapping blocks find nearly all of them. A block stays in cache,
    stops at its own last pass, and can have a thread to itself. Where knots are many points apart,
    a pooled series places them first."""
    y, w, t, up, down, loose = whole
    terms = up.size

    def solve(first: int, width: int) -> Array:
        points, own = slice(first, first + width + k), slice(first, first + width)
        if not w[0, points].any():
            return np.zeros(width)
        times = t[:, first : first + width + 2 * k].copy()
        block = Inputs(y[:, points], w[:, points], times, up[:, own], down[:, own], loose)
        return _solved(k, block)

    # A block's ends bend its fit for a few segments, and wrong knots at a seam are slow to undo.
    guess, knots = np.zeros(terms), np.flatnonzero(solve(0, BLOCK))
    overlap = max(OVERLAP, 3 * int(np.diff(knots, prepend=0, append=BLOCK).max()))
    block = max(BLOCK, 8 * overlap)
    in_blocks = knots.size >= DENSE and 3 * block <= terms
    if 4 * COARSE * knots.size < BLOCK and (k == 2 or not in_blocks):
        return _from_pooled(k, whole)
    if not in_blocks:
        return guess
    cuts = np.linspace(0, terms, -(-terms // block) + 1).astype(int)

    def fill(b: int) -> None:
        first = min(max(cuts[b] - overlap, 0), terms - block - 2 * overlap)
        kinks = solve(first, block + 2 * overlap)
        guess[cuts[b] : cuts[b + 1]] = kinks[cuts[b] - first : cuts[b + 1] - first]

    each_series(fill, cuts.size - 1, 10 * terms)
    return guess


def _from_pooled(k: int, whole: Inputs) -> Array:
    """The kinks of the same problem with its points pooled, put back among the terms."""
    m, guess = whole.y.size // COARSE, np.zeros(whole.up.size)

    def pooled(values: Array) -> Array:
        return values[:1, : m * COARSE].reshape(1, m, COARSE) @ np.ones(COARSE)

    w, t = pooled(whole.w), pooled(whole.operator)[0] / COARSE
    if not w.any() or not np.diff(t).all():
        return guess
    t = np.append(t, t[-1] + (t[-1] - t[-2]) * np.arange(1, k + 1))
    terms = COARSE * np.arange(m - k) + (COARSE - 1) * (k + 1) // 2  # each with the same middle
    y = pooled(whole.w * whole.y) / w.clip(1e-300)
    up, down = whole.up[:, terms], whole.down[:, terms]
    coarse = Inputs(y, w, np.array([t, 0 * t]), up, down, whole.tolerance)
    guess[terms] = _solved(k, coarse, _for_noise(k, coarse) if m >= LONG else None)
    return guess


def _is_clean(whole: Inputs) -> bool:
    """Whether y is a curve without noise, so that a sample of it keeps bending the same way."""
    signs = np.sign(_own_kinks(2, whole, COARSE))
    return bool(np.mean(signs[1:] * signs[:-1] > 0) > 0.8)


def _for_a_curve(k: int, whole: Inputs) -> Array:
    """A sample places the knots roughly. Pooling uneven points would put false bends in it."""
    n, guess = whole.y.size, np.zeros(whole.up.size)
    if n < 100 * COARSE:
        return guess
    points = np.arange(0, n, COARSE)
    terms = points[:-k] + (COARSE - 1) * k // 2  # each with the same middle
    w = np.convolve(whole.w[0], [0.5, *[1] * (COARSE - 1), 0.5], "same")[None, points]
    sample = _part(k, whole, points, terms)._replace(w=w)
    guess[terms] = _solved(k, sample, _for_a_curve(k, sample))
    knots = np.flatnonzero(guess)
    if knots.size < 2 * MARGIN + 2 or not _amid_runs(guess[knots]).any():
        return guess
    runs, gaps = np.zeros(guess.size), np.diff(knots)
    runs[knots[0] : knots[-1]] = _amid_runs(guess[knots[1:]] * (gaps <= CLOSE)).repeat(gaps)
    # A long row of knots far apart takes more passes to shift than to find afresh.
    return _around_runs(k, whole, guess, runs) if runs.any() else np.zeros(guess.size)


def _around_runs(k: int, whole: Inputs, guess: Array, runs: Array) -> Array:
    """Amid a run of knots of one sign α is constant, so x is y, and the points there pull nothing.

    Leaving them out changes no other knot, and spares each face most of its segments. A few stay,
    since a wide gap would cost α the digits that place the ends of the run.
    """
    kept = np.append(runs == 0, [True] * k)
    kept[:: COARSE**2] = True
    points = np.flatnonzero(kept)
    terms = points[:-k]
    guess[terms] = _solved(k, _part(k, whole, points, terms), guess[terms])
    own = _own_kinks(k, whole)
    own[np.abs(own) < 100 * 2**k * EPS] = 0.0  # knots that rounding would drop, one face at a time
    return np.where(runs * _amid_runs(own) > 0, own, guess)


def _part(k: int, whole: Inputs, points: Array, terms: Array) -> Inputs:
    """The problem on these points, at the prices of these terms."""
    y, w, t, up, down, loose = whole
    t = t.take(np.append(points, y.size + np.arange(k)), axis=1)
    return Inputs(y[:, points], w[:, points], t, up[:, terms], down[:, terms], loose)


@np.errstate(all="ignore")
def _own_kinks(k: int, whole: Inputs, stride: int = 1) -> Array:
    """Dy, on points that lie this many apart."""
    kinks, t = np.diff(whole.y[0, ::stride]), whole.operator[0, : whole.y.size : stride]
    for j in range(1, k):
        kinks = np.diff(kinks * j / (t[j:] - t[:-j]))
    return kinks


def _amid_runs(kinks: Array) -> Array:
    """The sign of each kink that shares it with MARGIN others on either side, and else 0."""
    width = 2 * MARGIN + 1
    return np.trunc(np.convolve(np.sign(kinks), np.ones(width), "same") / width)
