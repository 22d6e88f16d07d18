"""Trend filters of one series along λ, each reduced to the few numbers that judge it."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._core.jit import Array
from .._core.solution import Solution
from .._losses.choose import deviance, working_residual
from ..plq import Curve
from .noise import autoregression, without_spikes


class Trial(NamedTuple):
    order: int
    lam: float
    df: int
    misfit: float  # Σ w·deviance: the residual sum of squares, for the squared loss
    variance: float  # of the residual
    correlation: float  # of neighbouring residuals
    innovation: float  # the variance that this correlation leaves unexplained


class Descent:
    """The trials of one order, from the smoothest on. Each is made once, when first asked for."""

    def __init__(
        self, solve: Callable[..., Solution], order: int, y: Array, w: Array, loss: Any
    ) -> None:
        self.solve, self.order, self.loss = solve, order, loss
        self.seen = np.flatnonzero(w)
        self.y, self.w = y[self.seen], w[self.seen]
        if isinstance(loss, Curve):  # or a fit would gain by chasing each spike
            self.y = without_spikes(self.y)
        self.last: Solution | None = None
        self.trials: list[Trial] = []

    def __iter__(self) -> Iterator[Trial]:
        step = 0
        while step < len(self.trials) or self._extend():
            yield self.trials[step]
            step += 1

    def measure(self, lam: float) -> Trial:
        fit = self.last = self.solve(lam, order=self.order, start=self.last)
        if lam == np.inf:  # the least λ that gives the same fit
            lam = float(np.abs(fit.dual).max(initial=0)) * (1 + 1e-9)
        x, df = fit.x[self.seen], fit.df or fit.knots.size + self.order
        misfit = float(self.w @ deviance(self.loss, x, self.y))
        residual = np.sqrt(self.w) * working_residual(self.loss, x, self.y, df)
        return Trial(self.order, lam, df, misfit, *autoregression(residual))

    def _extend(self) -> bool:
        """Knots grow about as λ^(−1/order), so these steps add a third or so each."""
        trials = self.trials
        if not trials:
            trials.append(self.measure(np.inf))
            return True
        now = trials[-1]
        exact = now.misfit <= 1e-20 * trials[0].misfit
        if exact or now.lam == 0 or now.df > 0.9 * self.y.size or len(trials) == 100:
            return False
        stalled = sum(trial.df >= 0.8 * now.df for trial in trials[-5:-1])
        trials.append(self.measure(now.lam / 1.5 ** (self.order + stalled)))
        return True
