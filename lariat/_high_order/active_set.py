"""The exact method: an active set on signed knots.

With the knots and their signs fixed, the fit is a least-squares problem: a face. Each pass solves
the face, recovers α, adds the worst of each run of violators of |α| ≤ λ, and drops the
knots whose kink has the wrong sign. It ends when the optimality conditions hold to rounding.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._core.descent import descend
from .._core.jit import EPS, Array, kernel

TINY = 1e-24  # stands in for a weight of 0, so that every face has one minimiser
PATIENCE, MAX_PASSES = 25, 1000


class Knots(NamedTuple):
    terms: Array
    sign: Array
    size: Array  # |(Dx)_i|; 0 for a knot that has just been proposed


NO_KNOTS = Knots(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class Model(Protocol):
    """A way to solve faces, for data scaled to |y| < 1 and weights to at most 1."""

    x: Array
    alpha: Array

    def face(self, index: Array) -> Callable[[Array], Array]:
        """A solver for any signs on these terms. It returns their sizes, 0 if lost in rounding."""

    def propose(self, knots: Knots) -> Knots | None:
        """Set x and α from the last solve; return the knots with violators added, if any."""


def minimise(model: Model, start: Knots = NO_KNOTS) -> tuple[Knots, int, bool]:
    """Return the last knots, the number of passes, and whether no violator was left."""
    proposal: Knots | None = start
    seen: set[int] = set()
    passes, radius = 0, 2
    fewest, idle, still, before = np.inf, 0, 0, np.zeros(1)
    while proposal is not None:
        index, sign, size = proposal
        size = descend(model.face(index), sign, size, radius)
        kept, digest = _compact(index, sign, size)
        knots, passes = Knots(*kept), passes + 1
        proposal = model.propose(knots)
        if digest in seen:  # a cycle: at full radius a pass must descend, so this is rounding
            if radius >= index.size:
                break
            radius, seen = 8 * radius, set()
        elif proposal is not None and passes >= PATIENCE:
            # Widen the radius when violators stop thinning out, and stop once x no longer moves.
            added = int(np.count_nonzero(proposal.sign[proposal.size == 0]))
            fewest, idle = (added, 0) if added < fewest else (fewest, idle + 1)
            if idle == PATIENCE:
                radius, fewest, idle = 2 * radius, added, 0
            still = still + 1 if np.abs(model.x - before).max() < 1e-12 else 0
            before = model.x.copy()
        if still == 4 or passes == MAX_PASSES:
            break
        seen.add(digest)
        radius = min(radius, 1 << 40)
    return knots, passes, proposal is None


@kernel
def _compact(index: Array, sign: Array, size: Array) -> tuple[tuple[Array, Array, Array], int]:
    """The terms that were not dropped, and a hash of them."""
    kept, count, digest = np.empty(index.size + 1, np.int64), 0, 0
    for j in range(index.size):
        kept[count] = j
        count += sign[j] != 0
    kept = kept[:count]
    for k in kept:
        digest = (digest ^ (2 * index[k] + (sign[k] > 0)) + 1) * 0x5851F42D4C957F2D
    return (index[kept], sign[kept], size[kept]), digest


def add_violators(knots: Knots, alpha: Array, lam: Array, grain: float) -> Knots | None:
    grown = Knots(*_add_violators(*knots, alpha, lam, grain))
    return grown if grown.terms.size > knots.terms.size else None


@kernel
def _add_violators(
    index: Array, sign: Array, size: Array, alpha: Array, lam: Array, grain: float
) -> tuple[Array, Array, Array]:
    """Between knots a and b, rounding in α_i is taken as ε·λ + grain·(i − a)·(b − i)."""
    room = alpha.size
    new_index, new_sign, new_size = np.empty(room, np.int64), np.empty(room), np.empty(room)
    count, a = 0, -1
    for j in range(index.size + 1):
        b = index[j] if j < index.size else alpha.size
        i = a + 1
        while i < b:
            worst, where, side = 0.0, -1, 1.0 if alpha[i] > 0 else -1.0
            while i < b and side * alpha[i] > lam[i]:
                excess = side * alpha[i] - lam[i]
                if excess > worst and excess > 4 * EPS * lam[i] + grain * (i - a) * (b - i):
                    worst, where = excess, i
                i += 1
            if where >= 0:
                new_index[count], new_sign[count], new_size[count] = where, side, 0.0
                count += 1
            while i < b and not abs(alpha[i]) > lam[i]:
                i += 1
        if j < index.size:
            new_index[count], new_sign[count], new_size[count] = b, sign[j], size[j]
            count += 1
        a = b
    return new_index[:count], new_sign[:count], new_size[:count]
