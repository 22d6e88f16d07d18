"""The first-order penalty, and the choice of kernel for each series."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.bare import bare
from .._core.batch import Batch, Fit, ranges
from .._core.jit import EPS, Array, deferred, signed
from .._core.threads import in_blocks
from .._core.units import Units, from_the_start, normalise
from .._core.verdict import ACCURACY
from .._core.wide import NARROW, Real, in_needed_precision, in_rising_precision, needs_wide
from .certificate import certify, certify_quantile
from .check import CHAIN, SQUARED, check_rows
from .kvetsh import climb_rows, walk_rows
from .medians import quantile_rows
from .pool import pool_rows
from .recursion import clip_rows
from .roots import root_rows
from .uniform import GROWTH, solve_uniform

ZERO, INF = np.zeros(1), np.full(1, np.inf)


def is_zero(values: Array) -> bool:
    return values is ZERO or (values.item(0) == 0 and (values.size == 1 or not values.any()))


class Steps(NamedTuple):
    """Σ up·[δ − free_up]₊ + down·[−δ − free_down]₊ + Σ sparsity·|x − kink|, and its solver.

    Each array has one entry for each term, or a single one for all.
    """

    up: Array
    down: Array
    free_up: Array = ZERO
    free_down: Array = ZERO
    sparsity: Array = ZERO
    kink: float = 0.0

    @property
    def zoned(self) -> bool:
        return not (is_zero(self.free_up) and is_zero(self.free_down))

    @property
    def narrowest(self) -> float:
        """The least width of a free zone, or inf if there is none."""
        widths = np.append(self.free_up, self.free_down)
        return float(widths.min(where=widths > 0, initial=np.inf))

    @property
    def idle(self) -> bool:
        return is_zero(self.up) and is_zero(self.down) and is_zero(self.sparsity)

    @property
    def uniform(self) -> bool:
        """Whether it is one price up and one down, and nothing else."""
        return self.up.size == self.down.size == 1 and not self.zoned and is_zero(self.sparsity)

    @property
    def sign(self) -> float:
        """1 if this is isotonic regression, −1 if its mirror image, and else 0."""
        if not self.uniform:
            return 0.0
        return {(0, np.inf): 1.0, (np.inf, 0): -1.0}.get((self.up.item(), self.down.item()), 0.0)

    def __call__(self, batch: Batch) -> Fit:
        if batch.frozen:
            free = np.any(batch.start, axis=0)
            up, down = np.where(free, self.up, np.inf), np.where(free, self.down, np.inf)
            return self._replace(up=up, down=down)(batch._replace(frozen=False))
        x = np.empty(batch.y.shape)
        error, left = self._solve_directly(batch, x)
        if left.size == len(x):
            x, error = self._solve_and_check(batch)
        elif left.size:
            x[left], error[left] = self._solve_and_check(batch.among(left))
        return Fit(x, error, lambda s: certify(self, *batch.row(s), x[s]))

    def _solve_directly(self, batch: Batch, x: Array) -> tuple[Array, Array]:
        """Solve the series for which a kernel is provably exact. Return errors, and the others.

        That takes one λ, and unit weights or, for isotonic regression, positive ones.
        """
        y, w, low, high, tolerance, *_ = batch
        (count, n), rows = y.shape, np.arange(len(y))
        if self.idle or (n == 1 and is_zero(self.sparsity)):
            x[:] = y
            return np.zeros(count), rows[:0]
        if self._shrinks(batch) and n > 1 and not is_zero(self.up):
            return self._solve_and_shrink(batch, x)
        error = np.empty(count)
        if not self.uniform:
            return error, rows
        up, down = self.up.item(), self.down.item()
        monotone = up + down == np.inf and self.sign
        if not batch.unweighted:
            lightest, heaviest, _ = ranges(w)
            most = 1e50 if monotone else 1.0
            tolerance = np.where((lightest >= 1 / most) & (heaviest <= most), tolerance, -1.0)
        admitted = _admit(low, high, tolerance, (2 if monotone else GROWTH) * n, error, rows)
        direct = rows[:admitted]
        if admitted and monotone:
            pool = partial(_pool, batch, monotone, x, np.empty((count, 0)))
            in_blocks(lambda a, b: pool(direct[a:b]), admitted, y.size)
        elif admitted:
            solve_uniform(direct, y, low, high, up, down, x)
        return error, rows[admitted:]

    def _shrinks(self, batch: Batch) -> bool:
        """One sparsity for all, at unit weights, soft-thresholds the fit without it."""
        alike = self.sparsity.size == 1 and batch.unweighted
        return alike and not (is_zero(self.sparsity) or self.kink or self.zoned)

    def _solve_and_shrink(self, batch: Batch, x: Array) -> tuple[Array, Array]:
        plain = self._replace(sparsity=ZERO)
        error, left = plain._solve_directly(batch._replace(tolerance=batch.tolerance / 2), x)
        if left.size < len(x):
            x[left] = 0.0
            _shrink(x, self.sparsity.item())
            error *= 2
        return error, left

    def _solve_and_check(self, given: Batch) -> tuple[Array, Array]:
        batch, units = normalise(given, shift=is_zero(self.sparsity))
        terms, kink = self.in_units(units, batch.high - batch.low)
        x, w = np.empty(batch.y.shape), batch.w
        solve = partial(self._recurse, batch, terms, kink, x, True)
        error = solve_checked(solve, batch, terms, kink, x)
        if self.zoned and not w.all():  # a weightless point may drift out of range
            x = x.clip(batch.low[:, None], batch.high[:, None])
        x, error = units.back(x, error)
        if self.zoned and given.tolerance[0] < np.inf:  # data within the zones are their own fit
            for s in np.flatnonzero(self._within_zones(given.y[:, :9])):
                if self._within_zones(given.y[s : s + 1]):
                    x[s], error[s] = given.y[s], 0.0
        return x, error

    def _recurse(
        self,
        batch: Batch,
        terms: tuple[Array, ...],
        kink: Array,
        x: Array,
        back: bool,
        real: Real,
        rows: Array,
    ) -> None:
        """Go forward over these rows, and then `back` if the fit is wanted and not the roots."""
        (up, down, free_up, free_down, beta), y, w = terms, batch.y, batch.w
        if not self.zoned:
            scans = back and real is NARROW and self.uniform and w.size > 1 and w.min() > 1e-6
            scratch = np.empty(y.shape[1])
            clip_rows(real, rows, y, w, up, down, beta, kink, x, scratch, back, bool(scans))
            return
        barrier = up.min() == down.min() == np.inf and np.array_equal(free_up, free_down)
        if barrier and real is NARROW:
            walk_rows(rows, y, w, free_up, x, np.empty((2 * y.shape[1] + 2, 3)), back)
            rows = rows[np.isnan(x[rows, 0])]
        if rows.size:
            climb_rows(real, rows, y, w, up, down, free_up, free_down, x, back)

    def roots(self, given: Batch) -> Array:
        """Of the forward curves. That at i is the last value of the fit to the points up to i."""
        if self._shrinks(given):
            return _shrink(self._replace(sparsity=ZERO).roots(given), self.sparsity.item())
        if not self.uniform:
            return self._recursed_roots(given)
        x, reach = np.empty(given.y.shape), given.high / 2 - given.low / 2
        if self.sign and given.unweighted:
            _pool(given, self.sign, np.empty(x.shape), x, np.arange(len(x)))
        else:
            arrays = given.y, given.w, given.tolerance, x, reach
            in_blocks(partial(root_rows, arrays, self.up.item(), self.down.item()), len(x), x.size)
        (left,) = _is_spoiled(given, reach).nonzero()
        if left.size:
            x[left] = self._recursed_roots(given.among(left))
        return x

    def _recursed_roots(self, given: Batch) -> Array:
        x = np.empty(given.y.shape)
        batch, units = from_the_start(given, is_zero(self.sparsity))
        terms, kink = self.in_units(units, batch.high - batch.low)
        in_needed_precision(partial(self._recurse, batch, terms, kink, x, False), batch)
        x *= units.scale
        x += units.offset
        return x

    def quantiles(self, below: float, above: float, spare: float, given: Batch) -> Fit:
        """The same recursion under the loss max(below·r, above·r), without zones or sparsity."""
        batch, units = normalise(given)
        terms, kink = self.in_units(units.unscaled(), batch.high - batch.low)
        z = np.empty(batch.y.shape)

        def solve(real: Real, rows: Array) -> None:
            quantile_rows(real, rows, batch.y, batch.w, terms[0], terms[1], below, above, z)

        loss = (1e300, below, above, spare * min(-below, above))
        x, error = units.back(z, solve_checked(solve, batch, terms, kink, z, loss=loss))
        return Fit(x, error, lambda s: certify_quantile(self, below, above, *given.row(s), x[s]))

    def _within_zones(self, y: Array) -> Array:
        delta = np.diff(y)
        m = max(delta.shape[1], 1)
        return np.all((delta <= self.free_up[:m]) & (-delta <= self.free_down[:m]), axis=1)

    def in_units(self, units: Units, span: Array) -> tuple[tuple[Array, ...], Array]:
        """The arrays and the kink, with one row for each series."""
        zero = np.zeros(units.scale.shape)
        free, beta, kink = [zero, zero], zero, zero[:, 0]
        if self.zoned:
            with np.errstate(over="ignore", under="ignore"):
                free = [self.free_up / units.scale, self.free_down / units.scale]
            # No step of the optimum exceeds the range, so a wider zone would only cost digits.
            for zone in free:
                zone[zone > span[:, None]] = np.inf
        if not is_zero(self.sparsity):
            with np.errstate(over="ignore", under="ignore"):
                kink = (self.kink / units.scale[:, 0]).clip(-1e150, 1e150)
            beta = np.minimum(units.lam(self.sparsity), 1e100)
        up = units.lam(self.up)
        return (up, up if self.down is self.up else units.lam(self.down), *free, beta), kink


def _pool(batch: Batch, sign: float, x: Array, roots: Array, rows: Array) -> None:
    blocks = np.empty((x.shape[1], 2))
    pool_rows((rows, batch.y, batch.w, batch.low, batch.high, x, blocks, roots), sign)


def _shrink(x: Array, beta: float) -> Array:
    x -= x.clip(-beta, beta)
    x[np.abs(x) <= 4 * EPS * beta] = 0.0
    return x


def _is_spoiled(batch: Batch, reach: Array) -> Array:
    """Whether unscaled float64 sums of numbers this large may have rounded or left its range."""
    spoiled = (reach > 1e90) | (np.maximum(batch.high, -batch.low) > 1e300)
    if batch.unweighted:
        return spoiled | (2 * EPS * batch.y.shape[1] * reach > batch.tolerance)
    heaviest = batch.w.max(axis=1)
    spoiled |= (heaviest < 1e-50) | (heaviest > 1e50) | (batch.tolerance < 1e-200)
    # A prefix has a tolerance of its own, so a later range must not excuse uneven weights.
    return spoiled | needs_wide(batch, np.maximum(reach, batch.tolerance / ACCURACY))


@deferred(0.3)
def _admit(
    low: Array, high: Array, tolerance: Array, growth: int, error: Array, rows: Array
) -> int:
    """Put first the rows where an error of ε·(8·max|y| + growth·range) will do, and count them.

    An outlier or a huge offset makes it too much.
    """
    low, high, tolerance, error, rows = bare((low, high, tolerance, error, rows))
    admitted = signed(0)
    for s in range(rows.size):
        size = max(high[s], -low[s])
        error[s] = EPS * (8 * size + growth * (high[s] - low[s]))
        if error[s] <= tolerance[s] and size < 1e150:
            rows[admitted], rows[s] = s, rows[admitted]
            admitted += 1
    return admitted


def solve_checked(
    solve: Callable[[Real, Array], None],
    batch: Batch,
    terms: tuple[Array, ...],
    kink: Array,
    x: Array,
    parent: Array = CHAIN,
    loss: tuple[float, float, float, float] = SQUARED,
) -> Array:
    """Run solve(real, rows) into x, in rising precision until it passes. Return the errors."""
    error = np.full(len(x), np.inf)
    margin = batch.tolerance.clip(1e-300, 1e-6)

    def work(real: Real, rows: Array) -> None:
        solve(real, rows)
        if batch.tolerance[0] < np.inf:
            check_rows(real, rows, batch.y, batch.w, terms, kink, parent, loss, x, margin, error)

    in_rising_precision(work, error, np.maximum(batch.tolerance, margin), x.shape[1])
    error[error < 1e-299] = 0.0
    return error
