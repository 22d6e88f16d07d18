"""Inputs that users really have, with right values from many digits, Clarabel or an identity."""

import datetime
import warnings

import cvxpy as cp
import hostile
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import SEEDS, convolution, minimum

import lariat
from lariat import ConvergenceWarning, fused_lasso, trend_filter

AT = np.arange(30)
Y = np.round(np.sin(1.7 * AT) + (AT % 7) / 3, 2)
OMIT = {"nan_policy": "omit"}


@pytest.mark.parametrize("batch", SEEDS)
def test_right_or_warned_over_many_decades(batch):
    """Against 400 digits: `converged` is true, and `gap` bounds the error."""
    outcomes = [hostile.outcome(seed) for seed in range(20 * batch, 20 * batch + 20)]
    assert [o for o in outcomes if o[1] not in ("right", "warned")] == []
    assert sum(said == "right" for _, said in outcomes) >= 18


def test_a_cut_edge_in_a_tree():
    fit = lariat.tree_fused_lasso(
        [-0.6, 2.7, -1.6, 0.7], [-1, 0, 1, 2], [0, 0, 1, 1], weights=[1.1, 1.7, 0.6, 1.1]
    )
    assert_allclose(fit.x, [-0.6, 2.111765, 0.476471, 0.476471], atol=1e-6)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("ends", [(0, 9000), (9000, 0), (3000, 3000)])
def test_long_runs_of_missing_points_at_the_ends(order, ends):
    y = np.random.default_rng(0).normal(size=1000).cumsum()
    fit = trend_filter(np.pad(y, ends, constant_values=np.nan), 0.1, order=order, **OMIT)
    assert_allclose(fit.x[ends[0] :][:1000], trend_filter(y, 0.1, order=order).x, atol=1e-8)


@pytest.mark.parametrize(
    ("lam", "options", "expected"),
    [
        (1, {"order": 4, "t": np.logspace(0, 8, 30)}, [0.37397573, 0.69, -0.49]),
        (
            0.01,
            {"order": 4, "t": np.cumsum(np.where(AT % 5 == 0, 1e3, 0.01))},
            [0.36542479, 0.75513738, -0.95799957],
        ),
        (1, {"weights": np.where(AT % 29 == 0, 1e16, 1)}, [0, 0.85035034, -0.49]),
    ],
    ids=["decades", "bursts", "pins"],
)
def test_uneven_positions_and_weights(lam, options, expected):
    assert_allclose(trend_filter(Y, lam, **options).x[[0, 15, 29]], expected, atol=1e-7)


def test_a_pin_at_first_order():
    fit = fused_lasso([0, 3, 1, 4, 1, 5], 0.5, weights=[1, 1, 1e20, 1, 1, 1])
    assert_allclose(fit.x, [0.5, 2, 1, 3, 2, 4.5])


@pytest.mark.parametrize("order", [2, 3, 5])
@pytest.mark.parametrize("far", [-1e13, 1e3, 1e9])
def test_as_many_points_as_the_order_are_met_beside_a_distant_gap(order, far):
    y, t = [1.6, 0.05, 2.57, -0.13, -0.11][:order], np.arange(order) / 100
    fit = lariat.trend_filter([*y, np.nan, np.nan], 1, order=order, t=[*t, far, far + 1], **OMIT)
    assert fit.converged
    assert_allclose(fit.x[:order], y, atol=1e-12)


@pytest.mark.parametrize("seed", [503462, 505821])
def test_the_gap_covers_both_roundings_of_a_heavy_point(seed):
    assert hostile.outcome(seed)[1] == "right"


@pytest.mark.parametrize("seed", range(4))
def test_a_seasonal_filter_with_gaps(seed):
    rng, taps = np.random.default_rng(seed), [1, -1, 0, 0, 0, 0, 0, -1, 1]
    y, seen = rng.normal(size=400).cumsum(), rng.random(400) > 0.3
    fit = lariat.convolution_filter(np.where(seen, y, np.nan), 0.1, taps, **OMIT)
    best = minimum(y, seen * 1.0, lambda x: [(0.1, cp.abs(convolution(400, taps) @ x))])[1]
    assert fit.objective == pytest.approx(best, rel=1e-7)


def test_a_fill_value_left_in_the_data():
    y = np.array([1e20, 1, 2, 3])
    assert_allclose(trend_filter(y, 0.1).x, [1e20, 1.133333, 2.033333, 2.933333], rtol=1e-6)
    assert_allclose(lariat.composite(y, 0, 0.1).x, trend_filter(y, 0.1).x, rtol=1e-6)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = lariat.group_fused_lasso(np.column_stack([y, 0 * y]), 0.1)
    if caught:
        assert "index 0" in str(caught[0].message)
    else:
        assert_allclose(fit.x[:, 0], fused_lasso(y, 0.1).x, rtol=1e-6)


def test_the_lattice_reports_a_repair():
    y = [0.2, -0.1, -0.1, 0.3, 0.7, 0.2, 0.2, -1.1, 0.6, 1e12, 1, 1.3, -1.6, 1.3, -0.7]
    fit = trend_filter(y, 0.1, order=3, method="lattice")
    assert_allclose(fit.x, trend_filter(y, 0.1, order=3).x, atol=1e-6)
    assert fit.iterations > 1
    assert trend_filter(Y, 0.5, method="lattice").iterations == 1


def test_subnormal_spacing():
    with pytest.raises(ValueError, match="t "):
        trend_filter([0, 1, 0, 1], 1, t=[0, 4.1e-320, 4.4e-314, 1])


def test_a_masked_array_and_its_subclass():
    class Sub(np.ma.MaskedArray):
        pass

    y = np.ma.masked_equal([0.0, -999, 4], -999)
    for given in (y, y.view(Sub)):
        assert_allclose(np.asarray(fused_lasso(given, 1, **OMIT).x)[[0, 2]], [1, 3])


def test_integer_nanoseconds_and_durations():
    y, t = [0, 1, 5, 3, 4], 1_700_000_000_000_000_000 + 100 * np.arange(5)
    assert_array_equal(trend_filter(y, 0, t=t).x, y)
    days = [datetime.timedelta(days=d) for d in (0, 1, 4, 5, 9)]
    assert_allclose(trend_filter(y, 1, t=days).x, trend_filter(y, 1, t=[0, 1, 4, 5, 9]).x)


def test_labels_in_another_order_are_refused():
    y = pd.DataFrame({"a": [0.0, 1, 5], "b": [1.0, 2, 0]})
    with pytest.raises(ValueError, match="^t "):
        trend_filter(y.a, 1, t=pd.Series([0, 1, 3], index=[2, 1, 0]))
    with pytest.raises(ValueError, match="^weights "):
        fused_lasso(y, 1, weights=(y + 1)[["b", "a"]])


def test_a_column_of_dates_in_polars():
    days = [datetime.date(2024, 1, d) for d in (1, 2, 3)]
    with pytest.raises((TypeError, ValueError), match="when"):
        fused_lasso(pl.DataFrame({"when": days, "v": [1.0, 2, 3]}), 1)


def test_one_row_and_one_empty_series():
    with pytest.warns(UserWarning, match="axis"):
        assert fused_lasso([[0, 0, 3, 3]], 1).x.tolist() == [[0, 0, 3, 3]]
    with pytest.warns(UserWarning, match="NaN"):
        fit = fused_lasso([[0, np.nan], [4, np.nan]], 1, **OMIT)
    assert_array_equal(fit.x, [[1, np.nan], [3, np.nan]])


def test_a_nan_weight_on_a_missing_point():
    assert_allclose(fused_lasso([0, np.nan, 4], 1, weights=[1, np.nan, 1], **OMIT).x[::2], [1, 3])


def test_editing_a_returned_series_leaves_the_certificate():
    fit = fused_lasso(pd.Series([0.0, 0, 3, 3]), 1)
    fit.x.iloc[0] = 99
    assert (fit.objective, fit.knots.tolist()) == (2.5, [1])


def test_cross_validation_on_columns_with_different_gaps():
    y = np.random.default_rng(0).normal(size=(60, 2)).cumsum(axis=0)
    y[::2, 0] = y[1::2, 1] = np.nan
    found = lariat.cross_validate(fused_lasso, y, **OMIT)
    assert found.lams.max() == pytest.approx(lariat.lam_max(y, **OMIT).max(), rel=1e-2)


def test_cross_validation_on_quiet_data():
    clean = np.arange(100.0) ** 3 / 100
    y = clean + np.random.default_rng(0).normal(0, 0.1, 100)
    found = lariat.cross_validate(trend_filter, y, order=3)
    assert np.sqrt(np.mean((found.x - clean) ** 2)) < 0.1


@pytest.mark.parametrize("scale", [1, 0.1, 1e-7, 3e9])
def test_rounding_is_no_knot(scale):
    y = scale * np.array([0, 1, 2, 3, 4, 3, 2, 1, 0, 1, 2, 3, 4, 5, 6, 7])
    assert lariat.match_knots(trend_filter, y, 2).solution.knots.tolist() == [3, 7]


def test_a_warning_names_its_cause():
    with pytest.warns(ConvergenceWarning, match="offset"):
        fit = fused_lasso(1e15 + np.array([0, 1, 3, 2, 0.0]), 0.7)
    assert not fit.converged
