"""Awkward inputs, each over every solver that it applies to."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lariat
from lariat import fused_lasso, group_fused_lasso, trend_filter

ITERATIVE = {"tol": 0, "max_iter": 30}
SCALAR = {
    "fused_lasso": fused_lasso,
    "sparse": lambda y, lam, **k: fused_lasso(y, lam, sparsity=np.zeros(len(y)), **k),
    "isotonic": lambda y, lam, **k: lariat.isotonic(y, **k),
    "asymmetric": lambda y, lam, **k: lariat.asymmetric(y, lam, 0, **k),
    "barrier": lariat.barrier,
    "modal": lambda y, lam, **k: lariat.modal(y, **k),
    "follow": lariat.follow,
    "order 1": partial(trend_filter, order=1),
    "order 2": trend_filter,
    "order 3": partial(trend_filter, order=3),
    "lattice": partial(trend_filter, method="lattice"),
    "irls": partial(trend_filter, method="irls", **ITERATIVE),
    "filter": partial(lariat.convolution_filter, taps=[1, 0, -1]),
    "banded filter": partial(lariat.convolution_filter, taps=[2, -3, 1]),
    "filter lattice": partial(lariat.convolution_filter, taps=[1, 0, -1], method="lattice"),
    "composite": lambda y, lam, **k: lariat.composite(y, lam, lam, **k),
    "tree": lambda y, lam, **k: lariat.tree_fused_lasso(y, (np.arange(len(y)) - 1) // 2, lam, **k),
}
SOLVERS = SCALAR | {
    "quadratic": lariat.quadratic,
    "group": group_fused_lasso,
    "group inf": partial(group_fused_lasso, norm=np.inf),
    "slack": partial(group_fused_lasso, norm=np.inf, method="slack", **ITERATIVE),
    **{m: partial(group_fused_lasso, method=m, **ITERATIVE) for m in ("surrogate", "dpg", "fista")},
}
PENALISED = [name for name in SOLVERS if name not in ("isotonic", "modal")]
EXACT = [n for n in PENALISED if n not in ("irls", "slack", "surrogate", "dpg", "fista", "barrier")]
Y = np.array([0.0, 1, 5, 4, 4, 9, 7, 8, 2])


def over(names):
    return pytest.mark.parametrize("solver", [SOLVERS[name] for name in names], ids=list(names))


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (
            lambda: fused_lasso(np.array([[0, 9], [0, 9], [3, 9], [3, 9.0]])[:, 0], 1),
            [0.5, 0.5, 2.5, 2.5],
        ),
        (lambda: fused_lasso([0, 0, 3, 3], [1, 1, 1]), [0.5, 0.5, 2.5, 2.5]),
        (lambda: fused_lasso([2, 2.2, 9], [0.5, 0.25]), [2.225, 2.225, 8.75]),
        (lambda: trend_filter([1, 3, 2, 6], 1e12), [0.9, 2.3, 3.7, 5.1]),
        (lambda: fused_lasso([0, 4], 1, weights=[1, 3]), [1, 11 / 3]),
        (lambda: lariat.isotonic([1, 9, 2], weights=[1, 0, 1]), [1, 2, 2]),
        (lambda: fused_lasso([0, np.nan, 4], 1, nan_policy="omit"), [1, 3, 3]),
        (lambda: fused_lasso([0, 1, 5, 7], [1e15, 0.5, 1e15]), [0.75, 0.75, 5.75, 5.75]),
    ],
)
def test_known_answers(call, expected):
    assert_allclose(call().x, expected, rtol=1e-14)


@over(SOLVERS)
def test_containers_and_layouts(solver):
    expected, frozen = solver(Y, 1).x, Y.copy()
    frozen.flags.writeable = False
    for y in (
        Y.tolist(),
        tuple(Y),
        Y.astype(int),
        Y.astype(np.uint8),
        Y.astype("f4"),
        Y.astype(">f8"),
        Y.astype(object),
        Y.repeat(2)[::2],
        Y[::-1].copy()[::-1],
        frozen,
    ):
        x = solver(y, np.float32(1)).x
        assert x.dtype == np.float64
        assert_array_equal(x, expected)
    assert_allclose(solver(Y[:, None], 1, weights=np.ones(9)).x, expected[:, None], atol=1e-12)
    both = np.column_stack([Y, Y[::-1]])
    assert_array_equal(solver(np.asfortranarray(both), 1).x, solver(both, 1).x)


@over(SOLVERS)
@pytest.mark.parametrize("dtype", ["float64", "Int64", "Float32"])
def test_pandas_in_and_out(solver, dtype):
    y = pd.Series(Y, pd.date_range("2024-01-01", periods=9), name="price").astype(dtype)
    y.iloc[3] = None
    plain = solver(np.ma.masked_array(Y, np.arange(9) == 3), 1, nan_policy="omit").x
    x = solver(y, 1, nan_policy="omit").x
    pd.testing.assert_series_equal(x, pd.Series(plain, y.index, name="price"))
    frame = pd.DataFrame({"a": y, "b": Y})
    x = solver(frame, 1, nan_policy="omit").x
    assert x.index.equals(frame.index)
    assert list(x.columns) == ["a", "b"]


@over(SOLVERS)
def test_nan_is_a_zero_weight(solver):
    y, w = Y.copy(), np.ones(9)
    y[[1, 8]], w[[1, 8]] = np.nan, 0
    with pytest.raises(ValueError, match="y is nan at index 1.*nan_policy"):
        solver(y, 1)
    omitted = solver(y, 1, nan_policy="omit")
    assert np.isfinite([*omitted.x, omitted.objective, omitted.gap or 0]).all()
    assert_array_equal(omitted.x, solver(np.nan_to_num(y, nan=1e300), 1, weights=w).x)


@over(SOLVERS)
@pytest.mark.parametrize("y", [[3.5], [0.0] * 7, [0.1] * 7])
def test_nothing_to_smooth(solver, y):
    fit = solver(y, 1)
    assert_allclose(fit.x, y, rtol=1e-15)
    assert fit.knots.size == 0
    assert fit.objective == pytest.approx(0) == (fit.gap or 0)


@pytest.mark.parametrize("method", ["auto", "lattice", "irls"])
def test_too_short_to_penalise(method):
    for n in range(1, 5):
        assert_array_equal(trend_filter(Y[:n], 1, order=4, method=method).x, Y[:n])
        assert_array_equal(trend_filter(Y[:n], 1, order=4, method=method, t=-Y[:n]).x, Y[:n])
        assert_array_equal(
            lariat.convolution_filter(Y[:n], 1, [0, 1, 2, 3, 0], method=method).x, Y[:n]
        )


@over(PENALISED)
def test_no_penalty_returns_y(solver):
    y = Y / 7
    fit = solver(y, np.inf if solver is lariat.barrier else 0)
    assert_array_equal(fit.x, y)
    assert fit.converged
    assert fit.objective == 0


@over(PENALISED)
def test_huge_lam_is_infinite_lam(solver):
    limit = solver(Y, np.inf)
    assert_allclose(solver(Y, 1e15).x, limit.x, atol=1e-9)
    assert not np.isnan([limit.objective, limit.gap]).any()


@over(EXACT)
@pytest.mark.parametrize("lam", [1e15, 1e308, np.inf])
def test_huge_lam_keeps_the_certificate(solver, lam):
    fit = solver(Y / 1e3, lam)
    assert fit.gap <= 1e-12 * fit.objective + 1e-25


@over(SOLVERS)
def test_offset_and_scale(solver):
    x = solver(Y, 1.5).x
    assert_allclose(solver(Y + 1e9, 1.5).x - 1e9, x, atol=5e-7)
    for scale in (1e-100, 1e100, 1e-200, 1e200):
        lam = 1.5 if solver is lariat.quadratic else 1.5 * scale
        atol = 1e-12 if solver not in (SOLVERS["irls"], SOLVERS["surrogate"]) else 1e-7  # ε moves
        assert_allclose(solver(Y * scale, lam).x / scale, x, atol=atol)


@over(SOLVERS)
@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([], {}, "y has shape"),
        ([1, np.inf, 2, 3], {"nan_policy": "omit"}, "y is inf at index 1"),
        ([np.nan] * 4, {"nan_policy": "omit"}, "no usable point"),
        (["1", "2"], {}, "y must hold real numbers"),
        ([1j, 2], {}, "y must hold real numbers"),
        ([[1, 2], [3]], {}, "y has rows of different lengths"),
        (Y, {"weights": -Y}, "weights is -1.0 at index 1"),
        (Y, {"weights": np.full(9, np.inf)}, "weights is inf"),
        (Y, {"weights": np.zeros(9)}, "weights"),
        (Y, {"weights": [1, 2]}, "weights has shape"),
        (pd.Series(Y), {"weights": pd.Series(Y)[::-1]}, "weights has y's labels in another order"),
        (Y, {"nan_policy": "drop"}, "nan_policy is 'drop'"),
    ],
)
def test_bad_points(solver, y, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solver(y, 1, **options)


@pytest.mark.parametrize("solver", [fused_lasso, trend_filter, group_fused_lasso])
def test_a_number_is_not_a_series(solver):
    with pytest.raises(ValueError, match="y has shape"):
        solver(3.0, 1)


def test_points_are_rows_of_at_most_two_dimensions():
    with pytest.raises(ValueError, match="y has shape"):
        group_fused_lasso(np.zeros((2, 2, 2)), 1)


@over(PENALISED)
@pytest.mark.parametrize("lam", [-1, np.nan, [1, 2], "1", None])
def test_bad_lam(solver, lam):
    with pytest.raises((ValueError, TypeError), match="^(lam|bound|penalty)"):
        solver(Y, lam)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: lariat.quadratic(np.ones((3, 2)), 1, Q=[[1, 2], [2, 1]]), "Q is not positive"),
        (lambda: lariat.quadratic(np.ones((3, 2)), 1, Q=[[1, 1], [0, 1]]), "Q is not symmetric"),
        (lambda: lariat.quadratic(np.ones((3, 2)), 1, Q=np.eye(3)), "Q has shape"),
        (lambda: fused_lasso([1, 0], 1, loss="kl"), "y is 0.0 at index 1.*clip"),
        (lambda: lariat.isotonic([0.5, 1], loss="binary_entropy"), "y is 1.0 at index 1"),
        (lambda: lariat.barrier([1, -1], 1, loss="itakura_saito"), "y is -1.0"),
        (lambda: fused_lasso([1, 2], 1, loss=(np.log, np.sqrt)), "loss"),
        (lambda: fused_lasso(Y, 1, loss="hubert"), "loss"),
        (lambda: fused_lasso(Y, 1, axis=1), "axis"),
        (lambda: fused_lasso(Y, 1, method="dpg"), "method"),
        (lambda: group_fused_lasso(Y, 1, method="slack"), "method"),
        (lambda: group_fused_lasso(Y, 1, norm=1), "norm"),
        (lambda: group_fused_lasso(Y, 1, method="dpg", step=1), "step"),
        (lambda: group_fused_lasso(Y, 1, max_iter=0), "max_iter"),
        (lambda: trend_filter(Y, 1, order=1.5), "order"),
        (lambda: trend_filter(Y, 1, t=[1, 2]), "t has shape"),
        (lambda: trend_filter(Y[:2], 1, t=pd.to_datetime(["2020", None])), "t is nan"),
        (lambda: lariat.convolution_filter(Y, 1, [0, 0]), "taps"),
        (lambda: lariat.modal(Y, 0), "peaks"),
    ],
)
def test_bad_options(call, name):
    with pytest.raises((ValueError, TypeError), match=f"^{name}"):
        call()


@over(SOLVERS)
def test_solution_owns_its_data(solver):
    y, w = Y.copy(), np.arange(9.0)
    fit, reference = solver(y, 1, weights=w), solver(Y, 1, weights=np.arange(9.0))
    assert_array_equal([y, w], [Y, np.arange(9)])
    y[:] = w[:] = 7  # before the certificate is first asked for
    assert fit.objective == reference.objective == pickle.loads(pickle.dumps(fit)).objective
    with pytest.raises(ValueError, match="read-only"):
        fit.x[0] = 1
    with pytest.raises(AttributeError):
        fit.gap = 0


@over(SCALAR)
def test_many_series(solver):
    rng = np.random.default_rng(0)
    y, w = rng.normal(size=(9, 3)), rng.uniform(1, 2, (9, 3))
    y[2, 1] = np.nan
    fit = solver(y, 0.4, weights=w, nan_policy="omit")
    each = [solver(y[:, s], 0.4, weights=w[:, s], nan_policy="omit") for s in range(3)]
    assert_allclose(fit.x.T, [one.x for one in each], atol=1e-13)
    assert fit.objective == pytest.approx(sum(one.objective for one in each))
    assert [list(k) for k in fit.knots] == [list(one.knots) for one in each]
    if fit.dual is not None:
        assert_allclose(fit.dual.T, [one.dual for one in each], atol=1e-12)


@over(["fused_lasso", "isotonic", "barrier", "order 2"])
def test_many_series_on_threads(solver):
    y = np.random.default_rng(0).normal(size=(101, 600))
    assert_array_equal(solver(y, 0.4, axis=-1).x, [solver(row, 0.4).x for row in y])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_tied_and_unsorted_positions(order):
    t = np.array([5, 0, 2, 2, 9, 5, 7, 1, 2])
    pooled = pd.Series(Y).groupby(t).agg(["mean", "size"])
    inner = trend_filter(pooled["mean"], 0.7, order=order, t=pooled.index, weights=pooled["size"])
    fit = trend_filter(Y, 0.7, order=order, t=t)
    assert_allclose(fit.x, inner.x[t])
    assert fit.objective - inner.objective == pytest.approx(
        np.sum((Y - pooled["mean"][t]) ** 2) / 2
    )
    assert_allclose(
        trend_filter(Y, 0.7, order=order, t=range(9)).x, trend_filter(Y, 0.7, order=order).x
    )


def test_dates_count_in_days():
    days = np.array([0, 1, 4, 5, 6, 7, 8, 11, 40])
    dates = pd.Timestamp("2024-01-04") + pd.to_timedelta(days, "D")
    for t in (
        dates,
        dates.to_numpy("M8[D]"),
        dates.to_series(),
        dates.tz_localize("Asia/Tokyo"),
        list(dates.date),
        dates.to_period("D"),
        dates - dates[0],
    ):
        assert_array_equal(trend_filter(Y, 2, t=t).x, trend_filter(Y, 2, t=days).x)
