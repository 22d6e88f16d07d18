"""Barriers and free zones (section 3.5 and the closing section): the Kvetsh recursion.

Each step adds w·(x − y) to the curve, finds its root, opens a flat stretch there as wide as the
free zone, and clips the curve to [−down, up]. A barrier is a free zone with up = down = ∞. The
fit is read back from the right: x_i is its curve's root, unless x_{i+1} pulls it along.

Invariant: the curve is a row of (length, slope) segments either side of the root z. `walk` keeps
the two rows as stacks, which is fastest while the root moves little. `_climb` keeps them as
treaps, in place of appendix A's skip list, for O(n log n) expected time on any input.

The data lie in [−1, 1], and a zone that is wider than their range is given as inf.
"""

import numpy as np

from .._core.bare import Heap, bare, new_heap, release, take
from .._core.jit import Array, at, deferred, helper, inlined, kernel, signed
from .._core.wide import Real, epsilon
from .treap import LENGTH, RISE, join, new_segment, new_treap, split, steepen

WIDTH, BORN, BORN_CARRY = range(3)  # a segment on a stack
LEFT, RIGHT = range(2)
CROSSINGS = 250  # segments for each point, after which the walk hands over to the treaps


@deferred(0.5)
def walk_rows(
    rows: Array, y: Array, w: Array, bound: Array, x: Array, stacks: Array, back: bool
) -> None:
    """Solve these rows under barriers. Where the walk gives up, x starts with NaN."""
    rows, y, w, bound, x, stacks = bare((rows, y, w, bound, x, stacks))
    for row in range(rows.size):
        s = rows[row]
        fit, width = x[s], at(bound, s)
        if _walk(y[s], at(w, s), width, fit, stacks):
            for i in range(fit.size - 2 if back else -1, -1, -1):
                fit[i] = min(max(fit[i], fit[i + 1] - at(width, i)), fit[i + 1] + at(width, i))
        else:
            fit[0] = np.nan


@helper
def _walk(y: Array, w: Array, bound: Array, root: Array, stacks: Array) -> bool:
    """Record each curve's root. False once the root has crossed too many segments.

    `stacks` holds the left stack at its start and the right at its end. A segment stores the total
    weight at its birth, as two floats, and its slope is the weight added since.
    """
    left, right = signed(0), len(stacks) - 1
    clock = carry = z = 0.0
    credit = signed(80 * CROSSINGS)
    for i in range(y.size):
        if i == 0 or at(bound, i - 1) == np.inf:  # nothing ties this point to those before
            left, right = 0, len(stacks) - 1
            clock = carry = 0.0
            z = y[i]
            for end in (left, right):
                stacks[end, WIDTH] = np.inf
                stacks[end, BORN] = stacks[end, BORN_CARRY] = 0.0
        elif at(bound, i - 1) > 0:  # open a flat stretch about the last root
            right -= 1
            stacks[right, WIDTH] = 2 * at(bound, i - 1)
            stacks[right, BORN] = clock
            stacks[right, BORN_CARRY] = carry
            z -= at(bound, i - 1)
        weight = at(w, i)
        carry += min(clock, weight) - ((clock + weight) - max(clock, weight))
        clock += weight

        excess = weight * (z - y[i])  # the curve's value at z
        if excess > 0:
            new, right, moved = _cross(stacks, left, right, signed(-1), excess, clock, carry)
            z, credit, left = z - moved, credit - (left - new), new
        elif excess < 0:
            new, left, moved = _cross(stacks, right, left, signed(1), -excess, clock, carry)
            z, credit, right = z + moved, credit - (new - right), new
        root[i] = z
        credit += CROSSINGS
        if credit < 0:
            return False
    return True


@inlined
def _cross(
    stacks: Array, source: int, target: int, step: int, excess: float, clock: float, carry: float
) -> tuple[int, int, float]:
    """Move segments that rise by `excess` between stacks. Return both tops, and the length."""
    moved = 0.0
    while True:
        length = stacks[source, WIDTH]
        born, born_carry = stacks[source, BORN], stacks[source, BORN_CARRY]
        slope = (clock - born) + (carry - born_carry)
        target += step
        stacks[target, BORN], stacks[target, BORN_CARRY] = born, born_carry
        if not length * slope < excess:
            break
        stacks[target, WIDTH] = length
        excess -= length * slope
        moved += length
        source += step
    part = min(excess / slope, length)
    stacks[target, WIDTH] = part
    stacks[source, WIDTH] = length - part
    return source, target, moved + part


@kernel
def climb_rows(
    real: Real,
    rows: Array,
    y: Array,
    w: Array,
    up: Array,
    down: Array,
    free_up: Array,
    free_down: Array,
    x: Array,
    back: bool,
) -> None:
    """Solve these rows of y into x, under any free zones. Without `back`, x gets the roots."""
    rows, y, w, up, down, free_up, free_down, x = bare(
        (rows, y, w, up, down, free_up, free_down, x)
    )
    for row in range(rows.size):
        s, heap = rows[row], new_heap()
        n = y[s].size
        root, reach = take(heap, n, real), take(heap, (2, n), real)
        rise, fall = at(free_up, s), at(free_down, s)
        _climb(heap, real, y[s], at(w, s), (at(down, s), at(up, s)), (fall, rise), root, reach)
        level = root[n - 1]
        x[s, n - 1] = float(level)
        for i in range(n - 2, -1, -1):
            low, high = level - at(rise, i), level + at(fall, i)
            new = min(max(root[i], low), high)
            new = min(max(new, root[i] - reach[LEFT, i]), root[i] + reach[RIGHT, i])
            if abs(new - level) > 16 * epsilon(real) or new == low or new == high:  # noqa: SIM109
                level = new  # otherwise it is a free step within rounding, which is no knot
            x[s, i] = float(level if back else root[i])
        release(heap)


@helper
def _climb(
    heap: Heap,
    zero: Real,
    y: Array,
    w: Array,
    cap: tuple[Array, Array],
    free: tuple[Array, Array],
    root: Array,
    reach: Array,
) -> None:
    """Record each curve's root, and in `reach` how far from it the curve meets either cap."""
    treap = new_treap(heap, 4 * y.size, zero)
    tree, tail = take(heap, 2, 0), take(heap, 2, zero)  # each side's row, and the slope beyond it
    for side in range(2):
        tree[side], tail[side] = 0, zero
    used, z = signed(0), zero + y[0]
    for i in range(y.size):
        weight = zero + at(w, i)
        for side in range(2):
            steepen(treap.nodes, tree[side], weight)
            tail[side] += weight
        excess = weight * (z - y[i])
        if excess != 0:  # what lies between z and the new root changes sides
            side = signed(LEFT if excess > 0 else RIGHT)
            near, tree[side], length, slope = split(
                treap, tree[side], side, abs(excess), tail[side]
            )
            z += (2 * side - 1) * (treap.nodes[near, LENGTH] + length)
            used += 1
            near = join(treap, near, new_segment(treap, used, length, slope), side)
            tree[1 - side] = join(treap, near, tree[1 - side], 1 - side)
        root[i] = z
        if i == y.size - 1:
            break

        width = zero
        for side in range(2):
            limit = zero + at(cap[side], i)
            reach[side, i] = np.inf
            if limit == 0 or at(free[side], i) == np.inf:  # this side is flat for good
                tree[side], tail[side], reach[side, i] = 0, zero, zero
                continue
            if limit < np.inf and (tail[side] > 0 or limit < treap.nodes[tree[side], RISE]):
                near, _, length, slope = split(treap, tree[side], side, limit, tail[side])
                used += 1
                tree[side] = join(treap, near, new_segment(treap, used, length, slope), side)
                tail[side] = zero
                reach[side, i] = treap.nodes[tree[side], LENGTH]
            width += at(free[side], i)
            if side == LEFT:
                z -= at(free[side], i)
        if width > 0:  # the flat stretch opens to the right of z, which has moved to its left end
            used += 1
            flat = new_segment(treap, used, width, zero)
            tree[RIGHT] = join(treap, flat, tree[RIGHT], signed(RIGHT))
