"""½Σ w·(x − y)² + ½Σ λ·(Dx)² at any order: the Whittaker and Hodrick-Prescott smoothers.

This is `riccati.py` with a segment at every point. The top coefficient may jump by u after each,
at a cost ½λ′u² with λ′ = λ·(k−1)!². Only the first row of the later cost sees that jump, so
minimising it out puts λ′ in series with that row's weight: d ← d·λ′/(d + λ′). No sum ever holds
both λ and a weight, so any λ up to ∞ keeps its digits. The cost is O(k³n).
"""

import math

import numpy as np

from .._core.bare import bare, new_heap, on_stack, release, take
from .._core.batch import Batch, Certificate, Fit, priced
from .._core.jit import Array, at, helper, inlined, kernel, signed
from .._core.timeline import Grid
from .._core.units import Units, from_the_start
from .._core.wide import Real, epsilon, in_needed_precision, promote
from .driver import Inputs, Model, Outputs, drive, outputs_for, report, unchecked, unpenalised
from .gaps import least_weight
from .operator import difference_rows
from .riccati import (
    Order,
    absorb,
    advance,
    between,
    change_of_basis,
    factorial_below,
    order_token,
    positions,
    unpack_row,
)


def solve_whittaker(k: int, lam: Array, grid: Grid, batch: Batch) -> Fit:
    n, gain = batch.y.shape[1], grid.gain(k)

    def df(s: int) -> float:
        return hat_trace(k, lam, grid, batch.row(s)[1])

    def prices(units: Units) -> tuple[Array, Array]:
        scaled = units.unscaled().lam(lam * gain, gain)
        return scaled, scaled

    def certify(inputs: Inputs, found: Outputs, s: int) -> Certificate:
        scaled, alpha = inputs.up[s], found.alpha[s]
        with np.errstate(all="ignore"):  # α = λ·Dx, free of cancellation
            cost = priced(1 / scaled, alpha**2).sum() / 2
        knots = np.flatnonzero((scaled == 0) | ((alpha != 0) & (scaled < np.inf)))
        return Certificate(alpha, float(cost), found.gap[s], knots, df(s))

    if n <= k or not lam.any():
        fit = unpenalised(batch, difference_rows(k, grid))
        return fit._replace(certify=lambda s: fit.certify(s)._replace(df=df(s)))
    model = Model(
        kernel=_solve_rows,
        order=k,
        operator=grid.padded(k),
        terms=n - k,
        prices=prices,
        certify=certify,
        cost=n * k,
        face_cost=n * k * k,
        gain=gain,
    )
    return drive(model, batch)


def filter_forward(k: int, lam: Array, grid: Grid, given: Batch) -> Array:
    """At each point, the last value of the fit to the points so far."""
    batch, units = from_the_start(given)
    scaled = units.unscaled().lam(lam[::-1] * grid.gain(k), grid.gain(k))
    mirrored = grid.part(slice(None, None, -1), -1.0).padded(k)
    y, w = batch.y[:, ::-1].copy(), batch.w[:, ::-1].copy()
    inputs = Inputs(y, w, mirrored, scaled, scaled, batch.tolerance)
    found = outputs_for(inputs, 0)

    def sweep(real: Real, rows: Array) -> None:
        _solve_rows(real, order_token(k, real), rows, 0, inputs, found)

    in_needed_precision(sweep, batch)
    return found.x[:, ::-1] * units.scale + units.offset


def hat_trace(k: int, lam: Array, grid: Grid, w: Array) -> float:
    """tr (W + DᵀΛD)⁻¹W, which is the slope of log det(s·W + DᵀΛD) in log s."""
    if np.count_nonzero(w) <= k:
        return float(np.count_nonzero(w))
    weights = w / w.max() * np.exp([[-1e-4], [1e-4]])
    scaled = np.tile(lam * grid.gain(k) / w.max() * grid.gain(k), (2, 1))
    inputs = Inputs(0 * weights, weights, grid.padded(k), scaled, scaled, np.full(2, np.inf))
    return float(np.diff(unchecked(_solve_rows, k, inputs).log_det).item() / 2e-4)


@kernel
def _solve_rows(
    real: Real, order: Order, rows: Array, max_faces: int, inputs: Inputs, outputs: Outputs
) -> None:
    """Solve these rows, each in one sweep. With no face to solve, x gets the filter's values."""
    (rows,), given, found = bare((rows,)), bare(inputs), bare(outputs)
    k, n = len(order), given.y[0].size
    for row in range(rows.size):
        s, heap = rows[row], new_heap()
        y, w = given.y[s], promote(heap, at(given.w, s), n, 0.0)
        t = positions(heap, given.operator, real)
        fit, force = take(heap, n, real), take(heap, n, real)
        tops, tables = take(heap, (n, k + 1), real), take(heap, (2, k, k + 1), real)
        found.log_det[s] = _tabulate(order, y, w, t, given.up[s], tops, tables, fit)
        if max_faces > 0:
            _unwind(order, t, given.up[s], tops, tables[0], fit, force)
        for i in range(n):
            found.x[s, i] = float(fit[i])
        if max_faces > 0:
            for i in range(n - k):
                found.alpha[s, i] = float(force[i])
            report(found, s, _gap(order, y, w, t, fit, force), least_weight(w), signed(1))
        release(heap)


@helper
def _tabulate(
    order: Order, y: Array, w: Array, t: Array, lam: Array, tops: Array, tables: Array, x: Array
) -> float:
    """Tables from the right, and their log determinant. tops[i] is the first row of point i's.

    x[i] is the first value of the fit to the points from i on: Kalman's filter, run backward.
    """
    k, n, zero = len(order), y.size, 0 * t[0]
    row, move = on_stack(k + 1, zero), on_stack(k * k, zero)
    factorial, product, logarithm = factorial_below(order), 1.0, 0.0
    for i in range(n - 1, -1, -1):
        table, later = tables[i & 1], tables[1 - (i & 1)]
        for r in range(k):
            for c in range(k + 1):
                table[r, c] = 0.0
        table[k - 1, k - 1], table[k - 1, k] = w[i], y[i]
        if i < n - k:
            stiffness = zero + at(lam, i) * factorial * factorial
            for c in range(k + 1):
                tops[i + 1, c] = later[0, c]
            later[0, 0] = _in_series(later[0, 0], stiffness)
            if later[0, 0] < tops[i + 1, 0]:
                product *= float(tops[i + 1, 0] / later[0, 0] if stiffness > 0 else tops[i + 1, 0])
            if not 1e-100 < product < 1e100:
                logarithm += math.log(product)
                product = 1.0
        change_of_basis(order, t, i, i + 1, move)
        for r in range(k if i < n - 1 else 0):
            unpack_row(order, move, later, r, row)
            absorb(order, table, row, later[r, r])
        x[i] = table[k - 1, k]
    for r in range(k):
        logarithm += math.log(float(tables[0, r, r])) if tables[0, r, r] > 0 else 0.0
    return logarithm + math.log(product)


@helper
def _unwind(
    order: Order, t: Array, lam: Array, tops: Array, first: Array, x: Array, alpha: Array
) -> None:
    """x and α, from the left."""
    k, n, zero = len(order), x.size, 0 * t[0]
    row, move = on_stack(k + 1, zero), on_stack(k * k, zero)
    factorial = factorial_below(order)
    for r in range(k - 1, -1, -1):  # at the first point every coefficient is free
        row[r] = first[r, k]
        for c in range(r + 1, k):
            row[r] -= first[r, c] * row[c]
    for i in range(n):
        x[i] = row[k - 1]
        if i < n - 1:
            change_of_basis(order, t, i, i + 1, move)
            advance(order, move, row)
        if i < n - k:
            top, stiffness = tops[i + 1], zero + at(lam, i) * factorial * factorial
            misfit = top[k] - row[0]
            for c in range(1, k):
                misfit -= top[c] * row[c]
            alpha[i] = _in_series(top[0], stiffness) * misfit * (1 / factorial)
            if top[0] > 0:
                row[0] += misfit * (top[0] / (top[0] + stiffness))


@inlined
def _in_series(d: Real, stiffness: Real) -> Real:
    return d * stiffness / (d + stiffness) if d > 0 and stiffness < np.inf else d


@helper
def _gap(order: Order, y: Array, w: Array, t: Array, x: Array, alpha: Array) -> float:
    """Σ residual²/w for residual = w·(x − y) + Dᵀα, with its rounding. α is overwritten by Dᵀα.

    A residual inside a gap can be passed to the weighted points on either side by a change in α
    that is just as small, once magnified by the leverage of a polynomial across the gap.
    """
    k, n, eps = len(order), y.size, epsilon(x[0])
    largest, finest = 0.0, np.inf
    for i in range(n - 1):
        finest = min(finest, float(between(t, i, i + 1)))
        largest = max(largest, abs(float(alpha[i]))) if i < n - k else largest
    for j in range(k - 1, -1, -1):  # Dᵀ = diffᵀ·diag(1/h)·diffᵀ ⋯, each adding one entry
        before = 0 * x[0]
        for i in range(n - j):
            own = alpha[i] if i < n - j - 1 else 0 * x[0]
            alpha[i] = (before - own) * j / between(t, i, i + j) if j else before - own
            before = own
    noise = eps * largest * 2 * (2 / finest) ** (k - 1)

    gap, lightest = 0.0, least_weight(w)
    unplaced, since = 0.0, signed(-1)  # the residual in the current gap, and the point before it
    for i in range(n):
        miss = abs(float(w[i] * (x[i] - y[i]) + alpha[i]))
        if w[i] == 0:
            unplaced += miss + (noise if since >= 0 and alpha[i] != 0 else 0.0)
            if i < n - 1:
                continue
        else:
            gap += (miss + noise) ** 2 / w[i] + w[i] * n * (eps * float(x[i])) ** 2
        if unplaced > 0:
            leverage = (float(between(t, max(since, 0), i)) / finest) ** (k - 1)
            gap += k * (unplaced * leverage) ** 2 / lightest
        unplaced, since = 0.0, i
    return gap
