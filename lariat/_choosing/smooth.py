"""`smooth`: a trend filter whose order and λ come from the data, for each series on its own."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.data import Data, read_data
from .._core.doc import Axis, NanPolicy, Shape, documented
from .._core.penalty import Penalty
from .._core.threads import each_series
from .._core.warn import warn
from .._losses.read import TrendLoss
from .._problem.penalties import plain_trend, read_order, read_shape
from .._problem.problem import Problem, prepare
from .._results.solution import solve
from .mallows import WANDERS, Choice, choose
from .searches import Match
from .spacing import warn_if_uneven
from .trials import Descent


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

    def _facts(self) -> dict[str, Any]:
        correlation = self.correlation if np.any(self.correlation) else None
        return self.solution._facts(noise=self.noise, correlation=correlation)


@documented
def smooth(
    y: ArrayLike,
    *,
    order: int | None = None,
    t: ArrayLike | None = None,
    noise: float | Literal["independent", "correlated"] | None = None,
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
    noise : float or {"independent", "correlated"}, optional
        The standard deviation of independent noise, or only its kind. By default the data decide,
        with a warning where a rough signal and wandering noise would both explain them.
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
    Not in the paper. Mallows' Cp, with the noise's long-run variance from a pilot fit. It takes
    about 20 warm-started fits at each order. Each series gets its own order and lam.

    Examples
    --------
    >>> y = np.repeat([0, 5], 50) + np.random.default_rng(0).normal(size=100)
    >>> smooth(y).order
    1
    """
    data = read_data(y, weights, nan_policy, axis, t)
    if isinstance(noise, str):
        checks.choice("noise", noise, ("independent", "correlated"))
    elif noise is not None:
        noise = checks.number("noise", noise)
    orders = [read_order(order)] if order is not None else [1, 2, 3, 4] if shape is None else [2]
    families = {k: plain_trend(k, data.grid, read_shape(shape)) for k in orders}
    problem = prepare("smooth", data, families[orders[0]], loss, order=orders[0], shape=shape)
    warn_if_uneven(data)
    one = partial(_choose, problem, families, noise)
    choices = each_series(one, len(data.y), 20 * data.y.size)
    _announce(data, choices)

    family = partial(_each_own, [families[choice.trial.order] for choice in choices])
    solution = solve(problem._replace(family=family), np.array([c.trial.lam for c in choices]))
    fields = zip(*map(_fields, choices), strict=True)
    lam, *rest = fields if data.layout.many else _fields(choices[0])
    return Smoothed(lam, solution, *rest)


def _each_own(families: list[Any], lams: Any) -> list[Penalty]:
    return [family(lam) for family, lam in zip(families, lams[:, None], strict=True)]


def _choose(whole: Problem, families: dict[int, Any], noise: Any, s: int) -> Choice:
    """Squares could overflow, so under the squared loss the search runs on y/scale."""
    problem, scale = whole.only(s), 1.0
    data = problem.data
    if problem.loss.scale_free:
        scale = float(data.high[0] - data.low[0]) or 1.0
        problem = problem.on(data.holding((data.y - data.low) / scale))
        noise = noise / scale if isinstance(noise, float) else noise
    usable = [k for k in families if 2 * k <= np.count_nonzero(data.weights)] or [min(families)]
    descents = [Descent(problem._replace(family=families[k]), k) for k in usable]
    trial, found, curve = choose(descents, noise)
    return Choice(
        trial._replace(lam=trial.lam * scale),
        found._replace(size=found.size * scale),
        [(lam * scale, error * scale * scale) for lam, error in curve],
    )


def _fields(choice: Choice) -> tuple[Any, ...]:
    trial, noise, curve = choice
    return float(trial.lam), trial.order, noise.size, noise.correlation, *np.transpose(curve)


def _announce(data: Data, choices: list[Choice]) -> None:
    doubtful = [choice.noise for choice in choices if choice.noise.doubtful]
    if doubtful:
        subject = f"{len(doubtful)} of the {len(choices)} series" if data.layout.many else "y"
        as_noise = doubtful[0].most_knots < np.inf or doubtful[0].correlation > WANDERS
        taken = "noise about a slow trend" if as_noise else "signal"
        warn(
            f"{subject} wanders, and the data cannot tell a rough signal from correlated noise; "
            f"it was taken as {taken}. Set noise='correlated' for the trend, or "
            "noise='independent' to follow each move"
        )
