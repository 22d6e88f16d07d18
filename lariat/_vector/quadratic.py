"""Section 5's closed form, in the stable (Riccati) form.

Invariant: the least cost of the points up to i is ½(x − m_i)ᵀP_i(x − m_i). An edge of compliance
ρ = 1/λ passes on C = (I + ρP)⁻¹P, and the next point adds its Q. The paper's (A, B, c) is this same
curve without normalising B to the identity, which is why it overflows.

Each m_i is a weighted mean of the data so far, and each x_i one of m_i and x_{i+1}. With scalar
weights those have positive shares, so x is exact to n·ε of the data's size whatever the weights.
"""

from typing import Any

import numpy as np

from .._core import checks
from .._core.bare import bare, opaque
from .._core.batch import Batch, Certificate, Fit, distance_bound, loss_gap, priced
from .._core.jit import EPS, Array, deferred, kernel
from .._core.timeline import even_grid
from .._core.units import normalise
from .._high_order.whittaker import hat_trace


def smooth(y: Array, w: Array, rho: Array) -> tuple[Array, Array]:
    """x and α for min ½Σ w·‖x − y‖² + ½Σ ‖δ‖²/ρ, in O(nd). Rows are equal where ρ = 0."""
    x, alpha = y.copy(), np.empty((len(y) - 1, y.shape[1]))
    _smooth(x, w.copy(), rho, alpha)
    return x, alpha


@deferred(0.3)
def _smooth(x: Array, mass: Array, rho: Array, alpha: Array) -> None:
    """x turns from y into m and then into the fit, and `mass` from w into P."""
    x, mass, rho, alpha = bare((x, mass, rho, alpha))
    n, d = len(x), x[0].size
    for row in range(1, n):
        i = opaque(row)
        carried = 1 / (1 / mass[i - 1] + rho[i - 1])
        mass[i] += carried
        share = carried / mass[i]
        for j in range(d):
            x[i, j] += share * (x[i - 1, j] - x[i, j])
    for row in range(n - 2, -1, -1):
        i = opaque(row)
        carried = 1 / (1 / mass[i] + rho[i])
        follows = 1 / (1 + rho[i] * mass[i])
        for j in range(d):
            step = x[i + 1, j] - x[i, j]
            alpha[i, j] = carried * step
            x[i, j] = x[i + 1, j] if rho[i] == 0 else x[i, j] + follows * step


@kernel
def _smooth_matrix(y: Array, w: Array, q: Array, rho: Array) -> tuple[Array, Array]:
    """`smooth` with a matrix w_i·Q_i for each point, in O(nd³)."""
    n, d = y.shape
    x, alpha, eye = y.copy(), np.zeros((n - 1, d)), np.eye(d)
    mass, carried = np.empty((n, d, d)), np.zeros((d, d))
    for i in range(n):
        mass[i] = carried + w[i] * q[i]
        if i > 0:
            x[i] += np.linalg.solve(mass[i], carried @ (x[i - 1] - x[i]))
        carried = np.zeros((d, d))
        if i < n - 1 and rho[i] < np.inf:
            carried = np.linalg.solve(eye + rho[i] * mass[i], mass[i])
            carried = (carried + carried.T) / 2
    for i in range(n - 2, -1, -1):
        if rho[i] < np.inf:
            moved = np.linalg.solve(eye + rho[i] * mass[i], x[i + 1] - x[i])
            alpha[i] = mass[i] @ moved
            x[i] = x[i + 1] if rho[i] == 0 else x[i] + moved
    return x, alpha


def solve_quadratic(lam: Array, q: Array | None, given: Batch) -> Fit:
    """The series of the batch are the coordinates of one sequence of points."""
    batch, units = normalise(given, joint=True)
    y, w = np.ascontiguousarray(batch.y.T), batch.row(0)[1]
    n, d = y.shape
    with np.errstate(divide="ignore", over="ignore"):
        lam = lam / units.weight[0, 0]
        rho = 1 / lam
    mass = np.maximum(w, 1e-100 * w[w > 0].min())  # in a mean, this is as good as 0
    if q is None:
        x, alpha = smooth(y, mass, rho)
    elif q.ndim == 3:
        x, alpha = _smooth_matrix(y, mass, q, rho)
    else:  # in Q's eigenbasis the coordinates part
        values, basis = np.linalg.eigh(q)
        parts = [smooth(y @ basis[:, [j]], mass * v, rho) for j, v in enumerate(values)]
        x, alpha = (np.hstack(part) @ basis.T for part in zip(*parts, strict=True))
        run = np.cumsum(np.append(0, rho > 0))
        x = x[run.searchsorted(run)]  # rows that lam = inf ties stay exactly equal

    def certify(_: int) -> Certificate:
        delta, misfit = np.diff(x, axis=0), y - x
        pull = w[:, None] * (misfit if q is None else (q @ misfit[..., None])[..., 0])
        residual = pull + np.diff(alpha, axis=0, prepend=0.0, append=0.0)
        if q is not None:
            residual = np.linalg.solve(np.linalg.cholesky(q), residual[..., None])[..., 0]
        stretch = delta - priced(rho[:, None], alpha)
        gap = loss_gap(residual, w[:, None], 2.0) + priced(lam, (stretch**2).sum(axis=1)).sum() / 2
        gap += float(w @ ((4 * EPS * x) ** 2).sum(axis=1))
        penalty = priced(lam, (delta**2).sum(axis=1)).sum() / 2
        knots = np.flatnonzero(delta.any(axis=1))
        df = hat_trace(1, lam, even_grid(n), w) if q is None else None
        return Certificate(alpha, float(penalty), float(gap), knots, df, (pull * misfit).sum() / 2)

    error = 4 * n * EPS * np.abs(y).max()
    if q is not None:  # a matrix solve loses digits in proportion to its condition
        values = np.linalg.eigvalsh(q)
        error *= values.max() / values.min()
        if error > batch.tolerance.min():
            error = distance_bound(certify(0).gap or 0.0, w * values[..., 0])
    fit = units.restore(Fit(np.ascontiguousarray(x.T), np.full(d, error), certify))
    return fit if lam.any() else fit._replace(x=given.y.copy(), error=np.zeros(d))


def read_metric(value: Any, n: int, d: int) -> Array:
    q = checks.floats("Q", value)
    if q.shape not in ((d, d), (n, d, d)):
        raise ValueError(
            f"Q has shape {q.shape}; give one matrix {(d, d)} or one a point, {(n, d, d)}"
        )
    if not np.isfinite(q).all():
        raise ValueError(f"{checks.first('Q', q, ~np.isfinite(q))}; use finite numbers")
    transposed = q.swapaxes(-1, -2)
    if np.abs(q - transposed).max() > 1e-8 * np.abs(q).max():
        raise ValueError("Q is not symmetric; pass (Q + Q.T) / 2")
    q = np.ascontiguousarray(q + transposed) / 2
    values = np.linalg.eigvalsh(q)
    bad = values[..., 0] <= 1e-15 * np.abs(values[..., -1])
    if bad.any():
        where = checks.first("its least eigenvalue", values[..., 0], bad)
        raise ValueError(f"Q is not positive definite: {where}; add a multiple of the identity")
    return q
