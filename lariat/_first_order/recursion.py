"""Section 3.1's recursion in O(n), for every penalty that sees only the sign of δ.

The derivative of the least cost of the points up to i, as a function of x_i, obeys

    a_i(x) = clip(a_{i−1}(x), −down, up) + w_i·(x − y_i) + β_i·sign(x − kink),

and the fit is read back from the right: x_i = clip(x_{i+1}, z⁻_i, z⁺_i), where a_i(z⁻_i) = −down
and a_i(z⁺_i) = up. The fused lasso has up = down = λ, and isotonic regression up = 0, down = ∞.

Invariant: the curve is piecewise linear, and its knots lie in order in a double-ended queue, since
clipping touches only its ends. A piece is base + slope·x − moment. The base is the level at which
it was once clipped, kept apart so that a huge λ never meets the data in a sum.
"""

import numpy as np

from .._core.bare import bare, new_heap, release, take
from .._core.jit import EPS, Array, at, deferred, helper, inlined, signed
from .._core.wide import Real
from .scan import CREDIT, close_ties, scan

# A knot: where it is, the changes in slope and moment across it, and the base on its right.
POSITION, SLOPE, MOMENT, BASE = range(4)
Piece = tuple[int, Real, Real, Real]  # the knot on its right, its slope, its moment and its base


@deferred(1)
def clip_rows(
    real: Real,
    rows: Array,
    y: Array,
    w: Array,
    up: Array,
    down: Array,
    beta: Array,
    kink: Array,
    x: Array,
    upper: Array,
    back: bool,
    scans: bool,
) -> None:
    """Solve these rows of y into x, with `upper` as scratch. Without `back`, x gets the roots.

    With `scans`, the scan goes as far as it is the faster, and the recursion starts from its α.
    """
    rows, y, w, up, down, beta, kink, x, upper = bare((rows, y, w, up, down, beta, kink, x, upper))
    for row in range(rows.size):
        s, a, entry = rows[row], signed(0), 0.0
        if scans:
            a, entry, _ = scan(
                y[s], at(w, s), a, entry, 0.0, up[s, 0], down[s, 0], signed(CREDIT), x[s]
            )
        rest, fit, weights = y[s][a:], x[s][a:], at(w, s)[min(a, w[0].size - 1) :]
        capacity, fits = signed(64 if upper.size < 4096 else 16384), rest.size == 0
        while not fits:
            heap = new_heap()
            ring = take(heap, (capacity, 4), real)
            terms = up[s], down[s], beta[s], kink[s], entry
            fits = _sweep(real, rest, weights, terms, fit, upper, ring, not back)
            release(heap)
            capacity *= 8
        if back and rest.size:
            read_back(fit, upper, rest)
        if a > 0 and rest.size:  # where the two meet
            close_ties(y[s], x[s], a, y[s].size)


@helper
def _sweep(
    zero: Real,
    y: Array,
    w: Array,
    terms: tuple[Array, Array, Array, float, float],
    lower: Array,
    upper: Array,
    ring: Array,
    roots: bool,
) -> bool:
    """Record z⁻ or the root in `lower`, and z⁺ in `upper`. False if the queue outgrows the ring."""
    (up, down, beta, kink, entry), n, mask = terms, y.size, len(ring) - 1
    sparse = beta.size > 1 or beta[0] > 0
    head = tail = signed(0)  # the knots are head, ..., tail − 1, modulo the ring's size
    jump = signed(0)  # the knot that carries the jump at the kink
    left_slope = left_moment = right_slope = right_moment = zero  # of the two outer pieces
    left_base = right_base = zero + entry
    own, root = (signed(0), zero, zero, zero), zero  # the piece that holds the root
    for i in range(n):
        if tail - head + 3 > len(ring):
            return False
        weight = zero + at(w, i)
        left_slope += weight
        right_slope += weight
        left_moment += weight * y[i]
        right_moment += weight * y[i]
        if sparse:  # section 3.2: the curve jumps by 2β at the kink
            if not (head <= jump < tail and ring[jump & mask, POSITION] == kink):
                if head < tail and ring[head & mask, POSITION] >= kink:
                    jump = head = head - 1
                    _put(ring, jump & mask, zero + kink, zero, zero, left_base)
                else:
                    jump = tail
                    tail += 1
                    _put(ring, jump & mask, zero + kink, zero, zero, right_base)
            left_moment += at(beta, i)
            right_moment -= at(beta, i)
            ring[jump & mask, MOMENT] -= 2 * at(beta, i)
        if roots:
            after, slope, moment, base = own
            moment += weight * y[i] + (at(beta, i) if after <= jump else -at(beta, i))
            own = after, slope + weight, moment, base
            if after <= head:
                own = head, left_slope, left_moment, left_base
            elif after >= tail:
                own = tail, right_slope, right_moment, right_base
            own, root = _root(ring, head, tail, own, left_base, root)
        floor = ceiling = zero  # clipping the last curve to 0 finds its root, the optimal x_n
        if i < n - 1:
            floor = zero - at(down, i)
            ceiling = zero + at(up, i)

        # Drop the knots below the floor, and put one where the curve crosses it.
        z, limit = zero - np.inf, zero + np.inf
        while head < tail:
            knot = ring[head & mask]
            if left_slope * knot[POSITION] - left_moment >= floor - left_base:
                limit = knot[POSITION]
                break
            z = knot[POSITION]
            left_slope += knot[SLOPE]
            left_moment += knot[MOMENT]
            left_base = knot[BASE]
            head += 1
        if head == tail:
            left_slope, left_moment = right_slope, right_moment
        if left_slope > 0:
            z = min(max(z, (floor - left_base + left_moment) / left_slope), limit)
        lower[i] = float(root if roots else z)
        if roots and own[0] <= head:
            own = head, left_slope, left_moment, left_base
        if z > -np.inf:
            head -= 1
            _put(ring, head & mask, z, left_slope, left_moment, left_base)
            left_slope = left_moment = zero
            left_base = floor

        # The mirror image, at the ceiling.
        z, limit = zero + np.inf, zero - np.inf
        while head < tail:
            knot = ring[(tail - 1) & mask]
            if right_slope * knot[POSITION] - right_moment <= ceiling - right_base:
                limit = knot[POSITION]
                break
            z = knot[POSITION]
            right_slope -= knot[SLOPE]
            right_moment -= knot[MOMENT]
            tail -= 1
            right_base = ring[(tail - 1) & mask, BASE]
        if head == tail:
            right_slope, right_moment, right_base = left_slope, left_moment, left_base
        if right_slope > 0:
            z = max(min(z, (ceiling - right_base + right_moment) / right_slope), limit)
        upper[i] = float(z)
        if roots and own[0] >= tail:
            own = tail, right_slope, right_moment, right_base
        if z < np.inf:
            _put(ring, tail & mask, z, -right_slope, -right_moment, ceiling)
            tail += 1
            right_slope = right_moment = zero
            right_base = ceiling
    return True


@inlined
def _root(
    ring: Array, head: int, tail: int, piece: Piece, left_base: Real, before: Real
) -> tuple[Piece, Real]:
    """Walk from this piece to the one where the curve is 0. A flat one keeps the root before."""
    (after, slope, moment, base), mask = piece, len(ring) - 1
    while after > head and slope * ring[(after - 1) & mask, POSITION] - moment > -base:
        after -= 1
        slope -= ring[after & mask, SLOPE]
        moment -= ring[after & mask, MOMENT]
        base = ring[(after - 1) & mask, BASE] if after > head else left_base
    while after < tail and slope * ring[after & mask, POSITION] - moment < -base:
        slope += ring[after & mask, SLOPE]
        moment += ring[after & mask, MOMENT]
        base = ring[after & mask, BASE]
        after += 1
    root = before
    if slope > 0:
        root = (moment - base) / slope
    elif moment < base and after > head:
        root = ring[(after - 1) & mask, POSITION]
    if after > head:
        root = max(root, ring[(after - 1) & mask, POSITION])
    if after < tail:
        root = min(root, ring[after & mask, POSITION])
    return (after, slope, moment, base), root


@inlined
def _put(ring: Array, k: int, position: Real, slope: Real, moment: Real, base: Real) -> None:
    ring[k, POSITION] = position
    ring[k, SLOPE] = slope
    ring[k, MOMENT] = moment
    ring[k, BASE] = base


@helper
def read_back(x: Array, upper: Array, y: Array) -> None:
    """Turn z⁻ in x into the fit. A step within rounding is a tie, not a knot."""
    level = y[y.size - 1]  # where the last point is free, it keeps its value
    for i in range(y.size - 1, -1, -1):
        if level < x[i] - 4 * EPS * abs(x[i]):
            level = x[i]
        elif level > upper[i] + 4 * EPS * abs(upper[i]):
            level = upper[i]
        if i == y.size - 1 and x[i] > -np.inf:
            level = x[i]
        x[i] = level
