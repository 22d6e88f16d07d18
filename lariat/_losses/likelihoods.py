"""Poisson and logistic likelihoods: Σ w·(b(θ) − y·θ), with mean x = b′(θ) and a penalty on θ."""

from dataclasses import dataclass
from functools import partial
from math import comb

import numpy as np

from .._core import checks
from .._core.batch import Batch, Certificate, Fit, one_by_one, priced
from .._core.data import Data
from .._core.jit import Array
from .._core.penalty import Penalty
from .._core.scales import grain
from .loss import Loss
from .scoring import by_scoring

FLOOR = 1e-12  # keeps a prediction of exactly 0 from scoring an infinite deviance
RARE = 4.0  # the log of the points for each event, up to which Cp's own price outweighs a spike


@dataclass(frozen=True, eq=False)
class Likelihood(Loss):
    bounded: bool  # whether the mean ends at 1
    domain: str
    family = "likelihood"
    scale_free = False

    @property
    def top(self) -> float:
        return 1.0 if self.bounded else np.inf

    def link(self, x: Array) -> Array:
        """θ, which stops where the mean rounds to the edge of its range."""
        with np.errstate(divide="ignore"):
            return (np.log(x) - np.log1p(-x) if self.bounded else np.log(x)).clip(-745, 745)

    def mean(self, theta: Array) -> Array:
        if self.bounded:
            return 1 / (1 + np.exp(np.minimum(-theta, 700)))
        return np.exp(np.minimum(theta, 700))

    def variance(self, x: Array) -> Array:
        """b″, as a function of the mean."""
        return x * (1 - x) if self.bounded else x

    def value(self, x: Array, y: Array) -> Array:
        """b(θ) − y·θ, from the mean, so that its limits at the edges come out right."""
        with np.errstate(divide="ignore"):
            rest = priced(-np.log1p(-x), 1 - y) if self.bounded else x
            return rest + priced(-np.log(x), y)

    def on(self, data: Data) -> Loss:
        if data.low.min() < 0 or data.high.max() > self.top:
            y = data.as_given()
            where = checks.first("y", y, (y < 0) | (y > self.top))
            raise ValueError(f"{where}, but loss={self.name} needs {self.domain}")
        return self

    def solve(self, penalty: Penalty, batch: Batch) -> Fit:
        if penalty.steps is not None:
            return _by_means(self, penalty, batch)
        return one_by_one(partial(by_scoring, self, penalty), batch)

    def deviance(self, x: Array, y: Array) -> Array:
        return 2 * (self.value(x.clip(FLOOR, self.top - FLOOR), y) - self.value(y, y))

    def least_dispersion(self, data: Data) -> Array:
        """The variance over b″/w is at least 1 for whole counts, and less for finer ones."""
        w = np.broadcast_to(data.w, data.y.shape)
        steps = grain(data.y * w, w > 0), _typical_weight(data) * grain(data.y, w > 0)
        return np.maximum(*steps).clip(None, 1)

    def steadied(self, data: Data) -> Data:
        """Anscombe's transforms, whose variance is the dispersion over w.

        All points take the mean weight's, so that equal values stay equal, and show their rounding.
        """
        one = (self.least_dispersion(data) / _typical_weight(data))[:, None]  # event, in y
        extra, rarer = 3 / 8 * one, np.minimum(data.y, self.top - data.y)

        def root(y: Array) -> Array:
            if self.bounded:
                return 2 * np.arcsin(np.sqrt((y.clip(0, 1) + extra) / (1 + 2 * extra)))
            return 2 * np.sqrt(y + extra)

        return data.holding(root(data.y))._replace(grain=root(rarer + one) - root(rarer))

    def optimism(
        self, data: Data, steady: Data, residual: Array, size: Array, known: bool
    ) -> tuple[Array, ...]:
        dispersion = size**2 if known else np.maximum(size**2, self.least_dispersion(data))
        events = (data.w * data.y).sum(axis=1)
        if self.bounded:
            events = np.minimum(events, (data.w * (1 - data.y)).sum(axis=1))
        events = (events / dispersion.clip(1e-100)).clip(1)
        # A spike at a lone event gains twice the log of its rarity, so rare ones count as fewer.
        rarity = np.log(np.count_nonzero(data.weights, axis=1).clip(1) / events)
        return np.sqrt(dispersion), dispersion, events / (rarity / RARE).clip(1)

    def information(self, data: Data, x: Array) -> Array:
        """Fisher's. It vanishes as a chance nears 0 or 1, while a rate keeps that of its counts."""
        return priced(self.variance(x), data.w).sum(axis=1).clip(1e-300)

    def imitate(self, data: Data, x: Array, size: float, noise: Array) -> Array:
        """Counts at the noise's quantiles, in units that give them the dispersion size²."""
        from scipy import stats

        trials = np.where(data.w > 0, data.w, 1.0)[0] / max(size**2, 1e-12)
        quantile, rough = stats.norm.cdf(noise), self.variance(x) * trials < 50
        copies = x + noise * np.sqrt(self.variance(x) / trials)
        few = np.broadcast_to(trials.round().clip(1) if self.bounded else trials, x.shape)[rough]
        law = stats.binom(few, x[rough]) if self.bounded else stats.poisson(few * x[rough])
        copies[:, rough] = law.ppf(quantile[:, rough]) / few
        return self.inside(copies)

    def inside(self, x: Array) -> Array:
        return x.clip(0, self.top)

    def derivative(self, jet: Array) -> Array:
        """By Leibniz's rule on x′ = v·θ′, with v = x or x − x²."""
        mean = [np.exp(-np.logaddexp(0, -jet[0]) if self.bounded else jet[0])]
        variance = []
        for d in range(len(jet) - 1):
            square = sum(comb(d, j) * mean[j] * mean[d - j] for j in range(d + 1))
            variance.append(mean[d] - square if self.bounded else mean[d])
            mean.append(sum(comb(d, j) * variance[j] * jet[d + 1 - j] for j in range(d + 1)))
        return mean[-1]


LIKELIHOODS = {
    "poisson": Likelihood("'poisson'", False, "counts or rates, 0 or more"),
    "logistic": Likelihood("'logistic'", True, "shares from 0 to 1, with the trials as weights"),
}


def _by_means(loss: Likelihood, penalty: Penalty, batch: Batch) -> Fit:
    """A first-order penalty sees only signs, which the link keeps: x is the squared fit (§3.3)."""
    steps = penalty.steps._replace(kink=float(loss.mean(np.zeros(1))[0]))
    fit = penalty.ties.solve(steps, batch)
    x = fit.x.clip(0, loss.top)
    theta = loss.link(x)

    def certify(s: int) -> Certificate:
        y, w = batch.row(s)
        proof, levels = fit.certify(s), penalty.ties.first(theta[s])
        delta = np.diff(levels)
        cost = priced(steps.up, delta.clip(0)) + priced(steps.down, (-delta).clip(0))
        variance = loss.variance(x[s])
        return proof._replace(
            penalty=float(cost.sum() + (steps.sparsity * np.abs(levels)).sum()),
            gap=2 * (proof.gap or 0.0) / variance[variance > 0].min(initial=1.0),  # KL ≤ χ²
            loss=float(priced(loss.value(x[s], y), w).sum()),
        )

    return Fit(x, fit.error, certify, theta=theta)


def _typical_weight(data: Data) -> Array:
    w = np.broadcast_to(data.w, data.y.shape)
    return w.sum(axis=1) / np.count_nonzero(w, axis=1)
