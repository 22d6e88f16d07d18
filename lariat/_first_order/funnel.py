"""The recursion under one λ, cut down to what its roots need.

Let W and S be the running sums of w and of w·y. Each piece of the curve was once flat at a clip,
so it is (W − mass)·x − (S − moment), where `mass` was W then, and `moment` was S plus that level.
A new point thus changes no piece. And x never steps against y, so only the end of the curve that y
moves toward is clipped. A step far beyond λ is a knot of every fit, so the sums start again there,
and a fill value costs the points after it no digits.

Invariant: the pieces are rows `head` to `tail`, and the root is on row `own`.
"""

import numpy as np

from .._core.jit import Array, at, inlined, unsigned

LEFT, MASS, MOMENT = range(3)  # a piece reaches from its LEFT to that of the next
Curve = tuple[int, int, int, float, float, float, float, float]
Prices = tuple[float, float, float]  # up, down, and the step that counts as far at unit weights


@inlined
def afresh(pieces: Array, level: float) -> Curve:
    """A flat curve: its rows, W, S, the origin of S, and the last y and w, of which it has none."""
    k = len(pieces) // 2  # each point takes a row on one side
    _put(pieces, k, -np.inf, 0.0, level)
    pieces[k + 1, LEFT] = np.inf
    return k, k, k, 0.0, 0.0, np.nan, np.nan, 1.0


@inlined
def advance(
    curve: Curve, pieces: Array, y: Array, w: Array, prices: Prices, x: Array
) -> tuple[Curve, float]:
    """Take in these points, and return the largest |y − origin| too, on which the rounding depends.

    x gets the root after each of the last x.size.
    """
    head, own, tail, mass, total, origin, latest, weight = curve
    (up, down, far), reach = prices, 0.0
    for i in range(y.size):
        if at(w, i) > 0:
            if not abs(y[i] - origin) <= reach:  # rare, and only then can the sums lose digits
                if not abs(y[i] - latest) * min(at(w, i), weight) <= far:
                    level = up if y[i] > latest else -down if y[i] < latest else 0.0
                    head, own, tail, mass, total, _, _, _ = afresh(pieces, level)
                    origin = latest = y[i]
                reach = max(reach, abs(y[i] - origin))
            if y[i] > latest:
                ceiling = total + up
                while _excess(pieces, tail, tail, mass, ceiling) > 0:
                    tail -= 1
                _put(pieces, tail + 1, _crossing(pieces, tail, mass, ceiling), mass, ceiling)
                tail += 1
                pieces[unsigned(tail + 1), LEFT] = np.inf
                own = min(own, tail)
            elif y[i] < latest:
                floor = total - down
                while _excess(pieces, head, head + 1, mass, floor) < 0:
                    head += 1
                pieces[unsigned(head), LEFT] = _crossing(pieces, head, mass, floor)
                head -= 1
                _put(pieces, head, -np.inf, mass, floor)
                own = max(own, head)
            latest, weight = y[i], at(w, i)
            mass += weight
            total += weight * (latest - origin)
        root = _crossing(pieces, own, mass, total)
        while root < pieces[unsigned(own), LEFT]:
            own -= 1
            root = _crossing(pieces, own, mass, total)
        while root > pieces[unsigned(own + 1), LEFT]:
            own += 1
            root = _crossing(pieces, own, mass, total)
        x[unsigned(max(i - (y.size - x.size), 0))] = origin + root
    return (head, own, tail, mass, total, origin, latest, weight), reach


@inlined
def _excess(pieces: Array, k: int, knot: int, mass: float, moment: float) -> float:
    """How far piece k lies above the flat piece (mass, moment), at the left of row `knot`."""
    slope = mass - pieces[unsigned(k), MASS]
    return slope * pieces[unsigned(knot), LEFT] - (moment - pieces[unsigned(k), MOMENT])


@inlined
def _crossing(pieces: Array, k: int, mass: float, moment: float) -> float:
    """Where that excess is 0."""
    return (moment - pieces[unsigned(k), MOMENT]) / (mass - pieces[unsigned(k), MASS])


@inlined
def _put(pieces: Array, k: int, left: float, mass: float, moment: float) -> None:
    piece = pieces[unsigned(k)]
    piece[LEFT], piece[MASS], piece[MOMENT] = left, mass, moment
