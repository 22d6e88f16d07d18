"""The active set's model of any filter: a face is the saddle system

    W·x + Dᵀα = W·y,    (Dx)_i = 0 off the knots,    α_i = ±λ_i on them,

solved by banded elimination in O(k²n). Unlike DW⁻¹Dᵀ, it neither squares the condition of D nor
divides by a weight. The unknowns alternate: x_i is at place 2i, and α_i amid its own stencil.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.bare import bare, new_heap, release, take
from .._core.batch import Batch, Certificate, Fit, priced
from .._core.jit import Array, at, helper, inlined, kernel, signed
from .._core.units import Units
from .._core.wide import Real, epsilon, promote
from .active_set import NEAR, Knots, append, minimise, price, solve_face
from .driver import Inputs, Model, Outputs, drive, report, unpenalised
from .gaps import least_weight
from .interior import central_kinks, restarting
from .operator import as_matrix
from .riccati import Order

BALANCE = 2.0**-20  # W and α are scaled down by this, so that pivots come from D where they can


def solve_filter(taps: Array, lam: Array, gain: float, batch: Batch) -> Fit:
    """(Dx)_i = gain·taps · x[i : i + k + 1], with gain > 0."""
    n = batch.y.shape[1]
    if n < taps.size or not lam.any():
        return unpenalised(batch, taps[None])

    def prices(units: Units) -> tuple[Array, Array]:
        scaled = units.lam(lam, gain)
        return scaled, scaled

    def certify(inputs: Inputs, found: Outputs, s: int) -> Certificate:
        cost = priced(inputs.up[s], np.abs(found.kinks[s])).sum()
        knots = np.flatnonzero(found.kinks[s])
        df = knots.size + taps.size - 1
        return Certificate(found.alpha[s], float(cost), found.gap[s], knots, df)

    def restart(whole: Inputs) -> Array | None:
        return central_kinks(as_matrix(taps[None], n), whole)

    model = Model(
        kernel=restarting(_solve_rows, restart),
        order=0,
        operator=taps[None],
        terms=n - taps.size + 1,
        prices=prices,
        certify=certify,
        cost=100 * n * taps.size,
        face_cost=n * taps.size**2 // 4,
        gain=gain,
        blind=math.fsum(taps) == 0,
    )
    return drive(model, batch)


class Filter(NamedTuple):
    y: Array
    w: Array  # as given
    faint: float  # the weight that stands in for 0
    taps: Array
    up: Array  # λ
    down: Array  # λ too
    sign: Array  # of each term, or 0
    band: Array  # entry (r, c) is band[r, c − r + k + 1], with room for pivoting
    unknowns: Array
    scratch: Array
    x: Array
    alpha: Array


@kernel
def _solve_rows(
    real: Real, order: Order, rows: Array, max_faces: int, inputs: Inputs, outputs: Outputs
) -> None:
    """Solve these rows, from the guess in `kinks`."""
    (rows,), given, found = bare((rows,)), bare(inputs), bare(outputs)
    taps, n, terms = given.operator[0], given.y[0].size, found.alpha[0].size
    for row in range(rows.size):
        s, heap = rows[row], new_heap()
        weights = promote(heap, at(given.w, s), n, 0.0)
        limits = promote(heap, given.up[s], terms, 0.0)
        lightest, unseen = least_weight(weights), min(given.tolerance[s], 1e-6) ** 2
        # Elimination cannot see a weight far below its rounding. So float64 solves with gaps at a
        # visible weight, which finds nearly all the knots, and wide numbers then finish.
        faint = 1e-9 if epsilon(real) > 1e-20 else max(1e-12 * unseen, 1e-34)
        model = Filter(
            promote(heap, given.y[s], n, real),
            weights,
            faint * lightest,
            taps,
            limits,
            limits,
            take(heap, terms, 0.0),
            take(heap, (2 * n, 3 * taps.size + 1), real),
            take(heap, 2 * n, real),
            take(heap, 2 * n, real),
            found.x[s],
            found.alpha[s],
        )
        passes, _, found.stalled[s] = minimise(heap, model, found.kinks[s], max_faces, NEAR, False)
        report(found, s, _gap(model), lightest, passes)
        release(heap)


@inlined
def _place(taps: Array, term: int) -> int:
    return 2 * (term + (taps.size - 1) // 2) + 1


@inlined
def _apply(taps: Array, unknowns: Array, term: int) -> tuple[Real, float]:
    """(Dx) at one term, and the size of what it sums."""
    total, size = 0 * unknowns[0], 0.0
    for c in range(taps.size):
        total += taps[c] * unknowns[2 * (term + c)]
        size += abs(taps[c]) * (1 + abs(float(unknowns[2 * (term + c)])))
    return total, size


@solve_face.register(Filter)
def _solve_face(model: Filter, knots: Knots, count: int) -> None:
    y, w, faint, taps, lam, _, sign, _, rhs, _, _, _ = model
    for i in range(sign.size):
        sign[i] = 0.0
    for j in range(count):
        sign[knots.term[j]] = knots.sign[j]
    for i in range(y.size):
        rhs[2 * i] = y[i] * (BALANCE * max(w[i], faint))
        rhs[2 * i + 1] = 0.0
    for i in range(sign.size):
        if sign[i] != 0:  # a known α moves to the right-hand side
            rhs[_place(taps, i)] = BALANCE * sign[i] * lam[i]
            for c in range(taps.size):
                rhs[2 * (i + c)] -= taps[c] * rhs[_place(taps, i)]
    _eliminate(model, rhs)
    for j in range(count):
        kink, size = _apply(taps, rhs, knots.term[j])
        lost = abs(kink) <= 32 * epsilon(kink) * size
        knots.target[j] = 0.0 if lost else knots.sign[j] * float(kink)


@helper
def _eliminate(model: Filter, rhs: Array) -> None:
    """Build the face's matrix, and solve for rhs in place with partial pivoting."""
    _, w, faint, taps, _, _, sign, band, _, _, _, _ = model
    b, size = taps.size, rhs.size
    for r in range(size):
        for c in range(3 * b + 1):
            band[r, c] = 0.0
        band[r, b] = 1.0 if r % 2 else BALANCE * max(w[r // 2], faint)
    for i in range(sign.size):
        if sign[i] == 0:
            r = _place(taps, i)
            band[r, b] = 0.0
            for c in range(b):
                p = 2 * (i + c)
                band[r, p - r + b] = band[p, r - p + b] = taps[c]

    for r in range(size):
        below, best = min(b, size - 1 - r), 0
        for d in range(1, below + 1):
            if abs(float(band[r + d, b - d])) > abs(float(band[r + best, b - best])):
                best = d
        if best:
            rhs[r], rhs[r + best] = rhs[r + best], rhs[r]
            for c in range(b, 3 * b + 1):
                band[r, c], band[r + best, c - best] = band[r + best, c - best], band[r, c]
        stop = 3 * b + 1
        while stop > b + 1 and float(band[r, stop - 1]) == 0:
            stop -= 1
        for d in range(1, below + 1):
            if float(band[r + d, b - d]) != 0:
                factor = band[r + d, b - d] / band[r, b]
                rhs[r + d] -= factor * rhs[r]
                for c in range(b + 1, stop):
                    band[r + d, c - d] -= factor * band[r, c]
    for r in range(size - 1, -1, -1):
        total = rhs[r]
        for d in range(min(2 * b, size - 1 - r), 0, -1):
            if float(band[r, b + d]) != 0:
                total -= band[r, b + d] * rhs[r + d]
        rhs[r] = total / band[r, b]


@price.register(Filter)
def _price(model: Filter, knots: Knots, count: int, grown: Knots) -> tuple[int, int, float]:
    """A filter can interleave several runs of violators, so here one goes on across k terms."""
    taps, lam, unknowns = model.taps, model.up, model.unknowns
    total = added = j = signed(0)
    last, worst = signed(0), 0.0
    for i in range(lam.size):
        while j < count and knots.term[j] < i:
            j += 1
        if model.sign[i] != 0:
            total = append(grown, total, i, knots.sign[j], knots.size[j])
            worst = 0.0
            continue
        alpha = unknowns[_place(taps, i)] * (1 / BALANCE)
        excess = float(abs(alpha) - lam[i])
        if excess > 32 * epsilon(alpha) * (1 + lam[i]):
            side = 1.0 if alpha > 0 else -1.0
            if worst == 0 or i - last >= taps.size:
                total = append(grown, total, i, side, 0.0)
                added += 1
                worst = excess
            elif excess > worst:
                append(grown, total - 1, i, side, 0.0)
                worst = excess
            last = i
    return total, added, 0.0


@helper
def _gap(model: Filter) -> float:
    """Set x and α, and return their gap: residual²/w at a feasible α, and the error of the solve.

    One step of iterative refinement measures how far x is from having Dx = 0 off the knots.
    """
    y, w, _, taps, lam, _, sign, _, unknowns, step, x, alpha = model
    eps, reach = epsilon(y[0]), 2.0
    for i in range(y.size):
        x[i] = float(unknowns[2 * i])
        reach = max(reach, 2 + 2 * abs(x[i]))
        step[2 * i] = step[2 * i + 1] = 0.0
    for i in range(lam.size):
        if sign[i] == 0:
            step[_place(taps, i)] = _apply(taps, unknowns, i)[0]
    _eliminate(model, step)

    gap = 0.0
    for i in range(y.size):
        residual, size = w[i] * (unknowns[2 * i] - y[i]), 0.0
        for c in range(max(i - lam.size + 1, 0), min(taps.size, i + 1)):
            force = unknowns[_place(taps, i - c)] * (1 / BALANCE)
            force = min(max(force, 0 * y[0] - lam[i - c]), 0 * y[0] + lam[i - c])
            alpha[i - c] = float(force)
            residual += taps[c] * force
            size += abs(taps[c] * alpha[i - c])
        miss = abs(float(residual)) + eps * size
        gap += miss * miss / w[i] if w[i] > 0 else miss * reach
        gap += 4 * w[i] * (abs(float(step[2 * i])) + eps * reach) ** 2
    return gap
