"""The fused lasso where segments are short: the recursion unrolled, at eight points at once.

With unit weights, the root z⁺_i of a_i(z) = up is a nest of clips, clip₁(clip₂(clip₃(…))). The
j-th is to the levels that the j points up to i can hold, if α leaves them at `up`:

    from S/j to (S + up + down)/j,    where S is their sum.

For z⁻_i each interval lies (up + down)/j lower. The nest is decided once the intervals have no
point in common, which takes a few terms if λ is small. No point waits for another, and each needs
only one of its roots, since x never steps against y.
"""

import numpy as np

from .._core.jit import Array, helper, inlined, signed, unsigned
from .._core.lanes import WIDTH, Lanes, larger, load, ramp, smaller, some, spread, store, where
from .scan import SHARES
from .taut import monotone

TILE = 1024  # points that are read back together
DEEPEST = 128  # terms in a nest
AFFORDABLE = 24  # terms in the mean, past which the taut string is faster
SCRATCH = DEEPEST + TILE + 2 * WIDTH
LOWER, UPPER, PADDED = range(3)  # the rows of the scratch


@helper
def settle(y: Array, a: int, up: float, down: float, x: Array, scratch: Array) -> tuple[int, int]:
    """Find what can be found cheaply of the tile at a. Return the range of x that is final."""
    b = min(a + TILE, y.size)
    rise = y[b - 1] - y[a]
    if abs(rise) > 2 * (up + down) and monotone(y, a, b, 1.0 if rise > 0 else -1.0):
        return _follow(y, a, b, up + down, x)
    inside = a >= DEEPEST and b + WIDTH < y.size
    points = y[a - DEEPEST :] if inside else _padded(y, a, b, up, down, scratch[PADDED])
    lower, upper = scratch[LOWER], scratch[UPPER]
    i = _roots(points, b - a, up + down, lower, upper) - 1
    if i < 0:
        return a, a

    # x lies within up + down of y. Read back from both extremes, until they meet.
    low, high = y[a + i] - (up + down), y[a + i] + (up + down)
    if a + i == y.size - 1:
        low = high = upper[i] if up <= down else lower[i]
    while low < high and i > 0:
        i -= 1
        low, high = min(max(low, lower[i]), upper[i]), min(max(high, lower[i]), upper[i])
    if low < high:
        return a, a
    stop, tile = a + i + 1, x[a:]
    tile[i] = low
    while i > 0:
        i -= 1
        low = tile[i] = min(max(low, lower[i]), upper[i])
    return a, stop


@inlined
def _follow(y: Array, a: int, b: int, width: float, x: Array) -> tuple[int, int]:
    """Where y is monotone, x steps with it within `width` of each end, and is y in between."""
    first, stop = a, b
    while first < stop and abs(y[first] - y[a]) <= width:
        first += 1
    while first < stop and abs(y[stop - 1] - y[b - 1]) <= width:
        stop -= 1
    for i in range(first, stop):
        x[i] = y[i]
    return first, stop


@inlined
def _padded(y: Array, a: int, b: int, up: float, down: float, points: Array) -> Array:
    """y from DEEPEST points before a, with an endless step beyond each end of the series.

    That puts α on a wall where it should be 0, and moving the end point makes up for it.
    """
    wall, step = (up, np.inf) if up <= down else (-down, -np.inf)
    first, stop, shift = max(a - DEEPEST, 0), min(b + 1, y.size), DEEPEST - a
    for i in range(max(first + shift - 2 * WIDTH, 0), first + shift):
        points[i] = -step
    for i in range(first, stop):
        points[i + shift] = y[i]
    store(points, stop + shift, step)
    if first == 0:
        points[shift] += wall
    if stop == y.size:
        points[stop - 1 + shift] -= wall
    return points


@inlined
def _roots(points: Array, count: int, width: float, lower: Array, upper: Array) -> int:
    """Fill z⁻ or z⁺ for as many of the `count` points as is affordable. Return how many."""
    i, credit = signed(0), signed(AFFORDABLE)
    while i < count:
        here = DEEPEST + i
        origin = load(points, here)  # sums run from each point's own value, which keeps its bits
        rises = load(points, here + 1) > origin
        sums = where(rises, 0.0, -width)
        low, high, j = sums, sums + width, signed(1)
        wanted = ramp() < float(count - i)
        # Where y has passed the last root and keeps its direction, each root is y itself.
        climbs = not some(sums < 0.0) and i > 0 and upper[i - 1] <= points[here]
        if climbs or (not some(rises) and i > 0 and lower[i - 1] >= points[here]):
            low = high = spread(0.0)
        while some((low < high) & wanted):
            if j + 4 > min(credit, DEEPEST):
                return i
            sums, low, high = deepen(points, here, j, width, origin, sums, low, high)
            j += 4
        store(lower, i, where(rises, -np.inf, origin + low))
        store(upper, i, where(rises, origin + low, np.inf))
        credit = min(credit + AFFORDABLE - j, 4 * DEEPEST)
        i += WIDTH
    return count


@inlined
def deepen(
    y: Array, i: int, j: int, width: float, origin: Lanes, sums: Lanes, low: Lanes, high: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Add four terms to the nests at i, which have j. Each root lies from `low` to `high`."""
    for _ in 0, 1, 2, 3:
        sums = sums + (load(y, i - j) - origin)
        share = SHARES[unsigned(j)]
        least, most = sums * share, (sums + width) * share
        low, high = smaller(larger(least, low), high), larger(smaller(most, high), low)
        j += 1
    return sums, low, high
