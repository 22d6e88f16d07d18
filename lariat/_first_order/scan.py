"""A faster route to the recursion's answer, for unit weights and one λ: emit it left to right.

A segment entered with dual a can hold level v through point k only if a + Σ(v − y) stays in
[−down, up]. When no level is left, the segment ends where the binding bound was set, and the
points past it are read again. On a long slope that would be quadratic, so there we pool instead.
"""

import numpy as np

from .._core.jit import EPS, THREADED, Array, in_blocks, inlined, kernel, signed, unsigned

State = tuple[int, float]  # the next point, and the sign of the step to it
Guess = tuple[int, State]  # x already holds a scan that began at this point and got this far
NO_GUESS = (0, (0, 0.0))


@inlined
def _emit(x: Array, start: int, stop: int, origin: float, level: float, previous: float) -> float:
    """Write a segment. A step within rounding is a tie, not a knot."""
    if not abs(level + origin - previous) <= 4 * EPS * (abs(level) + abs(origin)):
        previous = level + origin
    x[start] = previous
    start += unsigned(1)
    while start < stop:
        x[start] = previous
        start += unsigned(1)
    return previous


@kernel
def _pool_run(
    y: Array, start: int, side: float, width: float, final: float, x: Array, blocks: Array
) -> tuple[int, float, int]:
    """Follow a monotone run, where the fit is isotonic regression: pool, and reread nothing.

    The first block is settled once the points after it lie higher by the dual's whole `width`.
    The last point is lowered by `final`, unless that is NaN. Return the new state, and how far
    it read.
    """
    one, n, previous, k = unsigned(1), unsigned(y.size), x[start - unsigned(1)], start
    while k + one < n - one and signed(k - start) < 64 and side * (y[k + one] - y[k]) >= 0:
        k += one  # y itself is monotone so far, so each block is one point
        while side * (y[k] - y[start]) > width:
            previous, start = _emit(x, start, start + one, y[start], 0.0, previous), start + one
    origin, k, span, reach = y[start], start + one, width, 1.0  # the floor holds for `reach` points
    head = top = unsigned(0)  # blocks[head:top] hold sums and counts; the last block is apart
    total, count, mass, size, floor = 0.0, 1.0, 0.0, 1.0, -width
    while k < n:
        value = side * (y[k] - origin)
        k += one
        if k == n and not np.isnan(final):
            value, width = value - final, 0.0
        total, count = total + value, count + 1.0
        if total < floor * count:  # the run turns, after one segment at the floor
            stop, total = start + unsigned(signed(reach)), 0.0
            for i in range(start, stop):
                total += y[i] - y[start]
            _emit(x, start, stop, y[start], (total - side * span) / reach, previous)
            return stop, -side, k
        if value * size > mass:
            blocks[top, 0], blocks[top, 1] = mass, size
            top, mass, size = top + one, value, 1.0
        else:
            mass, size = mass + value, size + 1.0
            while top > head and blocks[top - one, 0] * size >= mass * blocks[top - one, 1]:
                top -= one
                mass, size = mass + blocks[top, 0], size + blocks[top, 1]
        while top > head and (total - width) * blocks[head, 1] > blocks[head, 0] * count:
            stop = start + unsigned(signed(blocks[head, 1]))
            base, level = origin, side * blocks[head, 0] / blocks[head, 1]
            if blocks[head, 1] == 1:  # a lone point keeps its value to the last bit
                base, level = y[start], 0.0
            previous = _emit(x, start, stop, base, level, previous)
            total, count = total - blocks[head, 0], count - blocks[head, 1]
            start, head, floor = stop, head + one, -np.inf
        if signed(head) > 8192 + 16 * signed(k - start):  # start afresh before rounding builds up
            break
        low = (total - width) / count
        floor, reach = max(floor, low), count if low >= floor else reach
    return start, side, k


@kernel
def scan(
    y: Array,
    up: float,
    down: float,
    state: State,
    ends: bool,
    guess: Guess,
    x: Array,
    blocks: Array,
) -> State:
    """Emit what y settles from `state` on: everything, if the series `ends` where y does.

    Return the new state, with a start of −1 if ties have forced more than O(n) rereading.
    """
    (begin, side), (seam, (done, _)) = state, guess
    one, last, start = unsigned(1), unsigned(y.size - 1), unsigned(begin)
    previous, credit, waste = x[begin - 1] if side else np.inf, 32 * (y.size - begin), 0
    while start <= last:
        origin = y[start]  # sums are local, so an offset costs no digits
        entry = up if side > 0 else -down if side < 0 else 0.0
        below, above = -down - entry, up - entry
        total, count, floor, ceiling, low, high = 0.0, 1.0, below, above, -entry, -entry
        k = floor_at = ceiling_at = start
        while k < last:
            k += one
            total += y[k] - origin
            count += 1.0
            if k == last:
                low = high = (total - entry) / count
                break
            share = 1 / count
            low, high = (total + below) * share, (total + above) * share
            if (low > ceiling) | (high < floor):
                break
            floor_at = k if low >= floor else floor_at
            ceiling_at = k if high <= ceiling else ceiling_at
            floor, ceiling = max(floor, low), min(ceiling, high)
        rises = low > ceiling
        end, level = (ceiling_at, ceiling) if rises else (floor_at, floor)
        if k == last:
            if not ends:
                break
            if floor <= low <= ceiling:
                end, level = last, low
        turn = 1.0 if rises else -1.0
        if seam <= signed(end) < done - 1:  # the guess takes this step too, and clear of rounding?
            step = min(turn * (x[end + one] - x[end]), turn * (x[end + one] - origin - level))
            if step > 1e-12 * (abs(origin) + abs(level)):
                _emit(x, start, end + one, origin, level, previous)
                return guess[1]
        previous = _emit(x, start, end + one, origin, level, previous)
        # Pool once a run of steps has cost more in rereading and in short segments than it gains.
        reread = signed(k - end)
        waste = max(waste * (turn == side) + reread + 4 - 3 * signed(end + one - start), 0)
        credit, start, side = credit - reread, end + one, turn
        if waste > 64 + min(reread, 1000):
            final = (up if rises else down) if ends else np.nan
            start, side, k = _pool_run(y, start, side, up + down, final, x, blocks)
            previous, credit, waste = x[start - one], credit - signed(k - start), 0
        if credit < 0:
            return -1, side
    return signed(start), side


def _scan_pieces(y: Array, up: float, down: float, x: Array) -> bool:
    """Scan each piece as if it began the series, then carry the true scan across each seam.

    Once the true scan and a piece's own step the same way at the same point, their duals agree,
    and so does all that follows.
    """

    def advance(state: State, stop: int, guess: Guess = NO_GUESS) -> State:
        blocks = np.empty((stop - state[0], 2))
        return scan(y[:stop], up, down, state, stop == y.size, guess, x, blocks)

    def piece(first: int, stop: int) -> tuple[int, int, State]:
        a, b = y.size * first // most, y.size * stop // most
        return a, b, advance((a, 0.0), b)

    # A seam's influence reaches about λ/σ points, and a piece must be much longer to pay.
    with np.errstate(all="ignore"):
        reach = (up + down) / y[:: 1 + y.size // 256].std()
        most = int(max(y.size // np.fmax(40 * reach, THREADED / 4), 1))
    pieces = in_blocks(piece, most, y.size)
    state = pieces[0][2]
    for a, b, reached in pieces[1:]:
        state = advance(state, b, (a, reached)) if state[0] >= 0 else state
    return state[0] == y.size


@kernel
def _scan_rows(y: Array, up: float, down: float, x: Array) -> bool:
    blocks = np.empty((y.shape[1], 2))
    finished, fresh, ends = True, (signed(0), 0.0), y.size > 0  # no literals: one compiled type
    for s in range(len(y)):
        finished &= scan(y[s], up, down, fresh, ends, (signed(0), fresh), x[s], blocks)[0] > 0
    return finished


def scan_all(y: Array, up: float, down: float, x: Array) -> bool:
    """Solve each row of y into x. False if the scan gave up, which leaves it to the recursion."""
    if y.size < THREADED:
        return _scan_rows(y, up, down, x)
    if len(y) == 1:
        return _scan_pieces(y[0], up, down, x[0])
    return all(in_blocks(lambda a, b: _scan_rows(y[a:b], up, down, x[a:b]), len(y), y.size))
