"""`trailing`: at each point, the last value of the fit to the points so far.

At first order that is the root of the recursion's forward curve, and under a quadratic penalty it
is Kalman's filter. Otherwise the prefixes are fitted, a block of them as one stack, on a window
that reaches back past the influence of the new points.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.batch import Batch, Fit
from .._core.jit import EPS, Array
from .._core.penalty import Form
from .._core.timeline import Grid
from .._core.verdict import judge
from .._high_order.whittaker import filter_forward
from .._losses.read import read_loss
from .._problem import penalties
from .._problem.problem import Problem
from .._results.solution import UNSOLVED
from .path import Solver, is_ours

SOLVERS = "fused_lasso", "isotonic", "asymmetric", "barrier", "trend_filter", "quadratic"
BLOCK = 32  # prefixes in one stack
WILD = 1e20  # the spread of weights from which one pass, which nothing checks, could underflow


def trailing(solver: Solver, y: ArrayLike, lam: Any = None, **options: Any) -> Any:
    """The fit without hindsight, for a backtest or a monitor.

    Parameters
    ----------
    solver : callable
        `fused_lasso`, `isotonic`, `asymmetric`, `barrier`, `trend_filter` or `quadratic`.
    y : array_like
        The data, as that solver takes them.
    lam : float or array_like
        The solver's second argument. Leave it out for `isotonic`.
    **options
        The solver's other arguments.

    Returns
    -------
    array, laid out like y
        Entry i is the last value of `solver(y[:i + 1], lam, **options).x`, with the points in the
        order of `t`. It is NaN until a point has weight.

    Examples
    --------
    >>> from lariat import fused_lasso
    >>> trailing(fused_lasso, [0, 0, 6, 6], 1)
    array([0. , 0. , 5. , 5.5])
    """
    _refuse(solver, getattr(solver, "keywords", {}) | options)
    arguments = [y] if lam is None else [y, lam]
    posed: Any = solver(*arguments, **options | {"method": UNSOLVED})
    problem, lam = posed
    data = problem.data
    if problem.family.func is penalties.quadratic:
        problem = problem._replace(family=partial(penalties.whittaker, 1, data.grid))
    x = _in_one_pass(problem, lam)
    if x is None:
        x = np.array([_on_windows(problem.only(s), lam) for s in range(len(data.y))])
    if np.count_nonzero(data.w) < data.w.size or data.empty is not None:
        x[data.weights.cumsum(axis=1) == 0] = np.nan
    return data.layout.labelled(data.unsorted(x))


def _refuse(solver: Solver, options: dict[str, Any]) -> None:
    name = getattr(getattr(solver, "func", solver), "__name__", repr(solver))
    if name not in SOLVERS:
        raise ValueError(f"trailing does not support {name}; use one of {', '.join(SOLVERS)}")
    if not is_ours(solver, name):
        raise ValueError(f"solver is {solver!r}, which trailing cannot see into; pass Lariat's own")
    if options.get("Q") is not None or options.get("method", "auto") != "auto":
        raise ValueError("trailing does not support Q or method; leave them out")
    if getattr(read_loss(options.get("loss", "squared")), "stretch", 1) is None:
        raise ValueError(
            "loss='huber' takes its threshold from all of y, which is hindsight; "
            "give one, as in loss=lariat.plq.huber(1.5)"
        )


def _in_one_pass(problem: Problem, lam: Any) -> Array | None:
    data, (penalty,), family = problem.data, problem.penalties(lam), problem.loss.family
    sees_signs = family == "likelihood" and penalty.steps is not None and penalty.blind
    if not (family == "squared" or sees_signs) or not data.ties.absent:
        return None
    if penalty.steps is None and problem.name != "quadratic":
        return None
    if data.w.size > 1 and np.any((data.w > 0) & (data.w < data.w.max(axis=1)[:, None] / WILD)):
        return None
    finest = EPS / 4 * np.maximum(data.low, -data.high)  # that float64 can show beside an offset
    batch = Batch(data.y, data.w, data.low, data.high, np.maximum(problem.tolerance, finest))
    if penalty.steps is None:
        return filter_forward(penalty.form.width, lam, data.grid, batch)
    return problem.loss.inside(penalty.steps.roots(batch))


def _on_windows(problem: Problem, lam: Any) -> Array:
    """For one series. `known` is the fit to the last prefix so far, and `knots` are its knots.

    A window's fit is the prefix's own if it agrees with `known` across enough knots, since the two
    can then be joined there. If it does not, the window is doubled.
    """
    data, (penalty,) = problem.data, problem.penalties(lam)
    form = penalty.form
    size = BLOCK if penalty.blind else 1  # sparsity pulls a weightless point too
    n, agreed = data.y.shape[1], 2 * form.width + 1
    x, known, knots, depth = np.empty(n), np.empty(n), np.arange(0), 4 * form.width
    begin = int(np.argmax(data.weights[0] > 0))
    for block in range(begin, n, size):
        ends, depth = np.arange(block, min(block + size, n)), max(depth - 1, 2)
        last, recent = ends[-1], knots
        while ends.size:
            whole = recent.size <= 2 * depth + agreed
            start = 0 if whole else int(recent[-2 * depth - agreed])
            middle = slice(0, 0) if whole else slice(recent[-depth - agreed], recent[-depth] + 1)
            window, fit = _prefixes(problem, lam, start, ends)
            apart = np.abs(fit.x[:, middle.start - start : middle.stop - start] - known[middle])
            seen = data.weights[0, middle] > 0
            joins = apart.max(axis=1, where=seen, initial=0) <= window.tolerance
            x[ends[joins]] = fit.x[joins, ends[joins] - start]
            if ends[-1] == last and joins[-1]:
                newest = middle.start, start, fit.x[-1], _knots(window, form, fit) + start
            for row in np.flatnonzero(joins & ~(fit.error <= window.tolerance))[:1]:
                judge(data, fit._replace(error=fit.error[[row]]), window.tolerance[[row]], "auto")
            ends, depth = ends[~joins], depth if joins.all() else 2 * depth
        join, start, fitted, found = newest
        known[join : last + 1] = fitted[join - start :]
        knots = np.append(knots[knots < join], found[found >= join])
    return x


def _prefixes(problem: Problem, lam: Any, start: int, ends: Array) -> tuple[Problem, Fit]:
    """The fits to the points from `start` to each of these ends, as a stack."""
    window, lam = _window(problem, lam, start, ends[-1] + 1)
    data, later = window.data, np.arange(start, ends[-1] + 1) > ends[:, None]
    w = np.where(later, 0.0, data.weights)
    latest = np.maximum.accumulate(np.arange(w.shape[1]) * (w > 0), axis=1)
    y = data.y[0, np.maximum(latest, np.argmax(w[0] > 0))]  # a gap must not show a later value
    window = window.on(data.holding(y)._replace(w=w))
    kinks = window.only(0).solve(lam).kinks
    return window, window.solve(lam, None if kinks is None else kinks.repeat(ends.size, axis=0))


@np.errstate(over="ignore", under="ignore")  # the certificate's costs are not needed
def _knots(window: Problem, form: Form, fit: Fit) -> Array:
    """Of the last prefix, as the points at which they start."""
    points = window.data.ties.first(np.arange(fit.x.shape[1]))
    return points[fit.certify(len(fit.x) - 1).knots] if form.sparse else points


def _window(problem: Problem, lam: Any, start: int, stop: int) -> tuple[Problem, Any]:
    """The problem of these points alone, and its λ."""
    data, part = problem.data, problem.data.between(start, stop)
    first = start if data.ties.places is None else data.ties.places[start]

    def cut(value: Any) -> Any:
        """A family's arrays have an entry for each point, or for each term."""
        if isinstance(value, Grid):
            return part.grid
        if isinstance(value, np.ndarray) and value.size > 1:
            return value[first : first + max(part.n - (data.n - value.size), 1)]
        return value

    family: Any = problem.family
    family = partial(family.func, *map(cut, family.args))
    return problem._replace(data=part, family=family), cut(lam)
