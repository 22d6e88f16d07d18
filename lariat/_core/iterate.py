"""The loop around the paper's iterative methods: stopping rule and history."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import checks
from .jit import Array
from .solution import Certificate, Solution, priced, warn_if_short

Advance = Callable[[int], tuple[Array, Array]]  # take so many steps; return x and α


class Limits(NamedTuple):
    max_iter: int
    tol: float
    history: bool
    eps: float | None  # the floor on ρ in "surrogate" and "irls", in units of y

    def warn(self, solution: Solution) -> Solution:
        if self.tol == 0:
            return solution
        return warn_if_short(solution, 'raise max_iter or tol, or use method="auto"')


def read_limits(max_iter: Any, tol: Any, history: Any, eps: Any) -> Limits:
    checks.choice("history", history, (False, True))
    floor = None if eps is None else checks.number("eps", eps, positive=True)
    return Limits(checks.whole("max_iter", max_iter, 1), checks.number("tol", tol), history, floor)


def huber_shortfall(lam: Array, size: Array, eps: float) -> float:
    """Σ λ·(|δ| − g_ε(δ)): what the smoothed objective of section 6.1 leaves out."""
    inner = np.minimum(size, eps)
    return float(priced(lam, inner - inner**2 / (2 * eps)).sum())


def iterate(
    method: str,
    advance: Advance,
    certify: Callable[[Array, Array], Certificate],
    limits: Limits,
    shortfall: Callable[[Array], float] | None = None,
) -> Solution:
    """Advance until gap ≤ tol·objective. The gap costs about one step, so test every tenth."""
    stride = 1 if limits.history else 10 if limits.tol else limits.max_iter
    history: dict[str, list[Any]] = {}
    done, converged = 0, False
    while done < limits.max_iter and not (converged and limits.tol):
        steps = min(stride, limits.max_iter - done)
        x, alpha = advance(steps)
        done += steps
        proof = certify(x, alpha)
        converged = bool(proof.gap is not None and proof.gap <= limits.tol * proof.objective)
        converged &= bool(np.isfinite(proof.objective))
        if limits.history:
            row = {"objective": proof.objective, "gap": proof.gap}
            if shortfall:
                row["smoothed"] = proof.objective - shortfall(x)
            for name, value in row.items():
                history.setdefault(name, []).append(value)
    arrays = {name: np.array(values) for name, values in history.items()}
    return Solution(x, lambda: proof, method, converged, done, history=arrays or None)
