"""From the settings of `smooth` to a fit: which solver, and how its λ is chosen."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import lariat
from lariat import plq

from ..sources.planted import Array
from .smooth_schema import NO_LAM, Smooth

SOLVERS: dict[str, Callable[[Smooth], Any]] = {
    "trend_filter": lambda c: partial(lariat.trend_filter, order=order_of(c), shape=_shape(c)),
    "fused_lasso": lambda c: lariat.fused_lasso,
    "composite": lambda c: partial(_two_lams, lariat.composite, c.ratio),
    "asymmetric": lambda c: partial(_two_lams, lariat.asymmetric, c.ratio),
    "barrier": lambda c: lariat.barrier,
    "isotonic": lambda c: partial(lariat.isotonic, increasing=c.increasing),
    "modal": lambda c: partial(lariat.modal, peaks=c.peaks),
    "convolution_filter": lambda c: partial(lariat.convolution_filter, taps=c.taps),
    "follow": lambda c: partial(lariat.follow, loss=plq.quantile(c.quantile)),
    "quadratic": lambda c: lariat.quadratic,
    "group_fused_lasso": lambda c: partial(lariat.group_fused_lasso, norm=float(c.norm)),
}
SPACED = ("trend_filter", "changepoints", "decompose")  # the others take equal steps
POOL_TIES = (*SPACED, "fused_lasso", "composite", "barrier", "isotonic", "quadratic")
LONGEST_SEARCH = 300  # points, for `follow`, which runs in Python


class Problem(NamedTuple):
    cfg: Smooth
    y: Array
    t: Array | None
    index: Any = None  # the rows' own times, from which seasons take their calendar

    @property
    def options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"nan_policy": "omit"}
        if self.t is not None:
            options["t"] = self.t
        if self.cfg.loss != "squared":
            options["loss"] = _loss(self.cfg)
        return options


def order_of(cfg: Smooth) -> int:
    return 2 if cfg.order == "auto" else cfg.order


def positions(cfg: Smooth, time: Array) -> Array | None:
    """Time counts in median steps, so that lam means the same for daily and monthly data."""
    distinct, rank = np.unique(time, return_inverse=True)
    if cfg.solver in SPACED and cfg.spacing == "dates" and distinct.size > 1:
        return time / np.median(np.diff(distinct))
    return rank if distinct.size < time.size and cfg.solver in POOL_TIES else None


def _two_lams(solver: Any, ratio: float, y: Array, lam: float, **options: Any) -> lariat.Solution:
    return solver(y, ratio * lam if ratio else 0.0, lam, **options)


def _shape(cfg: Smooth) -> Any:
    return tuple(cfg.shape) if isinstance(cfg.shape, list) else cfg.shape


def _loss(cfg: Smooth) -> Any:
    if cfg.loss == "huber" and cfg.huber:
        return plq.huber(cfg.huber)
    return plq.quantile(cfg.quantile) if cfg.loss == "quantile" else cfg.loss


def _period(problem: Problem, default: str | None) -> Any:
    period = default if problem.cfg.period is None else problem.cfg.period
    return None if period == "none" else period


def without_hindsight(problem: Problem, match: lariat.Match) -> Array:
    """At the λ and the order of this fit."""
    cfg, options = problem.cfg, problem.options
    if cfg.solver == "asymmetric":
        rise = cfg.ratio * match.lam if cfg.ratio else 0.0
        return lariat.trailing(lariat.asymmetric, problem.y, rise, lam_down=match.lam, **options)
    if isinstance(match, lariat.Smoothed):
        options |= {"order": match.order, "weights": match.weights}
    lam = None if cfg.solver in NO_LAM else match.lam
    return lariat.trailing(SOLVERS[cfg.solver](cfg), problem.y, lam, **options)


def choose(problem: Problem) -> tuple[lariat.Match, str]:
    """The fit, and what chose its λ."""
    cfg, options = problem.cfg, problem.options
    y: Any = problem.y
    order: Any = None if cfg.order == "auto" else cfg.order
    if cfg.solver == "decompose" or cfg.period is not None:
        y = pd.DataFrame(y, problem.index) if y.ndim > 1 else pd.Series(y, problem.index)
        options["t"] = "index" if cfg.spacing == "dates" else problem.t
    if cfg.solver == "changepoints":
        options |= {"joined": cfg.joined, "period": _period(problem, None)}
        changes: Any = lariat.changepoints(y, cfg.knots, order=order or 2, **options)
        return lariat.Match(np.nan, changes), ""
    if cfg.solver == "decompose":
        lam = None if isinstance(cfg.lam, str) else cfg.lam
        options |= {"multiplicative": cfg.multiplicative, "order": order, "lam": lam}
        parts: Any = lariat.decompose(y, _period(problem, "auto"), **options)
        return lariat.Match(parts.smoothed.lam, parts), "estimated error" if lam is None else "you"
    if cfg.automatic:
        found = lariat.smooth(y, order=order, noise=cfg.noise, shape=_shape(cfg), **options)
        return found, "estimated error"
    solver = SOLVERS[cfg.solver](cfg)
    if cfg.solver in NO_LAM:
        return lariat.Match(np.nan, solver(y, **options)), ""
    if not isinstance(cfg.lam, str):
        return lariat.Match(cfg.lam, solver(y, cfg.lam, **options)), "you"
    if cfg.solver == "follow" and len(y) > LONGEST_SEARCH:
        raise ValueError(f"follow is too slow to search past {LONGEST_SEARCH} points; give lam")
    if cfg.rms is not None:
        return lariat.match_residual(solver, y, cfg.rms, **options), "the residual"
    if cfg.knots is not None:
        return with_knots(problem, cfg.knots), "the number of knots"
    return lariat.cross_validate(solver, y, rule=cfg.rule or "1se", **options), "cross-validation"


def with_knots(problem: Problem, knots: int) -> lariat.Match:
    """Knots are counted as the table of segments counts them."""
    solver = SOLVERS[problem.cfg.solver](problem.cfg)

    def counted(y: Array, lam: float, **options: Any) -> Any:
        fit = solver(y, lam, **options)
        return SimpleNamespace(x=fit.x, knots=pieces(problem, fit)[0][1:])

    lam = lariat.match_knots(counted, problem.y, knots, **problem.options).lam
    return lariat.Match(lam, solver(problem.y, lam, **problem.options))


def pieces(problem: Problem, fit: Any) -> tuple[Array, Array, bool]:
    """The rows at which each segment starts and ends, and whether segments slope."""
    t = np.arange(len(problem.y)) if problem.t is None else problem.t
    try:
        table = fit.segments
    except ValueError:  # no few polynomials: list the stretches between the penalty's knots
        distinct, filtered = np.unique(t), problem.cfg.solver == "convolution_filter"
        order = max(len(problem.cfg.taps) - 1, 2) if filtered else 1
        knots = fit.knots[0] if isinstance(fit.knots, tuple) else fit.knots
        breaks = knots + (order + 1) // 2
        breaks = breaks[breaks < distinct.size - filtered]
        start, end = np.append(0, breaks), np.append(breaks - (order == 1), distinct.size - 1)
        return t.searchsorted(distinct[start]), t.searchsorted(distinct[end]), filtered
    if "series" in table:  # columns share their segments
        table = table[table.series == table.series.iloc[0]]
    if problem.cfg.solver == "decompose" or problem.cfg.period is not None:
        t = problem.index  # these were fitted on the rows' own times
    return t.searchsorted(table.start), t.searchsorted(table.end), "slope" in table
