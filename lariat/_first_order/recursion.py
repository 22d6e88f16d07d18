"""Section 3.1's recursion in O(n), for every penalty that sees only the sign of δ.

The derivative of the cost of the points up to i, as a function of x_i, obeys

    a_i(x) = clip(a_{i−1}(x), −down, up) + w_i·(x − y_i) + β_i·sign(x − kink).

The fused lasso has up = down = λ, and isotonic regression has up = 0, down = ∞. The curve is
piecewise linear, and clipping touches only its ends, so its knots live in a double-ended queue.
"""

import numpy as np

from .._core.jit import EPS, Array, at, centre, kernel, unsigned

# A piece of the curve is base + w·x − s. Its base is the level at which it was once clipped, kept
# apart so that a huge λ never meets the data in a sum. A knot holds its position, the changes in
# w and s across it, and the base of the piece on its right.
POSITION, DW, DS, BASE = range(4)


@kernel
def _put(ring: Array, k: int, position: float, dw: float, ds: float, base: float) -> None:
    ring[k, POSITION], ring[k, DW], ring[k, DS], ring[k, BASE] = position, dw, ds, base


@kernel
def _sweep(
    y: Array,
    w: Array,
    up: Array,
    down: Array,
    beta: Array,
    kink: float,
    offset: float,
    lower: Array,
    upper: Array,
    ring: Array,
) -> bool:
    """Record where each a_i crosses −down and up. False if the queue outgrows the ring."""
    n, mask = y.size, unsigned(len(ring) - 1)
    sparse = beta.size > 1 or beta[0] > 0
    head = tail = 0  # the knots are head, ..., tail − 1, modulo the ring's size
    jump = 0  # the knot that carries the jump at the kink
    wl = sl = bl = wr = sr = br = 0.0  # the leftmost and rightmost pieces
    for i in range(n):
        if tail - head + 3 > len(ring):
            return False
        weight = at(w, i)
        moment = weight * (y[i] - offset)
        wl, sl, wr, sr = wl + weight, sl + moment, wr + weight, sr + moment
        if sparse:
            if not (head <= jump < tail and ring[unsigned(jump) & mask, POSITION] == kink):
                if head < tail and ring[unsigned(head) & mask, POSITION] >= kink:
                    jump = head = head - 1
                    _put(ring, unsigned(jump) & mask, kink, 0.0, 0.0, bl)
                else:
                    jump, tail = tail, tail + 1
                    _put(ring, unsigned(jump) & mask, kink, 0.0, 0.0, br)
            sl, sr = sl + at(beta, i), sr - at(beta, i)
            ring[unsigned(jump) & mask, DS] -= 2 * at(beta, i)
        # Clipping the last curve to 0 from both sides finds its root, the optimal x_n.
        lo, hi = (-at(down, i), at(up, i)) if i < n - 1 else (0.0, 0.0)

        z, stop = -np.inf, np.inf
        while head < tail:
            k = unsigned(head) & mask
            if wl * ring[k, POSITION] - sl >= lo - bl:
                stop = ring[k, POSITION]
                break
            z, wl, sl, bl = ring[k, POSITION], wl + ring[k, DW], sl + ring[k, DS], ring[k, BASE]
            head += 1
        if head == tail:
            wl, sl = wr, sr
        if wl > 0:
            z = min(max(z, (lo - bl + sl) / wl), stop)
        lower[i] = z
        if z > -np.inf:
            head -= 1
            _put(ring, unsigned(head) & mask, z, wl, sl, bl)
            wl, sl, bl = 0.0, 0.0, lo

        z, stop = np.inf, -np.inf
        while head < tail:
            k = unsigned(tail - 1) & mask
            if wr * ring[k, POSITION] - sr <= hi - br:
                stop = ring[k, POSITION]
                break
            z, wr, sr = ring[k, POSITION], wr - ring[k, DW], sr - ring[k, DS]
            tail -= 1
            br = ring[unsigned(tail - 1) & mask, BASE]
        if head == tail:
            wr, sr, br = wl, sl, bl
        if wr > 0:
            z = max(min(z, (hi - br + sr) / wr), stop)
        upper[i] = z
        if z < np.inf:
            _put(ring, unsigned(tail) & mask, z, -wr, -sr, hi)
            tail += 1
            wr, sr, br = 0.0, 0.0, hi
    return True


@kernel
def clip_recursion(
    y: Array, w: Array, up: Array, down: Array, beta: Array, kink: float, x: Array, upper: Array
) -> None:
    """Solve into x. `upper` is scratch."""
    offset, size = centre(y), 64 if y.size < 4096 else 16384
    while not _sweep(y, w, up, down, beta, kink - offset, offset, x, upper, np.empty((size, 4))):
        size *= 8
    level = x[-1] if x[-1] > -np.inf else upper[-1] if upper[-1] < np.inf else y[-1] - offset
    for i in range(y.size - 1, -1, -1):
        # x_i = clip(x_{i+1}, z⁻, z⁺), except that a step within rounding is a tie, not a knot.
        low, high = x[i], upper[i]
        if level < low - 4 * EPS * abs(low):
            level = low
        elif level > high + 4 * EPS * abs(high):
            level = high
        x[i] = level + offset
