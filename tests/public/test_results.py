"""Every result speaks alike, and positions mean what they seem to."""

import pickle
from itertools import pairwise

import cftime
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import lariat
from lariat import fused_lasso, trend_filter

Y = np.abs(np.arange(60) - 25.0) + np.random.default_rng(0).normal(size=60)
DAILY = pd.Series(Y, pd.date_range("2020-01-01", periods=60))
RESULTS = {
    "Solution": lambda y: trend_filter(y, 30),
    "Match": lambda y: lariat.match_knots(trend_filter, y, 2),
    "CrossValidation": lambda y: lariat.cross_validate(trend_filter, y, lams=6),
    "Smoothed": lambda y: lariat.smooth(y, order=2),
    "ChangePoints": lariat.changepoints,
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_the_same_members(name):
    result = pickle.loads(pickle.dumps(RESULTS[name](DAILY)))
    assert_allclose(result.predict(DAILY.index), result.x)
    assert result.segments.start.iloc[0] == DAILY.index[0]
    assert result.segments.attrs["slope_unit"] == "per point"
    legend = [text.get_text() for text in result.plot().get_legend().get_texts()]
    plt.close()
    assert legend == ["fit", "data", "changes" if name == "ChangePoints" else "knots"]
    assert repr(result).startswith(name)
    assert len(repr(result).splitlines()) < 10
    if hasattr(result, "solution"):
        assert result.converged
        assert result.df == result.knots.size + 2


def test_printing_gives_the_cause():
    with pytest.warns(lariat.ConvergenceWarning, match="offset"):
        fit = lariat.tree_fused_lasso(1e13 + np.array([0, 1, 3, 7]), [-1, 0, 1, 2], 0.3)
    assert "False: y varies too little" in repr(fit)


def test_packed_storage_is_not_inherited():
    y = xr.DataArray(Y, dims="time")
    y.encoding = {"dtype": "int16", "scale_factor": 1e-4}
    assert trend_filter(y, 5).x.encoding == {}


def test_a_residual_that_no_lam_gives():
    with pytest.warns(UserWarning, match="no lam gives"):
        lariat.match_residual(fused_lasso, [0, 0, 3, 0, 0], 0.5, loss="absolute")


@pytest.mark.parametrize("loss", ["poisson", "kl", "huber", "absolute"])
@pytest.mark.parametrize("solver", [fused_lasso, lariat.trend_filter])
def test_an_empty_series_adds_nothing(solver, loss):
    y, options = np.array([1, 4, 2, 6.0]), {"loss": loss, "nan_policy": "omit"}
    options |= {"order": 1} if (solver, loss) == (trend_filter, "kl") else {}
    with pytest.warns(UserWarning, match="no usable point"):
        stack = solver(np.column_stack([y, np.nan * y]), 1, **options)
    assert stack.objective == pytest.approx(solver(y, 1, **options).objective)


def test_a_shape_that_binds_takes_away_freedom():
    assert trend_filter(-np.arange(10), 0.5, shape="increasing").df == 1


def test_a_derivative_at_a_date_is_per_day():
    y = pd.Series(np.arange(12.0), pd.date_range("2020", periods=12, freq="MS"))
    assert trend_filter(y, 1).predict("2020-03-15", 1) == pytest.approx(1 / 31)


def test_nearly_tied_times_stay_apart():
    t = pd.Timestamp("2020") + pd.to_timedelta([0, 1e8, 1e8 + 5e-5, 1.3e8], "s")
    fit = fused_lasso([0, 5, 9, 2], 0.1, t=t)
    assert_array_equal(fit.predict(t), fit.x)


def test_spellings_of_the_same_times():
    zoned = DAILY.index.tz_localize("Asia/Tokyo")
    fits = [trend_filter(Y, 9, t=t) for t in (zoned, list(zoned))]
    assert fits[0].predict("2020-01-11") == fits[1].predict(pd.Timestamp("2020-01-11"))
    calendar = [cftime.Datetime360Day(2020, 1 + i // 30, 1 + i % 30) for i in range(60)]
    cube = xr.DataArray(Y, {"time": calendar})
    for y, t in ((Y, list(DAILY.index.strftime("%F"))), (DAILY, "index"), (cube, "index")):
        fit = trend_filter(y, 9, t=t)
        assert_allclose(fit.x, trend_filter(Y, 9).x)
        assert fit.predict("2020-01-11") == pytest.approx(float(np.asarray(fit.x)[10]))
        assert fit.segments.attrs["slope_unit"] == "per day"


def test_years_as_the_index():
    y = pd.Series(np.arange(0, 40.0, 2), range(2000, 2020))
    with pytest.warns(UserWarning, match='t="index"'):
        assert trend_filter(y, 1).predict(2021) == pytest.approx(4042)
    assert trend_filter(y, 1, t="index").predict(2021) == pytest.approx(42)
    with pytest.raises(ValueError, match="y has none"):
        trend_filter(Y, 1, t="index")


@pytest.mark.filterwarnings("error:.*index")
@pytest.mark.parametrize("function", [lariat.smooth, lariat.changepoints])
def test_an_uneven_index_is_named(function):
    for index in (np.arange(60) // 2, np.arange(60) ** 2):
        with pytest.warns(UserWarning, match='t="index"'):
            function(pd.Series(Y, index))
    for freq in ("MS", "B", "QE"):
        function(pd.Series(Y, pd.date_range("2020", periods=60, freq=freq)))


def test_a_far_forecast_of_high_order_warns():
    with pytest.warns(UserWarning, match="order=2"):
        trend_filter(Y, 5, order=4).predict(75)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 200}, "at most 32"),
        ({"order": 1600}, "at most 32"),
        ({"order": 1, "shape": "convex", "loss": "kl"}, "shape='convex'"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        trend_filter(np.ones(2000), 1, **options)


def test_the_legend_is_clear_of_the_data_and_the_dates_of_each_other():
    y = pd.Series(np.arange(2000) % 7, pd.date_range("2024", periods=2000, freq="5min", tz="CET"))
    ax = lariat.fused_lasso(y, 50).plot()
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().x0 >= ax.get_window_extent().x1
    labels = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert all(a.x1 < b.x0 for a, b in pairwise(labels))
    assert ax.get_xticklabels()[1].get_text() == "02"  # midnight in its own zone
