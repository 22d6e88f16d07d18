"""Least squares over splines with fixed knots, by a square-root Riccati recursion.

A spline of order k is a row of polynomials. Each is held in the Newton basis at its first point
a, highest coefficient first:

    x_i = c[k−1] + (t_i − t_a)·(c[k−2] + (t_i − t_{a+1})·(... + (t_i − t_{a+k−2})·c[0])).

Only the top coefficient c[0] may change at a knot, and (Dx) there is (k−1)! times that change.

Invariant: the least cost of segment j and all later ones is ½Σ_r d_r·(U_r·c − z_r)² + g·c, with U
unit triangular. Givens rotations keep it in that form, so the conditioning is that of one small
polynomial fit, whatever n and λ are. DDᵀ, whose condition is n^2k, is never formed.

A table holds such a cost in k rows: d_r on the diagonal, U_r to its right, and z_r last. Kernels
take k as len(order), which for a tuple is a constant that the compiler unrolls.
"""

from typing import Any, NamedTuple

import numpy as np

from .._core.bare import Heap, on_stack, take
from .._core.jit import EPS, Array, helper, inlined
from .._core.wide import NARROW, Real, epsilon

Order = Any  # a tuple or an array of length k
UNROLLED = 12  # the highest such order: compiling one beyond it takes minutes
CHUNK = 32  # points that are tabulated once, and then enter a long segment as k rows
FLAT = 1e120  # the weight that holds a top coefficient at 0


def order_token(k: int, real: Real) -> Order:
    """float64 code is unrolled for each usual order. The rarely needed code serves them all."""
    return (0,) * k if real is NARROW and k <= UNROLLED else np.zeros(k)


@helper
def positions(heap: Heap, parts: Array, real: Real) -> Array:
    """Two entries for each: the position in the working precision, and what float64 loses of it."""
    high, low = parts[0], parts[1]
    t = take(heap, 2 * high.size, real)
    for i in range(high.size):
        t[2 * i], t[2 * i + 1] = real + high[i] + low[i], low[i]
    return t


@inlined
def between(t: Array, a: int, b: int) -> Real:
    """t_b − t_a, to the last digit however small it is beside t. Wide positions have lost none."""
    step = t[2 * b] - t[2 * a]
    return step + (t[2 * b + 1] - t[2 * a + 1]) if epsilon(step) == EPS else step


@inlined
def factorial_below(order: Order) -> float:
    """(k−1)!, which turns a jump in the top coefficient into a difference."""
    product = 1.0
    for r in range(1, len(order)):
        product *= r
    return product


class Segments(NamedTuple):
    """The data, a face over it, and that face's solution."""

    order: Order
    y: Array
    w: Array
    t: Array  # as `between` reads it; runs k places past the data, as the last bases do
    start: Array  # segment j covers the points start[j] to start[j + 1] − 1
    push: Array  # push[j]·c[0] joins the cost of segment j; inf holds c[0] at 0
    tables: Array  # tables[a] is the loss of the points a to stop[a] − 1, kept between faces
    stop: Array
    chunks: Array  # chunks[q] is the loss of the points q·CHUNK to (q + 1)·CHUNK − 1
    costs: Array  # costs[j] is the invariant's table, with g as a last row
    coefficients: Array  # of each segment
    jump: Array  # the change of c[0] into each segment, or 0 if that is lost in rounding
    rough: bool  # whether the last bits may depend on earlier faces, as those of a guess may


@helper
def prepare(
    heap: Heap, order: Order, points: tuple[Array, ...], real: Real, rough: bool
) -> Segments:
    y, w, t = points
    k, n = len(order), y.size
    face = Segments(
        order,
        y,
        w,
        t,
        take(heap, n + 1, 0),
        take(heap, n, real),
        take(heap, (n, k, k + 1), real),
        take(heap, n, 0),
        take(heap, (n // CHUNK, k, k + 1), real),
        take(heap, (n, k + 1, k + 1), real),
        take(heap, (n, k), real),
        take(heap, n, real),
        rough,
    )
    for a in range(n):
        face.stop[a] = 0
    for q in range(len(face.chunks)):
        _tabulate(face, q * CHUNK, (q + 1) * CHUNK, face.chunks[q])
    return face


@helper
def solve_segments(face: Segments, count: int) -> None:
    """Fill `costs` from the right, then `coefficients` and `jump` from the left."""
    order, y, _, t, start, push, tables, stop, _, costs, coefficients, jump, _ = face
    k = len(order)
    row, move = on_stack(k + 1, y[0]), on_stack(k * k, y[0])
    for j in range(count - 1, -1, -1):
        a, b = start[j], start[j + 1]
        if stop[a] != b:
            _tabulate(face, a, b, tables[a])
            stop[a] = b
        cost = costs[j]
        for r in range(k):
            cost[k, r] = 0.0
            for c in range(r, k + 1):
                cost[r, c] = tables[a, r, c]
        if j < count - 1:
            # The next top coefficient is free. Minimising it out removes the first row.
            later = costs[j + 1]
            for c in range(k):
                row[c] = later[k, c] - later[k, 0] * later[0, c] if c > 0 else 0.0
            change_of_basis(order, t, a, b, move)
            retreat(order, move, row)
            for c in range(k):
                cost[k, c] = row[c]
            for r in range(1, k):
                unpack_row(order, move, later, r, row)
                absorb(order, cost, row, later[r, r])
        if push[j] < np.inf:
            cost[k, 0] += push[j]
        else:
            for c in range(k + 1):
                row[c] = 1.0 if c == 0 else 0.0
            absorb(order, cost, row, 0 * y[0] + FLAT)

    cost = costs[0]  # all of the first segment's coefficients are free
    for r in range(k):
        row[r] = cost[k, r]
        for above in range(r):
            row[r] -= row[above] * cost[above, r]
    for r in range(k - 1, -1, -1):
        row[r] = cost[r, k] - row[r] / cost[r, r]
        for c in range(r + 1, k):
            row[r] -= cost[r, c] * row[c]
    for j in range(count):
        if j > 0:
            cost = costs[j]
            change_of_basis(order, t, start[j - 1], start[j], move)
            advance(order, move, row)
            top = cost[0, k] - cost[k, 0] / cost[0, 0]
            terms = abs(cost[0, k]) + abs(row[0]) + abs(cost[0, k - 1])
            for c in range(1, k):
                top -= cost[0, c] * row[c]
                terms += abs(cost[0, c] * row[c])
            jump[j] = top - row[0] if abs(top - row[0]) > 8 * epsilon(top) * terms else 0.0
            row[0] = top
        for r in range(k):
            coefficients[j, r] = row[r]


@inlined
def change_of_basis(order: Order, t: Array, a: int, b: int, move: Array) -> None:
    """move ← the factors of T, which takes the coefficients at point a to those at b."""
    k = len(order)
    for s in range(k - 1):
        for r in range(1, k - s):
            move[k * s + r] = between(t, a + k - 1 - r - s, b + s)


@inlined
def retreat(order: Order, move: Array, row: Array) -> None:
    """Make a linear form in the coefficients at point b one in those at a: row ← row·T."""
    k = len(order)
    for s in range(k - 2, -1, -1):
        for r in range(k - s - 1, 0, -1):
            row[r - 1] += move[k * s + r] * row[r]


@inlined
def advance(order: Order, move: Array, c: Array) -> None:
    """Move coefficients from the Newton basis at point a to the one at b: c ← T·c."""
    k = len(order)
    for s in range(k - 1):  # each round of synthetic division by (t − t_{b+s}) settles one
        for r in range(1, k - s):
            c[r] += move[k * s + r] * c[r - 1]


@helper
def _tabulate(face: Segments, a: int, b: int, table: Array) -> None:
    """table ← the loss ½Σ w·(x − y)² of the points a to b − 1. If `rough`, earlier tables help."""
    order, y, w, t, _, _, tables, stop, chunks, _, _, _, rough = face
    k = len(order)
    row, move = on_stack(k + 1, y[0]), on_stack(k * k, y[0])
    i = stop[a] if rough and a < stop[a] <= b else a  # the table may hold the first points already
    for r in range(k if i == a else 0):
        for c in range(k + 1):
            table[r, c] = 0.0
    while i < b:
        kept = rough and i + k < stop[i] <= b
        if kept or (i % CHUNK == 0 and i + CHUNK <= b and b - a > CHUNK):
            part = tables[i] if kept else chunks[i // CHUNK]
            change_of_basis(order, t, a, i, move)
            for r in range(k):
                unpack_row(order, move, part, r, row)
                absorb(order, table, row, part[r, r])
            i = stop[i] if kept else i + CHUNK
        else:
            row[k], row[k - 1] = y[i], 1.0
            for r in range(k - 2, -1, -1):
                row[r] = row[r + 1] * between(t, a + k - 2 - r, i)
            absorb(order, table, row, w[i])
            i += 1


@inlined
def unpack_row(order: Order, move: Array, table: Array, r: int, row: Array) -> None:
    """row ← (U_r, z_r) of a table whose basis is at point b, in the basis at a."""
    for c in range(len(order) + 1):
        row[c] = table[r, c] if c > r else 1.0 if c == r else 0.0
    retreat(order, move, row)


@inlined
def absorb(order: Order, table: Array, row: Array, weight: Real) -> None:
    """Add the cost ½·weight·(row[:k]·c − row[k])² to a table, by Gentleman's rotations."""
    k = len(order)
    for r in range(k):
        lead = row[r]
        total = table[r, r] + weight * lead * lead
        if total < 1e-290:  # neither has anything in this column
            continue
        inverse = 1 / total
        keep = table[r, r] * inverse
        share = weight * lead * inverse
        table[r, r] = total
        weight = weight * keep
        for c in range(r + 1, k + 1):
            old = table[r, c]
            table[r, c] = keep * old + share * row[c]
            row[c] -= lead * old
