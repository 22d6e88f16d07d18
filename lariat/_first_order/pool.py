"""A faster route to the recursion's answer for isotonic regression."""

import numpy as np

from .._core.jit import Array, at, centre, kernel, signed, unsigned


@kernel
def pool(y: Array, w: Array, sign: float, x: Array, blocks: Array) -> None:
    """Isotonic regression of sign·y by pooling adjacent violators, for positive weights.

    With down = ∞ the queue never clips on one side, so it is a stack of blocks: x holds their
    sums, and `blocks` their weights and starts, until the levels are written out.
    """
    n, one, offset = unsigned(y.size), unsigned(1), centre(y)
    top, i = unsigned(0), unsigned(0)
    while i < n:
        start, weight = signed(i), at(w, i)
        total = weight * sign * (y[i] - offset)
        i += one
        while True:
            while i < n and sign * (y[i] - offset) * weight <= total:
                total += at(w, i) * sign * (y[i] - offset)
                weight += at(w, i)
                i += one
            if top == 0 or x[top - one] * weight < total * blocks[top - one, 0]:
                break
            top -= one
            total, weight, start = total + x[top], weight + blocks[top, 0], signed(blocks[top, 1])
        x[top], blocks[top, 0], blocks[top, 1] = total, weight, start
        top += one
    level = np.inf
    while top > 0:
        top -= one
        level = min(level, x[top] / blocks[top, 0])  # rounding must not break the order
        stop, i = i, unsigned(signed(blocks[top, 1]))
        for j in range(i, stop):
            x[j] = sign * level + offset
