"""Trend filtering and convolution filters: validation, normalisation and the choice of method."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._core import checks
from .._core.iterate import Limits, read_limits
from .._core.jit import Array
from .._core.points import fill_gaps, in_units, normalise, read_points
from .._core.solution import Certificate, Solution, rescaled, solve_each, warn_if_short
from .._first_order.solvers import fused_lasso
from .guess import guess, resume
from .irls import irls
from .lattice import lattice
from .problem import Problem, difference_rows, solve, unpenalised

Solve = Callable[[Array, Array], Solution]


def trend_filter(
    y: Any,
    lam: Any,
    *,
    order: int = 2,
    t: Any = None,
    weights: Any = None,
    nan_policy: str = "raise",
    axis: int = 0,
    method: str = "auto",
    start: Solution | None = None,
    max_iter: int = 10_000,
    tol: float = 1e-8,
    eps: float | None = None,
    history: bool = False,
    max_facets: int | None = None,
) -> Solution:
    """A piecewise polynomial fit: penalty Σ lam_i·|np.diff(x, order)_i|. Order 2 is linear.

    With positions `t` (numbers, or dates counted in days) the differences are divided ones, and
    `lam`, `dual` and `knots` follow the sorted distinct positions. "auto" and "lattice" are exact;
    "irls" iterates. `start`, a solution at a nearby lam, speeds up "auto" on one series.

    >>> trend_filter([1, 3, 2, 6], np.inf).x
    array([0.9, 2.3, 3.7, 5.1])
    """
    points, order = read_points(y, weights, nan_policy, axis), checks.whole("order", order, 1)
    options = _Options(method, read_limits(max_iter, tol, history, eps), max_facets)
    distinct, pooled = _pooling(t, points.n)
    lam = checks.each_term("lam", lam, max(points.n if t is None else distinct.size, order) - order)
    if start is not None:
        if points.many or not isinstance(start, Solution) or np.shape(start.dual) != lam.shape:
            raise ValueError("start must be a Solution for one series of the same length and order")
        options.start = start

    def solve_sorted(y: Array, w: Array) -> Solution:
        if order == 1 and method == "auto":
            return fused_lasso(y, lam, weights=None if w.min() == w.max() == 1 else w)
        rows, positions, unit = _differences(order, distinct, y.size)
        return options.solve(y, w, lam, rows, positions, unit)

    return options.warn(solve_each(points, pooled(solve_sorted)))


def convolution_filter(
    y: Any,
    lam: Any,
    taps: Any,
    *,
    weights: Any = None,
    nan_policy: str = "raise",
    axis: int = 0,
    method: str = "auto",
    max_iter: int = 10_000,
    tol: float = 1e-8,
    eps: float | None = None,
    history: bool = False,
    max_facets: int | None = None,
) -> Solution:
    """Penalty Σ lam_i·|np.convolve(x, taps, "valid")_i|, by the methods of `trend_filter`.

    >>> convolution_filter([0, 5, 4, 5], 1, [1, 0, -1]).x  # x_{i+2} − x_i
    array([1., 5., 3., 5.])
    """
    points, taps = read_points(y, weights, nan_policy, axis), checks.floats("taps", taps)
    if taps.ndim != 1 or not np.isfinite(taps).all() or not taps.any():
        raise ValueError(f"taps is {taps}; give a 1-D list of finite numbers, not all 0")
    options = _Options(method, read_limits(max_iter, tol, history, eps), max_facets)
    lam = checks.each_term("lam", lam, max(points.n - taps.size + 1, 0))
    first, last = np.flatnonzero(taps[::-1])[[0, -1]]  # zero taps at the ends leave points free
    row, k = taps[::-1][first : last + 1], int(last - first)
    inner = slice(first, first + k + lam.size if lam.size else first)
    is_difference = k > 0 and np.allclose(row / row[-1], difference_rows(k)[0], 1e-15, 0)
    unit = row[-1] if is_difference else normalise(row, shift=False)[2]

    def solve_one(y: Array, w: Array) -> Solution:
        rows, t = (row / unit)[None], np.arange(y[inner].size, dtype=float)
        fit = options.solve(y[inner], w[inner], lam, rows, t if is_difference else None, unit)
        x = y.copy()
        x[inner] = fit.x
        return replace(fit, x=x)

    return options.warn(solve_each(points, solve_one))


def lam_max(
    y: Any,
    *,
    order: int = 1,
    t: Any = None,
    weights: Any = None,
    nan_policy: str = "raise",
    axis: int = 0,
) -> Any:
    """The least lam at which `trend_filter` has no knots: a float, or one for each series.

    It is the largest |α| of the polynomial fit, summed from residuals; DDᵀ is never formed.

    >>> round(lam_max([0, 0, 3, 3]), 12)
    3.0
    """
    points, order = read_points(y, weights, nan_policy, axis), checks.whole("order", order, 1)
    distinct, pooled = _pooling(t, points.n)

    def fit(y: Array, w: Array) -> Solution:
        alpha, (z, _, scale) = np.zeros(1), normalise(y)
        if np.count_nonzero(w) > order:
            rows, positions, unit = _differences(order, distinct, y.size)
            problem = Problem(z, w / w.max(), np.zeros(y.size - order), rows, positions)
            alpha = unpenalised(problem).alpha * (scale * w.max() / unit)
        return Solution(y, partial(Certificate, alpha, 0.0, 0.0, None))

    largest = [np.abs(pooled(fit)(*points.row(s)).dual).max() for s in range(len(points.y))]
    return np.array(largest) if points.many else float(largest[0])


class _Options:
    def __init__(self, method: str, limits: Limits, max_facets: int | None) -> None:
        checks.choice("method", method, ("auto", "lattice", "irls"))
        self.method, self.limits = method, limits
        self.max_facets = None if max_facets is None else checks.whole("max_facets", max_facets, 1)
        self.start: Solution | None = None

    def solve(
        self, y: Array, w: Array, lam: Array, rows: Array, t: Array | None, unit: float
    ) -> Solution:
        """Solve with D = unit·rows."""
        if not (lam.any() and w.any()):
            x = y * (not lam.any())
            delta = Problem(x, w, lam, rows, t).apply(x) if lam.size else lam
            proof = partial(Certificate, np.zeros(lam.size), 0.0, 0.0, np.flatnonzero(delta))
            return Solution(x, proof, self.method, iterations=0, facets=self._no_facets())
        z, offset, scale = normalise(y, shift=t is not None or rows.sum() == 0)
        force = scale * w.max() / unit
        problem = Problem(z, w / w.max(), in_units(lam, abs(force)), rows, t)
        if self.method != "irls" and t is not None and not (w[0] and w[-1]):
            # Past the last weighted point the polynomial just goes on; a knot would be unpinned.
            first, last = np.flatnonzero(w)[[0, -1]]
            problem.lam[:first] = problem.lam[max(last + 1 - problem.k, 0) :] = np.inf
        if self.method == "irls":
            eps = self.limits.eps
            fit = irls(problem, self.limits, 1e-10 if eps is None else eps / abs(scale * unit))
        elif self.method == "lattice" and problem.k > 0:
            fit = lattice(problem, self.max_facets)
        else:  # one tap leaves the lattice nothing to follow
            start = guess(problem) if self.start is None else resume(problem, self.start)
            fit = replace(solve(problem, start), method=self.method, facets=self._no_facets())
        return rescaled(fit, offset, scale, w.max(), force)

    def _no_facets(self) -> Array | None:
        return np.ones(1, int) if self.method == "lattice" else None

    def warn(self, solution: Solution) -> Solution:
        if self.method == "irls":
            return self.limits.warn(solution)
        return warn_if_short(
            solution, "float64 is at its limit: lower lam or the order, or split y"
        )


def _differences(order: int, distinct: Array, n: int) -> tuple[Array, Array, float]:
    """Rows and positions in a time unit near the mean spacing, and the factor that this hides."""
    if distinct.size <= order:
        return difference_rows(order), np.arange(n, dtype=float), 1.0
    spacing = 2.0 ** round(np.log2(np.ptp(distinct) / (n - 1)))
    t = (distinct - distinct[0]) / spacing
    return difference_rows(order, t), t, spacing ** (1 - order)


def _pooling(t: Any, n: int) -> tuple[Array, Callable[[Solve], Solve]]:
    """The sorted distinct positions, and a wrapper that lets a solver see only those."""
    if t is None:
        return np.zeros(0), lambda solve: solve
    distinct, group = np.unique(checks.positions(t, n), return_inverse=True)

    def solve_pooled(solve: Solve, y: Array, w: Array) -> Solution:
        mass, mean = np.bincount(group, w), np.empty(distinct.size)
        mean[group] = y
        mean += np.bincount(group, w * (y - mean[group])) / np.where(mass > 0, mass, 1)
        fill_gaps(mean, mass, distinct)
        fit = solve(mean, mass)

        def certify() -> Certificate:
            proof = fit._certify()
            return proof._replace(objective=proof.objective + float(w @ (y - mean[group]) ** 2 / 2))

        return replace(fit, x=fit.x[group], _certify=certify)

    return distinct, lambda solve: partial(solve_pooled, solve)
