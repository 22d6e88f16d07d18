"""The Newton system of the group solvers, solved without forming it.

H = Σ_j diag(f_j)·G_j·diag(f_j), with f_j = factors[:, j] and G_j = (DW⁻¹Dᵀ + diag(give_j))⁻¹.
As the inverse of a tridiagonal matrix, G has the form G[i, l] = G[l, l]·decay_i ⋯ decay_{l−1} for
i < l. So a product with H costs O(md), and its Cholesky factor, which has the same form, O(md²).
"""

import numpy as np

from .._core.jit import EPS, Array, helper, reassociated

WIDE = 64  # coordinates, from which conjugate gradients are tried first


def solve_semiseparable(
    w: Array, give: Array, factors: Array, rhs: Array, free: Array, fixed: Array
) -> Array:
    """Solve (H·v)_i = rhs_i where `free`, with v_i = fixed_i elsewhere."""
    decay, late = _generators(w, give, factors)
    held = np.where(free, 0.0, fixed)
    if held.any():
        rhs = rhs - _multiply(factors, decay, late, held)
    v = np.zeros(rhs.size)
    if factors.shape[1] < WIDE or not _iterate(factors, decay, late, rhs * free, free, v):
        v = _factorise(factors, decay, late, rhs, free)
    return held + v


@reassociated
def _iterate(factors: Array, decay: Array, late: Array, rest: Array, free: Array, v: Array) -> bool:
    """Conjugate gradients. In many dimensions the steps point different ways, and H is close to
    its diagonal. False if they would cost more than the factorisation."""
    m, d = factors.shape
    inverse, direction = np.zeros(m), np.zeros(m)
    for i in range(m):
        diagonal = 0.0
        for j in range(d):
            diagonal += factors[i, j] * late[i, j]
        if free[i] and not diagonal > 0:
            return False
        inverse[i] = 1 / diagonal if free[i] else 0.0
    size = _inner(rest, inverse, rest)
    goal, before = 1e-6 * size, np.inf
    for _ in range(d // 8):
        if size <= goal:
            break
        for i in range(m):
            direction[i] = inverse[i] * rest[i] + size / before * direction[i]
        product = _multiply(factors, decay, late, direction)
        step = size / _inner(direction, free, product)
        for i in range(m):
            v[i] += step * direction[i]
            rest[i] -= step * product[i]
        size, before = _inner(rest, inverse, rest), size
    return size <= goal


@helper
def _inner(a: Array, weights: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * weights[i] * b[i]
    return total


@reassociated
def _generators(w: Array, give: Array, factors: Array) -> tuple[Array, Array]:
    """The decays, and late = f·diag(G). One column of `give` may serve all j."""
    (m, d), columns = factors.shape, give.shape[1]
    decay, late = np.empty((m, d)), np.empty((m, d))
    left, right = np.empty((m, columns)), np.full(columns, 1 / w[m])  # compliance on either side
    for i in range(m):
        for j in range(columns):
            left[i, j] = 1 / (w[i] + (1 / (left[i - 1, j] + give[i - 1, j]) if i else 0.0))
    for i in range(m - 1, -1, -1):
        for j in range(columns):
            late[i, j] = 1 / (left[i, j] + give[i, j] + right[j])
            decay[i, j] = 1 / (1 + w[i + 1] * (left[i, j] + give[i, j]))
            right[j] = 1 / (w[i] + 1 / (right[j] + give[i, j]))
        for j in range(d - 1, -1, -1):
            c = min(j, columns - 1)
            late[i, j], decay[i, j] = late[i, c] * factors[i, j], decay[i, c]
    return decay, late


@reassociated
def _multiply(factors: Array, decay: Array, late: Array, v: Array) -> Array:
    """H·v: what lies to the right of each edge, and then the edge itself and what lies left."""
    m, d = factors.shape
    product, state = np.empty(m), np.zeros(d)
    for i in range(m - 1, -1, -1):
        total = 0.0
        for j in range(d):
            total += factors[i, j] * decay[i, j] * state[j]
            state[j] = decay[i, j] * state[j] + late[i, j] * v[i]
        product[i] = total
    state[:] = 0.0
    for i in range(m):
        total = 0.0
        for j in range(d):
            state[j] += factors[i, j] * v[i]
            total += late[i, j] * state[j]
            state[j] *= decay[i, j]
        product[i] += total
    return product


@reassociated
def _factorise(factors: Array, decay: Array, late: Array, rhs: Array, free: Array) -> Array:
    """Solve by LDLᵀ on the free entries. The others are 0."""
    m, d = factors.shape
    v, state, seen = rhs.copy(), np.zeros(d), np.zeros(d)
    # L[l, i] = Σ_j early[i]·decays·late[l]. `memory` is the rows so far, as a symmetric matrix that
    # is one update behind: the update and the next product with it share one pass.
    early, memory = np.zeros((m, d)), np.zeros((d, d))
    pending, kept, column, total = np.ones(d), np.ones(d), np.zeros(d), np.empty(d)
    pivot = 1.0
    for i in range(m):
        if free[i]:
            total[:] = 0.0
            for j in range(d):
                row, keep, add = memory[j], kept[j], column[j] * pivot
                weight = late[i, j] * pending[j]
                for c in range(d):
                    entry = row[c] = keep * kept[c] * row[c] + add * column[c]
                    total[c] += weight * entry
            pivot = diagonal = known = 0.0
            for j in range(d):
                column[j] = factors[i, j] - pending[j] * total[j]
                pivot += late[i, j] * column[j]
                diagonal += late[i, j] * factors[i, j]
                known += late[i, j] * seen[j]
            pivot, rest = max(pivot, EPS * diagonal), v[i] - known
            for j in range(d):
                early[i, j] = column[j] = column[j] / pivot
                seen[j] += column[j] * rest
                kept[j], pending[j] = pending[j], 1.0
            v[i] = rest / pivot
        for j in range(d):
            seen[j] *= decay[i, j]
            pending[j] *= decay[i, j]
            pending[j] *= pending[j] > 1e-100  # keep clear of slow subnormal numbers

    for i in range(m - 1, -1, -1):
        known = 0.0
        for j in range(d):
            state[j] *= decay[i, j]
            known += early[i, j] * state[j]
        v[i] = v[i] - known if free[i] else 0.0
        if free[i]:
            for j in range(d):
                state[j] += late[i, j] * v[i]
    return v
