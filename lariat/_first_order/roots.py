"""The roots of a_i(z) = 0 where segments are short, by the nests of `unrolled.py`.

With α leaving the point at 0, the j-th clip is from (S − up)/j to (S + down)/j. The first LOOK
points are left to the recursion, so that no nest reaches the start of the series. So is all that
follows the first nest to be too deep. Which route a root takes thus depends on no later point.
"""

from functools import partial

import numpy as np

from .._core.bare import bare
from .._core.jit import Array, deferred, helper, signed
from .._core.lanes import WIDTH, largest, load, ramp, some, spread, store, where
from .._core.threads import in_blocks
from .scan import LOOK
from .unrolled import deepen

AFFORDABLE = 48  # terms in the mean, which cost a fifth of what the recursion does


def unroll_roots(y: Array, w: Array, up: float, down: float, x: Array) -> Array:
    """Fill each row of x from point LOOK on, as far as weights are 1. Return where each ends."""
    weighted, ends = w != 1, np.empty(len(y), np.int64)
    ends[:] = np.where(weighted.any(axis=1), weighted.argmax(axis=1), y.shape[1])
    in_blocks(partial(_unroll_rows, (y, x, ends), up, down), len(y), y.size // 4)
    return ends


@deferred(1)
def _unroll_rows(arrays: tuple[Array, ...], up: float, down: float, begin: int, end: int) -> None:
    y, x, ends = bare(arrays)
    for s in range(begin, end):
        ends[s] = _unroll(y[s][: ends[s]], up, down, x[s])


@helper
def _unroll(y: Array, up: float, down: float, x: Array) -> int:
    i, credit = signed(LOOK), signed(LOOK)
    while i < y.size:
        here = min(i, y.size - WIDTH)
        origin, sums, j = load(y, here), spread(-up), signed(1)
        low, high, wanted = sums, sums + (up + down), ramp() > float(i - here - 1)
        while some((low < high) & wanted) and j + 4 <= min(credit, LOOK - WIDTH):
            sums, low, high = deepen(y, here, j, up + down, origin, sums, low, high)
            j += 4
        store(x, here, where(wanted, origin + low, load(x, here)))
        if some((low < high) & wanted):  # it ends at the first of those
            return here - signed(largest(where((low < high) & wanted, 0.0 - ramp(), -np.inf)))
        i, credit = i + WIDTH, min(credit + AFFORDABLE - j, 16 * LOOK)
    return y.size
