"""The one path from clean data and a solver to a `Solution`: ties, the loss, the verdict."""

from functools import partial
from typing import Any

import numpy as np

from .._core.batch import Batch, Fit, Solver
from .._core.data import Data
from .._core.jit import EPS, Array
from .._core.pieces import Form, Pieces
from .._core.solution import Proof, Solution
from .._core.ties import solve_pooled
from .._core.verdict import judge, tolerances
from .._losses.choose import with_loss


def fit(
    data: Data,
    solver: Solver,
    form: Form,
    loss: Any = "squared",
    method: str = "auto",
    start: Array | None = None,
) -> Solution:
    """Solve every series, and put the results in the form of y."""
    plain = solver
    if data.timeline is not None and data.timeline.starts is not None:
        solver = partial(solve_pooled, solver, data.timeline.starts)
    if not (type(loss) is str and loss == "squared"):
        solver = with_loss(loss, solver, plain, data, form.name)
    tolerance = tolerances(data)
    if form.joint:
        tolerance[:] = tolerance.max()
    batch = Batch(data.y, data.w, data.low, data.high, tolerance, start)
    result = solver(batch)
    converged = judge(data, result, tolerance, method)

    x = result.x
    if data.empty is not None:
        x = x.copy()
        x[data.empty] = np.nan
        if result.theta is not None:
            result.theta[data.empty] = np.nan
    extras: dict[str, Any] = {}
    for name, values in (result.extras or {}).items():
        extras[name] = tuple(values) if data.layout.many and not form.joint else values[0]
    return Solution(
        data.layout.labelled(data.unsorted(x)),
        partial(_prove, data, batch, result, form),
        method,
        converged,
        result.iterations,
        _pieces=Pieces(form, data, x, result.theta, None if result.theta is None else loss),
        _kinks=result.kinks,
        **extras,
    )


def _prove(data: Data, batch: Batch, result: Fit, form: Form) -> Proof:
    """Join the certificates of the series. A joint solver has one for all its coordinates."""
    with np.errstate(over="ignore", under="ignore"):
        proofs = [result.certify(s) for s in range(1 if form.joint else len(data.y))]
        objective = sum(proof.penalty for proof in proofs)
        if proofs[0].loss is None:
            objective += np.sum(data.w * (result.x - data.y) * (result.x - data.y)) / 2
        else:
            objective += sum(proof.loss or 0.0 for proof in proofs)
        dual = gap = None
        if proofs[0].gap is not None:
            duals = proofs[0].dual.T if form.joint else np.array([proof.dual for proof in proofs])
            dual = data.layout.from_rows(duals)
            # Writing x in float64 moves it by half an ulp, and distances add under the root.
            ulp = EPS / 2 * np.abs(result.x) * (result.error > 0)[:, None]
            exact = sum(proof.gap or 0.0 for proof in proofs)
            gap = float((np.sqrt(exact) + np.sqrt(np.sum(data.w * ulp * ulp) / 2)) ** 2)
            unbeatable = objective == 0 and form.order == 1
            if (unbeatable or not gap < np.inf) and result.theta is None:  # none falls below 0
                gap = float(objective)
    knots, df = [], []
    for s, proof in enumerate(proofs):
        proof.knots.setflags(write=False)
        knots.append(proof.knots)
        if form.count_df is not None:
            df.append(form.count_df(result.x[s], proof.knots, batch.row(s)[1]))
        elif form.order is not None and form.sparse:
            df.append(proof.knots.size + min(form.order, data.n))
        else:
            df.append(None)
    if data.layout.many and not form.joint:
        return Proof(dual, float(objective), gap, tuple(knots), None if None in df else tuple(df))
    return Proof(dual, float(objective), gap, knots[0], df[0])
