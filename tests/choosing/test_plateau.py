"""Smooth signals are told from correlated noise by the plateau of their spectrum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lariat import plq, smooth
from lariat._choosing.plateau import plateaus
from lariat._choosing.readings import read
from lariat._core.data import read_data
from scripts.bench import cases
from scripts.bench.quality import over_known_noise

pytestmark = pytest.mark.filterwarnings("ignore:y (wanders|has a season)")
WAVE = np.sin(np.arange(300) / 3)


def plateau_of(y, weights=None):
    readings = read(read_data(y, weights, "omit", 0))
    variance, correlation, belief = plateaus(readings, np.ones(readings.span.size, bool), False)
    return np.sqrt(variance * readings.heaviest) * readings.span, correlation, belief


def error(clean, y, **options):
    return np.mean((smooth(y, **options).x - clean) ** 2)


@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
@pytest.mark.parametrize("phi", [0, 0.5])
def test_the_plateau_is_the_noise_under_a_wave(phi, unit):
    rng = np.random.default_rng(0)
    noise = np.transpose([cases.autoregressive(rng, 300, phi) for _ in range(40)])
    size, correlation, belief = plateau_of(unit * (5 * WAVE[:, None] + noise))
    assert np.median(size) / unit == pytest.approx(np.sqrt(1 - phi**2), rel=0.1)
    assert np.median(correlation) == pytest.approx(phi, abs=0.2)
    assert belief.min() > 0.99


def test_the_plateau_is_the_noise_at_weight_one():
    rng = np.random.default_rng(1)
    weights = np.geomspace(1, 16, 300)
    y = 2 * WAVE[:, None] + rng.normal(size=(300, 40)) / np.sqrt(weights)[:, None]
    y[:20, ::2] = np.nan
    assert np.median(plateau_of(y, weights)[0]) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("n", [150, 2000])
@pytest.mark.parametrize("swell", [0, 0.7])
def test_a_walk_has_no_plateau(n, swell):
    rng = np.random.default_rng(n)
    sizes = np.exp(swell * np.array([cases.autoregressive(rng, n, 0.95) for _ in range(100)]))
    belief = plateau_of((sizes * rng.normal(size=(100, n))).cumsum(axis=1).T)[2]
    assert np.mean(belief > 0.5) < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_rounded_peaks_and_waves_are_followed(seed):
    z, i = np.random.default_rng(seed).normal(size=300), np.arange(300)
    peaks = 20 * np.exp(-(((i[:70, None] - [18, 30, 60]) / 2) ** 2) / 2).sum(axis=1)
    for clean in peaks, 3 * np.sin(i / 2):
        y = 2.5 * np.round((clean + z[: clean.size]) / 2.5)
        assert error(clean, y) < np.mean((y - clean) ** 2)  # a slow trend has 3 to 15 times that


@pytest.mark.parametrize("options", [{}, {"noise": "independent"}, {"loss": "huber"}])
@pytest.mark.parametrize(("order", "height"), [(1, 4), (2, 4), (2, 80)])
def test_a_wave_is_no_noise_at_an_order_that_does_not_suit_it(order, height, options):
    y = height * WAVE + np.random.default_rng(0).normal(size=300)
    assert error(height * WAVE, y, order=order, **options) < height**2 / 20  # a line has ten times


def test_a_ramp_is_no_noise_at_order_one():
    clean = np.linspace(0, 30, 150)
    assert error(clean, clean + np.random.default_rng(0).normal(size=150), order=1) < 1


@pytest.mark.parametrize("order", [1, 2])
def test_a_given_order_costs_little_over_knowing_the_noise(order):
    assert np.quantile([over_known_noise(order, seed) for seed in range(3000, 3042)], 0.9) < 2


@pytest.mark.parametrize("loss", ["huber", "absolute"])
@pytest.mark.parametrize("order", [None, 1, 2])
def test_a_robust_fit_does_not_take_half_a_square_wave_for_outliers(loss, order):
    clean = np.where(np.arange(150) % 46 < 24, 60.0, -60.0)
    y = clean + np.random.default_rng(0).normal(size=150)
    assert np.mean(np.abs(smooth(y, order=order, loss=loss).x - clean) < 5) > 0.9


def test_a_wave_leaves_the_other_series_as_they_are_alone():
    z = np.random.default_rng(0).normal(size=(300, 3))
    y = np.c_[8 * WAVE + z[:, 0], z[:, 1].cumsum(), z[:, 2]]
    alone = np.transpose([smooth(column, order=2).x for column in y.T])
    assert_allclose(smooth(y, order=2).x, alone, atol=1e-6)


@pytest.mark.parametrize("n", [40, 600])
@pytest.mark.parametrize("period", [12.3, 25])
def test_the_misfit_of_a_tall_wave_is_no_noise(n, period):
    clean = 1e5 * np.sin(np.arange(n) * 2 * np.pi / period + 1)
    assert error(clean, clean + np.random.default_rng(n).normal(size=n)) < 10  # of 5e9


def test_the_means_of_many_ties_do_not_hide_their_noise():
    t = np.arange(40).repeat(500)
    assert smooth(np.random.default_rng(0).normal(size=t.size), t=t).df <= 3


@pytest.mark.parametrize("taps", [[1, 1], [1, 1, 1], [1, 2, 1], [1] * 4])
@pytest.mark.parametrize("height", [0, 5])
def test_a_rolling_mean_of_noise_is_no_signal(taps, height):
    z = np.convolve(np.random.default_rng(0).normal(size=2000), taps / np.linalg.norm(taps), "same")
    clean = height * np.sin(np.arange(2000) / 250)
    assert error(clean, clean + z) < 0.25  # following it has about 0.8


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["known noise", "huber", "quantile", "poisson", "logistic"])
def test_hundreds_of_cycles_are_followed_as_a_few_are(kind):
    rng, wave = np.random.default_rng(5), np.sin(np.arange(2400) * np.pi / 6)
    z, chance = rng.normal(size=wave.size), 1 / (1 + np.exp(-6 * wave))
    truth, y, options = {
        "known noise": (2 * wave, 2 * wave + z, {"noise": 1}),
        "huber": (1.5 * wave, 1.5 * wave + z, {"loss": "huber"}),
        "quantile": (5 * wave + 1.28, 5 * wave + z, {"loss": plq.quantile(0.9)}),
        "poisson": (4 + 4 * wave, rng.poisson(4 + 4 * wave), {"loss": "poisson"}),
        "logistic": (chance, 1.0 * (rng.random(wave.size) < chance), {"loss": "logistic"}),
    }[kind]
    assert np.mean((smooth(y, **options).x - truth) ** 2) < 0.3 * truth.var()
