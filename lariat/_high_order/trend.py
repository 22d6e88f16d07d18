"""The trend filter's solver, and its guess for long series."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.batch import Batch, Certificate, Fit, priced
from .._core.checks import spread
from .._core.jit import Array
from .._core.threads import each_series
from .._core.timeline import Grid
from .._core.units import Units
from .driver import Inputs, Model, Outputs, drive, unchecked, unpenalised
from .operator import difference_rows
from .splines import solve_rows

BLOCK, OVERLAP = 4096, 256  # the least, for the pieces in which a long series is first solved
COARSE = 8  # points that are pooled into one, to place the knots roughly
DENSE = 48  # knots in a block, from which distant ones barely interact


class Trend(NamedTuple):
    """Σ up·[Dx]₊ + down·[−Dx]₊, for the differences D of one order on a grid, and its solver."""

    order: int
    up: Array
    down: Array
    grid: Grid

    def __call__(self, batch: Batch) -> Fit:
        k, n = self.order, batch.y.shape[1]
        if n <= k or not (np.count_nonzero(self.up) or np.count_nonzero(self.down)):
            return unpenalised(batch, difference_rows(k, self.grid))
        model = Model(
            kernel=solve_rows,
            order=k,
            operator=self.grid.padded(k),
            terms=n - k,
            prices=self._prices,
            certify=self._certify,
            cost=10 * n,
            face_cost=n * k * k,
            gain=self.grid.gain(k),
            guess=partial(_guesses, k) if n >= 4 * BLOCK else None,
        )
        return drive(model, batch)

    def _prices(self, units: Units) -> tuple[Array, Array]:
        gain = self.grid.gain(self.order)
        up = units.lam(self.up, gain)
        return up, up if self.down is self.up else units.lam(self.down, gain)

    def _certify(self, inputs: Inputs, found: Outputs, s: int) -> Certificate:
        up, down, kinks = inputs.up[s], inputs.down[s], found.kinks[s]
        cost = priced(np.where(kinks > 0, up, down), np.abs(kinks)).sum()
        dual, knots = found.alpha[s].clip(-down, up), np.flatnonzero(kinks)
        return Certificate(dual, float(cost), found.gap[s], knots, knots.size + self.order)


def _guesses(k: int, inputs: Inputs) -> Array:
    """Kinks for long series to start from. A guess changes only the work, never the answer."""

    def guess(s: int) -> Array:
        y, terms = inputs.y[s], inputs.y.shape[1] - k
        w = spread(inputs.w[s % len(inputs.w)], y.size)
        up, down = spread(inputs.up[s], terms), spread(inputs.down[s], terms)
        loose = np.full(1, np.inf)
        return _guess(k, Inputs(y[None], w[None], inputs.operator, up[None], down[None], loose))

    return np.array(each_series(guess, len(inputs.y), inputs.y.size))


def _guess(k: int, whole: Inputs) -> Array:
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
        return unchecked(solve_rows, k, block).kinks[0]

    # A block's ends bend its fit for a few segments, and wrong knots at a seam are slow to undo.
    guess, knots = np.zeros(terms), np.flatnonzero(solve(0, BLOCK))
    overlap = max(OVERLAP, 3 * int(np.diff(knots, prepend=0, append=BLOCK).max()))
    block = max(BLOCK, 8 * overlap)
    in_blocks = knots.size >= DENSE and 3 * block <= terms
    if 4 * COARSE * knots.size < BLOCK and (k == 2 or not in_blocks):
        return _pooled_kinks(k, whole)
    if not in_blocks:
        return guess
    cuts = np.linspace(0, terms, -(-terms // block) + 1).astype(int)

    def fill(b: int) -> None:
        first = min(max(cuts[b] - overlap, 0), terms - block - 2 * overlap)
        kinks = solve(first, block + 2 * overlap)
        guess[cuts[b] : cuts[b + 1]] = kinks[cuts[b] - first : cuts[b + 1] - first]

    each_series(fill, cuts.size - 1, 10 * terms)
    return guess


def _pooled_kinks(k: int, whole: Inputs) -> Array:
    """Those of the same problem with its points pooled, put back among the terms."""
    m, guess = whole.y.size // COARSE, np.zeros(whole.up.size)

    def pooled(values: Array) -> Array:
        return values[:1, : m * COARSE].reshape(1, m, COARSE) @ np.ones(COARSE)

    w, t = pooled(whole.w), pooled(whole.operator)[0] / COARSE
    if not w.any() or not np.diff(t).all():
        return guess
    t = np.append(t, t[-1] + (t[-1] - t[-2]) * np.arange(1, k + 1))
    terms = COARSE * np.arange(m - k) + (COARSE - 1) * (k + 1) // 2  # each with the same middle
    y = pooled(whole.w * whole.y) / w.clip(1e-300)
    bends = np.diff(y[0], 2)
    if np.mean(bends[1:] * bends[:-1] > 0) > 0.9:  # a clean curve has knots between these too
        return guess
    up, down = whole.up[:, terms], whole.down[:, terms]
    coarse = Inputs(y, w, np.array([t, 0 * t]), up, down, whole.tolerance)
    start = _guess(k, coarse)[None] if m >= 4 * BLOCK else None
    guess[terms] = unchecked(solve_rows, k, coarse, start).kinks[0]
    return guess
