"""The active set's model of a trend filter, and the certificate of its answer.

α is a costate. Let p_i be the gradient of the cost of the points from i on, in the Newton basis at
i. Then p_i = T_iᵀ·p_{i+1} + w_i·(x_i − y_i)·e, and α_{i−1} is −p_i[0]/(k−1)!. Summed over the whole
series this would amplify rounding by n^k, so it restarts at each knot from the Riccati table.

The gap has three parts, each 0 or more:

- what the restarts miss is the gradient of the face at x, and its Newton decrement is the squared
  distance from x to the face's minimiser;
- where |α| may pass λ by v, clipping α leaves ½‖Dᵀv‖²/w;
- x differs from the spline that it stands for by the rounding of its values.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.bare import bare, new_heap, on_stack, release, take
from .._core.jit import Array, at, deferred, divide, helper, inlined, signed
from .._core.timeline import Grid
from .._core.wide import Real, epsilon, promote
from .active_set import NEAR, Knots, append, minimise, price, solve_face
from .driver import Inputs, Outputs, report
from .gaps import stand_in
from .interior import central_kinks, restarting
from .operator import as_matrix, difference_rows
from .riccati import (
    Order,
    Segments,
    between,
    change_of_basis,
    factorial_below,
    positions,
    prepare,
    retreat,
    solve_segments,
)

SLIGHT = 1e-16  # a gap that moves x by about 1e-8 at most, at weight 1


class Spline(NamedTuple):
    face: Segments
    up: Array  # λ for a positive kink
    down: Array  # λ for a negative one
    factorial: float  # (k−1)!
    lightest: float  # the least real weight; any below it stands in for 0
    force: Array  # α at the knot before each segment
    drift: Array  # the sum in α since the last restart, and then by how much α may pass λ
    x: Array
    alpha: Array
    excess: Array  # by how much α surely passes λ, with α's sign


@deferred(3)
def _solve_rows(
    real: Real, order: Order, rows: Array, max_faces: int, inputs: Inputs, outputs: Outputs
) -> None:
    """Solve these rows, from the guess in `kinks`."""
    (rows,), given, found = bare((rows,)), bare(inputs), bare(outputs)
    k, n = len(order), given.y[0].size
    for row in range(rows.size):
        s, heap = rows[row], new_heap()
        weights = promote(heap, at(given.w, s), n, real)
        first, stop = signed(0), n  # beyond these the end polynomials go on, at no cost
        while weights[first] == 0 and first < n - k:
            first += 1
        while weights[stop - 1] == 0 and stop > first + k:
            stop -= 1
        lightest = stand_in(weights, given.tolerance[s])
        times = positions(heap, given.operator, real)
        values = promote(heap, given.y[s], n, real)
        points = values[first:stop], weights[first:stop], times[2 * first :]
        model = Spline(
            prepare(heap, order, points, real, given.tolerance[s] == np.inf),
            promote(heap, given.up[s], n - k, 0.0)[first : stop - k],
            promote(heap, given.down[s], n - k, 0.0)[first : stop - k],
            factorial_below(order),
            lightest,
            take(heap, n + 1, real),
            take(heap, n, real),
            found.x[s][first:stop],
            found.alpha[s][first : stop - k],
            take(heap, n, 0.0),
        )
        guess = found.kinks[s][first : stop - k]
        passes, gap, found.stalled[s] = minimise(heap, model, guess, max_faces, NEAR, True)
        gap += _violation(model, np.inf)
        _extend(model.face, times, first, stop, found.x[s])
        report(found, s, gap, lightest, passes)
        release(heap)


def _restart_from(whole: Inputs) -> Array | None:
    n, t = whole.y.size, whole.operator
    rows = difference_rows(n - whole.up.size, Grid(t[0, :n], t[1, :n], 1.0))
    return central_kinks(as_matrix(rows, n), whole)


solve_trend = restarting(_solve_rows, _restart_from)


@helper
def _extend(face: Segments, t: Array, first: int, stop: int, x: Array) -> None:
    """Continue the end polynomials over the points before `first` and from `stop` on."""
    j = signed(0)
    for i in range(x.size):
        if i == stop:
            while face.start[j + 1] < face.y.size:
                j += 1
        if i < first or i >= stop:
            x[i] = float(_evaluate(face.order, face.coefficients, j, t, first + face.start[j], i))


@inlined
def _evaluate(order: Order, coefficients: Array, j: int, t: Array, a: int, i: int) -> Real:
    k = len(order)
    value = coefficients[j, 0]
    for r in range(1, k):
        value = value * between(t, a + k - 1 - r, i) + coefficients[j, r]
    return value


@solve_face.register(Spline)
def _solve_face(model: Spline, knots: Knots, count: int) -> None:
    # Σ force_j·(top_j − top_{j−1}) = Σ (force_j − force_{j+1})·top_j: equal forces cancel exactly.
    face, force = model.face, model.force
    segments = signed(1)
    face.start[0], force[0] = 0, 0.0
    for j in range(count):
        i = knots.term[j]
        face.start[segments] = i + 1
        force[segments] = model.up[i] if knots.sign[j] > 0 else -model.down[i]
        segments += knots.sign[j] != 0
    face.start[segments] = face.y.size
    force[segments] = 0.0
    for j in range(segments):
        face.push[j] = model.factorial * (force[j] - force[j + 1])
    solve_segments(face, segments)
    segment = signed(0)
    for j in range(count):
        segment += knots.sign[j] != 0
        knots.target[j] = knots.sign[j] * model.factorial * float(face.jump[segment])


@price.register(Spline)
def _price(model: Spline, knots: Knots, count: int, grown: Knots) -> tuple[int, int, float]:
    segments = signed(1)
    for j in range(count):
        segments += knots.sign[j] != 0
    gap = _certify(model, segments)
    slight = min(gap, SLIGHT * model.lightest)
    if _violation(model, slight) <= slight:  # to chase it would be to chase rounding
        return count, 0, gap

    # The knots in order, and between them the worst of each run of violators.
    excess, terms = model.excess, model.alpha.size
    total = i = signed(0)
    for j in range(count + 1):
        if j < count and knots.sign[j] == 0:
            continue
        knot = knots.term[j] if j < count else terms
        while i < knot:
            if excess[i] == 0:
                i += 1
                continue
            side = 1.0 if excess[i] > 0 else -1.0
            worst = i
            while i < knot and side * excess[i] > 0:
                if side * excess[i] > side * excess[worst]:
                    worst = i
                i += 1
            total = append(grown, total, worst, side, 0.0)
        if j < count:
            total = append(grown, total, knot, knots.sign[j], knots.size[j])
        i = knot + 1
    return total, total - (segments - 1), gap


@helper
def _certify(model: Spline, segments: int) -> float:
    """Fill x, α and the excess, from the right. Return the gap."""
    face, up, down, factorial, lightest, force, drift, x, alpha, excess = model
    order, y, w, t, start, push, _, _, _, costs, coefficients, _, _ = face
    k, eps = len(order), epsilon(y[0])
    p, move = on_stack(k, y[0]), on_stack(k * k, y[0])
    gradient = on_stack(k, y[0])  # of the face, in the coefficients of the current segment
    for r in range(k):
        p[r] = gradient[r] = 0.0
    gap = carried = 0.0  # `carried` bounds the rounding that p brings into the segment
    for j in range(segments - 1, -1, -1):
        a, b = start[j], start[j + 1]
        span = float(between(t, a, min(b + k - 1, y.size - 1)))
        height = abs(float(coefficients[j, 0]))  # bounds x and each term that makes it
        lever = 1.0  # span^(k−1)
        for r in range(1, k):
            height = height * span + abs(float(coefficients[j, r]))
            lever *= span
        reach = 2 + height  # how far the optimum can lie from x

        mass = pulls = 0.0
        length = 0.0  # from b, in the measure in which α is linear when p[1] is constant
        for i in range(b - 1, a - 1, -1):
            value = _evaluate(order, coefficients, j, t, a, i)
            pull = w[i] * (value - y[i])
            for r in range(k - 1):
                p[r] += between(t, i, i + k - 1 - r) * p[r + 1]
            p[k - 1] += pull
            stride = float(between(t, i, i + max(k - 1, 1)))
            x[i], drift[i], excess[i] = float(value), p[0], length
            length += stride
            mass += float(w[i])
            pulls += abs(float(pull))
            if w[i] < lightest:
                gap += float(w[i]) * reach * reach
        gap += mass * (k * eps * height) * (k * eps * height)

        # α − force is known at both ends. Share out what the sum missed, so its error is 0 there.
        miss = p[0] + push[j]
        noise = carried + eps * ((2 * mass * height + pulls) * lever + abs(float(push[j])))
        doubt = (noise + abs(float(miss))) / factorial
        per_length = divide(1.0, length)
        after = force[j + 1]
        stop, doubtful = min(b - 1, alpha.size), signed(0)
        for i in range(max(a, 0), stop):  # with no branch and no negative index, this vectorises
            share = excess[i] * per_length
            offset = (miss * share - drift[i + 1]) * (1 / factorial)
            above = float((after - up[i]) + offset)
            below = -float((after + down[i]) + offset)
            over = max(above, below)
            slack = doubt * min(share, 1 - share + eps) + 4 * eps * abs(float(offset))
            alpha[i] = float(after + offset)
            most = factorial * (over + slack)
            excess[i] = math.copysign(most, above - below) if over > slack else 0.0
            drift[i] = most if abs(over) < slack else 0.0
            doubtful += abs(over) < slack
        for i in range(a, stop if doubtful else a):
            if drift[i] != 0:
                gap += _clipping(order, w, t, i, float(drift[i]), reach)
        if j > 0:
            alpha[a - 1], excess[a - 1] = float(force[j]), 0.0

        # Restart p from the table. The difference joins the gradient of the face.
        change_of_basis(order, t, a, b, move)
        retreat(order, move, gradient)
        gradient[0] += miss
        carried = 0.0
        for r in range(1, k):
            gradient[r] += p[r]
        p[0] = 0.0
        if j > 0:
            before = float(between(t, start[j - 1], a + k - 1))
            carried = _restart(order, costs, coefficients, j, before, p)
            for r in range(1, k):
                gradient[r] -= p[r]
        for r in range(1 if j > 0 else k):  # the decrement of each free coefficient
            slope = abs(float(gradient[r])) + noise
            step = divide(slope, float(costs[j, r, r]))
            weightless = costs[j, r, r] < 1e-9 * lightest * lever * lever
            if step * lever < reach * (1 << k) or not weightless:
                gap += slope * step
                for c in range(r + 1, k):
                    gradient[c] -= gradient[r] * costs[j, r, c]
            else:  # only weightless points fix this coefficient
                gap += divide(slope * reach * (1 << k), lever)
            gradient[r] = 0.0
            lever, noise = divide(lever, span), divide(noise, span)
    return gap


@inlined
def _restart(
    order: Order, costs: Array, coefficients: Array, j: int, span: float, p: Array
) -> float:
    """p[1:] ← the gradient of costs[j]. Return the rounding that it adds to p[0] over `span`."""
    k = len(order)
    rounding = 0.0
    for c in range(1, k):  # optimality gives the first row's pull without cancellation
        p[c] = costs[j, k, c] - costs[j, k, 0] * costs[j, 0, c]
    power = 1.0
    for r in range(1, k):
        power *= span
        misfit = coefficients[j, r] - costs[j, r, k]
        terms = abs(float(coefficients[j, r])) + abs(float(costs[j, r, k]))
        lever = higher = power
        for c in range(r + 1, k):
            higher *= span
            misfit += costs[j, r, c] * coefficients[j, c]
            terms += abs(float(costs[j, r, c] * coefficients[j, c]))
            lever += abs(float(costs[j, r, c])) * higher
        rounding += float(costs[j, r, r]) * terms * lever + abs(float(p[r])) * power
        p[r] += costs[j, r, r] * misfit
        for c in range(r + 1, k):
            p[c] += costs[j, r, r] * misfit * costs[j, r, c]
    return epsilon(p[0]) * rounding


@helper
def _violation(model: Spline, enough: float) -> float:
    """What the terms at which α surely passes λ add to the gap, counted until it is `enough`."""
    face, cost = model.face, 0.0
    for i in range(model.alpha.size):
        if model.excess[i] != 0:
            cost += _clipping(face.order, face.w, face.t, i, model.excess[i], np.inf)
            if cost > enough:
                break
    return cost


@helper
def _clipping(order: Order, w: Array, t: Array, term: int, over: float, reach: float) -> float:
    """What it adds to the gap to clip this much off (k−1)!·α."""
    k, cost = len(order), 0.0
    for i in range(term, term + k + 1):
        residual = abs(over) * float(between(t, term, term + k)) if k > 1 else abs(over)
        for other in range(term, term + k + 1):
            if other != i and k > 1:
                residual = divide(residual, abs(float(between(t, other, i))))
        cost += residual * min(divide((k + 1) * residual, float(w[i])), reach)
    return cost
