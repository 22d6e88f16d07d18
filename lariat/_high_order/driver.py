"""The one driver of the high-order kernels: rescale, solve in rising precision, scale back."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.batch import Batch, Certificate, Fit
from .._core.checks import spread
from .._core.jit import Array, helper
from .._core.units import Units, normalise
from .._core.wide import NARROW, Real, in_rising_precision
from .active_set import face_budget
from .operator import differences
from .riccati import Order, order_token

MAX_ORDER = 32  # a face costs order³ a point, and by here 47 digits prove few fits


class Inputs(NamedTuple):
    """What a kernel reads, in the units of `normalise`. Each row is a series."""

    y: Array
    w: Array
    operator: Array  # the positions, as the sum of two rows; or one row of taps
    up: Array  # λ for a positive term
    down: Array  # λ for a negative one
    tolerance: Array

    def only(self, s: int, terms: int) -> "Inputs":
        """Series s, with each weight and price written out, and nothing to prove."""
        y = self.y[s]
        w = spread(self.w[s % len(self.w)], y.size)
        up, down = spread(self.up[s], terms), spread(self.down[s], terms)
        return Inputs(y[None], w[None], self.operator, up[None], down[None], np.full(1, np.inf))


class Outputs(NamedTuple):
    """What a kernel writes. Each row is a series."""

    x: Array
    kinks: Array  # Dx, which enters as a guess
    alpha: Array
    error: Array
    gap: Array
    passes: Array
    stalled: Array  # 1 if the active set ran out of its budget
    log_det: Array  # of the quadratic penalty's Hessian, up to a constant


Kernel = Callable[[Real, Order, Array, int, Inputs, Outputs], None]


class Model(NamedTuple):
    """All that the driver knows of a penalty."""

    kernel: Kernel  # (real, order, rows, most faces, inputs, outputs)
    order: int  # of the spline, or 0 if there is none
    operator: Array
    terms: int
    prices: Callable[[Units], tuple[Array, Array]]  # `up` and `down`
    certify: Callable[[Inputs, Outputs, int], Certificate]
    cost: int  # of solving one series, as `threads.py` counts it
    face_cost: int  # of one face, in multiplications
    gain: float = 1.0  # D over the kernel's own
    blind: bool = True  # whether D takes a constant to 0
    guess: Callable[[Inputs], Array] | None = None  # kinks to start from, if none are given


def drive(model: Model, given: Batch) -> Fit:
    batch, units = normalise(given, shift=model.blind)
    up, down = model.prices(units)
    inputs = Inputs(batch.y, batch.w, model.operator, up, down, batch.tolerance)
    kinks = batch.start
    if kinks is None or kinks.shape != (len(batch.y), model.terms):
        kinks = model.guess(inputs) if model.guess else None
    found = outputs_for(inputs, model.terms, kinks)

    def solve(real: Real, rows: Array) -> None:
        faces = 1 if batch.frozen else face_budget(real, model.face_cost)
        model.kernel(real, order_token(model.order, real), rows, faces, inputs, found)

    in_rising_precision(solve, found.error, batch.tolerance, model.cost)
    passes = int(max(found.passes.tolist()))
    fit = Fit(found.x, found.error, lambda s: model.certify(inputs, found, s), passes, found.kinks)
    return units.restore(fit, model.gain)


def unchecked(kernel: Kernel, order: int, inputs: Inputs, kinks: Array | None = None) -> Outputs:
    """One run in float64, for an answer that needs no proof."""
    found, rows = outputs_for(inputs, inputs.y.shape[1] - order, kinks), np.arange(len(inputs.y))
    kernel(NARROW, order_token(order, NARROW), rows, face_budget(NARROW, 1), inputs, found)
    return found


def outputs_for(inputs: Inputs, terms: int, kinks: Array | None = None) -> Outputs:
    count = len(inputs.y)
    kinks = np.zeros((count, terms)) if kinks is None else kinks
    return Outputs(np.empty(inputs.y.shape), kinks, np.zeros((count, terms)), *np.zeros((5, count)))


def unpenalised(batch: Batch, rows: Array) -> Fit:
    """With no penalty, or no term to put it on, the fit is y to the last bit."""

    def certify(s: int) -> Certificate:
        y = batch.y[s]
        delta = differences(rows, y)
        knots = np.flatnonzero(np.abs(delta) > 4e-16 * differences(np.abs(rows), np.abs(y)))
        return Certificate(np.zeros(delta.size), 0.0, 0.0, knots, y.size - delta.size + knots.size)

    return Fit(batch.y.copy(), np.zeros(len(batch.y)), certify, iterations=0)


@helper
def report(outputs: Outputs, s: int, gap: float, lightest: float, passes: int) -> None:
    """By strong convexity, ½·w_i·(x_i − optimum_i)² ≤ gap."""
    outputs.error[s] = math.sqrt(2 * gap / lightest)
    outputs.gap[s] = gap
    outputs.passes[s] += passes
