"""The exact method for ½Σ w·(x − y)² + Σ λ·|Dx|: an active set on signed knots.

Invariant: `size` holds the kinks of a point whose signs agree with `sign`, and each pass lowers
the objective. With the knots and their signs fixed, the fit is a least-squares problem, a face:

    minimise ½Σ w·(x − y)² + Σ_knots sign·λ·(Dx)    subject to (Dx)_i = 0 off the knots.

A pass solves the face, drops the knots whose kink has the wrong sign, recovers α from
Dᵀα = w·(y − x), and adds the worst of each run of violators of |α| ≤ λ. A model of D supplies
`solve_face` and `price`.
"""

from typing import Any, NamedTuple

import numpy as np

from .._core.bare import Heap, take
from .._core.jit import Array, generic, helper, signed
from .._core.wide import NARROW, Real

PATIENCE = 25  # passes without fewer violators, after which the steps become more careful
MAX_PASSES = 1000
NEAR = 2  # the radius of `drop` in segments, until the steps become more careful
SPELL = 3  # faces in a row that may drop knots before others are let in
STRETCH = 16  # faces of a pass for each one by which that spell grows
PRICED = 32  # terms that can be priced in the time that one knot adds to so many faces


def face_budget(real: Real, cost: int) -> int:
    """How many faces of this cost to solve before giving up. Wide ones get a few seconds."""
    return 10 * MAX_PASSES if real is NARROW else max(40, 30_000_000 // cost)


class Knots(NamedTuple):
    """The first `count` entries of each array describe the knots, in order."""

    term: Array  # the row of D
    sign: Array  # of its kink, or 0 once it is dropped
    size: Array  # sign·(Dx) at the current point, which is 0 for a new knot
    target: Array  # sign·(Dx) at the face's minimiser
    ratio: Array  # scratch
    queue: Array  # scratch


@helper
def _room(heap: Heap, terms: int) -> Knots:
    numbers = take(heap, (4, terms + 2), 0.0)
    indices = take(heap, (2, terms + 2), 0)
    return Knots(indices[0], numbers[0], numbers[1], numbers[2], numbers[3], indices[1])


@generic
def solve_face(model: Any, knots: Knots, count: int) -> None:
    """Set knots.target, with 0 for a kink that is lost in rounding."""
    raise NotImplementedError("each model implements this")


@generic
def price(model: Any, knots: Knots, count: int, grown: Knots) -> tuple[int, int, float]:
    """Set x and α from the last face, and write the knots and violators to `grown`.

    Return how many terms that is, how many are new, and the duality gap at x. The knots keep their
    signs and sizes, even if the face has some wrong. If none is new, `grown` is not read.
    """
    raise NotImplementedError("each model implements this")


@helper
def minimise(
    heap: Heap, model: Any, kinks: Array, max_faces: int, near: int, eager: bool
) -> tuple[int, float, bool]:
    """Turn a guess at Dx into the optimal one, in place.

    Return the passes made, the gap, and whether the budget of faces and passes ran out. `near` is
    how many knots stand for NEAR segments.

    Where knots are missing beside a run of them, the run comes undone by one knot a face. If
    `eager`, a long pass lets violators in on its way, at size 0, which keeps the invariant. That
    pays once pricing costs no more than a few faces, but not for a general filter. Knots let in so
    can come and go in a cycle, so the spells between them lengthen until drops alone end the pass.
    """
    knots = _room(heap, kinks.size)
    spare = _room(heap, kinks.size)
    count = signed(0)
    for i in range(kinks.size):
        if (kinks[i] > 0 and model.up[i] < np.inf) or (kinks[i] < 0 and model.down[i] < np.inf):
            count = append(knots, count, i, 1.0 if kinks[i] > 0 else -1.0, abs(kinks[i]))
        kinks[i] = 0.0

    passes = faces = spent = idle = signed(0)  # `spent` counts the faces of this pass
    due = signed(2 * SPELL)  # the face of this pass at which violators may next come in
    radius, fewest = near, signed(1 << 60)
    landmark = signed(0)  # an earlier set of knots, to notice a cycle (Brent's method)
    while True:
        solve_face(model, knots, count)
        faces, spent = faces + 1, spent + 1
        allowed = eager and radius == near and faces < max_faces
        early = allowed and spent >= due and PRICED * count > kinks.size
        if not early and drop(knots, count, radius):
            continue
        grown, added, gap = price(model, knots, count, spare)
        if early:
            due = spent + SPELL + spent // STRETCH
            if added:
                knots, spare, count = spare, knots, grown
            continue
        passes, spent, due = passes + 1, 0, 2 * SPELL
        if added == 0 or faces >= max_faces or passes == MAX_PASSES:
            break

        digest = signed(1)
        for j in range(count):
            if knots.sign[j] != 0:
                digest = digest * 0x5851F42D4C957F2D + 2 * knots.term[j] + (knots.sign[j] > 0)
        idle = 0 if added < fewest else idle + 1
        fewest = min(fewest, added)
        if digest == landmark:
            if radius >= grown:  # at full radius a pass must descend, so this is rounding
                break
            radius *= 8
        elif idle == PATIENCE:
            radius, fewest, idle = min(8 * radius, 1 << 40), added, 0
        if 8 % passes == 0 or passes % 8 == 0:  # 1, 2, 4, 8, 16, 24, …
            landmark = digest
        knots, spare, count = spare, knots, grown

    for j in range(count):
        kinks[knots.term[j]] = knots.sign[j] * knots.size[j]
    return passes, gap, added > 0 and (faces >= max_faces or passes == MAX_PASSES)


@helper
def drop(knots: Knots, count: int, radius: int) -> int:
    """Step from size toward target, dropping what reaches 0. Return how many had the wrong sign.

    Lawson and Hanson stop at the first knot to reach 0: a sure descent, at one face for each drop.
    Distant knots barely interact, so here a knot drops if it is the first within `radius` places.
    With a radius that spans all knots, this is their method.
    """
    _, sign, size, target, ratio, queue = knots
    wrong = signed(0)
    for j in range(count):
        queue[wrong] = j
        wrong += (sign[j] != 0) & (not target[j] > 0)
    for e in range(wrong):  # the share of the step at which each reaches 0
        j = queue[e]
        ratio[j] = size[j] / (size[j] - target[j]) if size[j] > 0 and target[j] <= 0 else 0.0

    # The step at j is the least ratio within the radius: a sliding minimum over queue[head:tail].
    head = tail = entering = signed(0)
    for j in range(count):
        while entering < wrong and queue[entering] <= j + radius:
            newest = queue[entering]
            while tail > head and ratio[queue[tail - 1]] >= ratio[newest]:
                tail -= 1
            queue[tail] = newest
            tail += 1
            entering += 1
        while head < tail and queue[head] < j - radius:
            head += 1
        step = ratio[queue[head]] if head < tail else 1.0
        if target[j] > 0 or (sign[j] != 0 and ratio[j] > step):
            size[j] += step * (target[j] - size[j])
        else:
            sign[j] = size[j] = 0.0
    return wrong


@helper
def append(knots: Knots, count: int, term: int, sign: float, size: float) -> int:
    knots.term[count] = term
    knots.sign[count] = sign
    knots.size[count] = size
    return count + 1
