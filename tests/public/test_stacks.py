"""Arrays of any dimension, with labels, and split over a cluster."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from numpy.testing import assert_array_equal

import lariat

RNG = np.random.default_rng(0)
VALUES = np.where(RNG.random((3, 40, 4)) < 0.2, np.nan, RNG.normal(size=(3, 40, 4)).cumsum(axis=1))
TIME = pd.date_range("2024", periods=40)
CUBE = xr.DataArray(VALUES, {"time": TIME, "lon": [1, 2, 3, 4]}, ("lat", "time", "lon"), "ndvi")
CALLS = {
    "fused_lasso": lambda y, **o: lariat.fused_lasso(y, 1, nan_policy="omit", **o),
    "trend_filter": lambda y, **o: lariat.trend_filter(y, 1, order=3, nan_policy="omit", **o),
    "isotonic": lambda y, **o: lariat.isotonic(y, nan_policy="omit", **o),
    "quadratic": lambda y, **o: lariat.quadratic(y, 9, order=2, nan_policy="omit", **o),
    "smooth": lambda y, **o: lariat.smooth(y, noise="independent", **o),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_any_axis_with_its_own_gaps(call):
    apart = np.apply_along_axis(lambda y: call(y).x, 1, VALUES)
    assert_array_equal(call(VALUES, axis=1).x, apart)
    assert_array_equal(call(VALUES.swapaxes(1, 2), axis=-1).x, apart.swapaxes(1, 2))
    xr.testing.assert_identical(call(CUBE, axis="time").x, CUBE.copy(data=apart))


def test_a_wrong_dimension_is_named():
    with pytest.raises(ValueError, match="axis is 'day'.*'time'"):
        CALLS["isotonic"](CUBE, axis="day")


def test_a_dask_cluster_gives_identical_numbers():
    def fit(block):
        return lariat.trend_filter(block, 1, order=3, axis=-1, nan_policy="omit").x

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, **local):
        trend = xr.apply_ufunc(
            fit,
            CUBE.chunk(lat=1, lon=2),
            input_core_dims=[["time"]],
            output_core_dims=[["time"]],
            dask="parallelized",
            output_dtypes=[float],
        ).compute()
    assert_array_equal(trend.transpose(*CUBE.dims), CALLS["trend_filter"](CUBE, axis="time").x)
