"""Trend filters of one series along λ, each reduced to the few numbers that judge it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.jit import Array
from .._problem.problem import Problem
from .noise import autoregression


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

    def __init__(self, problem: Problem, order: int) -> None:
        self.problem, self.order, self.loss = problem, order, problem.loss
        w = problem.data.weights[0]
        self.seen = np.flatnonzero(w)
        self.y, self.w = self.loss.tamed(problem.data.y[0, self.seen]), w[self.seen]
        self.start: Array | None = None
        self.trials: list[Trial] = []

    def __iter__(self) -> Iterator[Trial]:
        step = 0
        while step < len(self.trials) or self._extend():
            yield self.trials[step]
            step += 1

    def measure(self, lam: float) -> Trial:
        fit = self.problem.solve(lam, self.start)
        proof, self.start = fit.certify(0), fit.kinks
        if lam == np.inf:  # the least λ that gives the same fit
            lam = float(np.abs(proof.dual).max(initial=0)) * (1 + 1e-9)
        x, df = fit.x[0, self.seen], int(proof.df or 0)
        misfit = float(self.w @ self.loss.deviance(x, self.y))
        residual = np.sqrt(self.w) * self.loss.residual(x, self.y, df)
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
