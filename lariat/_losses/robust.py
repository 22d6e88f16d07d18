"""Losses of r = x − y whose slope is clip(curvature·r, below, above): Huber's, and quantiles."""

from typing import NamedTuple

import numpy as np

from .._core.batch import Batch, Certificate, Fit, Solver
from .._core.jit import Array
from ..plq import Curve
from .newton import Smooth, newton


class Robust(NamedTuple):
    curvature: float  # inf for a quantile
    below: float
    above: float

    def slope(self, r: Array) -> Array:
        with np.errstate(over="ignore"):
            return (min(self.curvature, 1e300) * r).clip(self.below, self.above)

    def value(self, r: Array) -> Array:
        u = self.slope(r)
        return u * r - u * u / (2 * self.curvature)

    def working_residual(self, r: Array, df: int) -> Array:
        """With the mean curvature, taken over a band that reaches past the df points fitted."""
        size = np.sort(np.abs(r))[min(df, r.size - 1) :]
        band = max(size[size.size // 2], 1e-9 * size[-1], 1e-300)
        bend = (self.slope(size + band) - self.slope(size - band)).mean()
        bend += (self.slope(band - size) - self.slope(-band - size)).mean()
        return self.slope(r) * np.sqrt(2 * band / bend)

    def certify(self, fit: Fit, y: Array, w: Array, u: Array, h: Array) -> Certificate:
        """The gap from this loss's dual, given a least-squares fit whose loss had slope u at x."""
        proof, r = fit.certify(0), np.where(w > 0, fit.x[0] - y, 0.0)
        reach = 2 * (np.ptp(y) + np.abs(r).max())  # from x to an optimum
        feasible, own = u.clip(self.below, self.above), self.slope(r)
        young = (own - feasible) * (r - (own + feasible) / (2 * self.curvature))
        inner = proof.gap or 0.0  # Σ|residual| ≤ √(2·inner·Σ w·h), by Cauchy and Schwarz
        unbalanced = w @ np.abs(u - feasible) + np.sqrt(2 * inner * (w @ h))
        gap = w @ young.clip(0) + reach * unbalanced + inner
        return proof._replace(gap=float(gap), loss=float(w @ self.value(r)))


def read_robust(curve: Curve) -> Robust:
    x, a = curve.x, curve.a
    if curve.left == curve.right == 0 and a[0] < 0 < a[-1]:
        if not x.any():
            return Robust(np.inf, a[0], a[-1])
        if x[0] < 0 and np.allclose(a, x * (a[0] / x[0]), rtol=1e-14, atol=0):
            return Robust(a[0] / x[0], a[0], a[-1])
    elif 0 < curve.left == curve.right < np.inf and not (x.any() or a.any()):
        return Robust(curve.left, -np.inf, np.inf)
    raise ValueError(
        "loss is a curve other than plq.huber, plq.quantile, plq.absolute or plq.squared, which "
        "is not supported here; use lariat.follow"
    )


def solve_huber(loss: Robust, solver: Solver, batch: Batch) -> Fit:
    """One series, by Newton's method.

    An outlier has no curvature. It is lent a share of the |slope/r| that bounds its loss above,
    and that share shrinks at each step that leaves it on the same side.
    """
    y, w = batch.row(0)
    share, side = np.ones(y.size), np.zeros(y.size)

    def curvature(x: Array) -> Array:
        r = x - y
        u = loss.slope(r)
        now = (u == loss.above) * 1.0 - (u == loss.below)
        share[:] = np.where(now == side, np.maximum(share / 30, 1e-6), 0.5)
        side[:] = now
        return np.where(now == 0, loss.curvature, share * u / np.where(now == 0, 1.0, r))

    smooth = Smooth(y, lambda x: x, lambda x: loss.slope(x - y), curvature, lambda _: 1.0)
    fit, u, h = newton(smooth, solver, batch)
    return fit._replace(certify=lambda _: loss.certify(fit, y, w, u, h))
