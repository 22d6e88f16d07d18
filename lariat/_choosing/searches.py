"""Choosing λ for any solver(y, lam, ...): by residual, by number of knots, by cross-validation."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.data import read_positions
from .._core.doc import documented
from .._core.jit import Array
from .._core.threads import each_series
from .._core.warn import warn
from .._results.pieces import Pieces
from .._results.result import Result
from .._results.solution import Solution
from .path import Path, Solver


@dataclass(frozen=True, eq=False, repr=False)
class Match(Result):
    """The chosen λ, and the fit to all of y there."""

    lam: float
    solution: Solution

    @property
    def x(self) -> Any:
        """Short for `solution.x`."""
        return self.solution.x

    @property
    def knots(self) -> Any:
        """Short for `solution.knots`."""
        return self.solution.knots

    @property
    def df(self) -> Any:
        """Short for `solution.df`."""
        return self.solution.df

    @property
    def converged(self) -> bool:
        """Short for `solution.converged`."""
        return self.solution.converged

    @property
    def _pieces(self) -> Pieces:
        return self.solution._pieces

    def _facts(self) -> dict[str, Any]:
        return self.solution._facts(lam=self.lam)


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Match):
    """Also the error curve, from the smoothest fit to the roughest, and what each rule picks."""

    lams: Array
    errors: Array
    """The mean error on held-out points: squared, a deviance, or the robust loss in use."""
    standard_errors: Array
    lam_min: float
    lam_1se: float

    def _facts(self) -> dict[str, Any]:
        return self.solution._facts(lam=self.lam, lam_min=self.lam_min, lam_1se=self.lam_1se)


@documented
def match_residual(solver: Solver, y: ArrayLike, rms: float, **options: object) -> Match:
    """The λ at which the weighted root mean square of y − x is `rms`, to 1e-9 relative.

    Parameters
    ----------
    {solver}
    {y}
    rms : float
        The residual to match, such as the standard deviation of the noise.
    {options}

    Returns
    -------
    Match
        `lam`, and the `solution` there.

    Notes
    -----
    Section 7 compares methods at equal residual. Brent's method takes about 20 fits.

    Examples
    --------
    >>> from lariat import fused_lasso
    >>> round(match_residual(fused_lasso, [0, 0, 3, 3], 0.5).lam, 6)
    1.0
    """
    from scipy.optimize import brentq

    rms, path = checks.number("rms", rms), Path(solver, y, options)
    if abs(rms - path.rms(path.rough)) <= 1e-9 * path.rms(path.rough):
        return Match(path.rough, path.fit(path.rough))
    smooth, rough = path.bracket(lambda lam: path.rms(lam) >= rms * (1 - 1e-12))
    if smooth is None or rough is None:
        least, most = path.rms(path.rough), path.rms(path.smooth)
        raise ValueError(f"rms is {rms:g}, out of this solver's reach; use {least:g} to {most:g}")
    if path.rms(smooth) > rms:
        ends = np.log([smooth, rough])
        smooth = np.exp(brentq(lambda u: path.rms(np.exp(u)) / rms - 1, *ends, xtol=1e-13))
    if abs(path.rms(smooth) - rms) > 1e-6 * rms:
        below, above = sorted(path.rms(smooth * factor) for factor in (1 - 1e-6, 1 + 1e-6))
        warn(
            f"no lam gives an rms of {rms:g}: it jumps from {below:.4g} to {above:.4g} at "
            f"lam={smooth:.6g}, and the fit there has {path.rms(smooth):.4g}"
        )
    return Match(float(smooth), path.fit(smooth))


@documented
def match_knots(solver: Solver, y: ArrayLike, knots: int, **options: object) -> Match:
    """The least shrunk fit with `knots` knots, or the nearest count below if they come in groups.

    Parameters
    ----------
    {solver}
    {y}
    knots : int
        How many. For many series, the most that any of them may have.
    {options}

    Returns
    -------
    Match
        `lam`, and the `solution` there.

    Notes
    -----
    Not in the paper. Bisection takes about 30 fits.

    Examples
    --------
    >>> from lariat import fused_lasso
    >>> match_knots(fused_lasso, [0, 1, 5, 6], 1).solution.knots
    array([1])
    """
    knots, path = checks.whole("knots", knots, 0), Path(solver, y, options)

    def few_enough(lam: float) -> bool:
        found = path.fit(lam).knots
        return (max(map(len, found)) if isinstance(found, tuple) else len(found)) <= knots

    if few_enough(path.rough):
        return Match(path.rough, path.fit(path.rough))
    smooth, rough = path.bracket(few_enough)
    if smooth is None:
        raise ValueError(f"knots is {knots}, fewer than this solver ever leaves; ask for more")
    if rough is not None:
        for _ in range(20):
            middle = np.sqrt(smooth) * np.sqrt(rough)
            if few_enough(middle):
                smooth = middle
            else:
                rough = middle
    return Match(float(smooth), path.fit(smooth))


@documented
def cross_validate(
    solver: Solver,
    y: ArrayLike,
    *,
    folds: int = 5,
    lams: ArrayLike = 50,
    rule: Literal["min", "1se"] = "min",
    **options: object,
) -> CrossValidation:
    """Choose λ by the error on held-out points, under the solver's own loss.

    Parameters
    ----------
    {solver}
    {y}
    folds : int
        Fold f holds out every folds-th point by giving it weight 0. The ends are never held out.
    lams : int or array_like
        The values to try, or the size of a log grid from the smoothest fit down to one that all
        but interpolates.
    rule : {"min", "1se"}
        The least error, or the smoothest fit within one standard error of it.
    {options}

    Returns
    -------
    CrossValidation
        `lam`, the `solution` there, and the error curve.

    See Also
    --------
    smooth : faster, and not misled by correlated noise, which makes either rule smooth too little.

    Notes
    -----
    Not in the paper. It takes folds·lams fits.

    Examples
    --------
    >>> from lariat import fused_lasso
    >>> cross_validate(fused_lasso, [0, 1, 0, 1, 0, 9, 8, 9, 8, 9]).solution.knots
    array([4])
    """
    checks.choice("rule", rule, ("min", "1se"))
    folds, path = checks.whole("folds", folds, 2), Path(solver, y, options)
    own_grid = np.ndim(lams) == 0
    grid = path.grid(checks.whole("lams", lams, 2)) if own_grid else path.ordered(lams)
    held_out = _folds(path, folds)

    def fold_errors(fold: int) -> list[float]:
        refit, fit, errors = path.without(held_out[fold]), None, []
        for lam in grid:
            fit = refit(float(lam), fit)
            errors.append(path.score(fit, held_out[fold]))
        return errors

    table = np.array(each_series(fold_errors, len(held_out), 10 * path.y.size))
    mean = table.mean(axis=0)
    spread = table.std(axis=0, ddof=1) / np.sqrt(len(table))
    best = int(mean.argmin())
    if own_grid and best == grid.size - 1 and mean[best] < 0.99 * mean[best - 1]:
        warn(
            f"the held-out error is still falling at lam={grid[best]:.3g}, the rough end of the "
            "grid, so y may have no noise to remove; pass lams to search further"
        )
    lam_min, lam_1se = float(grid[best]), float(grid[np.argmax(mean <= mean[best] + spread[best])])
    lam = lam_min if rule == "min" else lam_1se
    with np.errstate(over="ignore", under="ignore"):
        mean, spread = (v * path.unit * path.unit for v in (mean, spread))
    return CrossValidation(lam, path.fit(lam), grid, mean, spread, lam_min, lam_1se)


def _folds(path: Path, folds: int) -> list[Array]:
    """Interleaved sets of points, none of which holds all that a series has."""
    used: Any = path.weights > 0
    points = np.flatnonzero(used.any(axis=0))
    if path.given.get("t") is not None:
        order = read_positions(path.given["t"], path.layout).order
        points = points if order is None else order[used.any(axis=0)[order]]
    if points.size < 4:
        raise ValueError(f"y has {points.size} usable points; cross-validation needs 4, so set lam")
    firsts = points[used[:, points].argmax(axis=1)]  # kept, so that every series has a point
    inner = points[1:-1]
    count = min(folds, inner.size)
    held = [inner[fold::count] for fold in range(count)]
    for f, own in enumerate(held):
        emptied = used.any(axis=1) & (used[:, own].sum(axis=1) == used.sum(axis=1))
        held[f] = np.setdiff1d(own, firsts[emptied])
    return [own for own in held if own.size]
