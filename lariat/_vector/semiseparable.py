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
            late[i, j], decay[i, j] = late[i, j % columns] * factors[i, j], decay[i, j % columns]

    v, state, seen = np.empty(m), np.zeros(d), np.zeros(d)
    for i in range(m - 1, -1, -1):  # the pull of the fixed entries from the right
        v[i] = rhs[i]
        for j in range(d):
            v[i] -= factors[i, j] * decay[i, j] * state[j]
            state[j] = decay[i, j] * state[j] + (0.0 if free[i] else late[i, j] * fixed[i])

    early, memory = np.zeros((m, d)), np.zeros((d, d))  # L[l, i] = Σ_j early[i]·decays·late[l]
    pending = np.ones(d)  # decay not yet applied to `memory`
    for i in range(m):
        if free[i]:
            pivot = diagonal = 0.0
            for j in range(d):
                state[j] = late[i, j] * pending[j]
            for j in range(d):
                total = 0.0
                for c in range(d):
                    total += memory[j, c] * state[c]
                early[i, j] = factors[i, j] - pending[j] * total
                pivot += late[i, j] * early[i, j]
                diagonal += late[i, j] * factors[i, j]
                v[i] -= late[i, j] * seen[j]
            pivot = max(pivot, EPS * diagonal)
            for j in range(d):
                scale, kept = early[i, j] / pivot, pending[j]
                for c in range(d):
                    memory[j, c] = kept * pending[c] * memory[j, c] + scale * early[i, c]
            for j in range(d):
                early[i, j] /= pivot
                seen[j] += early[i, j] * v[i]
                pending[j] = 1.0
            v[i] /= pivot
        for j in range(d):
            seen[j] = decay[i, j] * (seen[j] + (0.0 if free[i] else factors[i, j] * fixed[i]))
            pending[j] *= decay[i, j]
            pending[j] *= pending[j] > 1e-100  # keep clear of slow subnormal numbers

    state[:] = 0.0
    for i in range(m - 1, -1, -1):
        for j in range(d):
            state[j] *= decay[i, j]
            v[i] -= early[i, j] * state[j]
        if free[i]:
            for j in range(d):
                state[j] += late[i, j] * v[i]
        else:
            v[i] = fixed[i]
    return v
