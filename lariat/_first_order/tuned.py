"""Faster routes to the recursion's answer in its two commonest cases."""

import numpy as np

from .._core.jit import EPS, Array, at, centre, kernel, signed, unsigned


@kernel
def scan(y: Array, up: float, down: float, x: Array) -> tuple[int, float]:
    """Emit segments left to right, for unit weights and one λ. Return (points done, their dual).

    A segment entered with dual a can hold level v through point k only if
    a + Σ(v − y) stays in [−down, up]. When no level is left, the segment ends where the binding
    bound was set, and the points past it are read again. That is quadratic on smooth data, so the
    scan stops once rereading outweighs progress, and leaves the rest to the O(n) recursion.
    """
    one, last = unsigned(1), unsigned(y.size - 1)
    start, entry, previous = unsigned(0), 0.0, np.inf
    credit = y.size // 4
    while start <= last and credit >= 0:
        origin = y[start]  # sums are local, so an offset costs no digits
        total, count = -entry, 1.0
        floor, ceiling = total - down, total + up
        k = floor_at = ceiling_at = start
        low = high = total
        while k < last:
            k += one
            total += y[k] - origin
            count += 1.0
            if k == last:
                low = high = total / count
                break
            low, high = (total - down) / count, (total + up) / count
            if (low > ceiling) | (high < floor):
                break
            floor_at = k if low >= floor else floor_at
            ceiling_at = k if high <= ceiling else ceiling_at
            floor, ceiling = max(floor, low), min(ceiling, high)
        rises = low > ceiling
        end = ceiling_at if rises else floor_at
        level = ceiling if rises else floor
        entry = up if rises else -down
        if k == last and floor <= low <= ceiling:
            end, level = last, low
        rounding = 4 * EPS * (abs(level) + abs(origin))
        level += origin
        previous = previous if abs(level - previous) <= rounding else level
        credit += 6 * signed(end + one - start) - signed(k - end)
        x[start] = previous
        while start < end:
            start += one
            x[start] = previous
        start += one
    return signed(start), entry


@kernel
def pool(y: Array, w: Array, sign: float, x: Array, mass: Array, first: Array) -> None:
    """Isotonic regression of sign·y by pooling adjacent violators, for positive weights.

    With down = ∞ the queue never clips on one side, so it is a stack of blocks: x holds their
    sums, `mass` their weights and `first` their starts, until the levels are written out.
    """
    n, one, offset = unsigned(y.size), unsigned(1), centre(y)
    top, i = unsigned(0), unsigned(0)
    while i < n:
        start, weight = i, at(w, i)
        total = weight * sign * (y[i] - offset)
        i += one
        while True:
            while i < n and sign * (y[i] - offset) * weight <= total:
                total += at(w, i) * sign * (y[i] - offset)
                weight += at(w, i)
                i += one
            if top == 0 or x[top - one] * weight < total * mass[top - one]:
                break
            top -= one
            total, weight, start = total + x[top], weight + mass[top], unsigned(first[top])
        x[top], mass[top], first[top] = total, weight, start
        top += one
    level = np.inf
    while top > 0:
        top -= one
        level = min(level, x[top] / mass[top])  # rounding must not break the order
        while i > unsigned(first[top]):
            i -= one
            x[i] = sign * level + offset
