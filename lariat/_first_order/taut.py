"""The fused lasso where segments are long: a taut string, pinned down by halves.

The running sum of x is the shortest path that stays within `up` above the running sum of y, and
`down` below it. That distance is the dual α. Between two points where the path is known, draw the
chord. If it keeps within the walls it is the path, and x is one segment there. If not, the path
touches the wall where the chord passes it by most, which leaves two shorter problems.

Invariant: x is final before point a. From there on x[k] holds the sum of y before point k, and the
stack lists the pins ahead, the nearest on top. The sums only place the pins: levels come from y.
"""

import numpy as np

from .._core.jit import EPS, Array, helper, inlined, signed
from .._core.lanes import (
    WIDTH,
    Lanes,
    at_largest,
    larger,
    last,
    load,
    load_until,
    ramp,
    running,
    smaller,
    some,
    spread,
    store,
    total,
    where,
)
from .hull import PLACE, hull
from .scan import CREDIT, close_ties, emit, scan, wall

DUAL = 1  # a pin is its PLACE, which is the number of points before it, and its α
BLOCK = 8 * WIDTH
SHORT = 32  # a stretch that the scan is sure to finish, since SHORT²/2 reads are within CREDIT
RUN = 256  # the longest run along one wall whose hull is taken whole


@helper
def pull_taut(
    y: Array, entry: float, leave: float, up: float, down: float, x: Array, stack: Array
) -> None:
    """x ← the fit whose α is `entry` before the first point, and `leave` after the last.

    The scan takes the short stretches, and longer ones while it has credit. The points that it
    leaves slowly restore that.
    """
    a, credit, whole, rounding = signed(0), signed(CREDIT // 3), np.nan, 0.0
    top = _push(stack, signed(-1), y.size, leave)
    while a < y.size:
        b, leave = signed(stack[top, PLACE]), stack[top, DUAL]
        length, rise, side = b - a, leave - entry, wall(entry, up, down)
        along = side != 0 and rise == 0  # both pins are on one wall
        if along and length > WIDTH and monotone(y, a, b, side):
            for i in range(a, b):
                x[i] = y[i]
            close_ties(y, x, a, b)
        elif length <= SHORT:
            scan(y[:b], None, a, entry, leave, up, down, signed(CREDIT), x)
        elif credit > 0:
            a, entry, credit = scan(y[:b], None, a, entry, leave, up, down, credit, x)
            top -= a == b
            continue
        else:
            if np.isnan(whole):
                whole, rounding = _accumulate(y[a:], x[a:])
            sums = x[a:]
            final = x[b] if b < y.size else whole
            slope = (final - sums[0] + rise) / length
            low, high = sums[0] - (up - entry), sums[0] + (down + entry)
            t = _farthest(sums, length, slope, low, high, rounding + 4 * EPS * abs(rise))
            height = sums[t] - slope * t
            if t == 0:
                _segment(y, a, b, rise, side, x)
            else:
                dual, before = up if height < low else -down, top
                lopsided = length > 4 * BLOCK and 8 * min(t, length - t) < length
                if along and dual == entry and length <= RUN:
                    top = _pin_corners(sums, a, length, final, side, dual, stack, top)
                elif lopsided and dual != (entry if 2 * t < length else leave):
                    top = _pin_peaks(x, a, b, slope, up + down + rounding, -down, stack, top)
                if top == before:
                    top = _push(stack, top, a + t, dual)
                continue
        a, entry, top, credit = b, leave, top - 1, credit + (length + 8) // 16


@inlined
def _push(stack: Array, top: int, place: int, dual: float) -> int:
    stack[top + 1, PLACE], stack[top + 1, DUAL] = place, dual
    return top + 1


@inlined
def monotone(y: Array, a: int, b: int, side: float) -> bool:
    """Whether y[a:b] never steps against `side`. Then x is y between any two steps that way."""
    while a + WIDTH < b:
        if some((load(y, a) - load(y, a + 1)) * side > 0.0):
            return False
        a += WIDTH
    return not some((load_until(y, a, b, np.nan) - load_until(y, a + 1, b, np.nan)) * side > 0.0)


@inlined
def _accumulate(y: Array, sums: Array) -> tuple[float, float]:
    """The running sums of y less its middle value. Return the whole sum, and their rounding."""
    centre, carry, size, i = y[y.size // 2], 0.0, 0.0, signed(0)
    while i + WIDTH < y.size:
        part = running(load(y, i) - centre)
        store(sums, i + 1, part + carry)
        carry += last(part)
        size, i = max(size, abs(carry)), i + WIDTH
    sums[0] = 0.0
    while i < y.size:
        sums[i] = carry
        carry += y[i] - centre
        size, i = max(size, abs(carry)), i + 1
    return carry, 4 * EPS * size


@inlined
def _farthest(
    sums: Array, length: int, slope: float, low: float, high: float, rounding: float
) -> int:
    """The t at which sums[t] − slope·t lies farthest outside [low, high], or 0 if none does."""
    best, at, i = spread(rounding), spread(0.0), signed(1)
    if length > 2 * BLOCK:  # first find the block, which takes half the work
        line, excesses, blocks = ramp() * slope, spread(-np.inf), spread(0.0)
        while i + BLOCK < length:
            most = least = load(sums, i) - line
            j = signed(WIDTH)
            while j < BLOCK:
                heights = load(sums, i + j) - (line + j * slope)
                most, least = larger(heights, most), smaller(heights, least)
                j += WIDTH
            excess = larger(most - (high + slope * i), (low + slope * i) - least)
            excesses, blocks = larger(excess, excesses), where(excess > excesses, float(i), blocks)
            i += BLOCK
        j = at_largest(excesses, blocks)
        best, at = _search(sums, j, j + BLOCK, slope, low, high, best, at)
    best, at = _search(sums, i, length, slope, low, high, best, at)
    return at_largest(best, at) if some(at > 0.0) else signed(0)


@inlined
def _search(
    sums: Array, i: int, stop: int, slope: float, low: float, high: float, best: Lanes, at: Lanes
) -> tuple[Lanes, Lanes]:
    """Update each lane's largest excess, and where that is, from sums[i:stop]."""
    t = ramp() + float(i)
    while True:
        final = i + WIDTH >= stop
        heights = (load_until(sums, i, stop, np.nan) if final else load(sums, i)) - t * slope
        excess = larger(heights - high, low - heights)
        best, at = larger(excess, best), where(excess > best, t, at)
        if final:
            return best, at
        i, t = i + WIDTH, t + float(WIDTH)


@inlined
def _pin_corners(
    sums: Array, a: int, length: int, final: float, side: float, dual: float, stack: Array, top: int
) -> int:
    """Pin the corners of one wall's hull. The other wall only presses the string against them.

    A corner between two lone points is left out, since `monotone` settles such a run at once.
    """
    corners, inner, before = stack[top + 1 :], signed(0), 0.0
    for c in range(1, hull(sums, length, final, side, corners)):
        place = corners[inner + 1, PLACE] = corners[c, PLACE]
        inner += corners[c + 1, PLACE] - before > 2
        before = place
    for c in range((inner + 1) // 2):  # the nearest goes on top
        corners[c, PLACE], corners[inner - c, PLACE] = corners[inner - c, PLACE], corners[c, PLACE]
    for c in range(inner):
        corners[c, PLACE], corners[c, DUAL] = a + corners[c, PLACE], dual
    return top + inner


@helper
def _pin_peaks(
    sums: Array, a: int, b: int, slope: float, width: float, dual: float, stack: Array, top: int
) -> int:
    """Pin every peak over the chord that stands out by the walls' whole width on both sides.

    On periodic data the farthest point is always the next peak, and one a pass would be quadratic.
    """
    trough, peak, at, end = np.inf, -np.inf, signed(0), b
    while b - 1 > a:
        first = max(b - WIDTH, a + 1)
        if first == b - WIDTH and b < end:  # pass over points that would change nothing
            heights = load(sums, first) - (ramp() + float(first - a)) * slope
            low, high = max(peak - width, trough), max(peak, trough + width)
            if not some(larger(low - heights, heights - high) > 0.0):
                b = first
                continue
            steps = load(sums, first + 1) - load(sums, first)
            if not (some(steps > slope) and some(steps < slope)):  # only the end of a run counts
                b = first + 1
        while b > first:
            b -= 1
            height = sums[b] - slope * (b - a)
            if height < peak - width:
                top = _push(stack, top, at, dual)
                trough, peak = height, -np.inf
            elif height < trough:
                trough = height
            elif height > peak and height > trough + width:
                peak, at = height, b
    return top


@inlined
def _segment(y: Array, a: int, b: int, rise: float, side: float, x: Array) -> None:
    """Write the level at which α rises by this much. A lone point keeps its last bit."""
    origin, sums, i = y[a], spread(0.0), a
    while i + WIDTH < b:
        sums = sums + (load(y, i) - origin)
        i += WIDTH
    level = origin + (total(sums + (load_until(y, i, b, origin) - origin)) + rise) / (b - a)
    emit(x, a, b, level, origin, side)
