"""The convex hull of the running sums, whose corners pin the taut string to one wall."""

import numpy as np

from .._core.bare import on_stack
from .._core.jit import Array, helper, signed
from .._core.lanes import WIDTH, larger, load, smaller, spread, store

PLACE, HEIGHT = range(2)


@helper
def hull(sums: Array, length: int, final: float, side: float, corners: Array) -> int:
    """List the corners of the lower hull of side·sums, and return how many segments they make.

    sums[length] is `final`. At a corner every slope into it is below every slope out of it. Testing
    a few of those rules out most points at once, and Graham's scan takes the rest.
    """
    turns, count = on_stack(WIDTH, 0.0), signed(0)
    for t in range(0, length, WIDTH):
        into, out = spread(-np.inf), spread(np.inf)
        if WIDTH <= t < length - 2 * WIDTH:
            here = load(sums, t)
            for j in 1, 2, 4, WIDTH:
                into = larger((here - load(sums, t - j)) * (side / j), into)
                out = smaller((load(sums, t + j) - here) * (side / j), out)
        store(turns, 0, out - into)
        for i in range(t, min(t + WIDTH, length)):
            corners[count, PLACE], corners[count, HEIGHT] = i, side * sums[i]
            count += turns[i - t] > 0
    corners[count, PLACE], corners[count, HEIGHT] = length, side * final

    top = signed(0)
    for c in range(1, count + 1):
        place, height = corners[c, PLACE], corners[c, HEIGHT]
        while top > 0:
            last, before = corners[top], corners[top - 1]
            ahead = (height - last[HEIGHT]) * (last[PLACE] - before[PLACE])
            if ahead > (last[HEIGHT] - before[HEIGHT]) * (place - last[PLACE]):
                break
            top -= 1
        top += 1
        corners[top, PLACE], corners[top, HEIGHT] = place, height
    return top
