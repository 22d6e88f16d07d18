"""From the argument `loss` and a solver for weighted squares, the solver for that loss."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np

from .._core.batch import Solver, one_by_one
from .._core.data import Data
from .._core.jit import Array
from .._first_order.steps import Steps, is_zero
from ..plq import Curve
from .bregman import BREGMAN, read_bregman, solve_bregman
from .likelihoods import LIKELIHOODS, check_domain, solve_by_means, solve_likelihood
from .quantile import solve_medians, solve_quantile
from .robust import read_robust, solve_huber

Link = tuple[Callable[[Array], Array], Callable[[Array], Array]]
BregmanLoss = Literal["squared", "kl", "binary_entropy", "itakura_saito"] | Link
Loss = BregmanLoss | Literal["poisson", "logistic"] | Curve


def with_loss(loss: Any, solver: Solver, penalty: Solver, data: Data, name: str) -> Solver:
    """`solver` is `penalty` itself, or the same on pooled ties."""
    first_order = isinstance(penalty, Steps)
    zoned = isinstance(penalty, Steps) and penalty.zoned
    if isinstance(loss, Curve):
        robust = read_robust(loss)
        if robust.curvature < np.inf:
            return partial(one_by_one, partial(solve_huber, robust, solver))
        if isinstance(solver, Steps) and not zoned and is_zero(solver.sparsity):
            return partial(solve_medians, robust, solver)
        return partial(one_by_one, partial(solve_quantile, robust, solver))

    y = data.layout.from_rows(data.unsorted(data.y).view())
    starts = None if data.timeline is None else data.timeline.starts
    if isinstance(loss, str) and loss in LIKELIHOODS:
        if zoned:
            raise ValueError(
                f"loss={loss!r} is not supported with the free zones or bounds of {name}; "
                "use loss='kl' or 'binary_entropy'"
            )
        check_domain(loss, y)
        if isinstance(penalty, Steps):
            return partial(solve_by_means, LIKELIHOODS[loss], penalty, starts)
        return partial(one_by_one, partial(solve_likelihood, LIKELIHOODS[loss], solver))

    is_link = isinstance(loss, (tuple, list)) and len(loss) == 2 and all(map(callable, loss))
    if not is_link and not (isinstance(loss, str) and loss in BREGMAN):
        names = ", ".join(map(repr, ["squared", *LIKELIHOODS, *BREGMAN]))
        raise ValueError(
            f"loss is {loss!r}; use one of {names}, a curve such as plq.huber(1.0), or a pair "
            "(link, inverse)"
        )
    if not first_order:
        raise ValueError(
            f"loss={loss!r} is not supported by {name} past order 1; use 'poisson' or 'logistic'"
        )
    return partial(solve_bregman, read_bregman(loss, y), penalty, starts)  # type: ignore[arg-type]


def deviance(loss: Any, x: Array, y: Array) -> Array:
    """How badly x predicts each y: 0 if exactly, and (x − y)² for the squared loss."""
    if isinstance(loss, Curve):
        return read_robust(loss).value(x - y)
    if isinstance(loss, str) and loss == "squared":
        return (x - y) ** 2
    if isinstance(loss, str) and loss in LIKELIHOODS:
        return LIKELIHOODS[loss].deviance(x, y)
    return 2 * read_bregman(loss, y).divergence(x, y)


def working_residual(loss: Any, x: Array, y: Array, df: int) -> Array:
    """The loss's slope over the root of its curvature. It is to `deviance` as x − y to squares."""
    if isinstance(loss, Curve):
        return read_robust(loss).working_residual(x - y, df)
    if loss == "squared":
        return x - y
    return (x - y) / np.sqrt(np.maximum(LIKELIHOODS[loss].variance(x), 1e-300))
