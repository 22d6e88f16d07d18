"""The Newton system of the group solvers, solved without forming it."""

import numpy as np

from .._core.jit import EPS, Array, reassociated


@reassociated
def solve_semiseparable(
    w: Array, give: Array, factors: Array, rhs: Array, free: Array, fixed: Array
) -> Array:
    """Solve (H·v)_i = rhs_i where `free`, with v_i = fixed_i elsewhere.

    H = Σ_j diag(f_j)·G_j·diag(f_j), with f_j = factors[:, j] and G_j = (DW⁻¹Dᵀ + diag(give_j))⁻¹;
    one column of `give` serves all j. As the inverse of a tridiagonal matrix, G has the form
    G[i, l] = G[l, l]·decay_i ⋯ decay_{l−1} for i < l, and Cholesky's factor inherits that form.
    """
    (m, d), columns = factors.shape, give.shape[1]
    decay, late = np.empty((m, d)), np.empty((m, d))  # late = f·diag(G)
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

    v, state, seen = np.empty(m), np.zeros(d), np.zeros(d)
    for i in range(m - 1, -1, -1):  # the pull of the fixed entries from the right
        pull, held = 0.0, 0.0 if free[i] else fixed[i]
        for j in range(d):
            pull += factors[i, j] * decay[i, j] * state[j]
            state[j] = decay[i, j] * state[j] + late[i, j] * held
        v[i] = rhs[i] - pull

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
        held = 0.0 if free[i] else fixed[i]
        for j in range(d):
            seen[j] = decay[i, j] * (seen[j] + factors[i, j] * held)
            pending[j] *= decay[i, j]
            pending[j] *= pending[j] > 1e-100  # keep clear of slow subnormal numbers

    state[:] = 0.0
    for i in range(m - 1, -1, -1):
        known = 0.0
        for j in range(d):
            state[j] *= decay[i, j]
            known += early[i, j] * state[j]
        v[i] = v[i] - known if free[i] else fixed[i]
        if free[i]:
            for j in range(d):
                state[j] += late[i, j] * v[i]
    return v
