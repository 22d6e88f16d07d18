"""An error band: how far the fit lands from a known truth, on noisy copies of that truth.

The truth is a fit at a smaller λ, so it has features that the real fit smooths over, and the band
counts that bias with the variance. The copies are solved as one stack.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._core import checks
from .._core.batch import Fit
from .._core.data import Data
from .._core.jit import Array
from .._core.penalty import Form
from .._core.timeline import Grid, Places
from .._problem.penalties import Forbidden, plain_trend
from .._problem.problem import Problem
from .._results.pieces import Pieces
from .mallows import choose
from .price import WANDERS
from .readings import read, windows
from .sizes import VARIES, local_size

COPIES = 100
ROUGHER = 4.0  # the truth's λ is this many times smaller


class Chosen(NamedTuple):
    order: int
    lam: float
    size: float  # of the noise
    correlation: float


def band(
    problem: Problem, forbidden: Forbidden, chosen: list[Chosen], level: float, derivative: int
) -> Array:
    """The low and the high rows."""
    if not 0 < checks.number("level", level) < 1:
        raise ValueError(f"level is {level}; give a share between 0 and 1, such as 0.95")
    derivative = checks.whole("derivative", derivative, 0)
    if derivative > (1 if forbidden else 3):
        raise ValueError(f"derivative is {derivative}; use at most 3, or 1 under a shape")
    edges, reach = [], NormalDist().inv_cdf((1 + level) / 2)
    for s, own in enumerate(chosen):
        fits, error = _error(problem.only(s), forbidden, own, derivative)
        both = np.array([fits.min(axis=0) - reach * error, fits.max(axis=0) + reach * error])
        edges.append(both if derivative else problem.loss.inside(both))
    rows = problem.data.ties.spread(np.stack(edges, axis=1))
    return np.where(problem.data.weights.any(axis=1, keepdims=True), rows, np.nan)


def _error(
    problem: Problem, forbidden: Forbidden, chosen: Chosen, derivative: int
) -> tuple[Array, Array]:
    """Rows of what one series' fit or its derivative may be, and the root mean square error."""
    data = problem.data
    if chosen.order <= derivative:
        orders = range(derivative + 1, 3 if forbidden else 5)
        found = choose(problem, {k: plain_trend(k, data.grid, forbidden) for k in orders}, None)
        chosen = Chosen(*(field[0] for field in found[:4]))
    order, lam = int(chosen.order), float(chosen.lam)
    problem = problem._replace(family=plain_trend(order, data.grid, forbidden))

    def shown(own: Problem, fit: Fit) -> Array:
        if not derivative:
            return data.ties.first(fit.x)
        knots = [fit.certify(s).knots for s in range(len(fit.x))]
        pieces = Pieces("smooth", own.data, [Form(order)], knots, fit.x, fit.theta, own.loss)
        where = Places(np.arange(data.n), np.zeros(data.n))
        return pieces.evaluate(where, data.grid.unit, derivative)[0]

    fit, truth = problem.solve(lam), problem.solve(lam / ROUGHER)
    df = fit.certify(0).df or 1
    size, correlation = _before_fitting(chosen, df / np.count_nonzero(data.weights))
    louder, noise = _louder(problem, fit.x), _noise(data.y.size, correlation)
    weighted = data._replace(w=data.w / data.ties.spread(louder))
    copies = problem.loss.imitate(weighted, truth.x[0], size, noise)
    stack = problem.on(data.holding(copies))
    misses = shown(stack, stack.solve(lam)) - shown(problem, truth)
    unit = np.abs(misses).max() or 1.0
    loud = problem.loss.variance(data.ties.first(truth.x)[0]).clip(1e-100) * louder
    squares = _shared(np.mean((misses / unit) ** 2, axis=0) / loud, int(data.n / df)) * loud
    x, error = shown(problem, fit)[0], unit * np.sqrt(squares)
    sides = _sides(data, x, order - derivative)
    if order == derivative + 1:  # a jump may lie anywhere, but a curve keeps to the nearer side
        return np.vstack([x, sides]), error
    return x[None], np.hypot(error, np.abs(sides - x).min(axis=0))


def _louder(problem: Problem, x: Array) -> Array:
    """The noise's variance at each position over its mean, if it changes in a way that neither the
    weights nor the loss foresee."""
    data = problem.data
    if problem.loss.family != "likelihood":
        residual = problem.loss.steadied(data.holding(data.y - x))
        size, evidence = local_size(read(residual), 0, np.zeros(data.n))
        if evidence > VARIES:
            return size**2 / np.mean(data.seen(data.ties.spread(size), 0) ** 2)
    return np.ones(data.n)


def _sides(data: Data, x: Array, order: int) -> Array:
    """Two rows of x, in whose gaps it goes on as it did over an equal stretch before, and after.

    Nothing says where in a gap a knot lies, and the copies would all put it in the same place.
    """
    rows, seen = np.tile(x, (2, 1)), np.flatnonzero(data.ties.total(data.weights[0]))
    if seen.size < 2:
        return rows
    gaps = np.setdiff1d(np.arange(seen[0], seen[-1]), seen)
    before, after = seen[seen.searchsorted(gaps) - 1], seen[seen.searchsorted(gaps)]
    back, ahead = np.minimum(after - before, [before, data.n - 1 - after]) // max(order - 1, 1)
    rows[0, gaps] = _continued(data.grid, x, gaps, before, -back, order)
    rows[1, gaps] = _continued(data.grid, x, gaps, after, ahead, order)
    return rows


def _continued(grid: Grid, x: Array, at: Array, edge: Array, stride: Array, order: int) -> Array:
    """Lagrange's polynomial through `order` points from each edge on. Without a stride it is x."""
    nodes, total = edge + stride * np.arange(order)[:, None], np.zeros(at.size)
    with np.errstate(all="ignore"):
        for j, own in enumerate(nodes):
            others = np.delete(nodes, j, axis=0)
            total += x[own] * np.prod(grid.between(others, at) / grid.between(others, own), axis=0)
    return np.where(np.isfinite(total), total, x[at])


def _shared(squares: Array, segment: int) -> Array:
    """No less than their geometric mean within a segment. The error has dips where the truth of the
    copies happens to suit the fit, and the real curve need not have them there."""
    logs = windows(np.log(squares + 1e-100))(segment) / windows(np.ones(squares.size))(segment)
    return np.maximum(squares, np.exp(logs))


def _before_fitting(chosen: Chosen, share: float) -> tuple[float, float]:
    """The noise's size and correlation. A fit with this share of the degrees of freedom has taken
    the slowest part of it, which in correlated noise is the loudest."""
    phi = chosen.correlation
    if not 0 < phi <= WANDERS:
        return chosen.size, phi
    taken = min(share * 2 * phi / (1 - phi), 0.3)
    return chosen.size / np.sqrt(1 - taken), phi + taken * (1 - phi)


def _noise(n: int, correlation: float) -> Array:
    """Rows of AR(1) noise with variance 1, always the same."""
    from scipy.signal import lfilter

    shocks = np.random.default_rng(0).normal(size=(COPIES, n))
    shocks[:, 1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], shocks)
