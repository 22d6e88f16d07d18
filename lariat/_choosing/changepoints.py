"""`changepoints`: knots propose the cuts, dynamic programming picks them, a rule counts them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.data import Data, read_data
from .._core.doc import NanPolicy, documented
from .._core.jit import Array
from .._core.penalty import Form
from .._problem.penalties import plain_trend
from .._problem.problem import prepare
from .._results.pieces import Pieces
from .._results.result import Result
from .cuts import MASS, T, Y, best_cuts, lines, merged, point_moments, polish
from .noise import autoregression
from .spacing import warn_if_uneven

CANDIDATES = 1500  # places to cut. A series no longer than this is solved exactly.
MOST = 1024  # changes that the rule may find
STATIONARY = 0.85  # the correlation up to which a residual counts as noise
STRICT = 1.25  # times Schwarz's price
LONG = 50  # points for each change, from which the residual shows what the noise is like


@dataclass(frozen=True, eq=False, repr=False)
class ChangePoints(Result):
    """Where y changes, and its least-squares fit between those points."""

    points: Array
    """The position in y, from 0, of each new segment's first point, in time order."""
    x: Any
    """The fit, with the shape and labels of y."""
    _fit: Pieces

    @property
    def _pieces(self) -> Pieces:
        return self._fit

    def _facts(self) -> dict[str, Any]:
        shown = [str(point) for point in self.points[:8]] + ["..."] * (self.points.size > 8)
        at = ", ".join(shown) or None
        return {"order": self._fit.forms[0].order, "changes": self.points.size, "at": at}


@documented
def changepoints(
    y: ArrayLike,
    count: int | None = None,
    *,
    order: Literal[1, 2] = 2,
    t: ArrayLike | None = None,
    min_size: int = 2,
    nan_policy: NanPolicy = "omit",
) -> ChangePoints:
    """Where the level or the slope changes.

    Minimises Σ (x_i − y_i)² over fits that are a separate constant or line on each segment.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, d)
        The data. Columns change together, and each counts in units of its own noise.
    count : int, optional
        How many changes. By default the data decide, allowing for correlated noise.
    order : {1, 2}
        1 for changes of level, and 2 for changes of level or slope.
    t : array_like or "index", optional
        Positions in any order: numbers, or dates or durations, which count in days.
    min_size : int
        The fewest distinct positions with data in a segment.
    {nan_policy}

    Returns
    -------
    ChangePoints
        `points`, the unshrunk fit `x`, and its `segments`, `predict` and `plot`.

    Notes
    -----
    Not in the paper. Exact for a given count up to 1,500 points. Past that the knots of trend
    filters propose the cuts, and each cut then moves to its best point, in O(n) all told.

    Examples
    --------
    >>> changepoints([1, 1, 1, 5, 5, 5, 2, 2, 2], order=1).points
    array([3, 6])
    """
    if np.ndim(y) > 2:
        raise ValueError(f"y has shape {np.shape(y)}; give a 1-D or 2-D array")
    data = read_data(y, None, nan_policy, 0, t)
    checks.choice("order", order, (1, 2))
    min_size, sloped = checks.whole("min_size", min_size, 1), order == 2
    warn_if_uneven(data)
    points, seen, scale = _standardised(data)
    possible = max(len(points) // min_size - 1, 0)
    if count is None:
        cuts = _decide(points, possible, sloped, min_size)
    elif checks.whole("count", count, 0) > possible:
        raise ValueError(
            f"count is {count}, but {len(points)} points in segments of min_size={min_size} allow "
            f"at most {possible}; ask for fewer"
        )
    else:
        cuts = best_cuts(points, _starts(points, count, min_size), count, sloped, min_size)[-1]
    cuts = polish(points, cuts, sloped, min_size)

    centre, level, slope = lines(points, cuts, sloped)
    segment = seen[cuts].searchsorted(np.arange(data.n), "right")
    x = level[segment] + slope[segment] * (data.grid.high[:, None] - centre[segment])
    x = (x * scale + data.low).T
    if data.empty is not None:
        x[data.empty] = np.nan
    x, given = data.ties.spread(x), data.timeline and data.timeline.order
    first = data.ties.first(np.arange(x.shape[1]) if given is None else given)[seen[cuts]]
    pieces = Pieces("changepoints", data, [Form(order, apart=True)], [seen[cuts] - 1], x)
    return ChangePoints(first, data.layout.labelled(data.unsorted(x)), pieces)


def _standardised(data: Data) -> tuple[Array, Array, Array]:
    """The moments of each position with data, which those are, and each series' unit of noise."""
    w = np.broadcast_to(data.w, data.y.shape)
    span = np.where(data.high > data.low, data.high - data.low, 1.0)
    y = (data.y - data.low[:, None]) / span[:, None]
    noise = np.abs(np.diff(y, append=y[:, -1:])).sum(axis=1) / w.sum(axis=1)
    noise[noise == 0] = 1.0
    starts, t = data.ties.first(np.arange(y.shape[1])), data.ties.spread(data.grid.high)
    points = merged(point_moments(t, y / noise[:, None], w), starts)
    varied = np.delete(points[..., MASS], [] if data.empty is None else data.empty, axis=1)
    seen = np.flatnonzero(varied.any(axis=1)) if varied.size else np.arange(data.n)
    return points[seen], seen, span * noise


def _starts(points: Array, count: int, min_size: int) -> Array:
    """Where a segment may start: on an even grid, or at a knot of order 1 or 2."""
    n, budget = len(points), max(CANDIDATES, 4 * count)
    if n <= budget:
        return np.arange(n)
    y = points[..., Y].copy()
    for column, known in zip(y.T, points[..., MASS].T > 0, strict=True):
        column[:] = np.interp(np.arange(n), np.flatnonzero(known), column[known])
    y -= y.mean(axis=0)
    leading = np.linalg.svd(y, full_matrices=False)[0].T[:4]
    grid = max(n // (budget // 3) // min_size, 1) * min_size
    found = [np.arange(0, n, grid)]
    for series in leading:
        found.append(_knots(series, 1, budget // 2 // len(leading)))
        found.append(_knots(series, 2, budget // 6 // len(leading)))
    return np.unique(np.concatenate(found))


def _knots(y: Array, order: int, most: int) -> Array:
    """The points after the knots of the roughest trend filter that has at most so many."""
    data = read_data(y, None, "raise", 0)
    problem = prepare("trend_filter", data, plain_trend(order, data.grid))
    fit = problem.solve(np.inf)
    lam, knots = float(np.abs(fit.certify(0).dual).max()), np.arange(0)
    for _ in range(30):
        lam /= 2**order
        fit = problem.solve(lam, fit.kinks)
        if (rougher := fit.certify(0).knots).size > most:
            break
        knots = rougher
    return knots + 1


def _decide(points: Array, possible: int, sloped: bool, min_size: int) -> Array:
    most = 32
    while True:
        most = min(most, possible)
        options = best_cuts(points, _starts(points, most, min_size), most, sloped, min_size)
        count, wanted = _count(points, options, sloped)
        if wanted < 0.75 * most or most >= min(possible, MOST, 3 * len(points) // LONG):
            return options[count]
        most *= 2 if most > 100 else 4


def _count(points: Array, options: list[Array], sloped: bool) -> tuple[int, int]:
    """How many changes to report, and how many Schwarz's criterion asks for.

    That criterion, with AR(1) noise profiled out, is right where segments plus noise describe the
    data. On a curve it would go on cutting. There a change must instead explain a set share of
    the variance that is left with no change.
    """
    n = len(points)
    fits = np.array([_noise(points, cuts, sloped) for cuts in options])  # (k, series, 4)
    varied = fits[0, :, 1] > 1e-20
    if not varied.any():
        return 0, 0
    size, variance, phi, innovation = fits[:, varied].transpose(2, 0, 1)
    k = np.arange(len(options))
    price = k * (2 + varied.sum() * (1 + sloped)) * np.log(n)  # a cut's place counts twice
    floor = 1e-20 * variance[0]
    exact = (variance <= floor).all(axis=1) & ((k + 1) * (1 + sloped) < n)
    if exact.any():
        return int(exact.argmax()), 0
    misfit = (size * np.log(np.maximum(innovation, floor))).sum(axis=1)
    misfit[(k + 1) * (1 + sloped) > max(n / 2, 1 + sloped)] = np.inf
    best = int(np.argmin(misfit + price))
    sharp = np.argmin(misfit + STRICT * price) >= 0.9 * best  # on a curve the gains taper off
    if phi[best].max() < STATIONARY and n >= LONG * best / (3 if sharp else 1):
        return best, best
    unexplained = (size * variance / variance[0]).sum(axis=1)
    return int(np.argmin(unexplained + STRICT * price)), best


def _noise(points: Array, cuts: Array, sloped: bool) -> list[tuple[float, ...]]:
    """For each series, the number of its points and the `autoregression` of its residual."""
    centre, level, slope = lines(points, cuts, sloped)
    sizes = np.diff(cuts, prepend=0, append=len(points))
    t = points[..., T]
    fitted = level.repeat(sizes, 0) + slope.repeat(sizes, 0) * (t - centre.repeat(sizes, 0))
    residuals = zip((points[..., Y] - fitted).T, points[..., MASS].T > 0, strict=True)
    return [(known.sum(), *autoregression(r[known])) for r, known in residuals]
