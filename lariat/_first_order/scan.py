"""A faster route to the recursion's answer, for unit weights and one λ: emit it left to right.

A segment entered with dual a can hold level v through point k only if a + Σ(v − y) stays in
[−down, up]. Invariant: the levels from `floor` to `ceiling` pass that test at every point read so
far. When none is left, the segment ends where the binding bound was set, and the points past it
are read again. On a long slope that would be quadratic, so there we pool instead.

Sums run from each segment's own first point, so a level is exact to n·ε of the data's range.
"""

import numpy as np

from .._core.bare import bare
from .._core.jit import EPS, Array, helper, inlined, kernel, signed
from .._core.threads import THREADED, in_blocks

SUM, COUNT = range(2)
REREADS = 32  # for each point, after which the scan hands over to the recursion
GAVE_UP = -1


@kernel
def _scan_rows(
    rows: Array,
    y: Array,
    up: float,
    down: float,
    stop: int,
    seam: int,
    done: int,
    x: Array,
    state: Array,
    blocks: Array,
) -> None:
    """Scan these rows up to `stop`. state[s] is the next point, and the sign of the step to it."""
    rows, y, x, state, blocks = bare((rows, y, x, state, blocks))
    for row in range(rows.size):
        s = rows[row]
        ends = stop == y[s].size
        state[s, 0], state[s, 1] = _scan(
            y[s][:stop], up, down, state[s, 0], state[s, 1], ends, seam, done, x[s], blocks
        )


@helper
def _scan(
    y: Array,
    up: float,
    down: float,
    start: int,
    side: int,
    ends: bool,
    seam: int,
    done: int,
    x: Array,
    blocks: Array,
) -> tuple[int, int]:
    """Emit what y settles from `start` on: everything, if the series `ends` where y does.

    x[seam:done] may hold another scan. On meeting it, return `done` with a side of 0.
    """
    last = y.size - 1
    previous = x[start - 1] if side else np.inf
    credit = REREADS * (y.size - start)
    waste = signed(0)
    while start <= last:
        origin = y[start]
        entry = up if side > 0 else -down if side < 0 else 0.0
        below, above = -down - entry, up - entry
        floor, ceiling = below, above
        low = high = -entry
        total, count = 0.0, 1.0
        k = floor_at = ceiling_at = start
        while k < last:
            k += 1
            total += y[k] - origin
            count += 1.0
            if k == last:  # past the end the dual is 0
                low = high = (total - entry) / count
                break
            share = 1 / count
            low = (total + below) * share
            high = (total + above) * share
            if (low > ceiling) | (high < floor):
                break
            floor_at = k if low >= floor else floor_at
            ceiling_at = k if high <= ceiling else ceiling_at
            floor = max(floor, low)
            ceiling = min(ceiling, high)

        rises = low > ceiling
        turn = 1 if rises else -1
        end, level = (ceiling_at, ceiling) if rises else (floor_at, floor)
        if k == last:
            if not ends:
                break
            if floor <= low <= ceiling:
                end, level = last, low
        if seam <= end < done - 1:  # does the other scan take this step too, clear of rounding?
            step = min(turn * (x[end + 1] - x[end]), turn * (x[end + 1] - origin - level))
            if step > 1e-12 * (abs(origin) + abs(level)):
                _emit(x, start, end + 1, origin, level, previous)
                return done, 0
        previous = _emit(x, start, end + 1, origin, level, previous)

        # Pool once a run of steps has cost more in rereading and in short segments than it gains.
        reread = k - end
        waste = waste if turn == side else 0
        waste = max(waste + reread + 4 - 3 * (end + 1 - start), 0)
        credit -= reread
        start, side = end + 1, turn
        if waste > 64 + min(reread, 1000):
            final = (up if rises else down) if ends else np.nan
            start, side, k = _pool_run(y, start, side, up + down, final, x, blocks)
            previous = x[start - 1]
            credit -= k - start
            waste = 0
        if credit < 0:
            return GAVE_UP, side
    return start, side


@helper
def _pool_run(
    y: Array, start: int, side: int, width: float, final: float, x: Array, blocks: Array
) -> tuple[int, int, int]:
    """Follow a monotone run, where the fit is isotonic regression: pool, and reread nothing.

    The first block is settled once the points after it lie higher by the dual's whole `width`.
    The last point is lowered by `final`, unless that is NaN. Return the next point, the sign of
    the step to it, and how far it read.
    """
    n, sign, previous = y.size, float(side), x[start - 1]
    k = start
    while k + 1 < n - 1 and k - start < 64 and sign * (y[k + 1] - y[k]) >= 0:
        k += 1  # y itself is monotone so far, so each block is one point
        while sign * (y[k] - y[start]) > width:
            previous = _emit(x, start, start + 1, y[start], 0.0, previous)
            start += 1

    origin, k = y[start], start + 1
    head = top = signed(0)  # the pooled blocks are blocks[head:top], and then the newest
    newest_sum, newest_count = 0.0, 1.0
    total, count = 0.0, 1.0  # of all those
    floor, reach = -width, 1.0  # the level at which the run would turn, after `reach` points
    room = width
    while k < n:
        value = sign * (y[k] - origin)
        k += 1
        if k == n and not np.isnan(final):
            value -= final
            room = 0.0
        total += value
        count += 1.0
        if total < floor * count:  # the run turns, after one segment at the floor
            stop, total = start + signed(reach), 0.0
            for i in range(start, stop):
                total += y[i] - y[start]
            _emit(x, start, stop, y[start], (total - sign * width) / reach, previous)
            return stop, -side, k
        if value * newest_count > newest_sum:
            blocks[top, SUM], blocks[top, COUNT] = newest_sum, newest_count
            top += 1
            newest_sum, newest_count = value, 1.0
        else:
            newest_sum += value
            newest_count += 1.0
            while (
                top > head
                and blocks[top - 1, SUM] * newest_count >= newest_sum * blocks[top - 1, COUNT]
            ):
                top -= 1
                newest_sum += blocks[top, SUM]
                newest_count += blocks[top, COUNT]
        while top > head and (total - room) * blocks[head, COUNT] > blocks[head, SUM] * count:
            stop = start + signed(blocks[head, COUNT])
            base, level = origin, sign * blocks[head, SUM] / blocks[head, COUNT]
            if blocks[head, COUNT] == 1:  # a lone point keeps its value to the last bit
                base, level = y[start], 0.0
            previous = _emit(x, start, stop, base, level, previous)
            total -= blocks[head, SUM]
            count -= blocks[head, COUNT]
            start, floor = stop, -np.inf
            head += 1
        if head > 8192 + 16 * (k - start):  # start afresh before rounding builds up
            break
        low = (total - room) / count
        reach = count if low >= floor else reach
        floor = max(floor, low)
    return start, side, k


@inlined
def _emit(x: Array, start: int, stop: int, origin: float, level: float, previous: float) -> float:
    """Write a segment, and return its value. A step within rounding is a tie, not a knot."""
    if not abs(level + origin - previous) <= 4 * EPS * (abs(level) + abs(origin)):
        previous = level + origin
    x[start] = previous
    start += 1
    while start < stop:
        x[start] = previous
        start += 1
    return previous


def scan_rows(rows: Array, y: Array, up: float, down: float, x: Array) -> Array:
    """Solve these rows of y into x. Return those on which the scan gave up."""
    n = y.shape[1]
    if len(y) == 1 and n >= THREADED:
        return rows[:0] if _scan_pieces(rows, y, up, down, x) else rows
    state = np.zeros((len(y), 2), np.int64)

    def work(a: int, b: int) -> None:
        _scan_rows(rows[a:b], y, up, down, n, 0, 0, x, state, np.empty((n, 2)))

    in_blocks(work, rows.size, rows.size * n)
    return (state[:, 0] == GAVE_UP).nonzero()[0]


def _scan_pieces(rows: Array, y: Array, up: float, down: float, x: Array) -> bool:
    """Scan each piece of one series as if it began it, then carry the true scan across each seam.

    Once the true scan and a piece's own step the same way at the same point, their duals agree,
    and so does all that follows.
    """
    n = y.shape[1]

    def advance(start: int, side: int, stop: int, seam: int = 0, done: int = 0) -> tuple[int, int]:
        state = np.array([[start, side]])
        _scan_rows(rows, y, up, down, stop, seam, done, x, state, np.empty((stop - start, 2)))
        return int(state[0, 0]), int(state[0, 1])

    def piece(first: int, stop: int) -> tuple[int, int, tuple[int, int]]:
        a, b = n * first // most, n * stop // most
        return a, b, advance(a, 0, b)

    # A seam's influence reaches about λ/σ points, and a piece must be much longer to pay.
    with np.errstate(all="ignore"):
        reach = (up + down) / y[0, :: 1 + n // 256].std()
        most = int(max(n // np.fmax(40 * reach, THREADED / 4), 1))
    pieces = in_blocks(piece, most, n)
    state = pieces[0][2]
    for a, b, reached in pieces[1:]:
        if state[0] == GAVE_UP:
            break
        state = advance(*state, b, a, reached[0])
        if state == (reached[0], 0):
            state = reached
    return state[0] == n
