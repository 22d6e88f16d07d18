"""The one rescaling, and the one way back."""

from typing import Any, NamedTuple

import numpy as np

from .batch import Batch, Certificate, Fit
from .jit import EPS, Array


class Units(NamedTuple):
    """y = offset + scale·y′ and w = weight·w′. Each is a column, with one entry for each series."""

    offset: Array
    scale: Array
    weight: Array

    def lam(self, lam: Array, gain: float = 1.0) -> Array:
        """λ′ for each series, where D = gain·D′. One too large to ever bind becomes inf."""
        with np.errstate(over="ignore", under="ignore"):
            scaled = lam * gain / self.scale / self.weight
        scaled[scaled > 1e200] = np.inf
        return scaled

    def unscaled(self) -> "Units":
        """For a λ that does not grow with y, because the penalty and the loss grow alike."""
        return self._replace(scale=np.ones_like(self.scale))

    def back(self, x: Array, error: Array) -> tuple[Array, Array]:
        """x and its error. An exact fit still errs by the rounding of adding the offset."""
        x, error = x * self.scale, error * self.scale[:, 0]
        if not np.count_nonzero(self.offset):
            return x, error
        moved = x + self.offset
        return moved, np.where(error == 0, np.abs(moved - self.offset - x).max(axis=1), error)

    def restore(self, fit: Fit, gain: float = 1.0) -> Fit:
        """`back`, with the certificate too."""
        _, scale, weight = self

        def cost(s: int, value: Any) -> Any:
            with np.errstate(over="ignore", under="ignore"):
                return None if value is None else value * scale[s, 0] * weight[s, 0] * scale[s, 0]

        def certify(s: int) -> Certificate:
            dual, penalty, gap, knots, df, loss = fit.certify(s)
            if dual is not None:
                dual = dual * scale[s, 0] * weight[s, 0] / gain
            return Certificate(dual, cost(s, penalty), cost(s, gap), knots, df, cost(s, loss))

        extras = fit.extras
        if extras and "history" in extras:
            runs = enumerate(extras["history"])
            extras = {"history": [{k: cost(s, v) for k, v in run.items()} for s, run in runs]}
        kinks = None if fit.kinks is None else fit.kinks * scale
        return Fit(*self.back(fit.x, fit.error), certify, fit.iterations, kinks, extras, fit.advice)


def normalise(
    batch: Batch, shift: bool = True, joint: bool = False, exact: bool = True
) -> tuple[Batch, Units]:
    """The batch with |y| < 1 and w ≤ 1. Use `shift` only if the penalty ignores a constant.

    Scales are powers of 2, and the midrange is subtracted only where that is `exact`, so no digit
    of the data is lost. With `joint`, the series share one scale.
    """
    y, w, low, high, tolerance, start = batch
    # Values within a factor of 2 of each other subtract exactly (Sterbenz).
    near = high / 2 - low / 2 <= np.minimum(np.abs(low), np.abs(high)) / 2 if exact else True
    offset = (low / 2 + high / 2) * (near & shift)
    low, high = low - offset, high - offset
    scale = _power_above(np.maximum(high, -low))
    if joint:
        scale[:] = _power_above(np.maximum(high, -low).max())
    units = Units(offset[:, None], scale[:, None], np.ones((len(y), 1)))
    if w.size > 1 or w.item() != 1:
        heaviest = _power_above(w.max(axis=1, keepdims=True) * (1 - EPS))
        units.weight[:] = heaviest
        w = w / heaviest
    z = y - units.offset
    z /= units.scale
    start = None if start is None else start / units.scale
    return Batch(z, w, low / scale, high / scale, tolerance / scale, start), units


def _power_above(size: Array) -> Array:
    return np.ldexp(1.0, np.minimum(np.frexp(size)[1], 1023))
