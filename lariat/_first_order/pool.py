"""A faster route to the recursion's answer for isotonic regression: pool adjacent violators.

With down = ∞ the recursion's queue never clips on one side, so it is a stack of blocks whose means
rise. Each level is the weighted mean of its own points, a sum with positive weights. Under a large
offset the sums run from the first point's value, so a level is exact to 2n·ε of the range.
"""

import numpy as np

from .._core.bare import bare
from .._core.jit import ONE_PASS, Array, at, deferred, helper, signed

WEIGHT, START = range(2)


@deferred(0.3, ONE_PASS)
def pool_rows(arrays: tuple[Array, ...], sign: float) -> None:
    """x ← the isotonic regression of sign·y, for these rows and positive weights.

    If `roots` has room, it gets the last level after each point.
    """
    rows, y, w, low, high, x, blocks, roots = bare(arrays)
    for row in range(rows.size):
        s = rows[row]
        offset = max(low[s], -high[s]) > high[s] - low[s]
        origin = y[s, 0] if offset or roots[s].size else 0.0  # a root must not feel later points
        _pool(y[s], at(w, s), sign, origin, x[s], blocks, roots[s])


@helper
def _pool(
    y: Array, w: Array, sign: float, origin: float, x: Array, blocks: Array, roots: Array
) -> None:
    """Until the levels are written out, x[b] holds the sum of sign·w·points over block b."""
    top, i, points = signed(0), signed(0), x if origin else y
    for j in range(y.size if origin else 0):
        x[j] = y[j] - origin
    ahead = 0 if roots.size else y.size  # how far a block may take in later points at once
    while i < y.size:
        start = i
        weight = at(w, i)
        total = sign * weight * points[i]
        i += 1
        while True:
            while i < ahead and sign * weight * points[i] <= total:  # the next point is no higher
                total += sign * at(w, i) * points[i]
                weight += at(w, i)
                i += 1
            if top == 0 or x[top - 1] * weight < total * blocks[top - 1, WEIGHT]:
                break
            top -= 1  # the block before is no lower
            total += x[top]
            weight += blocks[top, WEIGHT]
            start = signed(blocks[top, START])
        if roots.size:
            roots[i - 1] = origin + sign * total / weight + 0.0
        x[top] = total
        blocks[top, WEIGHT] = weight
        blocks[top, START] = start
        top += 1

    level = np.inf
    for b in range(top - 1, -1, -1):
        start = signed(blocks[b, START])
        mean = sign * origin + x[b] / blocks[b, WEIGHT]
        if start + 1 == i:  # a lone point keeps its last bit
            mean = sign * y[start]
        level = min(level, mean)  # rounding must not break the order
        for j in range(start, i):
            x[j] = sign * level + 0.0  # 0, never −0
        i = start
