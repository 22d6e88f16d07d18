"""What a result offers: `predict`, `segments`, `df` and `plot`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import lariat
from lariat import trend_filter

RNG = np.random.default_rng(0)
WALK, T = RNG.normal(size=60).cumsum(), RNG.uniform(0.2, 2, 60).cumsum()
DAYS = pd.date_range("2024-01-01", periods=9, freq="2D", name="day")
ROOF = pd.Series([0.0, 2, 4, 6, 8, 7, 6, 5, 4], DAYS)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_predict_is_the_fitted_spline(order):
    fit = trend_filter(WALK, 3, order=order, t=T)
    assert_allclose(fit.predict(T), fit.x, atol=1e-9)
    assert fit.df == fit.knots.size + order
    # Beyond the data it is what the solver gives to points without weight.
    beyond = T[-1] + np.array([1, 5])
    padded = np.append(WALK, [np.nan] * 2)
    longer = trend_filter(padded, 3, order=order, t=np.append(T, beyond), nan_policy="omit")
    assert_allclose(fit.predict(beyond), longer.x[-2:], rtol=1e-7)


@pytest.mark.parametrize("derivative", [0, 1, 2, 3, 4])
def test_derivatives_of_a_polynomial(derivative):
    cubic, where = np.polynomial.Polynomial([1, -2, 0.5, 0.01]), np.array([-5, 3.3, 200])
    fit = trend_filter(cubic(T), 1, order=4, t=T)
    assert_allclose(fit.predict(where, derivative), cubic.deriv(derivative)(where), 1e-8, 1e-10)


def test_predict_through_a_link():
    fit = trend_filter(np.exp(T / 10), 1, t=T, loss="poisson")
    assert_allclose([fit.predict(99), fit.predict(99, 1)], np.exp(9.9) * np.array([1, 0.1]), 1e-6)


def test_dates_and_segments():
    fit = trend_filter(ROOF, 1e-9, t=DAYS)
    assert_allclose(fit.predict(pd.to_datetime(["2024-01-02", "2024-01-21"])), [1, 2], atol=1e-7)
    table = fit.segments
    assert (list(table.start), list(table.end)) == (list(DAYS[[0, 4]]), list(DAYS[[4, 8]]))
    assert_allclose(table[["level", "slope"]], [[0, 1], [8, -0.5]], atol=1e-7)
    counted = trend_filter(ROOF, 1e-9)
    assert_allclose([counted.predict(10), counted.predict(DAYS[1])], [2, 2], atol=1e-7)


def test_level_segments():
    table = lariat.fused_lasso([0, 0, 3, 3], 1).segments
    assert table.to_dict("list") == {"start": [0, 2], "end": [1, 3], "level": [0.5, 2.5]}


@pytest.mark.parametrize(
    "fit",
    [
        lambda: lariat.fused_lasso(ROOF, 1),
        lambda: lariat.isotonic(ROOF),
        lambda: lariat.modal(ROOF),
        lambda: lariat.barrier(ROOF, 1),
        lambda: lariat.composite(ROOF, 1, 1),
        lambda: lariat.quadratic(ROOF, 1, order=2),
        lambda: lariat.group_fused_lasso(pd.DataFrame({"a": ROOF, "b": -ROOF}), 1),
    ],
)
def test_every_sequence_solver_predicts_and_plots(fit):
    fit = fit()
    assert_allclose(fit.predict(np.arange(9)), fit.x, atol=1e-9)
    ax = Figure().subplots()
    assert fit.plot(ax) is ax
    assert_allclose(ax.lines[0].get_ydata(), np.asarray(fit.x).reshape(9, -1)[:, 0])
    assert pickle.loads(pickle.dumps(fit)).objective == fit.objective


def test_degrees_of_freedom_are_the_divergence():
    """Stein: df = Σ ∂x_i/∂y_i."""
    for solve in (
        lambda y: lariat.quadratic(y, 5, order=2),
        lambda y: lariat.composite(y, 0.5, 2),
        lambda y: lariat.convolution_filter(y, 1, [1, 0, -1]),
        lambda y: lariat.convolution_filter(y, 1, [2, -3, 1]),
        lariat.isotonic,
    ):
        fit = solve(WALK)
        moves = [(solve(WALK + 1e-6 * unit).x - fit.x) @ unit for unit in np.eye(60)]
        assert fit.df == pytest.approx(sum(moves) / 1e-6, abs=1e-3)


def test_what_has_no_meaning_is_refused():
    tree = lariat.tree_fused_lasso([0, 1, 2], [-1, 0, 0], 1)
    with pytest.raises(ValueError, match="predict has no meaning for tree_fused_lasso"):
        tree.predict(1)
    with pytest.raises(ValueError, match="segments has no meaning for quadratic"):
        _ = lariat.quadratic(WALK, 1).segments
