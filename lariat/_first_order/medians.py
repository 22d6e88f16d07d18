"""Section 3.1's recursion for the quantile loss, in O(n log n).

The loss's derivative is `below` left of y_i and `above` right of it, so the curve

    a_i(x) = clip(a_{i−1}(x), −down, up) + w_i·(below if x < y_i else above)

is a staircase with one step for each point. Invariant: `left` and `right` are its two ends, and
height[j] is what clipping has left of the step at y_j. One heap has the leftmost step on top, and
one the rightmost. A step that is removed through one stays in the other, with height 0.
"""

import numpy as np

from .._core.bare import bare, new_heap, release, take
from .._core.jit import Array, at, helper, kernel, signed
from .._core.wide import Real
from .recursion import read_back


@kernel
def quantile_rows(
    real: Real,
    rows: Array,
    y: Array,
    w: Array,
    up: Array,
    down: Array,
    below: float,
    above: float,
    x: Array,
) -> None:
    """Solve these rows of y into x."""
    rows, y, w, up, down, x = bare((rows, y, w, up, down, x))
    for row in range(rows.size):
        s, heap = rows[row], new_heap()
        n = y[s].size
        height, upper = take(heap, n, real), take(heap, n, 0.0)
        keys, steps = take(heap, (2, n), 0.0), take(heap, (2, n), 0)
        left = right = real
        lows = highs = signed(0)  # the sizes of the two heaps
        for i in range(n):
            weight = real + at(at(w, s), i)
            left += weight * below
            right += weight * above
            height[i] = weight * above - weight * below
            _push(keys[0], steps[0], lows, y[s, i], i)
            _push(keys[1], steps[1], highs, -y[s, i], i)
            floor = -at(down[s], i) if i < n - 1 else 0.0
            ceiling = at(up[s], i) if i < n - 1 else 0.0
            lows, x[s, i] = _shave(keys[0], steps[0], lows + 1, height, floor - left)
            highs, z = _shave(keys[1], steps[1], highs + 1, height, right - ceiling)
            upper[i] = -z
            left = max(left, real + floor)
            right = min(right, real + ceiling)
        read_back(x[s], upper, y[s])
        release(heap)


@helper
def _shave(keys: Array, steps: Array, size: int, height: Array, excess: Real) -> tuple[int, float]:
    """Take `excess` off the outermost steps. Return the heap's size, and where the cut ended."""
    z = -np.inf
    while excess > 0 and size > 0:
        top = steps[0]
        if height[top] > 0:
            z = keys[0]
        if height[top] > excess:
            height[top] -= excess
            break
        excess -= height[top]
        height[top] = 0.0
        size -= 1
        _sink(keys, steps, size)
    return size, z


@helper
def _push(keys: Array, steps: Array, place: int, key: float, step: int) -> None:
    while place > 0 and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        keys[place], steps[place] = keys[parent], steps[parent]
        place = parent
    keys[place], steps[place] = key, step


@helper
def _sink(keys: Array, steps: Array, size: int) -> None:
    """Replace the top by entry `size`: the hole falls to a leaf, and the entry rises from it."""
    hole = signed(0)
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += keys[child + 1] < keys[child]
        keys[hole], steps[hole] = keys[child], steps[child]
        hole = child
    if hole < size:
        _push(keys, steps, hole, keys[size], steps[size])
