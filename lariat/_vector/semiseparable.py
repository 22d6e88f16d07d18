"""The Newton system of the group solvers, solved without forming it.

H = Σ_j diag(f_j)·G_j·diag(f_j), with f_j = factors[:, j] and G_j = (DW⁻¹Dᵀ + diag(give_j))⁻¹.
As the inverse of a tridiagonal matrix, G has the form G[i, l] = G[l, l]·decay_i ⋯ decay_{l−1} for
i < l. So a product with H costs O(md), and its Cholesky factor, which has the same form, O(md²).
"""

from typing import NamedTuple

import numpy as np

from .._core.bare import bare, opaque
from .._core.jit import EPS, Array, at, deferred, reassociated

WIDE = 64  # coordinates, from which conjugate gradients are tried first


class Hessian(NamedTuple):
    factors: Array
    decay: Array  # in this and the next, one column may serve all j
    diagonal: Array  # of G


def solve_semiseparable(
    w: Array, give: Array, factors: Array, rhs: Array, free: Array, fixed: Array
) -> Array:
    """Solve (H·v)_i = rhs_i where `free` is 1, with v_i = fixed_i where it is 0."""
    m, d = factors.shape
    hessian = Hessian(factors, *np.empty((2, *give.shape)))
    _generate(w, give, hessian.decay, hessian.diagonal, np.empty(give.shape[1]))
    held = np.where(free, 0.0, fixed)
    if held.any():
        product = np.empty(m)
        _multiply(hessian, held, product, np.empty(d))
        rhs = rhs - product
    v = np.zeros(m)
    if d < WIDE or not _iterate(hessian, rhs * free, free, v):
        v = rhs.copy()
        _factorise(hessian, free, v, np.zeros((m + d + 7, d)))
    return held + v


@reassociated
def _iterate(hessian: Hessian, rest: Array, free: Array, v: Array) -> bool:
    """Conjugate gradients. In many dimensions the steps point different ways, and H is close to
    its diagonal. False if they would cost more than the factorisation."""
    factors, _, diagonal = hessian
    m, d = factors.shape
    inverse, direction, product, state = np.zeros(m), np.zeros(m), np.zeros(m), np.zeros(d)
    for i in range(m):
        own = 0.0
        for j in range(d):
            own += factors[i, j] * factors[i, j] * at(diagonal[i], j)
        if free[i] and not own > 0:
            return False
        inverse[i] = 1 / own if free[i] else 0.0
    size = _inner(rest, inverse, rest)
    enough, before = 1e-6 * size, np.inf
    goal = enough * min(max(1e3 * size / m, 1e-8), 1.0)  # near the optimum, digits save steps
    for _ in range(d // 8):
        if size <= goal:
            break
        for i in range(m):
            direction[i] = inverse[i] * rest[i] + size / before * direction[i]
        _multiply(hessian, direction, product, state)
        step = size / _inner(direction, free, product)
        for i in range(m):
            v[i] += step * direction[i]
            rest[i] -= step * product[i]
        size, before = _inner(rest, inverse, rest), size
    return size <= enough


@reassociated
def _inner(a: Array, weights: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * weights[i] * b[i]
    return total


@deferred(0.3)
def _generate(w: Array, give: Array, decay: Array, diagonal: Array, mass: Array) -> None:
    """G's decays and diagonal, from the compliance to the left and to the right of each edge.

    `mass` is what one side weighs when felt through an edge: the inverse of that compliance.
    """
    w, give, decay, diagonal, mass = bare((w, give, decay, diagonal, mass))
    for j in range(mass.size):
        mass[j] = 0.0
    for i in range(len(give)):
        own, left, felt, weight = give[i], diagonal[i], decay[i], w[i]
        for j in range(mass.size):
            left[j] = own[j] + 1 / (weight + mass[j])
            felt[j] = mass[j] = 1 / left[j]
    for j in range(mass.size):
        mass[j] = 0.0
    for row in range(len(give) - 1, -1, -1):
        i = opaque(row)
        own, left, felt, weight = give[i], diagonal[i], decay[i], w[i + 1]
        for j in range(mass.size):
            right = 1 / (weight + mass[j])
            felt[j] /= felt[j] + weight
            left[j] = 1 / (left[j] + right)
            mass[j] = 1 / (own[j] + right)


@reassociated
def _multiply(hessian: Hessian, v: Array, product: Array, state: Array) -> None:
    """H·v: what lies to the right of each edge, and then the edge itself and what lies left."""
    (factors, decay, diagonal), (v, product, state) = bare(hessian), bare((v, product, state))
    m, d = v.size, state.size
    for j in range(d):
        state[j] = 0.0
    for row in range(m - 1, -1, -1):
        i = opaque(row)
        total = 0.0
        for j in range(d):
            carried = at(decay[i], j) * state[j]
            total += factors[i, j] * carried
            state[j] = carried + factors[i, j] * at(diagonal[i], j) * v[i]
        product[i] = total
    for j in range(d):
        state[j] = 0.0
    for i in range(m):
        total = 0.0
        for j in range(d):
            carried = state[j] + factors[i, j] * v[i]
            total += factors[i, j] * at(diagonal[i], j) * carried
            state[j] = carried * at(decay[i], j)
        product[i] += total


@reassociated
def _factorise(hessian: Hessian, free: Array, v: Array, zeros: Array) -> None:
    """Solve for v in place, by LDLᵀ on the free entries. The others become 0."""
    (factors, decay, diagonal), (free, v, zeros) = bare(hessian), bare((free, v, zeros))
    m, d = v.size, zeros[0].size
    # L[l, i] = Σ_j early[i]·decays·late[l], with late = f·diag(G). `memory` is the rows so far, as
    # a symmetric matrix that is one update behind: the update and the next product share one pass.
    state, seen, late, column = zeros[0], zeros[1], zeros[2], zeros[3]
    pending, kept, total = zeros[4], zeros[5], zeros[6]
    memory, early = zeros[7:], zeros[7 + d :]
    for j in range(d):
        pending[j] = kept[j] = 1.0
    pivot = 1.0
    for i in range(m):
        if free[i]:
            for j in range(d):
                total[j], late[j] = 0.0, factors[i, j] * at(diagonal[i], j)
            for j in range(d):
                line, keep, add = memory[j], kept[j], column[j] * pivot
                weight = late[j] * pending[j]
                for c in range(d):
                    entry = line[c] = keep * kept[c] * line[c] + add * column[c]
                    total[c] += weight * entry
            pivot = own = known = 0.0
            for j in range(d):
                column[j] = factors[i, j] - pending[j] * total[j]
                pivot += late[j] * column[j]
                own += late[j] * factors[i, j]
                known += late[j] * seen[j]
            pivot, rest = max(pivot, EPS * own), v[i] - known
            for j in range(d):
                early[i, j] = column[j] = column[j] / pivot
                seen[j] += column[j] * rest
                kept[j], pending[j] = pending[j], 1.0
            v[i] = rest / pivot
        for j in range(d):
            seen[j] *= at(decay[i], j)
            pending[j] *= at(decay[i], j)
            pending[j] *= pending[j] > 1e-100  # keep clear of slow subnormal numbers

    for row in range(m - 1, -1, -1):
        i = opaque(row)
        known = 0.0
        for j in range(d):
            state[j] *= at(decay[i], j)
            known += early[i, j] * state[j]
        v[i] = v[i] - known if free[i] else 0.0
        if free[i]:
            for j in range(d):
                state[j] += factors[i, j] * at(diagonal[i], j) * v[i]
