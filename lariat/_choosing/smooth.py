"""`smooth`: a trend filter whose order and λ come from the data, for each series on its own."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.data import read_data
from .._core.doc import Axis, NanPolicy, Shape, documented
from .._core.jit import Array
from .._core.penalty import Penalty
from .._losses.read import TrendLoss
from .._problem.penalties import Forbidden, plain_trend, read_order, read_shape
from .._problem.problem import Family, Problem, prepare
from .._results.plot import draw_band
from .._results.solution import solve
from .advice import advise, warn_if_runaway
from .band import Chosen, band
from .filling import Filling, find_filling
from .mallows import Choice, choose
from .readings import read
from .searches import Match
from .sizes import sharp_size
from .spacing import warn_if_uneven


@dataclass(frozen=True, eq=False, repr=False)
class Smoothed(Match):
    """What `smooth` chose. For many series each field but `solution` is a tuple, one for each."""

    lam: Any
    order: Any
    noise: Any
    """The standard deviation of the noise at a point of weight 1."""
    correlation: Any
    """Of the noise at neighbouring points, or 0 if it was taken as independent."""
    lams: Any
    """The values tried at the chosen order, from the smoothest fit to the roughest."""
    errors: Any
    """The estimated error of predicting new data at each: squared, a deviance, or the loss."""
    weights: Any = None
    """Those of the fit, laid out like `x` even for many series, or None."""
    _forbidden: Forbidden = frozenset()

    def band(self, level: float = 0.95, derivative: int = 0) -> tuple[Any, Any]:
        """A pointwise band for the true curve, or for its derivative.

        Parameters
        ----------
        level : float
            The share of the curve that it should cover. Coverage is lowest at sharp features.
        derivative : int
            As in `predict`. A fit of too low an order has none, so a higher one is fitted.

        Returns
        -------
        low, high
            Laid out like `x`. The same call gives the same band.
        """
        layout, unsorted = self._pieces.data.layout, self._pieces.data.unsorted
        low, high = self._band(level, derivative)
        return layout.labelled(unsorted(low)), layout.labelled(unsorted(high))

    def plot(self, ax: Any = None, level: float | None = None) -> Any:
        """Draw the data, the fit and its knots, and the band if given a level. Return the axes."""
        ax = super().plot(ax)
        if level is not None:
            draw_band(self._pieces, ax, self._band(level, 0), level)
        return ax

    def _band(self, level: float, derivative: int) -> Array:
        problem = self.solution._origin.problem
        own = np.broadcast_arrays(
            *np.atleast_1d(self.order, self.lam, self.noise, self.correlation)
        )
        return band(problem, self._forbidden, [*map(Chosen, *own)], level, derivative)

    def _facts(self) -> dict[str, Any]:
        correlation = self.correlation if np.any(self.correlation) else None
        return self.solution._facts(noise=self.noise, correlation=correlation)


@documented
def smooth(
    y: ArrayLike,
    *,
    order: int | None = None,
    t: ArrayLike | None = None,
    noise: float | Literal["independent", "correlated", "varying"] | None = None,
    weights: ArrayLike | None = None,
    loss: TrendLoss = "squared",
    shape: Shape | None = None,
    nan_policy: NanPolicy = "omit",
    axis: Axis = 0,
) -> Smoothed:
    """A good fit without choosing λ.

    Minimises the objective of `trend_filter`, at the order and lam whose estimated error is least.

    Parameters
    ----------
    {y}
    order : int, optional
        As in `trend_filter`. By default the best of 1 to 4.
    {t}
    noise : float or {"independent", "correlated", "varying"}, optional
        The standard deviation of independent noise, or only its kind. "varying" finds how its size
        changes along the series, and weights the points by that. By default the data decide.
    {weights}
    {trend_loss}
    shape : str or pair of str, optional
        As in `trend_filter`.
    {nan_policy}
    {axis}

    Returns
    -------
    Smoothed
        `x`, its `solution`, and the `lam`, `order`, `noise` and `correlation` behind them.

    Notes
    -----
    Not in the paper. The fit that describes y most briefly shows what the noise is like, and that
    prices Mallows' Cp. It takes about 15 warm-started fits at each order. Each series gets its own
    order and lam. Where the data call for another option, one warning names it.

    Examples
    --------
    >>> y = np.repeat([0, 5], 50) + np.random.default_rng(0).normal(size=100)
    >>> smooth(y).order
    1
    """
    data = read_data(y, weights, nan_policy, axis, t)
    if isinstance(noise, str):
        checks.choice("noise", noise, ("independent", "correlated", "varying"))
    elif noise is not None:
        noise = checks.number("noise", noise)
    orders = [read_order(order)] if order is not None else [1, 2, 3, 4] if shape is None else [2]
    families = {k: plain_trend(k, data.grid, read_shape(shape)) for k in orders}
    filling = find_filling(data) if noise in (None, "correlated", "varying") else Filling()
    taken = filling.readings(data)
    problem = prepare("smooth", taken, families[orders[0]], loss, order=orders[0], shape=shape)
    warn_if_uneven(data)
    if noise == "varying":
        data = data._replace(w=data.w * _precision(problem))
        problem = problem.on(filling.readings(data))
    choice = choose(problem, families, None if noise == "varying" else noise)
    weighted = weights is not None or noise == "varying" or filling.source is not None
    best = settle(problem.on(filling.shared(data)), families, choice, weighted)
    if not warn_if_runaway(data, best._pieces.x, choice.order):
        advise(problem, choice, noise)
    return replace(best, _forbidden=read_shape(shape))


def settle(
    problem: Problem, families: dict[int, Family], choice: Choice, weighted: bool
) -> Smoothed:
    """The proven fit at this choice."""
    data, family = problem.data, partial(_each_own, [families[k] for k in choice.order])
    solution = solve(problem._replace(family=family), choice.lam, choice.start)
    fields = _fields(choice) if data.layout.many else [field[0] for field in _fields(choice)]
    lam, order, size, correlation, lams, errors = fields
    used = data.layout.labelled(data.unsorted(data.weights.copy())) if weighted else None
    return Smoothed(lam, solution, order, size, correlation, lams, errors, used)


def _each_own(families: list[Any], lams: Any) -> list[Penalty]:
    return [family(lam) for family, lam in zip(families, lams[:, None], strict=True)]


def _precision(problem: Problem) -> Array:
    """One over the noise's variance at each point, with a mean of 1."""
    readings = read(problem.loss.steadied(problem.data))
    sizes = np.array([sharp_size(readings, s) for s in range(len(problem.data.y))])
    return problem.data.ties.spread(sizes**-2 / np.mean(sizes**-2, axis=1, keepdims=True))


def _fields(choice: Choice) -> list[tuple[Any, ...]]:
    numbers = choice.lam, choice.order, choice.size, choice.correlation
    return [*(tuple(field.tolist()) for field in numbers), *zip(*choice.curves, strict=True)]
