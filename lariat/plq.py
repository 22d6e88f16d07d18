"""Convex piecewise linear-quadratic functions of one variable, for `lariat.follow`.

A function is given by the graph of its subdifferential, a rising polyline, and is 0 at 0.
Any of these can serve as the loss (of x − y) or as the penalty (on δ), and `+` adds them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._core import checks
from ._core.jit import Array

__all__ = ["Curve", "absolute", "asymmetric", "barrier", "huber", "quantile", "squared"]


@dataclass(frozen=True, eq=False)
class Curve:
    """The polyline through the vertices (x, a), continued by rays of slope `left` and `right`.

    A vertical piece is a kink of the function, and a slope of inf ends its domain.
    """

    x: Any
    a: Any
    left: float = 0.0
    right: float = 0.0

    def __post_init__(self) -> None:
        x, a = (checks.floats(name, getattr(self, name)).flatten() for name in "xa")
        vertices = x.size == a.size > 0 and np.isfinite(x + a).all()
        if not (vertices and (x[1:] >= x[:-1]).all() and (a[1:] >= a[:-1]).all()):
            raise ValueError(f"x is {x} and a is {a}; give finite, non-decreasing vertices")
        if not (self.left >= 0 and self.right >= 0):
            raise ValueError(f"left is {self.left} and right is {self.right}; use slopes ≥ 0")
        object.__setattr__(self, "x", x)
        object.__setattr__(self, "a", a)

    def at(self, x: Any) -> tuple[Array, Array]:
        """The least and the greatest subgradient at x."""
        v = np.asarray(x, dtype=np.float64)
        before, after = self.x.searchsorted(v, "left"), self.x.searchsorted(v, "right")
        i, j = np.maximum(after - 1, 0), np.minimum(before, self.x.size - 1)
        with np.errstate(all="ignore"):
            slope = (self.a[j] - self.a[i]) / (self.x[j] - self.x[i])
            slope = np.where(after == 0, self.left, np.where(j < before, self.right, slope))
            between = self.a[i] + slope * (v - self.x[i])
        low, high = (np.where(after > before, self.a[k], between) for k in (j, i))
        low = np.where((self.left == np.inf) & (v == self.x[0]), -np.inf, low)
        return low, np.where((self.right == np.inf) & (v == self.x[-1]), np.inf, high)

    def value(self, x: float) -> float:
        """The function itself: the area under the curve from 0 to x, within the domain."""
        ends = np.clip([0.0, x], *self.domain)
        cuts = np.unique(np.concatenate([ends, self.x.clip(ends.min(), ends.max())]))
        low, high = self.at(cuts)
        return float(np.sign(x) * np.diff(cuts) @ (high[:-1] + low[1:]) / 2)

    @property
    def domain(self) -> tuple[float, float]:
        return (
            self.x[0] if self.left == np.inf else -np.inf,
            self.x[-1] if self.right == np.inf else np.inf,
        )

    def conjugate(self) -> "Curve":
        """The Fenchel conjugate: the same graph with its axes swapped."""
        return Curve(self.a, self.x, *(1 / s if s else np.inf for s in (self.left, self.right)))

    def mirrored(self) -> "Curve":
        """x ↦ f(−x)."""
        return Curve(-self.x[::-1], -self.a[::-1], self.right, self.left)

    def shifted(self, by: float) -> "Curve":
        """x ↦ f(x − by)."""
        return Curve(self.x + by, self.a, self.left, self.right)

    def scaled(self, by: float) -> "Curve":
        """x ↦ by·f(x), which is 0 everywhere if by = 0."""
        return Curve(self.x, by * self.a, by * self.left, by * self.right) if by else Curve(0, 0)

    def __add__(self, other: "Curve") -> "Curve":
        (start, stop), (other_start, other_stop) = self.domain, other.domain
        start, stop = max(start, other_start), min(stop, other_stop)
        if start > stop and start - stop > 1e-12 * (abs(start) + abs(stop)):
            raise ValueError(
                "the problem has no solution: two curves share no point of their "
                "domains; widen a constraint, or bound the loss below"
            )
        x = np.unique(np.concatenate([self.x, other.x]).clip(start, stop))
        total = np.zeros((x.size, 2))
        for curve in (self, other):
            ends = np.stack(curve.at(x.clip(*curve.domain)), axis=1)
            total += np.where(np.isfinite(ends), ends, np.where(ends < 0, curve.a[0], curve.a[-1]))
        x, a = x.repeat(2), np.maximum.accumulate(np.ravel(total))
        new = np.append(True, (x[1:] > x[:-1]) | (a[1:] > a[:-1]))
        return Curve(x[new], a[new], self.left + other.left, self.right + other.right)


def squared(weight: float = 1.0) -> Curve:
    """½·weight·r²."""
    return Curve(0, 0, 1, 1).scaled(checks.number("weight", weight))


def absolute(weight: float = 1.0) -> Curve:
    """weight·|r|."""
    return asymmetric(*[float(checks.nonnegative("weight", weight))] * 2)


def huber(threshold: float = 1.0) -> Curve:
    """½r² up to the threshold, and linear beyond it."""
    ends = np.array([-1, 1]) * checks.number("threshold", threshold, positive=True)
    return Curve(ends, ends)


def quantile(q: float) -> Curve:
    """The pinball loss of r = x − y, whose fit has a share q of the data below it."""
    if not checks.number("q", q, positive=True) < 1:
        raise ValueError(f"q is {q}; use a number strictly between 0 and 1")
    return Curve([0, 0], [-q, 1 - q])


def barrier(bound: float) -> Curve:
    """The constraint |r| ≤ bound."""
    bound = float(checks.nonnegative("bound", bound))
    return asymmetric(np.inf, np.inf, free_up=bound, free_down=bound)


def asymmetric(
    lam_up: float, lam_down: float, *, free_up: float = 0, free_down: float = 0
) -> Curve:
    """lam_up·[r − free_up]₊ + lam_down·[−r − free_down]₊; inf is allowed."""

    def half(side: str, lam: float, free: float) -> Curve:
        lam = float(checks.nonnegative(f"lam_{side}", lam))
        if checks.nonnegative(f"free_{side}", free) == np.inf:
            return Curve(0, 0)
        return Curve(free, 0, right=np.inf) if lam > 1e300 else Curve([free, free], [0, lam])

    return half("up", lam_up, free_up) + half("down", lam_down, free_down).mirrored()
