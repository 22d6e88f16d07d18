"""The points that a filter ties together, in the order in which it is shortest.

Zero taps at its ends leave points free. If the other taps lie a stride apart, as a season's do, the
series is that many strands which never meet. End to end they are one series under a filter without
the zeros, with λ = 0 at the joints.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.batch import Batch, Certificate, Fit, Solver
from .._core.jit import Array


class Strands(NamedTuple):
    row: Array  # the filter on them, with its first tap at the earliest point
    points: Array  # of the series, in their order
    terms: Array  # where each of the filter's own terms lies among theirs

    def prices(self, lam: Array) -> Array:
        count = self.points.size - self.row.size + 1
        if count == self.terms.size:
            return lam
        prices = np.zeros(count)
        prices[self.terms] = lam
        return prices

    def solve(self, solver: Solver, scale: float, batch: Batch) -> Fit:
        """The filter is `scale` times the solver's own."""
        y = batch.y.take(self.points, axis=1)
        w = batch.w.take(self.points, axis=1) if batch.w.shape[1] > 1 else batch.w
        empty = ~w.any(axis=1, keepdims=True)
        if empty.any():  # nothing there has weight, so 0 is as good as anything
            y, w = np.where(empty, 0.0, y), w + empty
            batch = batch._replace(low=y.min(axis=1), high=y.max(axis=1))
        part = solver(batch._replace(y=y, w=w))
        x = batch.y.copy()
        x[:, self.points] = part.x

        def certify(s: int) -> Certificate:
            proof = part.certify(s)
            knots = np.flatnonzero(np.isin(self.terms, proof.knots))
            df = x.shape[1] - self.terms.size + knots.size
            return proof._replace(dual=proof.dual[self.terms] / scale, knots=knots, df=df)

        return part._replace(x=x, certify=certify)


def find_strands(taps: Array, n: int, unravel: bool) -> Strands:
    """For the terms of np.convolve(x, taps, "valid"). Unless they unravel, there is one strand."""
    used, terms = taps[::-1].nonzero()[0].tolist(), n - taps.size + 1
    if terms <= 0:
        return Strands(np.ones(2), np.arange(1), np.arange(0))
    first, last = used[0], used[-1]
    stride = math.gcd(*(i - first for i in used)) if unravel and last > first else 1
    length = terms + last - first
    order = np.arange(length + -length % stride).reshape(-1, stride).T.ravel()
    order = order[order < length]
    places = np.empty(length, np.int64)
    places[order] = np.arange(length)
    return Strands(taps[::-1][first : last + 1 : stride], first + order, places[:terms])
