from functools import partial

import numpy as np
import pandas as pd
import pytest

import lariat

rng = np.random.default_rng(0)
TRUTH = np.interp(np.arange(400), [0, 150, 250, 399], [0, 6, 1, 3])
Y = TRUTH + rng.normal(size=400) / 2
SOLVERS = {
    "fused": lariat.fused_lasso,
    "trend": lariat.trend_filter,
    "dated": partial(lariat.trend_filter, order=3, t=np.arange(400) * 86400.0),
    "barrier": lariat.barrier,
    "wrapped barrier": lambda y, lam, **k: lariat.barrier(y, lam, **k),
    "quadratic": lariat.quadratic,
    "group": lariat.group_fused_lasso,
    "composite": lambda y, lam, **k: lariat.composite(y, lam / 10, lam, **k),
}
solvers = pytest.mark.parametrize("solver", SOLVERS.values(), ids=list(SOLVERS))


@solvers
@pytest.mark.parametrize("rms", [0.01, 0.6])
def test_match_residual(solver, rms):
    match = lariat.match_residual(solver, Y, rms)
    assert np.sqrt(np.mean((solver(Y, match.lam).x - Y) ** 2)) == pytest.approx(rms, rel=1e-9)
    np.testing.assert_array_equal(match.solution.x, solver(Y, match.lam).x)


def test_match_residual_at_and_past_its_ends():
    assert lariat.match_residual(lariat.fused_lasso, Y, 0).lam == 0
    assert lariat.match_residual(lariat.fused_lasso, Y, Y.std()).solution.knots.size == 0
    with pytest.raises(ValueError, match=f"rms is 50.*0 to {Y.std():g}"):
        lariat.match_residual(lariat.fused_lasso, Y, 50)


@pytest.mark.parametrize("solver", [lariat.fused_lasso, lariat.trend_filter])
@pytest.mark.parametrize("knots", [0, 2, 25])
def test_match_knots(solver, knots):
    assert lariat.match_knots(solver, Y, knots).solution.knots.size == knots


@solvers
def test_cross_validation_finds_the_signal(solver):
    result = lariat.cross_validate(solver, Y, lams=25)
    assert np.sqrt(np.mean((result.solution.x - TRUTH) ** 2)) < 0.2
    assert 0 < result.errors.argmin() < 24
    assert result.lam == result.lam_min == result.lams[result.errors.argmin()]


def test_cross_validation_by_hand():
    result = lariat.cross_validate(
        lariat.trend_filter, Y, folds=3, lams=[1, 3000, 300, 30], rule="1se"
    )
    table = np.empty((3, 4))
    for fold, k in np.ndindex(3, 4):
        w = np.ones(400)
        w[1 + fold : -1 : 3] = 0
        x = lariat.trend_filter(Y, [3000, 300, 30, 1][k], weights=w).x
        table[fold, k] = np.mean((x - Y)[w == 0] ** 2)
    # A held-out value is not unique where knots surround it, as at the smallest λ.
    np.testing.assert_allclose(result.errors[:3], table.mean(axis=0)[:3], rtol=1e-9)
    best = result.errors.argmin()
    assert (
        result.lam
        == result.lams[result.errors <= (result.errors + result.standard_errors)[best]].max()
    )


def test_the_grid_starts_at_lam_max():
    assert lariat.cross_validate(lariat.trend_filter, Y).lams[0] == pytest.approx(
        lariat.lam_max(Y, order=2)
    )


@solvers
@pytest.mark.parametrize("level", [0.0, 2.5])
def test_cross_validation_of_a_constant(solver, level):
    result = lariat.cross_validate(solver, np.full(400, level), lams=3)
    np.testing.assert_allclose(result.solution.x, level)
    assert np.isfinite([*result.errors, result.lam]).all()


def test_cross_validation_with_gaps_columns_and_scale():
    y = pd.DataFrame({"a": Y, "b": -Y}).mask(np.arange(800).reshape(400, 2) % 37 == 0)
    lams = [
        lariat.cross_validate(lariat.fused_lasso, data, nan_policy="omit", lams=8, **k).lam / scale
        for data, scale, k in [(y, 1, {}), (y.T, 1, {"axis": 1}), (y * 2.0**-400, 2.0**-400, {})]
    ]
    np.testing.assert_allclose(lams, lams[0])
    assert lariat.cross_validate(lariat.group_fused_lasso, y, nan_policy="omit", lams=8).lam > 0
