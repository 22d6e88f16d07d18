"""The trend filter's solver."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.batch import Batch, Certificate, Fit, priced
from .._core.jit import Array
from .._core.timeline import Grid
from .._core.units import Units
from .driver import Inputs, Model, Outputs, drive, unpenalised
from .guesses import LONG, guesses
from .operator import difference_rows
from .splines import solve_trend


class Trend(NamedTuple):
    """Σ up·[Dx]₊ + down·[−Dx]₊, for the differences D of one order on a grid, and its solver."""

    order: int
    up: Array
    down: Array
    grid: Grid

    def __call__(self, batch: Batch) -> Fit:
        k, n = self.order, batch.y.shape[1]
        if n <= k or not (np.count_nonzero(self.up) or np.count_nonzero(self.down)):
            return unpenalised(batch, difference_rows(k, self.grid))
        model = Model(
            kernel=solve_trend,
            order=k,
            operator=self.grid.padded(k),
            terms=n - k,
            prices=self._prices,
            certify=self._certify,
            cost=10 * n,
            face_cost=n * k * k,
            gain=self.grid.gain(k),
            guess=partial(guesses, k) if n >= LONG else None,
        )
        return drive(model, batch)

    def _prices(self, units: Units) -> tuple[Array, Array]:
        gain = self.grid.gain(self.order)
        up = units.lam(self.up, gain)
        return up, up if self.down is self.up else units.lam(self.down, gain)

    def _certify(self, inputs: Inputs, found: Outputs, s: int) -> Certificate:
        up, down, kinks = inputs.up[s], inputs.down[s], found.kinks[s]
        cost = priced(np.where(kinks > 0, up, down), np.abs(kinks)).sum()
        dual, knots = found.alpha[s].clip(-down, up), np.flatnonzero(kinks)
        return Certificate(dual, float(cost), found.gap[s], knots, knots.size + self.order)
