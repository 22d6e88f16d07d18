"""Poisson and logistic likelihoods: Σ w·(b(θ) − y·θ), with mean x = b′(θ) and a penalty on θ."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core import checks
from .._core.batch import Batch, Certificate, Fit, Solver, priced
from .._core.jit import Array
from .._core.ties import solve_pooled
from .._first_order.steps import Steps
from .newton import Smooth, newton

Map = Callable[[Array], Array]
FLOOR = 1e-12  # keeps a prediction of exactly 0 from scoring an infinite deviance


class Likelihood(NamedTuple):
    link: Map
    mean: Map
    variance: Map  # b″, as a function of the mean
    top: float  # of the mean's range

    def value(self, x: Array, y: Array) -> Array:
        """b(θ) − y·θ, from the mean, so that its limits at the edges come out right."""
        with np.errstate(divide="ignore"):
            rest = x if self.top == np.inf else priced(-np.log1p(-x), 1 - y)
            return rest + priced(-np.log(x), y)

    def deviance(self, x: Array, y: Array) -> Array:
        return 2 * (self.value(x.clip(FLOOR, self.top - FLOOR), y) - self.value(y, y))


LIKELIHOODS = {
    "poisson": Likelihood(np.log, lambda u: np.exp(np.minimum(u, 700)), lambda x: x, np.inf),
    "logistic": Likelihood(
        lambda x: np.log(x) - np.log1p(-x),
        lambda u: 1 / (1 + np.exp(np.minimum(-u, 700))),
        lambda x: x * (1 - x),
        1.0,
    ),
}


def check_domain(name: str, y: Array) -> None:
    outside = (y < 0) | (y > LIKELIHOODS[name].top)
    if outside.any():
        wanted = (
            "counts or rates, 0 or more"
            if name == "poisson"
            else "shares from 0 to 1, with the trials as weights"
        )
        raise ValueError(f"{checks.first('y', y, outside)}, but loss={name!r} needs {wanted}")


def solve_by_means(loss: Likelihood, steps: Steps, starts: Array | None, batch: Batch) -> Fit:
    """A first-order penalty sees only signs, which the link keeps: x is the squared fit (§3.3)."""
    steps = steps._replace(kink=float(loss.mean(np.zeros(1))[0]))
    fit = steps(batch) if starts is None else solve_pooled(steps, starts, batch)
    x = fit.x.clip(0, loss.top)
    with np.errstate(divide="ignore"):
        theta = loss.link(x).clip(-745, 745)  # where the mean rounds to the edge of its range

    def certify(s: int) -> Certificate:
        y, w = batch.row(s)
        proof = fit.certify(s)
        levels = theta[s] if starts is None else theta[s, starts]
        delta = np.diff(levels)
        penalty = priced(steps.up, delta.clip(0)) + priced(steps.down, (-delta).clip(0))
        variance = loss.variance(x[s])
        return proof._replace(
            penalty=float(penalty.sum() + (steps.sparsity * np.abs(levels)).sum()),
            gap=2 * (proof.gap or 0.0) / variance[variance > 0].min(initial=1.0),  # KL ≤ χ²
            loss=float(priced(loss.value(x[s], y), w).sum()),
        )

    return Fit(x, fit.error, certify, theta=theta)


def solve_likelihood(loss: Likelihood, solver: Solver, batch: Batch) -> Fit:
    """One series. Where no finite θ is optimal, the means still converge, to their limit."""
    y, w = batch.row(0)
    seen = w > 0
    centre = w @ y / w.sum()
    if batch.low[0] == batch.high[0]:
        return _constant(loss, solver, batch)
    faint = 1e-14 * float(loss.variance(np.array(centre)))

    def amplifies(h: Array) -> float:
        # A solver proves ½Σ w·h·Δθ² ≤ gap, and reports that at its lightest point. Δx = h·Δθ.
        return float(np.sqrt((w * h)[seen].min()) * np.sqrt((h[seen] / w[seen]).max()))

    pull = min(centre, 0.5) if loss.top == np.inf else centre
    smooth = Smooth(
        loss.link((y + pull) / (1 if loss.top == np.inf else 2)),
        loss.mean,
        lambda theta: loss.mean(theta) - y,
        partial(_curvature, loss, y, faint),
        amplifies,
    )
    with np.errstate(over="ignore", invalid="ignore"):
        fit, slope, _ = newton(smooth, solver, batch)
    x = loss.mean(fit.x)

    def certify(_: int) -> Certificate:
        # x is optimal for the data x − slope. The gap is their divergence from y, at most χ².
        proof, variance = fit.certify(0), np.maximum(loss.variance(x[0]), faint)
        missed = np.sum(w * np.where(seen, x[0] - y - slope, 0.0) ** 2 / variance) / 2
        theta = np.where(seen, fit.x[0], 0.0)
        b = np.exp(theta) if loss.top == np.inf else np.logaddexp(0, theta)
        gap = 2 * (np.sqrt(proof.gap or 0.0) + np.sqrt(missed)) ** 2
        if variance[seen].min() < 1e-6 * variance[seen].max():  # what is left of the way to a limit
            gap += float(w @ np.abs(np.where(seen, x[0] - y - slope, 0.0)))
        return proof._replace(gap=float(gap), loss=float(w @ (b - y * theta)))

    return fit._replace(x=x, certify=certify, theta=fit.x)


def _curvature(loss: Likelihood, y: Array, faint: float, theta: Array) -> Array:
    """b″, but no less than what keeps a step's data θ − g/h within float64's reach."""
    x = loss.mean(theta)
    return np.maximum(np.maximum(loss.variance(x), 1e-6 * np.abs(x - y)), faint)


def _constant(loss: Likelihood, solver: Solver, batch: Batch) -> Fit:
    """Constant data are their own fit. For all zeros that is the limit, as θ falls without end."""
    y, w = batch.row(0)
    flat = solver(Batch(0 * batch.y, batch.w, 0 * batch.low, 0 * batch.high, np.full(1, np.inf)))
    proof = flat.certify(0)._replace(gap=0.0, loss=float(w @ loss.value(y, y)))
    with np.errstate(divide="ignore"):
        theta = loss.link(batch.y).clip(-745, 745)
    return Fit(batch.y.copy(), np.zeros(1), lambda _: proof, kinks=flat.kinks, theta=theta)
