"""Choosing λ for any solver(y, lam, ...): by residual, by number of knots, by cross-validation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ._core import checks
from ._core.jit import Array, in_blocks
from ._core.solution import Solution
from ._first_order.solvers import barrier
from ._high_order.solvers import trend_filter

Solver = Callable[..., Solution]


@dataclass(frozen=True, eq=False)
class Match:
    """The chosen λ, and the fit to all of y there."""

    lam: float
    solution: Solution


@dataclass(frozen=True, eq=False)
class CrossValidation(Match):
    """Also the error curve, from the smoothest fit to the roughest, and what each rule picks."""

    lams: Array
    errors: Array
    """The mean squared error on held-out points."""
    standard_errors: Array
    lam_min: float
    lam_1se: float


def match_residual(solver: Solver, y: Any, rms: float, **options: Any) -> Match:
    """The λ at which the (weighted) root mean square of y − x is `rms`, to 1e-9 relative.

    `options` go to the solver.

    >>> from lariat import fused_lasso
    >>> round(match_residual(fused_lasso, [0, 0, 3, 3], 0.5).lam, 6)
    1.0
    """
    from scipy.optimize import brentq

    rms, path = checks.number("rms", rms), _Path(solver, y, options)
    if rms <= path.rms(path.rough) * (1 + 1e-9) and rms >= path.rms(path.rough) * (1 - 1e-9):
        return Match(path.rough, path.fit(path.rough))
    smooth, rough = path.bracket(lambda lam: path.rms(lam) >= rms * (1 - 1e-12))
    if smooth is None or rough is None:
        least, most = path.rms(path.rough), path.rms(path.smooth)
        raise ValueError(f"rms is {rms:g}, out of this solver's reach; use {least:g} to {most:g}")
    if path.rms(smooth) > rms:
        ends = np.log([smooth, rough])
        smooth = np.exp(brentq(lambda u: path.rms(np.exp(u)) / rms - 1, *ends, xtol=1e-13))
    return Match(float(smooth), path.fit(smooth))


def match_knots(solver: Solver, y: Any, knots: int, **options: Any) -> Match:
    """A λ that gives `knots` knots, or the nearest count below it if knots come in groups.

    >>> from lariat import fused_lasso
    >>> match_knots(fused_lasso, [0, 1, 5, 6], 1).solution.knots
    array([1])
    """
    knots, path = checks.whole("knots", knots, 0), _Path(solver, y, options)

    def few_enough(lam: float) -> bool:
        found = path.fit(lam).knots
        return (max(map(len, found)) if isinstance(found, tuple) else len(found)) <= knots

    smooth, rough = (path.rough, None) if few_enough(path.rough) else path.bracket(few_enough)
    if smooth is None:
        raise ValueError(f"knots is {knots}, fewer than this solver ever leaves; ask for more")
    for _ in range(0 if rough is None else 20):  # of the fits with few knots, the least shrunk
        middle = np.sqrt(smooth) * np.sqrt(rough or 0.0)
        smooth, rough = (middle, rough) if few_enough(middle) else (smooth, middle)
    return Match(float(smooth), path.fit(smooth))


def cross_validate(
    solver: Solver, y: Any, *, folds: int = 5, lams: Any = 50, rule: str = "min", **options: Any
) -> CrossValidation:
    """Choose λ by squared error on held-out points. `options` go to the solver.

    Fold f holds out every folds-th point by giving it weight 0; the two ends are never held out.
    `lams` is a list, or the size of a log grid from the smoothest fit down to one that all but
    interpolates. rule="1se" takes the smoothest fit within one standard error of the least error.
    Correlated noise, as in prices, makes either rule choose too little smoothing.
    """
    checks.choice("rule", rule, ("min", "1se"))
    folds, path = checks.whole("folds", folds, 2), _Path(solver, y, options)
    grid = path.grid(checks.whole("lams", lams, 2)) if np.ndim(lams) == 0 else path.ordered(lams)
    rows = np.flatnonzero(path.weights.any(axis=1))
    given = options | getattr(solver, "keywords", {})
    if given.get("t") is not None:
        rows = rows[np.argsort(checks.positions(given["t"], len(path.y))[rows], kind="stable")]
    if rows.size < 4:
        raise ValueError(f"y has {rows.size} usable points; cross-validation needs 4, so set lam")
    folds = min(folds, rows.size - 2)
    warm = getattr(solver, "func", solver) is trend_filter and np.ndim(y) == 1

    def fold_errors(fold: int) -> list[float]:
        held, weights = rows[1:-1][fold::folds], path.given.copy()
        weights[held] = 0
        extra = options | {"weights": weights.T if path.flip else weights}
        errors = []
        for lam in grid:
            fit = solver(y, lam, **extra)
            errors.append(path.error(fit, held))
            if warm:
                extra["start"] = fit
        return errors

    blocks = in_blocks(lambda a, b: list(map(fold_errors, range(a, b))), folds, 10 * path.y.size)
    table = np.array([errors for block in blocks for errors in block])
    mean, spread = table.mean(axis=0), table.std(axis=0, ddof=1) / np.sqrt(folds)
    best = int(mean.argmin())
    lam_min, lam_1se = float(grid[best]), float(grid[np.argmax(mean <= mean[best] + spread[best])])
    lam = lam_min if rule == "min" else lam_1se
    with np.errstate(over="ignore", under="ignore"):
        mean, spread = (v * path.scale * path.scale for v in (mean, spread))
    return CrossValidation(lam, path.fit(lam), grid, mean, spread, lam_min, lam_1se)


class _Path:
    """A solver's fits to y as λ runs from `smooth` to `rough`: ∞ to 0, or 0 to ∞ for a bound."""

    def __init__(self, solver: Solver, y: Any, options: dict[str, Any]) -> None:
        if not callable(solver):
            raise TypeError(f"solver is {solver!r}; pass a function such as lariat.fused_lasso")
        self.fit = lambda lam: solver(y, lam, **options)
        self.rms = cache(lambda lam: self.scale * np.sqrt(self.error(self.fit(lam), slice(None))))
        self.fit(0.0)  # the solver reports bad arguments in its own words
        given = getattr(solver, "keywords", {}) | options
        self.flip = np.ndim(y) == 2 and given.get("axis", 0) % 2 == 1
        self.y = self._columns(y)
        weights = checks.floats(
            "weights", 1.0 if given.get("weights") is None else given["weights"]
        )
        weights = weights.T if self.flip and weights.shape == np.shape(y) else weights
        self.given = weights * np.ones(len(self.y)) if weights.ndim == 0 else weights.copy()
        self.weights = np.where(np.isnan(self.y), 0.0, self.given.reshape(len(self.y), -1))
        self.scale = float(np.abs(np.diff(self.y[self.weights > 0])).max(initial=0)) or 1.0
        is_bound = getattr(solver, "func", solver) is barrier or self.rms(0.0) > self.rms(np.inf)
        self.smooth, self.rough = (0.0, np.inf) if is_bound else (np.inf, 0.0)
        self.rougher = 4.0 if is_bound else 0.25

    def _columns(self, values: Any) -> Array:
        array = checks.floats("y", values)
        return array.T if self.flip else array.reshape(len(array), -1)

    def error(self, fit: Solution, rows: Any) -> float:
        """The weighted mean square of y − x over some rows, in units of scale²."""
        w, misfit = self.weights[rows], (self.y[rows] - self._columns(fit.x)[rows]) / self.scale
        return float(np.sum(w * np.where(w > 0, misfit, 0.0) ** 2) / w.sum())

    def bracket(self, smooth_enough: Callable[[float], Any]) -> tuple[float | None, float | None]:
        """Neighbouring λ that do and do not pass the test, or None where there is none."""
        lam = self.scale * float(self.weights.max()) if self.rough == 0 else self.scale
        passes = bool(smooth_enough(lam))
        factor = self.rougher if passes else 1 / self.rougher
        for _ in range(200):
            if bool(smooth_enough(lam * factor)) != passes:
                return (lam, lam * factor) if passes else (lam * factor, lam)
            lam *= factor
        return (lam, None) if passes else (None, lam)

    def grid(self, count: int) -> Array:
        most, least = self.rms(self.smooth), self.rms(self.rough)
        if not most - least > 1e-12 * self.scale:  # every λ gives the same fit
            return np.geomspace(self.scale, self.scale * self.rougher**5, count)
        top = (
            self.bracket(lambda lam: self.rms(lam) >= most - 1e-4 * (most - least))[0] or self.scale
        )
        flat = self.fit(self.smooth)
        if self.rough == 0 and flat.dual is not None:
            largest = float(np.abs(flat.dual).max())  # lam_max, for a penalty on |Dx|
            top = (
                largest
                if top / 16 <= largest <= 16 * top and self.rms(largest) >= most * (1 - 1e-9)
                else top
            )
        steps = np.diff(self.y[self.weights.all(axis=1)], axis=0)
        noise = min(np.sqrt(np.mean((steps / self.scale) ** 2)) * self.scale, most - least)
        bottom = self.bracket(lambda lam: self.rms(lam) > least + 0.02 * (noise or most))[1]
        return np.geomspace(top, bottom or top * self.rougher**10, count)

    def ordered(self, lams: Any) -> Array:
        grid = np.sort(checks.nonnegative("lams", lams).ravel())
        if grid.size == 0:
            raise ValueError("lams is empty; give some values, or the size of a grid")
        return grid[::-1] if self.rough == 0 else grid
