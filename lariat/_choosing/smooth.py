"""`smooth`: a trend filter whose order and λ come from the data, for each series on its own."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.data import Data, read_data
from .._core.doc import Axis, NanPolicy, documented
from .._core.jit import Array
from .._core.solution import Proof, Solution
from .._core.threads import each_series
from .._core.warn import ConvergenceWarning, warn
from .._losses.likelihoods import LIKELIHOODS, check_domain
from .._public.trends import Shape, trend_filter
from ..plq import Curve
from .mallows import WANDERS, Choice, choose
from .searches import Match
from .trials import Descent


@dataclass(frozen=True, eq=False)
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


@documented
def smooth(
    y: ArrayLike,
    *,
    order: int | None = None,
    t: ArrayLike | None = None,
    noise: float | Literal["independent", "correlated"] | None = None,
    weights: ArrayLike | None = None,
    loss: Literal["squared", "poisson", "logistic"] | Curve = "squared",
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
    loss : {"squared", "poisson", "logistic"} or plq.Curve
        As in `trend_filter`.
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
    if not isinstance(loss, Curve):
        checks.choice("loss", loss, ("squared", *LIKELIHOODS))
        if loss != "squared":
            check_domain(loss, data.layout.from_rows(data.unsorted(data.y).view()))
    if order is not None:
        orders = [checks.whole("order", order, 1)]
    else:
        orders = [1, 2, 3, 4] if shape is None else [2]

    options = {"t": None if data.timeline is None else _sorted_times(data), "loss": loss}
    one = partial(_choose, data, orders, noise, options | {"shape": shape})
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # only trials
        choices = each_series(one, len(data.y), 20 * data.y.size)
    _announce(data, choices)

    def solve(s: int) -> Solution:
        lam, order = choices[s].trial.lam, choices[s].trial.order
        w = _weights(data, s)
        return trend_filter(data.y[s], lam, order=order, weights=w, shape=shape, **options)  # type: ignore[arg-type]

    solution = _join(data, each_series(solve, len(data.y), 5 * data.y.size))
    fields = zip(*map(_fields, choices), strict=True)
    lam, *rest = fields if data.layout.many else _fields(choices[0])
    return Smoothed(lam, solution, *rest)


def _weights(data: Data, s: int) -> Array:
    return checks.spread(data.w[s % len(data.w)], data.y.shape[1])


def _sorted_times(data: Data) -> Any:
    assert data.timeline is not None
    labels, starts = data.timeline.labels, data.timeline.starts
    return labels if starts is None else labels.repeat(np.diff(starts, append=data.y.shape[1]))


def _choose(data: Data, orders: list[int], noise: Any, options: dict[str, Any], s: int) -> Choice:
    """Squares could overflow, so under the squared loss the search runs on y/scale."""
    y, w, scale = data.y[s], _weights(data, s), 1.0
    if options["loss"] == "squared":
        scale = float(data.high[s] - data.low[s]) or 1.0
        y = (y - data.low[s]) / scale
        noise = noise / scale if isinstance(noise, float) else noise
    solve = partial(trend_filter, y, weights=None if (w == 1).all() else w, **options)
    usable = [k for k in orders if 2 * k <= np.count_nonzero(w)] or orders[:1]
    trial, found, curve = choose([Descent(solve, k, y, w, options["loss"]) for k in usable], noise)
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


def _join(data: Data, fits: list[Solution]) -> Solution:
    """One Solution in the form of y. `dual` is padded with 0 to the length of the longest."""
    parts = [fit._pieces for fit in fits]
    x = np.concatenate([part.x for part in parts])
    theta = None if parts[0].theta is None else np.concatenate([part.theta for part in parts])
    for values in (x, theta) if data.empty is not None else ():
        if values is not None:
            values[data.empty] = np.nan

    def prove() -> Proof:
        if not data.layout.many:
            return fits[0]._certificate
        longest = max(fit.dual.size for fit in fits)
        dual = np.array([np.pad(fit.dual, (0, longest - fit.dual.size)) for fit in fits])
        return Proof(
            data.layout.from_rows(dual),
            sum(fit.objective for fit in fits),
            sum(fit.gap or 0.0 for fit in fits),
            tuple(fit.knots for fit in fits),
            tuple(fit.df for fit in fits),
        )

    orders = tuple(part.order(0) for part in parts)
    return Solution(
        data.layout.labelled(data.unsorted(x)),
        prove,
        converged=all(fit.converged for fit in fits),
        iterations=max(fit.iterations for fit in fits),
        _pieces=parts[0]._replace(data=data, x=x, theta=theta, orders=orders),
        _kinks=None if data.layout.many else fits[0]._kinks,
    )
