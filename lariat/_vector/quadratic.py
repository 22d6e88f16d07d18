"""Section 5's closed form, in the stable (Riccati) form.

The cost of the points up to i is ½(x − m_i)ᵀP_i(x − m_i). An edge of compliance ρ = 1/λ passes on
C = (I + ρP)⁻¹P, and the next point adds its Q. The paper's (A, B, c) is this same curve without
normalising B to the identity, which is why it overflows.
"""

from typing import Any

import numpy as np

from .._core import checks
from .._core.jit import Array, kernel
from .._core.points import normalise
from .._core.solution import Certificate, Solution, loss_gap, priced, rescaled
from .rows import read_rows


@kernel
def smooth(y: Array, w: Array, rho: Array) -> tuple[Array, Array]:
    """x and α for min ½Σ w·‖x − y‖² + ½Σ ‖δ‖²/ρ, in O(nd). Rows are equal where ρ = 0."""
    n, d = y.shape
    x, alpha, mass = y.copy(), np.empty((n - 1, d)), w.copy()
    for i in range(1, n):
        carried = 1 / (1 / mass[i - 1] + rho[i - 1])
        mass[i] += carried
        share = carried / mass[i]
        for j in range(d):
            x[i, j] += share * (x[i - 1, j] - x[i, j])
    for i in range(n - 2, -1, -1):
        carried, follows = 1 / (1 / mass[i] + rho[i]), 1 / (1 + rho[i] * mass[i])
        for j in range(d):
            step = x[i + 1, j] - x[i, j]
            alpha[i, j] = carried * step
            x[i, j] = x[i + 1, j] if rho[i] == 0 else x[i, j] + follows * step
    return x, alpha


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
            alpha[i], x[i] = mass[i] @ moved, x[i + 1] if rho[i] == 0 else x[i] + moved
    return x, alpha


def quadratic(
    y: Any,
    lam: Any,
    *,
    Q: Any = None,
    weights: Any = None,
    nan_policy: str = "raise",
    method: str = "auto",
) -> Solution:
    """Minimise Σ ½·w_i·(x_i − y_i)ᵀQ_i(x_i − y_i) + Σ ½·lam_i·‖δ_i‖² over rows x_i. Exact.

    y is (n, d), and Q is (d, d) or (n, d, d). The cost is O(nd) without Q, O(nd²) with a shared
    Q, and O(nd³) with one for each point.

    >>> quadratic([0, 3], 1).x
    array([1., 2.])
    """
    y, w, finish = read_rows(y, weights, nan_policy)
    checks.choice("method", method, ("auto",))
    lam = checks.each_term("lam", lam, len(y) - 1)
    q = None if Q is None else _read_metric(Q, *y.shape)
    z, offset, scale = normalise(y)
    mass = np.maximum(w, 1e-100 * w.max())  # the recursion only averages, so this is as good as 0
    with np.errstate(divide="ignore", over="ignore"):
        rho = 1 / lam
    if q is None:
        x, alpha = smooth(z, mass, rho)
    elif q.ndim == 3:
        x, alpha = _smooth_matrix(z, mass, q, rho)
    else:  # in Q's eigenbasis the coordinates part
        values, basis = np.linalg.eigh(q)
        parts = [smooth(z @ basis[:, [j]], mass * v, rho) for j, v in enumerate(values)]
        x, alpha = (np.hstack(part) @ basis.T for part in zip(*parts, strict=True))
        run = np.cumsum(np.append(0, rho > 0))
        x = x[run.searchsorted(run)]  # rows that lam = inf ties stay exactly equal

    def certify() -> Certificate:
        delta, pull = np.diff(x, axis=0), z - x
        pull = w[:, None] * (pull if q is None else (q @ pull[..., None])[..., 0])
        residual = pull + np.diff(alpha, axis=0, prepend=0.0, append=0.0)
        if q is not None:
            residual = np.linalg.solve(np.linalg.cholesky(q), residual[..., None])[..., 0]
        stretch = delta - priced(rho[:, None], alpha)
        gap = loss_gap(residual, w[:, None], 2.0) + priced(lam, (stretch**2).sum(axis=1)).sum() / 2
        objective = (pull * (z - x)).sum() / 2 + priced(lam, (delta**2).sum(axis=1)).sum() / 2
        return Certificate(alpha, float(objective), float(gap), np.flatnonzero(delta.any(axis=1)))

    return finish(rescaled(Solution(x, certify), offset, scale, 1.0, scale), lam)


def _read_metric(value: Any, n: int, d: int) -> Array:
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
