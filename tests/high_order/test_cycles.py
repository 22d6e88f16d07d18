"""Hundreds of clean cycles stall the active set, and an interior point restarts it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import diags_array, vstack

import lariat

N = 4000
POINTS = np.arange(N)
CYCLES = {
    "a sine": np.sin(POINTS / 2),
    "a week": np.resize([0, 1, 1, 1.2, 1, -2, -2], N),
    "a late start": np.sin(POINTS / 2) * (POINTS > N / 2),
}
cycles = pytest.mark.parametrize("y", CYCLES.values(), ids=CYCLES)


def steps(n):
    return diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))


def differences(order, t=POINTS):
    operator = steps(N)
    for j in range(1, order):
        operator = steps(N - j) @ diags_array(j / (t[j:] - t[:-j])) @ operator
    return operator


def assert_conditions(fit, y, operator, lam, w=1.0):
    """α is within its bounds, on them wherever Dx is not 0, and balances the residual."""
    delta = operator @ fit.x
    assert fit.converged
    assert np.all(np.abs(fit.dual) <= lam * (1 + 1e-9))
    assert_allclose(fit.dual * delta, lam * np.abs(delta), atol=1e-8)
    assert_allclose(operator.T @ fit.dual, w * (y - fit.x), atol=1e-7)


@cycles
@pytest.mark.parametrize("order", [3, 4, 5])
def test_a_trend_filter_reaches_the_optimum(y, order):
    lam = 0.1 * 2**order
    assert_conditions(lariat.trend_filter(y, lam, order=order), y, differences(order), lam)


def test_weights_gaps_times_and_free_terms():
    rng = np.random.default_rng(0)
    t, w = POINTS + rng.uniform(-0.3, 0.3, N), np.geomspace(1, 3, N) * (POINTS // 20 != 10)
    y, lam = np.sin(t / 2), 3.0 * (POINTS[5:] != 3900)
    fit = lariat.trend_filter(y, lam, order=5, t=t, weights=w)
    assert_conditions(fit, y, differences(5, t), lam, w)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_restart_does_not_depend_on_units_or_on_other_series(unit):
    y, noise = CYCLES["a sine"], np.random.default_rng(0).normal(size=N)
    stack = lariat.trend_filter(unit * np.c_[noise, y], 3 * unit, order=4)
    assert_allclose(stack.x[:, 1] / unit, lariat.trend_filter(y, 3, order=4).x, atol=1e-9)


@cycles
def test_composite_reaches_the_optimum(y):
    lam = np.repeat([0.15, 0.2], [N - 1, N - 2])
    assert_conditions(lariat.composite(y, 0.15, 0.2), y, vstack([steps(N), differences(2)]), lam)


def test_a_rising_fit_to_a_season_reaches_the_optimum():
    fit = lariat.trend_filter(CYCLES["a week"] + 0.45 * POINTS, 0.37, shape="increasing")
    assert fit.converged
    assert np.diff(fit.x).min() >= 0
    assert_allclose(fit.x[707:3000] - fit.x[700:2993], 7 * 0.45, atol=1e-6)  # as y recurs


def test_any_filter_reaches_the_optimum():
    taps, y = np.convolve([1, -3, 3, -1], [1, 0.5]), CYCLES["a sine"]
    operator = diags_array(taps[::-1], offsets=range(5), shape=(N - 4, N))
    assert_conditions(lariat.convolution_filter(y, 0.8, taps=taps), y, operator, 0.8)
