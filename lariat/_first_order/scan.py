"""The fused lasso where segments are of middling length: emit them from left to right.

A segment entered with dual α can hold level v through point k only if α + Σw·(v − y) stays in
[−down, up]. Invariant: the levels from `floor` to `ceiling` pass that test at every point read so
far. When none is left, the segment ends where the binding bound was set, and the points past it
are read again. On a long slope that would be quadratic, so the scan runs on credit.
"""

import numpy as np

from .._core.batch import extremes
from .._core.jit import EPS, Array, at, helper, inlined, unsigned
from .._core.lanes import WIDTH, larger, load, ramp, some, store, where

LOOK = 1024  # the most points that are read for one segment of unit weights
SHARES = 1 / np.arange(1, LOOK + 1)
CREDIT = 768  # the most reads that can be saved up


@helper
def scan(
    y: Array,
    w: Array | None,
    a: int,
    entry: float,
    leave: float,
    up: float,
    down: float,
    credit: int,
    x: Array,
) -> tuple[int, float, int]:
    """Fill x from point a, where α is `entry`, toward the end of y, where it is `leave`.

    Return the next point, α there, and the credit. Each point earns three reads, and a turn more.
    """
    last = y.size - 1
    while credit > 0 and a <= last:
        origin, total, mass = y[a], 0.0, _weight(w, a)  # sums run from a segment's own first point
        below, above, side = -down - entry, up - entry, wall(entry, up, down)
        floor, ceiling = below / mass, above / mass
        k = floor_at = ceiling_at = a
        stop = (min(last, a + LOOK) if w is None else last) - 1
        while k < stop:
            k += 1
            total += _weight(w, k) * (y[k] - origin)
            mass += _weight(w, k)
            share = SHARES[unsigned(k - a)] if w is None else 1 / mass
            low, high = (total + below) * share, (total + above) * share
            if (low > ceiling) | (high < floor):
                break
            floor_at = k if low >= floor else floor_at
            ceiling_at = k if high <= ceiling else ceiling_at
            floor, ceiling = max(floor, low), min(ceiling, high)
        else:
            if k < last - 1:
                return a, entry, credit - LOOK
            total += _weight(w, last) * (y[last] - origin)
            mass = mass + _weight(w, last) if a < last else mass
            low = (total + (leave - entry)) / mass
            if a == last or floor <= low <= ceiling:
                emit(x, a, y.size, origin + low, origin, side)
                return y.size, leave, credit
        rises = low > ceiling
        end, level, dual = (ceiling_at, ceiling, up) if rises else (floor_at, floor, -down)
        emit(x, a, end + 1, origin + level, origin, side)
        credit = min(credit + 3 * (end + 1 - a) + 16 * (dual != entry) - (k + 1 - a), CREDIT)
        a, entry = end + 1, dual
    return a, entry, credit


@inlined
def _weight(w: Array | None, i: int) -> float:
    if w is None:
        return 1.0
    return at(w, i)


@inlined
def wall(dual: float, up: float, down: float) -> float:
    """The sign of the step that x may take where α is `dual`, or 0 if that does not tell."""
    return (1.0 if dual == up else 0.0) - (1.0 if dual == -down else 0.0)


@inlined
def emit(x: Array, a: int, b: int, value: float, origin: float, side: float) -> None:
    """Write a segment whose sums ran from `origin`.

    A step within rounding is a tie, not a knot. So is one against `side`, which only the rounding
    of a pin can cause. Entries past b are written back as they were, so x must be one thread's.
    """
    if a > 0:
        step = value - x[a - 1]
        if (side * step < 0) | (abs(step) <= 4 * EPS * (abs(origin) + abs(value - origin))):
            value = x[a - 1]
    while a + WIDTH < b:
        store(x, a, value)
        a += WIDTH
    if a + WIDTH <= x.size:  # a loop of unknown length would cost more
        store(x, a, where(ramp() < float(b - a), value, load(x, a)))
        return
    while a < b:
        x[a] = value
        a += 1


@helper
def close_ties(y: Array, x: Array, a: int, b: int) -> None:
    """Apply the rule of `emit` to x[a:b], which was written without it."""
    low, high = extremes(y[a:b])
    rounding, a = 12 * EPS * max(high, -low), max(a, 1)
    while a < b:
        while a + WIDTH < b:
            steps = load(x, a) - load(x, a - 1)
            steps = larger(steps, 0.0 - steps)
            if some((steps > 0.0) & (steps < rounding)):
                break
            a += WIDTH
        stop = min(a + WIDTH, b)
        while a < stop:
            end = a + 1
            if 0 < abs(x[a] - x[a - 1]) < rounding:
                while end < b and x[end] == x[a]:
                    end += 1
                emit(x, a, end, x[a], y[a] if abs(y[a]) > abs(y[a - 1]) else y[a - 1], 0.0)
            a = end
