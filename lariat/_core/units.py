"""The one rescaling, and the one way back."""

import math
from typing import Any, NamedTuple

import numpy as np

from .bare import bare
from .batch import Batch, Certificate, Fit, extremes
from .jit import EPS, ONE_PASS, Array, deferred, helper


class Units(NamedTuple):
    """y = offset + scale·y′ and w = weight·w′. Each is a column, with one entry for each series."""

    offset: Array
    scale: Array
    weight: Array

    @np.errstate(over="ignore", under="ignore")
    def lam(self, lam: Array, gain: float = 1.0) -> Array:
        """λ′ for each series, where D = gain·D′. One too large to ever bind becomes inf."""
        scaled = lam * gain / self.scale / self.weight
        scaled[scaled > 1e200] = np.inf
        return scaled

    def unscaled(self) -> "Units":
        """For a λ that does not grow with y, because the penalty and the loss grow alike."""
        return self._replace(scale=np.ones(self.scale.shape))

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
    y, w, low, high, tolerance, start, frozen = batch
    found = np.empty((6, len(y)))
    z, scaled = np.empty(y.shape), np.empty(w.shape)
    _rescale((y, w, low, high, tolerance, z, scaled, found), shift, joint, exact)
    units = Units(found[0, :, None], found[1, :, None], found[2, :, None])
    start = None if start is None else start / units.scale
    return Batch(z, scaled, found[3], found[4], found[5], start, frozen), units


def from_the_start(batch: Batch, shift: bool = True) -> tuple[Batch, Units]:
    """`normalise` for a pass in which no later point may cost an earlier one a digit."""
    y, w, low, high, tolerance, *_ = batch
    # Subtracting a fill value would erase the rest, and adding one near 1e308 back could overflow.
    harmless = EPS * high - EPS * low <= np.minimum(tolerance, 1e290)
    first = y[np.arange(len(y)), (w > 0).argmax(axis=1)] * (harmless & shift)
    sizes = np.empty((2, len(y)))
    sizes[0], sizes[1] = np.maximum(high, -low), w.max(axis=1)
    scale, weight = 2.0 ** np.frexp(sizes)[1].clip(-1000, 1023)
    z, origin = y / scale[:, None], first / scale
    z -= origin[:, None]
    ends = low / scale - origin, high / scale - origin
    moved = Batch(z, w / weight[: len(w), None], *ends, tolerance / scale)
    return moved, Units(first[:, None], scale[:, None], weight[:, None])


@deferred(0.3, ONE_PASS)
def _rescale(arrays: tuple[Array, ...], shift: bool, joint: bool, exact: bool) -> None:
    """Fill z and `scaled`. `found` gets the units, then the batch's low, high and tolerance."""
    y, w, low, high, tolerance, z, scaled, found = bare(arrays)
    offset, scale, weight, widest = found[0], found[1], found[2], 0.0
    for s in range(len(y)):
        # Values within a factor of 2 of each other subtract exactly (Sterbenz).
        near = high[s] / 2 - low[s] / 2 <= min(abs(low[s]), abs(high[s])) / 2
        offset[s] = low[s] / 2 + high[s] / 2 if shift and (near or not exact) else 0.0
        scale[s] = max(high[s] - offset[s], offset[s] - low[s])
        scale[s] = scale[s] or (0.0 if joint else abs(offset[s]))  # a constant has only its size
        widest = max(widest, scale[s])
    for s in range(len(y)):
        centre, unit = offset[s], _power_above(widest if joint else scale[s])
        _divide(y[s], centre, unit, z[s])
        scale[s], weight[s] = unit, weight[0]
        found[3, s], found[4, s] = (low[s] - centre) / unit, (high[s] - centre) / unit
        found[5, s] = tolerance[s] / unit
        if s < len(w):
            weight[s] = _power_above(extremes(w[s])[1] * (1 - EPS))
            _divide(w[s], 0.0, weight[s], scaled[s])


@helper
def _divide(values: Array, offset: float, unit: float, scaled: Array) -> None:
    for i in range(values.size):
        scaled[i] = (values[i] - offset) / unit


@helper
def _power_above(size: float) -> float:
    return math.ldexp(1.0, min(math.frexp(size)[1], 1023))
