"""The active set's model of section 7's composite penalty, on first and second differences.

In terms of the slopes it is a sparse fused lasso. So a face is a row of runs, each flat or with a
signed slope, and signed kinks between them: a spline of order 2 for `riccati.py` to solve. Terms
alternate: 2p is the step from point p to the next, and 2p − 1 is the kink at point p. A run's
slope is listed at its first step, and a run with none listed is flat.

With h_i = t_{i+1} − t_i and β = cumsum(w·(x − y)), optimality asks for

    h_i·β_i = h_i·a_i + b_{i−1} − b_i,

where a is the dual of the first differences and b that of the second. An infinite λ on one side
makes the fit monotone or convex.
"""

from typing import NamedTuple

import numpy as np

from .._core.bare import Heap, bare, new_heap, release, take
from .._core.batch import Batch, Certificate, Fit, priced
from .._core.jit import Array, at, deferred, helper, inlined, signed
from .._core.timeline import Grid
from .._core.units import Units
from .._core.wide import Real, epsilon, promote
from .active_set import NEAR, Knots, append, minimise, price, solve_face
from .driver import Inputs, Model, Outputs, drive, report, unpenalised
from .gaps import stand_in
from .interior import central_kinks, restarting
from .operator import as_matrix, difference_rows
from .riccati import Order, Segments, between, positions, prepare, solve_segments


class Composite(NamedTuple):
    """The prices of a rise and a fall, and of a kink upward and downward, and their solver.

    `dual` and `knots` stack the first differences on the second.
    """

    rise: Array
    fall: Array
    convex: Array
    concave: Array
    grid: Grid

    def __call__(self, batch: Batch) -> Fit:
        n = batch.y.shape[1]
        if n == 1 or not any(lam.any() for lam in self[:4]):
            return self._unpenalised(batch)
        model = Model(
            kernel=restarting(_solve_rows, self._restart),
            order=2,
            operator=self.grid.padded(2),
            terms=2 * n - 3,
            prices=self._prices,
            certify=self._certify,
            cost=10 * n,
            face_cost=4 * n,
        )
        return drive(model, batch)

    def _prices(self, units: Units) -> tuple[Array, Array]:
        gain = self.grid.gain(2)
        up, down = np.empty((2, len(units.scale), 2 * self.grid.high.size - 3))
        up[:, ::2], up[:, 1::2] = units.lam(self.rise), units.lam(self.convex, gain)
        down[:, ::2], down[:, 1::2] = units.lam(self.fall), units.lam(self.concave, gain)
        return up, down

    def _restart(self, whole: Inputs) -> Array | None:
        from scipy.sparse import vstack

        n = whole.y.size
        both = vstack([as_matrix(difference_rows(k, self.grid), n) for k in (1, 2)], "csr")
        alternating = np.append(2 * np.arange(n - 1), 2 * np.arange(n - 2) + 1).argsort()
        kinks = central_kinks(both[alternating], whole)
        if kinks is not None:
            kinks[::2] *= np.append(True, kinks[1::2] != 0) / self.grid.steps
        return kinks

    def _certify(self, inputs: Inputs, found: Outputs, s: int) -> Certificate:
        delta, alpha = found.kinks[s].copy(), found.alpha[s]
        starts = np.append(True, delta[1::2] != 0)
        delta[::2] = delta[::2][starts][starts.cumsum() - 1] * self.grid.steps
        cost = priced(np.where(delta > 0, inputs.up[s], inputs.down[s]), np.abs(delta)).sum()
        dual = np.append(alpha[::2], alpha[1::2] / self.grid.gain(2))
        knots = np.flatnonzero(np.append(delta[::2], delta[1::2]))
        return Certificate(dual, float(cost), found.gap[s], knots, self._df(knots))

    def _df(self, knots: Array) -> int:
        """One level, and one slope for each run that is not flat."""
        steps = self.grid.high.size - 1
        starts = np.append(0, knots[knots >= steps] - (steps - 1))
        return 1 + int(np.isin(starts, knots[knots < steps]).sum())

    def _unpenalised(self, batch: Batch) -> Fit:
        first, second = (unpenalised(batch, difference_rows(k, self.grid)) for k in (1, 2))

        def certify(s: int) -> Certificate:
            a, b = first.certify(s), second.certify(s)
            knots = np.append(a.knots, a.dual.size + b.knots)
            return Certificate(np.append(a.dual, b.dual), 0.0, 0.0, knots, self._df(knots))

        return first._replace(certify=certify, iterations=1)


def solve_shaped(composite: Composite, order: int, batch: Batch) -> Fit:
    """A trend filter under a shape: its dual and knots are those of its own order alone."""
    fit, steps = composite(batch), batch.y.shape[1] - 1

    def certify(s: int) -> Certificate:
        proof = fit.certify(s)
        if order == 1:
            return proof._replace(dual=proof.dual[:steps], knots=proof.knots[proof.knots < steps])
        return proof._replace(
            dual=proof.dual[steps:], knots=proof.knots[proof.knots >= steps] - steps
        )

    return fit._replace(certify=certify)


class Runs(NamedTuple):
    face: Segments
    step: Array  # from each position to the next
    up: Array  # λ for each term, if it is positive
    down: Array
    tolls: Array  # Σ λ·h over the run from point a, for a rise and a fall; kept like its table
    force: Array  # b at the kink before each run
    tilt: Array  # the sign of each run's slope, or 0
    runs: Array  # how many there are
    pull: Array  # w·(x − y)
    beta: Array
    x: Array


@deferred(3)
def _solve_rows(
    real: Real, order: Order, rows: Array, max_faces: int, inputs: Inputs, outputs: Outputs
) -> None:
    """Solve these rows, from the guess in `kinks`."""
    (rows,), given, found = bare((rows,)), bare(inputs), bare(outputs)
    n = given.y[0].size
    for row in range(rows.size):
        s, heap = rows[row], new_heap()
        weights = promote(heap, at(given.w, s), n, real)
        lightest = stand_in(weights, given.tolerance[s])
        values = promote(heap, given.y[s], n, real)
        t, step = positions(heap, given.operator, real), take(heap, n, real)
        for i in range(n):
            step[i] = between(t, i, i + 1)
        model = Runs(
            prepare(heap, order, (values, weights, t), real, False),
            step,
            given.up[s],
            given.down[s],
            take(heap, (n, 2), real),
            take(heap, n + 1, real),
            take(heap, n, 0.0),
            take(heap, 1, 0),
            take(heap, n, real),
            take(heap, n, real),
            found.x[s],
        )
        near = 2 * NEAR  # a run has two knots
        passes, _, found.stalled[s] = minimise(heap, model, found.kinks[s], max_faces, near, True)
        report(found, s, _gap(heap, model, lightest, found.alpha[s]), lightest, passes)
        release(heap)


@inlined
def _lam(model: Runs, term: int, sign: float) -> float:
    return model.up[term] if sign > 0 else model.down[term]


@solve_face.register(Runs)
def _solve_face(model: Runs, knots: Knots, count: int) -> None:
    face, tolls, force, tilt = model.face, model.tolls, model.force, model.tilt
    n = face.y.size
    # Pieces whose kink was dropped join into one run, which is flat if any of them is.
    run, first, piece = signed(0), True, 0.0
    face.start[0], force[0] = 0, 0.0
    for j in range(count + 1):
        if j < count and knots.term[j] % 2 == 0:
            piece = knots.sign[j]
            continue
        tilt[run] = piece if first or tilt[run] == piece else 0.0
        piece = 0.0
        first = j < count and knots.sign[j] != 0
        if first:
            run += 1
            face.start[run] = (knots.term[j] + 1) // 2
            force[run] = knots.sign[j] * _lam(model, knots.term[j], knots.sign[j])
    runs = model.runs[0] = run + 1
    face.start[runs], force[runs] = n, 0.0
    for r in range(runs):
        a, b = face.start[r], face.start[r + 1]
        if face.stop[a] != b:
            rise = fall = 0 * force[0]
            for i in range(a, min(b, n - 1)):
                rise += model.up[2 * i] * model.step[i]
                fall += model.down[2 * i] * model.step[i]
            tolls[a, 0], tolls[a, 1] = rise, fall
        push = force[r] - force[r + 1] + (tolls[a, 0] if tilt[r] > 0 else -tolls[a, 1])
        face.push[r] = push if tilt[r] and abs(push) < np.inf else np.inf
    solve_segments(face, runs)

    for r in range(runs):
        slope, level = face.coefficients[r, 0], face.coefficients[r, 1]
        span = between(face.t, face.start[r], min(face.start[r + 1], n - 1))
        if face.push[r] == np.inf or abs(slope * span) <= 8 * epsilon(level) * abs(level):
            face.coefficients[r, 0] = 0.0
    run = 0
    for j in range(count):
        value = face.coefficients[run, 0]
        if knots.term[j] % 2 and knots.sign[j] != 0:
            run += 1
            value = face.coefficients[run, 0] - value if face.jump[run] != 0 else 0 * value
        knots.target[j] = knots.sign[j] * float(value)


@price.register(Runs)
def _price(model: Runs, knots: Knots, count: int, grown: Knots) -> tuple[int, int, float]:
    face, force, beta = model.face, model.force, model.beta
    n, t = face.y.size, face.t
    total = added = j = signed(0)
    carried = 0 * t[0]
    for r in range(model.runs[0]):
        a, b = face.start[r], min(face.start[r + 1], n - 1)
        slope, level = face.coefficients[r, 0], face.coefficients[r, 1]
        mass = 0.0
        for i in range(a, face.start[r + 1]):
            value = level + slope * between(t, a, i)
            model.x[i] = float(value)
            model.pull[i] = face.w[i] * (value - face.y[i])
            carried += model.pull[i]
            beta[i] = carried
            mass += float(face.w[i]) * (abs(model.x[i]) + abs(float(face.y[i])))
        noise = 4 * epsilon(level) * mass  # in β
        if r > 0:
            while knots.term[j] < 2 * a - 1:
                j += 1
            total = append(grown, total, 2 * a - 1, knots.sign[j], knots.size[j])
            j += 1  # to the run's slope
        if model.tilt[r] == 0:
            total, new = _tilt_a_stretch(model, a, b, force[r], force[r + 1], noise, grown, total)
        else:
            # Here a is known, so b is a sum. What it misses at the far end is rounding in β.
            miss = force[r] - force[r + 1]
            for i in range(a, b):
                miss += _turn(model, i, model.tilt[r])
            miss = miss / between(t, a, b)
            carried += miss
            for i in range(a, b):
                beta[i] += miss
            total, new = _bend_a_run(model, r, a, b, knots.size[j], noise, grown, total)
        added += new
    return total, added, 0.0


@inlined
def _turn(model: Runs, i: int, tilt: float) -> Real:
    """b_i − b_{i−1}, if step i has this sign."""
    return (tilt * _lam(model, 2 * i, tilt) - model.beta[i]) * model.step[i]


@inlined
def _bend_a_run(
    model: Runs, r: int, a: int, b: int, steepness: float, noise: float, grown: Knots, total: int
) -> tuple[int, int]:
    """List a sloped run, with a new kink where b passes its λ by most."""
    t, tilt, dual = model.face.t, model.tilt[r], model.force[r]
    eps = epsilon(dual)
    worst, where, side, summed = 0.0, a, 0.0, abs(float(dual))
    for i in range(a, b - 1):
        dual += _turn(model, i, tilt)
        summed += _lam(model, 2 * i, tilt) * float(model.step[i])
        sign = 1.0 if dual > 0 else -1.0
        excess = float(abs(dual) - _lam(model, 2 * i + 1, sign))
        if excess > worst:
            lever = float(min(between(t, a, i + 1), between(t, i + 1, b)))
            if excess > noise * lever + 8 * eps * (summed + abs(float(dual))):
                worst, where, side = excess, i + 1, sign
    total = append(grown, total, 2 * a, tilt, steepness)
    if side != 0:
        total = append(grown, total, 2 * where - 1, side, 0.0)
        total = append(grown, total, 2 * where, tilt, steepness)
    return total, signed(side != 0)


@inlined
def _tilt_a_stretch(
    model: Runs, a: int, b: int, left: Real, right: Real, noise: float, grown: Knots, total: int
) -> tuple[int, int]:
    """In a flat run a is free. List the stretch that gains most from tilting (Kadane's method)."""
    beta, step, eps = model.beta, model.step, epsilon(left)
    worst, start, stop, side = 0.0, a, b, 0.0
    for way in (-1.0, 1.0):
        along, against = (model.up, model.down) if way > 0 else (model.down, model.up)
        gain, since = -way * left, a
        for i in range(a, b):
            if along[2 * i] == np.inf:  # as at every step, one way, in a monotone fit
                gain = 0 * left - np.inf
                continue
            fresh = -way * left if i == a else 0 * left - along[2 * i - 1]  # to start here
            since = i if fresh > gain else since
            doubt = noise + 8 * eps * abs(float(beta[i]))
            gain = max(gain, fresh) + (way * beta[i] - along[2 * i] - doubt) * step[i]
            net = float(gain + way * right if i == b - 1 else gain - against[2 * i + 1])
            if net > max(worst, 8 * eps * abs(float(gain))):
                worst, start, stop, side = net, since, i + 1, way
    if side == 0:
        return total, signed(0)
    if start > a:
        total = append(grown, total, 2 * start - 1, side, 0.0)
    total = append(grown, total, 2 * start, side, 0.0)
    if stop < b:
        total = append(grown, total, 2 * stop - 1, -side, 0.0)
    return total, signed(1)


@helper
def _gap(heap: Heap, model: Runs, lightest: float, alpha: Array) -> float:
    """Set α to feasible a and b that come as near to β as they can, and return the gap.

    Going forward narrows each b_i to what can be reached, and going back picks from that.
    """
    face, step, up, down, _, force, _, count, pull, beta, x = model
    n, zero = face.y.size, 0 * step[0]
    eps = epsilon(zero)
    bounds = take(heap, (n, 4), zero)  # the range of b before step i, and of a at it
    low = high = zero
    for r in range(count[0]):
        a, b = face.start[r], min(face.start[r + 1], n - 1)
        low = high = force[r]
        for i in range(a, b):
            if i > a:
                low = min(max(low, zero - down[2 * i - 1]), zero + up[2 * i - 1])
                high = min(max(high, zero - down[2 * i - 1]), zero + up[2 * i - 1])
            bounds[i, 0], bounds[i, 1] = low, high
            bounds[i, 2] = up[2 * i] if face.coefficients[r, 0] > 0 else -down[2 * i]
            bounds[i, 3] = -down[2 * i] if face.coefficients[r, 0] < 0 else up[2 * i]
            low += (bounds[i, 2] - beta[i]) * step[i]
            high += (bounds[i, 3] - beta[i]) * step[i]

    reach = 2.0
    for i in range(n):
        reach = max(reach, 2 + 2 * abs(x[i]))
    gap = size = 0.0
    after = flow = zero  # b and the β that α implies, at the step after point i
    for i in range(n - 1, -1, -1):
        before, implied, rounding = zero, zero, size
        if i > 0:
            h = step[i - 1]
            first = min(max(beta[i - 1], bounds[i - 1, 2]), bounds[i - 1, 3])
            before = min(max(after + (beta[i - 1] - first) * h, bounds[i - 1, 0]), bounds[i - 1, 1])
            first = min(max(beta[i - 1] - (before - after) / h, bounds[i - 1, 2]), bounds[i - 1, 3])
            implied = first + (before - after) / h
            size = abs(float(first)) + abs(float(implied))
            alpha[2 * i - 2] = float(first)
            if i > 1:
                alpha[2 * i - 3] = float(before)
        real = not face.w[i] < lightest
        miss = abs(float(flow - implied - (pull[i] if real else zero))) + eps * (rounding + size)
        gap += miss * miss / float(face.w[i]) if real else miss * reach
        gap += float(face.w[i]) * (8 * eps * reach) * (8 * eps * reach)
        after, flow = before, implied
    return gap
