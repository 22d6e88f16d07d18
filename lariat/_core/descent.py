"""The inner loop of every active-set solver: restore the signs of a face's minimiser."""

from collections.abc import Callable

import numpy as np

from .jit import Array, kernel


def descend(solve: Callable[[Array], Array], sign: Array, size: Array, radius: int) -> Array:
    """Release terms from `sign` (in place) until solve(sign) has those signs; return its sizes.

    `solve` minimises with the terms of sign 0 held at 0, and returns sign·value for each term.
    `size` ≥ 0 is a starting point. Lawson and Hanson step toward the minimiser until one term
    reaches 0, and drop it: a sure descent, at one solve for each drop. Distant terms barely
    interact, so here a term drops if it is the first to reach 0 within `radius` places. With a
    radius that spans all terms, this is their method.
    """
    while True:
        target = solve(sign)
        if not _drop(sign, size, target, radius):
            return target


@kernel
def _drop(sign: Array, size: Array, target: Array, radius: int) -> int:
    m = sign.size
    wrong, ratio, count = np.empty(m + 1, np.int64), np.empty(m), 0
    for j in range(m):
        wrong[count] = j
        count += (sign[j] != 0) & (not target[j] > 0)
    if count == 0:
        return 0
    for k in range(count):
        j = wrong[k]
        ratio[k] = size[j] / (size[j] - target[j]) if size[j] > 0 and target[j] <= 0 else 0.0
    # The step at j is the least ratio within the radius: a sliding minimum over a queue.
    queue, head, tail, entering = np.empty(count, np.int64), 0, 0, 0
    for j in range(m):
        while entering < count and wrong[entering] <= j + radius:
            while tail > head and ratio[queue[tail - 1]] >= ratio[entering]:
                tail -= 1
            queue[tail] = entering
            tail, entering = tail + 1, entering + 1
        while head < tail and wrong[queue[head]] < j - radius:
            head += 1
        step = ratio[queue[head]] if head < tail else 1.0
        if not target[j] > 0:
            moves = size[j] > 0 and target[j] <= 0
            if not moves or size[j] / (size[j] - target[j]) <= step:
                sign[j], size[j] = 0, 0.0
                continue
        size[j] += step * (target[j] - size[j])
    return count
