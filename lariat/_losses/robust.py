"""Losses of r = x − y whose slope is clip(curvature·r, below, above): Huber's, and quantiles."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import plq
from .._core.batch import Batch, Fit, stack
from .._core.data import Data
from .._core.jit import Array
from .._core.penalty import Penalty
from .._core.scales import bulk, noise_size, running_median
from .._core.spikes import spikes
from .._core.verdict import ACCURACY, APART, tolerances
from .._first_order.steps import is_zero
from .clipped import WILD, solve_clipped, within_zone
from .loss import Loss
from .sides import SPARE, Clip

EFFICIENT = 1.345  # Huber's threshold, in standard deviations, for 95% efficiency on normal noise
IGNORED = 4.0  # standard deviations
RESTS = 7.0  # a baseline at quantile q lies near this many times q of the points, or more
SKIPPED = 0.2  # the share of the points that any other fit may pass over


@dataclass(frozen=True, eq=False)
class Robust(Loss):
    clip: Clip
    stretch: Any = 1.0  # of the bounds: a column with one for each series, or None until it is read
    family = "robust"
    scale_free = False

    @property
    def shape(self) -> Clip:
        curvature, below, above = self.clip
        return Clip(curvature, below * self.stretch, above * self.stretch)

    @property
    def kinked(self) -> bool:
        return self.clip.curvature == np.inf

    @property
    def unit(self) -> Any:
        return 1.0 if self.kinked or self.clip.above == np.inf else self.shape.width

    @property
    def _judged(self) -> Clip:
        return Clip(*(part / self.unit for part in self.shape))

    def curve(self) -> plq.Curve:
        """Of one series, for `follow`."""
        slopes = np.array(self.shape[1:])
        return plq.Curve(slopes / self.clip.curvature, slopes)

    def on(self, data: Data) -> Loss:
        if self.stretch is not None:
            return self
        t = data.positions
        sizes = [noise_size(data.seen(y, s), data.seen(t, s)) for s, y in enumerate(data.y)]
        return replace(self, stretch=np.array(sizes)[:, None])

    def only(self, s: int) -> "Robust":
        return (
            replace(self, stretch=self.stretch[s, 0])
            if isinstance(self.stretch, np.ndarray)
            else self
        )

    def tolerance(self, data: Data) -> Array:
        """This loss ignores outliers, and so does the range on which its tolerance rests."""
        tolerance = tolerances(data)
        for s in range(len(data.y)):
            y = data.seen(data.y[s], s)
            (middle, spread), zone = bulk(y), self.only(s).shape.zone
            own = 4 * spread or _scale_of_a_constant(y, middle, zone)
            # A clean peak is no outlier, though its tails lie many decades below it.
            if own < APART * tolerance[s] / ACCURACY and y.size >= 5:
                own = max(own, APART * np.ptp(running_median(y, 5)[2:-2]))
            tolerance[s] = min(tolerance[s], ACCURACY * max(own, zone))
        return tolerance

    def solve(self, penalty: Penalty, batch: Batch) -> Fit:
        _, below, above = self.clip
        if above == np.inf:
            return _squares(self.clip, penalty, batch)
        steps = penalty.steps
        plain = steps is not None and not steps.zoned and is_zero(steps.sparsity)
        if self.kinked and plain and penalty.ties.absent:
            return steps.quantiles(below, above, SPARE, batch)
        return stack(lambda s: solve_clipped(self.only(s).shape, penalty, batch.only(s)), batch)

    @property
    def _level(self) -> float:
        """The quantile at which far points balance."""
        _, below, above = self.clip
        return above / (above - below) if above < np.inf else 0.5

    def deviance(self, x: Array, y: Array) -> Array:
        return self.shape.value(x - y)

    def steadied(self, data: Data) -> Data:
        y, w = data.y.copy(), np.broadcast_to(data.w, data.y.shape)
        for row, seen in zip(y, w > 0, strict=True):
            row[:] = np.interp(np.arange(row.size), np.flatnonzero(seen), spikes(row[seen])[1])
        return data.holding(y)

    def optimism(
        self, data: Data, steady: Data, residual: Array, size: Array, known: bool
    ) -> tuple[Array, ...]:
        """That is the slope's variance over twice its mean derivative, about the loss's centre."""
        pooled, level, found = steady.pooled(), self._level, []
        for s, r in enumerate(residual * np.sqrt(pooled.w)):
            r, w = pooled.seen(r, s), data.seen(data.weights[s], s).mean() or 1.0
            r = r * size[s] / r.std() if known and r.std() else r
            events = 2 * min(level, 1 - level) * r.size
            band = min(level, 1 - level) * min(0.9, 2 / events ** (1 / 3))
            shape, r = self.only(s)._judged, r / np.sqrt(w)
            low, centre, high = np.quantile(r, [level - band, level, level + band])
            width = max(high - low, band * size[s] / np.sqrt(w), 1e-300)
            middle, half = low / 2 + high / 2, 0.51 * width  # which takes in ties at both ends
            rise = shape.slope(middle + half - r) - shape.slope(middle - half - r)
            slopes = shape.slope(centre - r)
            rise = max(rise.mean(), np.ptp(slopes) / r.size)  # a narrow band may hold no point
            stein = np.var(slopes) / max(rise / width, 1e-300)
            least = _cost_of_a_move(shape, r, pooled.seen(pooled.y[s], s))
            found.append((w * max(stein, least) / 2, max(events, 1)))
        return size, *np.transpose(found)

    def imitate(self, data: Data, x: Array, size: float, noise: Array) -> Array:
        """The residual's own values, in the ranks of the noise."""
        from scipy.special import ndtr

        root = np.sqrt(np.where(data.w[0] > 0, data.w[0], 1.0))
        residual = np.sort(data.seen(root * (data.y[0] - x), 0))
        ranks = ndtr(noise) * (residual.size - 1)
        return x + np.interp(ranks, np.arange(residual.size), residual) / root

    def judge(self, data: Data, steady: Data, size: Array) -> Callable[[Array], Array]:
        """A point far from the fit counts the same however far, so a baseline may ignore a peak.

        A fit that is far from too many points is no baseline, and pays in full. So does a fit
        where it follows a spike.
        """
        root = np.sqrt(np.where(data.w > 0, data.w, 1.0))
        reach = IGNORED * np.where(size > 0, size, np.inf)[:, None] / root
        zone = np.nan_to_num(self.shape.zone, posinf=0)  # even without noise, a spike must count
        reach = np.maximum(reach, zone)
        shape, seen, tail = self._judged, data.weights > 0, min(self._level, 1 - self._level)
        most = max(1 - RESTS * tail, SKIPPED) * seen.sum(axis=1, keepdims=True)

        def misfit(x: Array) -> Array:
            miss = x - steady.y
            far = np.sum(seen & (np.abs(miss) > reach), axis=1, keepdims=True)
            follows = np.abs(x - data.y) < np.abs(miss)
            own = np.where((far > most) | follows, np.inf, reach)
            return (data.w * shape.value(miss.clip(-own, own))).sum(axis=1)

        return misfit


def _cost_of_a_move(shape: Clip, residual: Array, y: Array) -> float:
    """What a fit through one reading loses on the next, where y moves.

    Repeats crowd the loss's centre, and so make knots look free. But knots are spent elsewhere.
    A move that the next one undoes exactly is noise, even if the residual does not show it.
    """
    moves, noise = np.abs(np.diff([y / 2, residual / 2]))
    lone = np.zeros(y.size, bool)
    lone[1:-1] = y[2:] == y[:-2]
    noise = np.maximum(noise, moves * (lone[1:] | lone[:-1]))
    moves, noise = moves[moves > 0], noise[moves > 0]
    share = np.minimum(IGNORED * noise, moves) / moves  # a jump far taller than its noise is signal
    usual = 2 * np.median(share * noise) if moves.size else 0.0
    return shape.value(np.array([-usual, usual])).mean()


def _scale_of_a_constant(y: Array, middle: float, zone: float) -> float:
    """For data that are mostly one value: the way to the nearer of the others."""
    away = np.abs(y - middle)
    away = np.sort(np.append(away.compress(away > 1e-8 * abs(middle)), abs(middle) or 1.0))
    tame = away.searchsorted(WILD * float(away[0]))
    return within_zone(float(away[(tame - 1) // 4]), zone or np.inf)


HUBER = Robust("'huber'", Clip(1.0, -EFFICIENT, EFFICIENT), None)


def from_curve(curve: plq.Curve) -> Robust:
    x, a = curve.x.tolist(), curve.a.tolist()
    if curve.left == curve.right == 0 and a[0] < 0 < a[-1]:
        if not any(x):
            name = (
                "'absolute'" if a[0] == -a[-1] == -1 else f"quantile({a[0] / (a[0] - a[-1]):.3g})"
            )
            return Robust(name, Clip(np.inf, a[0], a[-1]))
        bend = a[0] / x[0] if x[0] < 0 else 0.0
        if all(math.isclose(u, bend * r, rel_tol=1e-14) for r, u in zip(x, a, strict=True)):
            return Robust(f"huber({x[-1]:.3g})", Clip(bend, a[0], a[-1]))
    elif 0 < curve.left == curve.right < np.inf and not any(x + a):
        return Robust(f"squared({curve.left:.3g})", Clip(curve.left, -np.inf, np.inf))
    raise ValueError(
        "loss is a curve other than plq.huber, plq.quantile, plq.absolute or plq.squared, which "
        "is not supported here; use lariat.follow"
    )


def _squares(clip: Clip, penalty: Penalty, batch: Batch) -> Fit:
    """`plq.squared`, which clips nothing, is a factor on the weights."""
    fit = penalty.solve(batch._replace(w=batch.w * clip.curvature))

    def loss(s: int) -> float:
        y, w = batch.row(s)
        return float(w @ clip.value(fit.x[s] - y))

    return fit._replace(certify=lambda s: fit.certify(s)._replace(loss=loss(s)))
