"""A solver's fits to one y as λ varies. All that it knows of the solver, it measures."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from .._core import checks
from .._core.data import read_quietly
from .._core.jit import Array
from .._losses.loss import SQUARED
from .._losses.read import read_loss
from .._results.solution import Solution, solve

Solver = Callable[..., Solution]
Refit = Callable[[float, Solution | None], Solution]  # from λ and a start


class Path:
    """λ runs from `smooth` to `rough`: from ∞ to 0 for a penalty, and from 0 to ∞ for a bound."""

    def __init__(self, solver: Solver, y: Any, options: dict[str, Any]) -> None:
        if not callable(solver):
            raise TypeError(f"solver is {solver!r}; pass a function such as lariat.fused_lasso")
        self.solver = partial(solver, y, **options)
        self.given = getattr(solver, "keywords", {}) | options
        first = self.solver(0.0)  # that reports bad arguments
        problem = first._origin.problem if isinstance(first, Solution) else None
        self.problem = problem if problem and is_ours(solver, problem.name) else None
        self.rms = cache(lambda lam: self.scale * np.sqrt(self.mean_square(self.fit(lam))))
        data = read_quietly(y, self.given.get("weights"), "omit", self.given.get("axis") or 0)
        self.layout, self.y, self.weights = data.layout, data.y, data.weights
        try:
            self.loss = read_loss(self.given.get("loss")).on(data)
        except ValueError:  # none, or one that only the solver can read
            self.loss = SQUARED
        if self.problem is not None and self.problem.loss is not SQUARED:
            self.loss = self.problem.loss
        self.steps = np.concatenate(
            [np.diff(y[w > 0]) for y, w in zip(self.y, self.weights, strict=True)]
        )
        self.scale = float(np.abs(self.steps).max(initial=0)) or 1.0
        self.unit = self.scale if self.loss.scale_free else 1.0  # the root of the unit of `score`
        is_bound = self.rms(0.0) > 1e-9 * self.scale and self.rms(0.0) > self.rms(np.inf)
        self.smooth, self.rough = (0.0, np.inf) if is_bound else (np.inf, 0.0)
        self.rougher = 4.0 if is_bound else 0.25

    def fit(self, lam: float) -> Solution:
        return self.solver(lam) if self.problem is None else solve(self.problem, float(lam))

    def without(self, points: Array) -> Refit:
        """The solver, with these points held out."""
        if self.problem is not None:
            data = self.problem.data
            return partial(solve, self.problem.on(data.without(np.isin(data.given, points))))
        weights = self.weights.copy()
        weights[:, points] = 0
        each_own = np.shape(self.given.get("weights")) == self.layout.shape  # type: ignore[arg-type]
        weights = self.layout.from_rows(weights) if each_own else weights.max(axis=0)
        solver = partial(self.solver, weights=weights)
        if _takes_start(solver):
            return lambda lam, start: solver(lam) if start is None else solver(lam, start=start)
        return lambda lam, _: solver(lam)

    def rows(self, fit: Solution) -> Array:
        return self.layout.to_rows(checks.floats("x", fit.x).reshape(self.layout.shape))

    def mean_square(self, fit: Solution, points: Any = slice(None)) -> float:
        """The weighted mean square of y − x over some points, in units of scale²."""
        w, misfit = self.weights[:, points], (self.y - self.rows(fit))[:, points] / self.scale
        return float(np.sum(w * np.where(w > 0, misfit, 0.0) ** 2) / w.sum())

    def score(self, fit: Solution, points: Array) -> float:
        """The error of x at some points under the solver's own loss, in units of `unit`."""
        if self.loss.scale_free:
            return self.mean_square(fit, points)
        w, y = self.weights[:, points], self.y[:, points]
        x = np.where(w > 0, self.rows(fit)[:, points], y)
        return float(np.sum(w * self.loss.deviance(x, y)) / w.sum())

    def bracket(self, smooth_enough: Callable[[float], Any]) -> tuple[float | None, float | None]:
        """Neighbouring λ that do and do not pass the test, or None where there is none."""
        lam = self.scale * float(
            np.median(self.weights[self.weights > 0]) if self.rough == 0 else 1
        )
        passes = bool(smooth_enough(lam))
        factor = self.rougher if passes else 1 / self.rougher
        for _ in range(200):
            if bool(smooth_enough(lam * factor)) != passes:
                return (lam, lam * factor) if passes else (lam * factor, lam)
            lam *= factor
        return (lam, None) if passes else (None, lam)

    def grid(self, count: int) -> Array:
        """From the smoothest fit to one whose residual is a small share of the noise."""
        most, least = self.rms(self.smooth), self.rms(self.rough)
        if not most - least > 1e-12 * self.scale:  # every λ gives the same fit
            return np.geomspace(self.scale, self.scale * self.rougher**5, count)
        top = self.bracket(lambda lam: self.rms(lam) >= most - 1e-4 * (most - least))[0]
        top = top or self.scale
        dual = self.fit(self.smooth).dual
        if self.rough == 0 and dual is not None:
            largest = float(np.abs(dual).max())  # lam_max, for a penalty on |Dx|
            if top / 16 <= largest <= 16 * top and self.rms(largest) >= most * (1 - 1e-9):
                top = largest
        noise = min(self._noise(), most - least) or most
        bottom = self.bracket(lambda lam: self.rms(lam) > least + 0.02 * noise)[1]
        return np.geomspace(top, bottom or top * self.rougher**10, count)

    def _noise(self) -> float:
        """The size of one step of the noise. Under a steep trend, higher differences show it."""
        steps = self.steps / self.scale
        first = np.sqrt(np.mean(steps**2)) if steps.size else 0.0
        if steps.size < 8:
            return first * self.scale
        fourth = np.median(np.abs(np.diff(steps, 3))) / 4  # about `first`, for white noise
        return (fourth if 1e-9 < fourth < first / 4 else first) * self.scale

    def ordered(self, lams: Any) -> Array:
        grid = np.sort(checks.nonnegative("lams", lams).ravel())
        if grid.size == 0:
            raise ValueError("lams is empty; give some values, or the size of a grid")
        return grid[::-1] if self.rough == 0 else grid


def is_ours(solver: Any, name: str) -> bool:
    """Whether it is our function of this name. Any other may do as it likes with y and λ."""
    import lariat

    function = solver.func if isinstance(solver, partial) and not solver.args else solver
    return function is getattr(lariat, name)


def _takes_start(solver: Solver) -> bool:
    try:
        return "start" in inspect.signature(solver).parameters
    except (TypeError, ValueError):
        return False
