"""Barriers and free zones (section 3.5 and the closing section): the Kvetsh recursion.

Each step adds w·(x − y) to the curve, finds its root, opens a flat stretch there as wide as the
free zone, and clips the curve to [−down, up]. A barrier is a free zone with up = down = ∞.

The curve is a row of (length, slope) segments either side of the root. `_walk` keeps the two rows
as stacks, which is fastest while the root moves little. `_climb` keeps them as treaps, in place
of appendix A's skip list, for O(n log n) expected time on any input.
"""

import numpy as np

from .._core.jit import EPS, Array, at, centre, kernel, unsigned
from .treap import LENGTH, RISE, join, new_segment, split, steepen, treap_arrays


@kernel
def _walk(y: Array, w: Array, bound: Array, offset: float, root: Array, rows: Array) -> bool:
    """Record each curve's root under barriers. False once the root has crossed too many segments.

    `rows` holds the left stack at its start and the right at its end. A segment stores the total
    weight at its birth, as two floats; its slope is the weight added since.
    """
    one, end = unsigned(1), unsigned(len(rows) - 1)
    left, right = unsigned(0), end
    clock = carry = z = 0.0
    credit, fresh = 20_000, True
    for i in range(y.size):
        if fresh:  # nothing ties this point to those before: two endless flat segments
            left, right, z, clock, carry = unsigned(0), end, y[i] - offset, 0.0, 0.0
            for field, value in enumerate((np.inf, 0.0, 0.0)):
                rows[left, field] = rows[right, field] = value
        weight = at(w, i)
        carry += min(clock, weight) - ((clock + weight) - max(clock, weight))
        clock += weight
        excess = weight * (z - (y[i] - offset))
        if excess != 0:
            leftward, excess = excess > 0, abs(excess)
            step = -one if leftward else one
            source, target = (left, right) if leftward else (right, left)
            moved = 0.0
            while True:
                length, born, born_carry = rows[source, 0], rows[source, 1], rows[source, 2]
                slope = (clock - born) + (carry - born_carry)
                target += step
                rows[target, 1], rows[target, 2] = born, born_carry
                if length * slope >= excess:
                    break
                rows[target, 0] = length
                excess, moved, credit = excess - length * slope, moved + length, credit - 1
                source += step
            part = min(excess / slope, length)
            rows[target, 0], rows[source, 0] = part, length - part
            z += -(moved + part) if leftward else moved + part
            left, right = (source, target) if leftward else (target, source)
        root[i] = z
        credit += 250
        if credit < 0:
            return False
        if i < y.size - 1:
            width = at(bound, i)
            fresh = width == np.inf
            if 0 < width < np.inf:
                right -= one
                rows[right, 0], rows[right, 1], rows[right, 2] = 2 * width, clock, carry
                z -= width
    return True


@kernel
def _climb(
    y: Array,
    w: Array,
    cap: tuple[Array, Array],
    free: tuple[Array, Array],
    offset: float,
    root: Array,
    reach: Array,
) -> None:
    """Record each curve's root, and in `reach` how far from it the curve meets either cap.

    Side 0 is left of the root (`down`), and side 1 is right of it (`up`).
    """
    nodes, links, path = treap_arrays(4 * y.size)
    tree, tail = np.zeros(2, np.int64), np.zeros(2)  # each side's treap, and the slope beyond it
    used, z = 0, y[0] - offset
    for i in range(y.size):
        for side in range(2):
            steepen(nodes, tree[side], at(w, i))
            tail[side] += at(w, i)
        excess = at(w, i) * (z - (y[i] - offset))
        if excess != 0:
            side = 0 if excess > 0 else 1
            near, tree[side], length, slope = split(
                nodes, links, path, tree[side], side, abs(excess), tail[side]
            )
            z += (2 * side - 1) * (nodes[near, LENGTH] + length)
            used += 1
            near = join(
                nodes, links, path, near, new_segment(nodes, links, used, length, slope), side
            )
            tree[1 - side] = join(nodes, links, path, near, tree[1 - side], 1 - side)
        root[i] = z
        if i == y.size - 1:
            break
        width = 0.0
        for side in range(2):
            limit, reach[side, i] = at(cap[side], i), np.inf
            if limit == 0 or at(free[side], i) == np.inf:
                tree[side], tail[side], reach[side, i] = 0, 0.0, 0.0
                continue
            if limit < np.inf and (tail[side] > 0 or limit < nodes[tree[side], RISE]):
                near, _, length, slope = split(
                    nodes, links, path, tree[side], side, limit, tail[side]
                )
                used += 1
                last = new_segment(nodes, links, used, length, slope)
                tree[side], tail[side] = join(nodes, links, path, near, last, side), 0.0
                reach[side, i] = nodes[tree[side], LENGTH]
            width += at(free[side], i)
            z -= at(free[0], i) if side == 0 else 0.0
        if width > 0:  # the flat stretch opens to the right of z, which has moved to its left end
            used += 1
            flat = new_segment(nodes, links, used, width, 0.0)
            tree[1] = join(nodes, links, path, flat, tree[1], 1)


@kernel
def _read_out(x: Array, free: tuple[Array, Array], reach: Array, offset: float, tie: float) -> None:
    """Turn the roots in x into the fit: x_i is its root, unless x_{i+1} pulls it along."""
    level, capped = x[-1], reach.shape[1] > 0
    x[-1] += offset
    for i in range(x.size - 2, -1, -1):
        low, high = level - at(free[1], i), level + at(free[0], i)
        new = min(max(x[i], low), high)
        if capped:
            new = min(max(new, x[i] - reach[0, i]), x[i] + reach[1, i])
        if abs(new - level) > tie or new in (low, high):  # a free step within rounding is no knot
            level = new
        x[i] = level + offset


def kvetsh(y: Array, w: Array, up: Array, down: Array, free_up: Array, free_down: Array) -> Array:
    """Solve one series: by the walk where it applies and keeps its pace, else by the treaps."""
    steps = np.diff(y)
    if np.all((steps <= free_up) & (-steps <= free_down)):
        return y.copy()
    # No step of the optimum exceeds the data's range, and a wider zone would only cost digits.
    span = np.ptp(y)
    free = (
        np.where(free_down < span, free_down, np.inf),
        np.where(free_up < span, free_up, np.inf),
    )
    x, offset, reach = np.empty(y.size), centre(y), np.empty((2, 0))
    barrier = up.min() == down.min() == np.inf and np.array_equal(*free)
    if not (barrier and _walk(y, w, free[0], offset, x, np.empty((2 * y.size + 2, 3)))):
        reach = np.empty((2, y.size))
        _climb(y, w, (down, up), free, offset, x, reach)
    _read_out(x, free, reach, offset, 8 * EPS * span)
    return x if w.all() else x.clip(y.min(), y.max())  # a weightless point may drift out of range


def barrier_columns(y: Array, w: Array, bound: Array) -> Array:
    """The same barrier on every column of y, with one compiled loop over those the walk solves."""
    x, endless = np.empty(y.shape), np.full(1, np.inf)
    for j in _walk_columns(y, w, bound, x):
        x[:, j] = kvetsh(y[:, j].copy(), w, endless, endless, bound, bound)
    return x


@kernel
def _walk_columns(y: Array, w: Array, bound: Array, x: Array) -> list[int]:
    n, left_over = len(y), []
    column, fit, rows, reach = np.empty(n), np.empty(n), np.empty((2 * n + 2, 3)), np.empty((2, 0))
    for j in range(y.shape[1]):
        for i in range(n):
            column[i] = y[i, j]
        if not _walk(column, w, bound, 0.0, fit, rows):
            left_over.append(j)
        _read_out(fit, (bound, bound), reach, 0.0, 0.0)
        for i in range(n):
            x[i, j] = fit[i]
    return left_over
