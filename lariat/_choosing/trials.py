"""Trend filters of a stack along λ, each reduced to the few numbers that judge it."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.batch import Fit, priced
from .._core.jit import Array
from .._losses.loss import SQUARED
from .._problem.problem import Family, Problem

STEP = 1.5  # knots grow about as λ^(−1/order), so λ falls by this much for each order
MARGIN = 20  # degrees of freedom beyond twice the best fit's, from which a fit is far rougher
EXACT = 1e-11  # of the data's spread: a residual that is only rounding
CLOSE = 0.25  # of the polynomial's misfit: a fit whose knots alone may cost more than the best
SPENT = 0.01  # of one point's misfit: a gain in the whole loss that is not worth going on for


class Trial(NamedTuple):
    """One fit of each series. In a table, each field gains a first axis that runs over trials."""

    order: Array
    lam: Array
    df: Array
    misfit: Array  # Σ w·deviance
    gain: Array  # by how much that is below the polynomial's
    noise: Array  # (3, 2, series): what `describe` gives; or under another loss, its information


Score = Callable[[Trial], Array]
Measure = Callable[[Array], tuple[Array, Any]]  # from x, the misfit and the noise


class Trials:
    """Those made so far. Every series takes the same steps as it would alone."""

    def __init__(self, problem: Problem, families: dict[int, Family], measure: Measure) -> None:
        if problem.loss is SQUARED:  # a trial needs no proof, but Newton's method needs a goal
            problem = problem._replace(tolerance=np.full(len(problem.data.y), np.inf))
        self.problems = {k: problem._replace(family=family) for k, family in families.items()}
        self.measure = measure
        self.parts: list[Trial] = []  # of the table
        self.signs: dict[int, list[tuple[Array, Array]]] = {k: [] for k in families}  # λ and kinks
        self.flat: dict[int, Array] = {}
        self.reached: dict[int, tuple[Trial, Fit]] = {}  # where `descend` stopped
        self.points = np.count_nonzero(problem.data.ties.total(problem.data.weights), axis=1)

    @property
    def table(self) -> Trial:
        if len(self.parts) > 1:
            self.parts = [Trial(*map(np.concatenate, zip(*self.parts, strict=True)))]
        return self.parts[0]

    def best(self, score: Score) -> Trial:
        first, series = self._best(score)
        return Trial(*[field.T[series, ..., first].T for field in self.table])

    def _best(self, score: Score) -> tuple[Array, Array]:
        """Where it lies in the table, for each series. A tie goes to the earlier, simpler trial."""
        table = self.table
        scores = np.where(table.df > 0, score(table), np.inf)
        least = scores.min(axis=0)
        return (scores <= least + 1e-9 * np.abs(least)).argmax(axis=0), np.arange(least.size)

    def descend(
        self,
        orders: Iterable[int],
        score: Score,
        overfits: Score = lambda trial: trial.df > 0,
        series: Array | bool = True,
        bounded: bool = False,
    ) -> None:
        """At each order, go on until a fit overfits, and is far rougher than the best.

        If `bounded`, stop too at a close fit whose knots would make it lose even with no misfit.
        """
        for order in orders:
            live = series & ((2 * order <= self.points) | (order == min(self.problems)))
            trial, fit = self.reached.get(order) or self._try(order, None, None, live)
            exact, recent = EXACT**2 * self.flat[order], np.zeros((4, live.size))
            for step in range(100):
                live &= (trial.misfit > exact) & (trial.lam > 0) & (trial.df < self.points)
                rough = live & (trial.df > 2 + MARGIN) & overfits(trial)  # no df is below 1
                if np.count_nonzero(rough):  # only then is the score worth computing
                    live &= ~rough | (trial.df <= 2 * self.table.df[self._best(score)] + MARGIN)
                if bounded and (close := live & (trial.misfit < CLOSE * self.flat[order])).any():
                    hope = score(trial._replace(misfit=exact))
                    live &= ~close | (hope <= score(self.best(score)))
                stalled = (recent >= 0.8 * trial.df).sum(axis=0)
                stuck = live & (stalled == len(recent))
                if np.count_nonzero(stuck):
                    live &= ~(stuck & self._is_spent(order, fit.x, score))
                if not np.count_nonzero(live):
                    break
                recent[step % 4] = trial.df
                lam = trial.lam / STEP ** (live * (order + stalled))
                trial, fit = self._try(order, lam, fit.kinks, live)
            self.reached[order] = trial, fit

    @np.errstate(over="ignore", invalid="ignore")
    def _is_spent(self, order: int, x: Array, score: Score) -> Array:
        """Whether x is all but the fit at λ = 0, which a shape, ties or zeros give few knots."""
        problem = self.problems[order]
        y, last, deviance = problem.data.y, self._unpenalised, problem.loss.deviance
        apart = np.abs(x - last) > EXACT * np.ptp(last, axis=1, keepdims=True)
        gains = apart * (deviance(x, y) - deviance(last, y)) / problem.loss.unit
        left = priced(gains, problem.data.w).sum(axis=1) * self.points / SPENT
        near = left <= self.flat[order]  # only then is the score worth computing
        return left <= self.best(score).misfit if near.any() else near

    @cached_property
    def _unpenalised(self) -> Array:
        return self.problems[min(self.problems)].solve(0.0).x

    def refine(self, score: Score) -> Trial:
        """Halve the step twice, on either side of the best."""
        for share in (0.5, 0.25):
            best = self.best(score)
            for order in self.problems:
                own = (best.order == order) & (best.lam > 0)
                for sign in (1, -1) if own.any() else ():
                    lam = np.where(own, best.lam * STEP ** (sign * share * order), 1e30)
                    self._try(order, lam, self.start(order, lam), own)
        return self.best(score)

    def fitted(self, trial: Trial) -> Array:
        x = np.zeros(next(iter(self.problems.values())).data.y.shape)
        for order in np.unique(trial.order):
            own = trial.order == order
            lam = np.where(own, trial.lam, 1e30)
            x[own] = self.problems[order].solve_each(lam, self.start(order, lam)).x[own]
        return x

    def start(self, order: int, lam: Array) -> Array | None:
        """For each series, the signs of the kinks at the nearest λ so far."""
        if not self.signs[order]:
            return None
        lams, signs = zip(*self.signs[order], strict=True)
        nearest = (np.abs(lams - lam) / (lams + lam + 1e-300)).argmin(axis=0)
        return np.array([signs[i][s] for s, i in enumerate(nearest)], float)

    def _try(
        self, order: int, lam: Array | None, start: Array | None, counted: Array
    ) -> tuple[Trial, Fit]:
        """Without `lam`, at the least that leaves no knot. A df of 0 marks what does not count."""
        problem = self.problems[order]
        fit = problem.solve(np.inf) if lam is None else problem.solve_each(lam, start)
        if lam is None:
            duals = (fit.certify(s).dual for s in range(counted.size))
            # A kinked loss ties with bent fits at that λ, and is slow to prove just above it.
            clear = 1e-4 if problem.loss.kinked else 1e-9
            lam = np.array([np.abs(dual).max(initial=0) for dual in duals]) * (1 + clear)
        if fit.kinks is not None:
            self.signs[order].append((lam, np.sign(fit.kinks).astype(np.int8)))
        misfit, noise = self.measure(fit.x)
        gain = np.maximum(self.flat.setdefault(order, misfit) - misfit, 0)
        df = _freedom(problem, fit, order)
        trial = Trial(np.full(lam.size, order), lam, df, misfit, gain, np.array(noise))
        self.parts.append(Trial(*[field[None] for field in trial._replace(df=df * counted)]))
        return trial, fit


def _freedom(problem: Problem, fit: Fit, order: int) -> Array:
    if order == 1:
        return (fit.x[:, 1:] != fit.x[:, :-1]).sum(axis=1) + 1
    if fit.kinks is not None and fit.kinks.shape[1] == problem.data.n - order:
        return (fit.kinks != 0).sum(axis=1) + order
    return np.array([fit.certify(s).df or order for s in range(len(fit.x))])
