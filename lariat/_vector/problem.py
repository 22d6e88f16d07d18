"""A group problem in normalised units: its norms, its projection and its certificate."""

import math
from typing import NamedTuple

import numpy as np

from .._core.bare import bare
from .._core.batch import Certificate, distance_bound, loss_gap, priced
from .._core.jit import EPS, Array, deferred, inlined
from .._core.lanes import WIDTH, larger, load, spread, total


class Problem(NamedTuple):
    """min ½Σ w_i·‖x_i − y_i‖² + Σ lam_i·‖δ_i‖, with |y| < 1 and 0 < w ≤ 1."""

    y: Array
    w: Array
    lam: Array
    norm: float

    def size(self, delta: Array) -> Array:
        return _lengths(delta) if self.norm == 2 else np.abs(delta).max(axis=1)

    def dual_size(self, alpha: Array) -> Array:
        return _lengths(alpha) if self.norm == 2 else np.einsum("ij->i", np.abs(alpha))

    def certify(self, x: Array, alpha: Array) -> Certificate:
        """What holds to within rounding is taken to hold, and that rounding joins the residual.

        Otherwise the gap would be first order in ε, and could prove only √ε as a distance.
        """
        y, w, lam, norm = self
        alpha, delta, misfit = alpha.copy(), np.diff(x, axis=0), y - x
        project(alpha, lam, norm == 2)
        size, force = self.size(delta), self.dual_size(alpha)
        height = np.abs(x).max(axis=1)
        grain = 8 * EPS * (height[1:] + height[:-1])
        fused = (size <= grain + 8 * EPS * (force / w[1:]).clip(None, 1e4)) & (lam > 0)
        ignored = size[fused].sum()
        delta[fused] = size[fused] = 0

        # Where δ ≠ 0 and α is all but on its sphere, put it there.
        onto = (size > 0) & (force > 0) & (force >= lam * (1 - 1e-7))
        alpha[onto] *= (lam[onto] / force[onto])[:, None]
        shortfall = priced(np.where(onto, 0.0, lam - force).clip(0), size)
        if norm == 2:  # ‖α‖·‖δ‖ − ⟨α, δ⟩, from the distance between their directions
            apart = alpha * size[:, None] - delta * self.dual_size(alpha)[:, None]
            askew = _lengths(apart) ** 2 / (2 * size * self.dual_size(alpha)).clip(1e-300)
        else:
            short = size[:, None] - np.sign(alpha) * delta
            askew = (np.abs(alpha) * np.where(short > grain[:, None], short, 0.0)).sum(axis=1)

        pull = w[:, None] * misfit
        residual = _lengths(pull + np.diff(alpha, axis=0, prepend=0.0, append=0.0))
        ends = np.pad(_lengths(alpha), 1)
        residual += 4 * EPS * (ends[1:] + ends[:-1])
        # A residual of w·ulp is a change in y within its rounding. Points share that allowance
        # across a fused edge whose α has room to carry it.
        ulp = self.rounding(x)
        left = (residual - w * ulp).clip(0)
        runs = np.flatnonzero(np.append(True, size > 0))
        load = np.add.reduceat(left, runs).repeat(np.diff(runs, append=w.size))
        runs = np.flatnonzero(np.append(True, (size > 0) | (force + load[1:] * y.shape[1] > lam)))
        mass = np.add.reduceat(w, runs)
        left = (np.add.reduceat(left, runs) - mass * ulp).clip(0)
        gap = loss_gap(left, mass, np.inf) + shortfall.sum() + askew.sum()
        gap = (np.sqrt(gap) + np.sqrt(w.sum() / 2) * (2 * ulp + ignored)) ** 2
        loss = np.einsum("ij,ij->", pull, misfit) / 2
        return Certificate(
            alpha, float(priced(lam, size).sum()), float(gap), np.flatnonzero(size), loss=loss
        )

    def rounding(self, x: Array) -> float:
        return 8 * EPS * np.abs(x).max() * np.sqrt(x.shape[1])

    def error(self, proof: Certificate, x: Array) -> float:
        """The distance that this certificate proves. A heavy point's rounding stays its own."""
        own = np.sqrt(self.w.sum() / 2) * 2 * self.rounding(x)
        rest = max(np.sqrt(proof.gap or 0.0) - own, 1e-15 * own)
        return distance_bound(rest**2, self.w) + 2 * self.rounding(x) * np.sqrt(len(x))


def _lengths(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


@inlined
def dual_norm(row: Array, euclidean: bool) -> float:
    sums, whole = spread(0.0), row.size - row.size % WIDTH
    for j in range(0, whole, WIDTH):
        part = load(row, j)
        sums = sums + (part * part if euclidean else larger(part, 0.0 - part))
    size = total(sums) if whole else 0.0
    for j in range(whole, row.size):
        size += row[j] * row[j] if euclidean else abs(row[j])
    return math.sqrt(size) if euclidean else size


@deferred(0.3)
def project(alpha: Array, lam: Array, euclidean: bool) -> None:
    """Move each row, in place, to the nearest point of the ℓ2 or ℓ1 ball of radius lam_i."""
    alpha, lam = bare((alpha, lam))
    for i in range(len(alpha)):
        d = alpha[i].size
        size = dual_norm(alpha[i], euclidean)
        if size <= lam[i]:
            continue
        if not euclidean:  # Michelot: raise the threshold until the entries above it stay so
            count, before, cut = d, d + 1, 0.0
            while 0 < count < before:
                cut = (size - lam[i]) / count
                before = count
                count, size = 0, 0.0
                for j in range(d):
                    above = abs(alpha[i, j]) > cut
                    count += above
                    size += abs(alpha[i, j]) * above
            size = 0.0
            for j in range(d):
                alpha[i, j] -= min(max(alpha[i, j], -cut), cut)
                size += abs(alpha[i, j])
        if size > lam[i]:  # for ℓ1, only by rounding
            for j in range(d):
                alpha[i, j] *= lam[i] / size
