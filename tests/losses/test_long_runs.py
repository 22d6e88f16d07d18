"""Likelihoods on long runs of zeros, where θ falls by many decades and Newton's method stalls."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from lariat import quadratic, trend_filter

BURST = np.random.default_rng(1).random(300) < 0.8 * np.exp(-np.arange(300) / 60)
RUNS = {
    "at the end": np.r_[BURST, np.zeros(4000)],
    "at both ends": np.r_[np.zeros(3000), BURST, np.zeros(3000)],
    "between bursts": np.r_[BURST, np.zeros(6000), BURST[::-1]],
    "between rare events": 1.0 * (np.random.default_rng(2).random(10_000) < 1e-3),
    "of zeros and of ones": np.r_[np.zeros(3000), BURST, np.ones(3000)],
}


@pytest.mark.parametrize("loss", ["poisson", "logistic"])
@pytest.mark.parametrize("kind", RUNS)
def test_the_fit_is_stationary(kind, loss):
    """Dᵀα = y − x with |α| ≤ λ, and α is λ with the kink's sign at each knot."""
    y, lam = RUNS[kind], 27.0
    fit = trend_filter(y, lam, order=4, loss=loss)
    assert fit.converged
    assert_allclose(np.convolve(fit.dual, [1, -4, 6, -4, 1]), y - fit.x, atol=1e-6)
    assert np.abs(fit.dual).max() <= lam
    assert_allclose(np.abs(fit.dual[fit.knots]), lam)
    theta = fit._pieces.theta[0]
    assert_allclose(fit.x, expit(theta) if loss == "logistic" else np.exp(theta), atol=1e-12)
    kinks = np.diff(theta, 4)
    plain = np.abs(kinks) > 1e-12 * np.abs(theta).max()
    assert_allclose(fit.dual[plain], lam * np.sign(kinks[plain]))


def test_zeros_that_the_fit_has_left_behind_change_nothing():
    y = np.random.default_rng(3).poisson(20 * np.exp(-(((np.arange(300) - 100) / 40) ** 2)))
    short = trend_filter(np.r_[y, np.zeros(200)], 1e4, order=3, loss="poisson")
    long = trend_filter(np.r_[y, np.zeros(20_000)], 1e4, order=3, loss="poisson")
    assert long.converged
    assert_allclose(long.x, np.r_[short.x, np.zeros(19_800)], atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_any_price_with_weights_gaps_and_times(seed):
    rng = np.random.default_rng(seed)
    y = np.r_[BURST, np.zeros(1500)][:: rng.choice([-1, 1])]
    w = rng.uniform(0.1, 10, y.size) * (rng.random(y.size) < 0.9)
    t = rng.uniform(0.5, 1.5, y.size).cumsum()
    fit = trend_filter(y, 10 ** rng.uniform(-3, 3), order=4, loss="poisson", weights=w, t=t)
    assert fit.converged
    powers = np.vander(t / t[-1], 4).T  # the penalty is blind to a cubic, so no cubic may gain
    assert_allclose(powers @ (w * fit.x), powers @ (w * y), rtol=1e-6)


def test_the_quadratic_penalty():
    y, lam = RUNS["at the end"], 100.0
    fit = quadratic(y, lam, order=4, loss="poisson")
    assert fit.converged
    powers = np.vander(np.linspace(0, 1, y.size), 4).T
    assert_allclose(powers @ fit.x, powers @ y, rtol=1e-5, atol=1e-7)
