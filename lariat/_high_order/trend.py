"""The trend filter's solver: rescale, run the compiled active set on every series, scale back."""

from typing import NamedTuple

import numpy as np

from .._core.batch import Batch, Certificate, Fit, Units, normalise, priced
from .._core.checks import spread
from .._core.jit import Array
from .._core.threads import each_series
from .._core.timeline import Grid
from .._core.wide import NARROW, Real, in_rising_precision
from .active_set import face_budget
from .operator import difference_rows, differences
from .riccati import order_token
from .splines import solve_rows

BLOCK, OVERLAP = 4096, 256  # the least, for the pieces in which a long series is first solved
DENSE = 48  # knots in a block, from which distant ones barely interact


class Trend(NamedTuple):
    """Σ up·[Dx]₊ + down·[−Dx]₊, for the differences D of one order on a grid, and its solver."""

    order: int
    up: Array
    down: Array
    grid: Grid

    def __call__(self, given: Batch) -> Fit:
        if given.y.shape[1] <= self.order or not (self.up.any() or self.down.any()):
            return unpenalised(given, difference_rows(self.order, self.grid))
        batch, units = normalise(given)
        gain = self.grid.gain(self.order)
        return units.restore(self._solve(batch, units, gain), gain)

    def _solve(self, batch: Batch, units: Units, gain: float) -> Fit:
        k, (count, n) = self.order, batch.y.shape
        up = units.lam(self.up, gain)
        down = up if self.down is self.up else units.lam(self.down, gain)
        t = self.grid.padded(k)
        if batch.start is not None:
            kinks = batch.start
        elif n >= 4 * BLOCK:
            kinks = np.array([_guess(k, batch.only(s), t, up[s], down[s]) for s in range(count)])
        else:
            kinks = np.zeros((count, n - k))
        x, alpha, report = np.empty((count, n)), np.zeros((count, n - k)), np.empty((3, count))
        error, gap, passes = report

        def solve(real: Real, rows: Array) -> None:
            order, faces = order_token(k, real), face_budget(real, n * k * k)
            solve_rows(
                real,
                order,
                rows,
                batch.y,
                batch.w,
                t,
                up,
                down,
                batch.tolerance,
                faces,
                x,
                kinks,
                alpha,
                report,
            )

        in_rising_precision(solve, error, batch.tolerance, 10 * n)

        def certify(s: int) -> Certificate:
            cost = priced(np.where(kinks[s] > 0, up[s], down[s]), np.abs(kinks[s]))
            dual = alpha[s].clip(-down[s], up[s])
            return Certificate(dual, float(cost.sum()), gap[s], np.flatnonzero(kinks[s]))

        return Fit(x, error, certify, int(passes.max()), kinks)


def unpenalised(batch: Batch, rows: Array) -> Fit:
    """With no penalty, or no term to put it on, the fit is y to the last bit."""

    def certify(s: int) -> Certificate:
        delta = differences(rows, batch.y[s])
        rounding = 4e-16 * differences(np.abs(rows), np.abs(batch.y[s]))
        return Certificate(np.zeros(delta.size), 0.0, 0.0, np.flatnonzero(np.abs(delta) > rounding))

    return Fit(batch.y.copy(), np.zeros(len(batch.y)), certify, iterations=0)


def _guess(k: int, batch: Batch, t: Array, up: Array, down: Array) -> Array:
    """Kinks for one long series to start from. A guess changes only the work, never the answer.

    Where knots are dense, overlapping blocks find nearly all of them. A block stays in cache,
    stops at its own last pass, and can have a thread to itself.
    """
    y, w = batch.row(0)
    terms = y.size - k
    up, down, unchecked = spread(up, terms), spread(down, terms), np.full(1, np.inf)

    def solve(first: int, width: int) -> Array:
        points, own = slice(first, first + width + k), slice(first, first + width)
        x, (kinks, alpha) = np.empty((1, width + k)), np.zeros((2, 1, width))
        times = t[:, :, first : first + width + 2 * k].copy()
        order, faces = order_token(k, NARROW), face_budget(NARROW, 1)
        if w[points].any():
            solve_rows(
                NARROW,
                order,
                np.zeros(1, np.int64),
                y[None, points],
                w[None, points],
                times,
                up[None, own],
                down[None, own],
                unchecked,
                faces,
                x,
                kinks,
                alpha,
                np.empty((3, 1)),
            )
        return kinks[0]

    # A block's ends bend its fit for a few segments, and wrong knots at a seam are slow to undo.
    guess, knots = np.zeros(terms), np.flatnonzero(solve(0, BLOCK))
    overlap = max(OVERLAP, 3 * int(np.diff(knots, prepend=0, append=BLOCK).max()))
    block = max(BLOCK, 8 * overlap)
    if knots.size < DENSE or 3 * block > terms:
        return guess
    cuts = np.linspace(0, terms, -(-terms // block) + 1).astype(int)

    def fill(b: int) -> None:
        first = min(max(cuts[b] - overlap, 0), terms - block - 2 * overlap)
        kinks = solve(first, block + 2 * overlap)
        guess[cuts[b] : cuts[b + 1]] = kinks[cuts[b] - first : cuts[b + 1] - first]

    each_series(fill, cuts.size - 1, 10 * terms)
    return guess
