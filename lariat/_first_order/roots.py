"""The roots of a_i(z) = 0 under one λ, by the nests of `unrolled.py` where segments are short.

With α leaving the point at 0, the j-th clip is from (S − up)/j to (S + down)/j. Each tile has nests
until one is too deep or meets a weight, and `funnel.py` takes the rest of it. So the route that a
root takes depends on no later point.
"""

import numpy as np

from .._core.bare import bare, new_heap, release, take
from .._core.jit import EPS, Array, at, deferred, inlined, signed
from .._core.lanes import WIDTH, largest, load, ramp, some, spread, store, where
from .funnel import Prices, advance, afresh
from .scan import LOOK
from .unrolled import deepen

TILE = 256
AFFORDABLE = 56  # terms in the mean, past which the funnel is faster
FAR = 1000  # times up + down. Any step past 2 is a knot, but a rare branch costs less


@deferred(1)
def root_rows(arrays: tuple[Array, ...], up: float, down: float, begin: int, end: int) -> None:
    """Fill these rows of x. `reach` gets the size of the numbers that were summed in each."""
    y, w, tolerance, x, reach = bare(arrays)
    heap = new_heap()
    pieces = take(heap, (2 * y[0].size + 2, 3), 0.0)
    for s in range(begin, end):
        # Nests and fresh starts add λ to the data, so they need one whose rounding is harmless.
        small = EPS * LOOK * (up + down) <= min(tolerance[s], 1e90)
        prices = min(up, 1e200), min(down, 1e200), FAR * (up + down) if small else np.inf
        reach[s] = _roots(y[s], at(w, s), prices, x[s], pieces)
    release(heap)


@inlined
def _roots(y: Array, w: Array, prices: Prices, x: Array, pieces: Array) -> float:
    """Invariant: the curve is that before point `read`, and weights are 1 from `plain` to a."""
    up, down, far = prices
    read = plain = signed(0)
    curve, credit, reach = afresh(pieces, 0.0), signed(AFFORDABLE), 0.0
    for a in range(0, y.size, TILE):
        b = min(a + TILE, y.size)
        weighted, end = _first_weighted(w, a, b), a
        if a > plain + WIDTH and far < np.inf:
            end, credit = _unroll(y[plain:weighted], a - plain, up, down, credit, x[plain:])
            end += plain
        if end < b:
            skipped = _horizon(y[read:end], up + down)
            if skipped:
                curve, read = afresh(pieces, 0.0), read + skipped
            weights = w[min(read, w.size - 1) :]
            curve, size = advance(curve, pieces, y[read:b], weights, prices, x[end:b])
            read, reach = b, max(reach, size)
        if weighted < b:
            plain = b
            while at(w, plain - 1) == 1:
                plain -= 1
    return reach


@inlined
def _first_weighted(w: Array, a: int, b: int) -> int:
    """The first point from a whose weight is not 1, or b."""
    if w.size == 1:
        return b if w[0] == 1 else a
    while a < b and w[a] == 1:
        a += 1
    return a


@inlined
def _unroll(y: Array, i: int, up: float, down: float, credit: int, x: Array) -> tuple[int, int]:
    """Fill x from point i, as far as is affordable. Return the next point, and the credit."""
    deepest = min(i, LOOK) - WIDTH
    while i < y.size:
        here = min(i, y.size - WIDTH)
        origin, sums, j = load(y, here), spread(-up), signed(1)
        low, high, wanted = sums, sums + (up + down), ramp() > float(i - here - 1)
        while some((low < high) & wanted) and j + 4 <= min(credit, deepest):
            sums, low, high = deepen(y, here, j, up + down, origin, sums, low, high)
            j += 4
        store(x, here, where(wanted, origin + low, load(x, here)))
        credit = min(credit + AFFORDABLE - j, 2 * LOOK)
        if some((low < high) & wanted):  # it ends at the first of those
            back = largest(where((low < high) & wanted, 0.0 - ramp(), -np.inf))
            return here - signed(back), credit
        i += WIDTH
    return y.size, credit


@inlined
def _horizon(y: Array, width: float) -> int:
    """How many of these points, and all before them, have no bearing on the curve after the last.

    At a level x the curve has met a wall, whatever it was before, once a sum of x − y up to the end
    exceeds the walls' whole width. From `low` to `high` lie the levels at which none does yet.
    """
    a, total, low, high = y.size, 0.0, -np.inf, np.inf
    while a > 0 and low < high:
        a -= 1
        total += y[a] - y[y.size - 1]
        low = max(low, (total - width) / (y.size - a))
        high = min(high, (total + width) / (y.size - a))
    return a
