"""A faster route to the recursion's answer, for unit weights and one λ.

Each tile of a series is first tried by `unrolled.py`, which settles it if its segments are short.
At a step in x the dual α is on a wall, so the stretches between the settled ones are problems of
their own, and go to `taut.py`. The tiles are fixed, so threads change no bit of the answer.

Either way x is the optimum for data moved by some roundings of a running sum. By the comparison
principle it is that close to the optimum, which is GROWTH·n·ε of the data's range at most.
"""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from .._core.bare import bare, new_heap, release, take
from .._core.jit import ONE_PASS, Array, deferred, signed
from .._core.threads import in_blocks, in_timed_blocks
from .scan import close_ties
from .taut import pull_taut
from .unrolled import DEEPEST, SCRATCH, TILE, settle

GROWTH = 32
LONG = 200  # tiles, from which threads share a series
FIRST, STOP, ENTRY, LEAVE = range(4)  # the range that a tile settled, and α at each end of it


class Work(NamedTuple):
    rows: Array  # of y, to solve
    y: Array
    low: Array  # the least y of each row
    high: Array
    x: Array
    settled: Array  # (rows, tiles, 4), with zeros where nothing is


def solve_uniform(
    rows: Array, y: Array, low: Array, high: Array, up: float, down: float, x: Array
) -> None:
    """Solve these rows of y into x."""
    tiles, points = -(-y.shape[1] // TILE), rows.size * y.shape[1]
    work = Work(rows, y, low, high, x, np.zeros((rows.size, tiles, 4)))
    if tiles < LONG:
        in_blocks(partial(_solve_series, work, up, down), rows.size, points // 4)
        return
    in_timed_blocks(partial(_settle_tiles, work, up, down), rows.size * tiles)
    if up + down < np.inf:
        for row, tile in product(range(rows.size), np.arange(1, 4) * tiles // 4):
            _pin(y[rows[row]], tile, up, down, work.settled[row])
    first, stop = work.settled[..., FIRST], work.settled[..., STOP]
    left = points - int(np.sum(stop - first))
    stretches = rows.size + np.count_nonzero(stop)
    cost = left // 4 if stretches > 1 else 0
    in_blocks(partial(_fill_between, work, up, down), rows.size * tiles, cost)


def _solve_series(work: Work, up: float, down: float, begin: int, end: int) -> None:
    tiles = work.settled.shape[1]
    _settle_tiles(work, up, down, begin * tiles, end * tiles)
    _fill_between(work, up, down, begin * tiles, end * tiles)


def _pin(y: Array, tile: int, up: float, down: float, settled: Array) -> None:
    """Cut a long stretch near this tile, so that threads can share it.

    The fit of a window lies between those with the extreme α at its ends. Where they step past
    each other, it steps too.
    """
    for tiles in sorted({1, min(len(settled) // 128, 16)}):
        if settled[tile : tile + tiles, STOP].any():
            return
        window = y[tile * TILE : (tile + tiles) * TILE] + np.zeros((2, 1))
        window[:, 0] += -up, down
        window[:, -1] += -down, up
        low, high = x = np.empty(window.shape)
        work = Work(np.arange(2), window, np.empty(0), np.empty(0), x, np.zeros((2, 1, 4)))
        _fill_between(work, up, down, 0, 2)
        rises, falls = low[1:] > high[:-1], high[1:] < low[:-1]
        i = int(np.argmax(rises | falls))
        if rises[i] or falls[i]:
            place, dual = tile * TILE + i + 1, up if rises[i] else -down
            settled[tile] = place, place, dual, dual
            return


@deferred(1, ONE_PASS)
def _settle_tiles(work: Work, up: float, down: float, begin: int, end: int) -> None:
    rows, y, low, high, x, settled = bare(work)
    heap, tiles, n = new_heap(), len(settled[0]), y[0].size
    scratch = take(heap, (3, SCRATCH), 0.0)
    for item in range(begin, end):
        s, found = rows[item // tiles], settled[item // tiles, item % tiles]
        if not up + down < min(n, DEEPEST) * (high[s] - low[s]):  # no segment would be short
            continue
        fit = x[s]
        first, stop = settle(y[s], item % tiles * TILE, up, down, fit, scratch)
        close_ties(y[s][first:], fit[first:stop], signed(0), stop - first)
        if first > 0:  # draw each end in to a step, unless the series ends there
            first += 1
            while first < stop and fit[first] == fit[first - 1]:
                first += 1
        if stop < n:
            stop -= 1
            while first < stop and fit[stop] == fit[stop - 1]:
                stop -= 1
        if first < stop:
            found[FIRST], found[STOP] = first, stop
            found[ENTRY] = up if first > 0 and fit[first] > fit[first - 1] else -down
            found[LEAVE] = up if stop < n and fit[stop] > fit[stop - 1] else -down
    release(heap)


@deferred(1, ONE_PASS)
def _fill_between(work: Work, up: float, down: float, begin: int, end: int) -> None:
    """Each tile solves the stretch after the range that it settled. Tile −1 is the start."""
    rows, y, _, _, x, settled = bare(work)
    tiles, n = len(settled[0]), y[0].size
    for item in range(begin, end):
        s, found, own = rows[item // tiles], settled[item // tiles], item % tiles
        for tile in range(own if own else -1, own + 1):
            a, entry, b, leave = signed(0), 0.0, n, 0.0
            if tile >= 0:
                a, entry = signed(found[tile, STOP]), found[tile, LEAVE]
                if a == 0:
                    continue
            for later in range(tile + 1, tiles):
                if found[later, STOP] > 0:
                    b, leave = signed(found[later, FIRST]), found[later, ENTRY]
                    break
            heap = new_heap()
            stack = take(heap, (b - a + 3, 2), 0.0)
            pull_taut(y[s][a:b], entry, leave, up, down, x[s][a:b], stack)
            release(heap)
