"""The result of every solver, and the one path to it from a problem."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._core.batch import Fit
from .._core.data import Data
from .._core.jit import EPS, Array
from .._core.verdict import judge
from .._problem.problem import Problem
from .pieces import Pieces
from .result import Result


class Proof(NamedTuple):
    """The certificates of all the series, joined."""

    dual: Any
    objective: float
    gap: float | None
    knots: Any
    df: Any = None


class Origin(NamedTuple):
    """What a solution needs to be evaluated, or fitted again."""

    problem: Problem
    lam: Any
    x: Array
    theta: Array | None
    kinks: Array | None
    cause: str | None  # why it did not converge


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Result):
    """A fit and the proof of its quality. Read-only; the proof is computed on first use.

    For many series, `dual` is laid out like `x`, `objective` and `gap` are sums over the series,
    and `knots`, `df`, `facets`, `history` and `curves` are tuples with one entry for each series.
    """

    x: Any
    """The fit: float64, with the shape and labels of y."""
    _certify: Callable[[], Proof]
    _origin: Origin
    method: str = "auto"
    converged: bool = True
    """Whether x is proven to lie within 1e-6 of the data's range from the optimum."""
    iterations: int = 1
    history: Any = None
    """With history=True, a dict of arrays with one entry for each iteration."""
    facets: Any = None
    """From method="lattice", the number of live facets after each step."""
    curves: Any = None
    """From `follow`, the subgradient curves at each point."""

    @cached_property
    def _certificate(self) -> Proof:
        return self._certify()

    @property
    def dual(self) -> Any:
        """α, with w·(y − x) = Dᵀα for the squared loss; α_i has the sign of (Dx)_i."""
        return self._certificate.dual

    @property
    def objective(self) -> float:
        """The objective at x."""
        return self._certificate.objective

    @property
    def gap(self) -> float | None:
        """A bound on the objective less its least value, and on ½Σ w·(x − optimum)²."""
        return self._certificate.gap

    @property
    def knots(self) -> Any:
        """The indices i where (Dx)_i ≠ 0."""
        return self._certificate.knots

    @property
    def df(self) -> Any:
        """Degrees of freedom: knots + order for a trend filter. None where there is no formula."""
        return self._certificate.df

    @property
    def _pieces(self) -> Pieces:
        problem, lam, x, theta, *_ = self._origin
        forms = [penalty.form for penalty in problem.penalties(lam)]
        knots = list(self.knots) if isinstance(self.knots, tuple) else [self.knots]
        return Pieces(problem.name, problem.data, forms, knots, x, theta, problem.loss)

    def _facts(self, **more: Any) -> dict[str, Any]:
        (problem, lam, *_, cause), pieces = self._origin, self._pieces
        form = pieces.forms[0]
        return {
            "loss": None if problem.loss.family == "squared" else problem.loss.name,
            "method": None if self.method == "auto" else self.method,
            "lam": None if isinstance(lam, list) else lam,
            "order": form.order and [form.order for form in pieces.forms],
            "knots": [knots.size for knots in pieces.knots] if form.sparse else None,
            **more,
            "converged": self.converged or f"False: {cause}",
        }

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_certify": partial(Proof, *self._certificate)}


class _Unsolved(str):
    """As a public solver's `method`, it asks for the checked problem and λ in place of a fit."""


UNSOLVED = _Unsolved("auto")


def solve(problem: Problem, lam: Any, start: Solution | Array | None = None) -> Solution:
    """Solve every series, ask for the verdict, and put the results in the form of y."""
    if problem.method is UNSOLVED:
        return problem._replace(method="auto"), lam  # type: ignore[return-value]
    data = problem.data
    fit = problem.solve(lam, start._origin.kinks if isinstance(start, Solution) else start)
    cause = judge(data, fit, problem.tolerance, problem.method)
    x, theta = _blanked(data, fit.x), _blanked(data, fit.theta)
    extras = {name: _per_series(data, values) for name, values in (fit.extras or {}).items()}
    return Solution(
        data.layout.labelled(data.unsorted(x)),
        partial(_prove, data, fit),
        Origin(problem, lam, x, theta, fit.kinks, cause),
        problem.method,
        cause is None,
        fit.iterations,
        **extras,
    )


def _blanked(data: Data, rows: Any) -> Any:
    if data.empty is not None and rows is not None:
        rows = rows.copy()
        rows[data.empty] = np.nan
    return rows


def _per_series(data: Data, values: list[Any]) -> Any:
    return tuple(values) if data.layout.many and not data.joint else values[0]


def _prove(data: Data, fit: Fit) -> Proof:
    """A joint solver has one certificate for all its coordinates. An empty series adds nothing."""
    with np.errstate(over="ignore", under="ignore"):
        proofs = [fit.certify(s) for s in range(1 if data.joint else len(data.y))]
        w = data.weights
        counted = [proofs[s] for s in np.flatnonzero(w[: len(proofs)].any(axis=1))]
        objective = sum(proof.penalty + (proof.loss or 0.0) for proof in counted)
        squared = np.resize([proof.loss is None for proof in proofs], len(w))
        residual = (fit.x - data.y)[squared]
        objective += np.sum(w[squared] * residual * residual) / 2
        dual = gap = None
        if proofs[0].gap is not None:
            dual = data.layout.from_rows(proofs[0].dual.T if data.joint else _padded(proofs))
            # x is rounded before and after its offset returns, and distances add under the root.
            ulp = EPS * np.abs(fit.x) * (fit.error > 0)[:, None]
            exact = sum(proof.gap or 0.0 for proof in counted)
            gap = float((np.sqrt(exact) + np.sqrt(np.sum(w * ulp * ulp) / 2)) ** 2)
            if fit.theta is None and (objective == 0 or not gap < np.inf):  # none falls below 0
                gap = float(objective)
    for proof in proofs:
        proof.knots.setflags(write=False)
    knots, df = [proof.knots for proof in proofs], [proof.df for proof in proofs]
    known = None if None in df else _per_series(data, df)
    return Proof(dual, float(objective), gap, _per_series(data, knots), known)


def _padded(proofs: list[Any]) -> Array:
    """The duals as rows. Those of a higher order than the others end in zeros."""
    rows = np.zeros((len(proofs), max(proof.dual.size for proof in proofs)))
    for row, proof in zip(rows, proofs, strict=True):
        row[: proof.dual.size] = proof.dual
    return rows
