"""An oracle in 400 digits, for problems whose numbers span more decades than Clarabel can hold.

It solves the dual, min ½αᵀDW⁻¹Dᵀα − αᵀ(Dy − free) over a box, by a textbook active set on dense
matrices of decimals. A weight of 0 becomes 1e-90 of the least other one, and a ridge of 1e-170
settles dependent rows. Neither shows in the first 30 digits of x.
"""

from decimal import Context, Decimal, localcontext
from functools import wraps

import numpy as np


def precisely(function):
    @wraps(function)
    def call(*arguments, **options):
        with localcontext(Context(prec=400, Emin=-(10**6), Emax=10**6)):
            return function(*arguments, **options)

    return call


def exact(values):
    values = np.asarray(values)
    if values.dtype == object:
        return values + Decimal(0)
    return np.array([Decimal(v) for v in values.ravel().tolist()], object).reshape(values.shape)


@precisely
def differences(n, order, t=None):
    t = exact(np.arange(n) if t is None else t)
    operator = np.diff(exact(np.eye(n)), axis=0)
    for j in range(1, order):
        operator = np.diff(operator * (j / (t[j:] - t[:-j]))[:, None], axis=0)
    return operator


def _solve(matrix, rhs):
    """Gaussian elimination on a positive definite matrix, skipping its zeros."""
    a, n = np.column_stack([matrix, rhs]), len(rhs)
    for r in range(n):
        columns = r + np.flatnonzero(a[r, r:] != 0)
        for below in columns[(columns > r) & (columns < n)]:
            a[below, columns] -= a[r, columns] * (a[r, below] / a[r, r])
    x = a[:, n].copy()
    for r in range(n - 1, -1, -1):
        x[r] = (x[r] - a[r, r + 1 : n] @ x[r + 1 :]) / a[r, r]
    return x


def _weights(w):
    return np.where(w > 0, exact(w), Decimal(w[w > 0].min()) * Decimal("1e-90"))


def _gram(rows, scale):
    """rows·diag(scale)·rowsᵀ."""
    gram = np.full((len(rows), len(rows)), Decimal(0))
    for column, factor in zip(rows.T, scale, strict=True):
        used = np.flatnonzero(column != 0)
        gram[np.ix_(used, used)] += np.outer(column[used] * factor, column[used])
    return gram


@precisely
def optimum(y, w, terms):
    """argmin ½Σ w·(x − y)² + Σ max over α in [low, high] of α·(Dx − free).

    `terms` lists (D, low, high, free).
    """
    y, w = exact(y), _weights(w)
    rows = np.vstack([exact(term[0]) for term in terms])
    low, high, free = (
        np.concatenate([np.broadcast_to(exact(term[i]), len(term[0])) for term in terms])
        for i in (1, 2, 3)
    )
    hessian, linear = _gram(rows, 1 / w), rows @ y - free
    hessian[np.diag_indices(len(rows))] *= 1 + Decimal("1e-170")
    alpha = np.full(len(rows), Decimal(0))
    held = (low == 0) | (high == 0) | (hessian.diagonal() == 0)
    for _ in range(100 * len(rows) + 1):
        loose = np.flatnonzero(~held)
        pull = linear[loose] - hessian[np.ix_(loose, held)] @ alpha[held]
        step = _solve(hessian[np.ix_(loose, loose)], pull) - alpha[loose]
        walls = np.where(step > 0, high[loose], low[loose])
        room = [(b - a) / s if s else 2 for a, b, s in zip(alpha[loose], walls, step, strict=True)]
        if room and min(room) < 1:
            first = int(np.argmin(room))
            alpha[loose] += room[first] * step
            alpha[loose[first]], held[loose[first]] = walls[first], True
            continue
        alpha[loose] += step
        downhill = linear - hessian @ alpha
        inward = held & np.where(downhill > 0, alpha < high, alpha > low)
        inward &= abs(downhill) > Decimal("1e-60") * (abs(rows) @ abs(y))
        if not inward.any():
            return y - (rows.T @ alpha) / w
        held[np.argmax(np.where(inward, abs(downhill), 0))] = False
    raise AssertionError("the oracle did not finish")


@precisely
def robust_optimum(y, w, terms, curvature, below, above, near, allowed):
    """An optimum close to `near`, where the loss has the slope clip(curvature·r, below, above).

    That loss is the least, over a second point a, of ½·curvature·(a − y)² plus a kinked price on
    x − a. So x itself needs only a faint weight, which draws it to `near`. At the `allowed`
    distance that pulls with 1e-9 of the loss's slope: along so flat a direction any point will do.
    """
    n, seen = len(y), np.flatnonzero(w)
    faint = _weights(w) * exact(1e-9 * (above - below)) / exact(allowed)
    bounds = [exact(w[seen]) * exact(bound) for bound in (below, above)]
    if curvature == np.inf:
        return optimum(near, faint, [*terms, (np.eye(n)[seen], *bounds, y[seen])])
    terms = [(np.pad(rows, [(0, 0), (0, seen.size)]), *rest) for rows, *rest in terms]
    terms.append((np.hstack([np.eye(n)[seen], -np.eye(seen.size)]), *bounds, 0))
    weights = np.append(faint, exact(w[seen]) * exact(curvature))
    return optimum(np.append(near, y[seen]), weights, terms)[:n]


@precisely
def ridge(y, w, operator, lam):
    """argmin ½Σ w·(x − y)² + ½Σ lam·(Dx)²."""
    w, lam = _weights(w), np.broadcast_to(exact(np.minimum(lam, 1e200)), len(operator))
    return _solve(np.diag(w) + _gram(operator.T, lam), w * exact(y))


@precisely
def distance(x, best):
    return abs(exact(x) - best).astype(float)
