"""`smooth` and `changepoints`, against the truth behind synthetic data and against annotators."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from oracle import real_data

import lariat
from lariat import changepoints, plq, smooth
from scripts.bench.quality import SIGNALS, best_in_hindsight, covering, f1, noise, noisy


@pytest.mark.filterwarnings("ignore:y wanders")
@pytest.mark.parametrize("phi", [0, 0.6])
def test_smooth_is_near_the_best_in_hindsight(phi):
    ratios = []
    for name in SIGNALS:
        clean, y = noisy(name, 1000, phi, seed=0)
        ratios.append(np.mean((smooth(y).x - clean) ** 2) / best_in_hindsight(y, clean))
    assert np.median(ratios) < 1.15
    assert max(ratios) < 2


@pytest.mark.parametrize("seed", range(4))
def test_a_random_walk_gets_a_trend_unless_told_otherwise(seed):
    y = np.random.default_rng(seed).normal(size=1000).cumsum()
    with pytest.warns(UserWarning, match="noise='independent'"):
        assert smooth(y).solution.knots.size <= 50
    with warnings.catch_warnings(action="error"):
        assert smooth(y, noise="correlated").solution.knots.size <= 50
        assert smooth(y, noise="independent").solution.knots.size > 50


@pytest.mark.parametrize("name", ["SPX", "VIX", "SFXRSA"])
def test_market_series_get_a_trend(name):
    y = lariat.read_series(real_data(f"{name}.csv"))
    with pytest.warns(UserWarning, match="wanders"):
        assert 3 <= smooth(y).solution.knots.size <= y.size / 20


def test_units_change_nothing():
    y = noisy("HeaviSine", 400, 0, seed=1)[1]
    t = np.random.default_rng(0).uniform(0.5, 1.5, 400).cumsum()
    plain = smooth(y, t=t)
    for scale, unit in [(1e-60, 1e6), (7e40, 3e-5)]:
        scaled = smooth(scale * (y + 100), t=unit * t)
        assert_allclose(scaled.x / scale - 100, plain.x, atol=1e-5)
        assert (scaled.order, scaled.noise / scale) == (plain.order, pytest.approx(plain.noise))


def test_gaps_weights_and_unsorted_tied_positions():
    rng = np.random.default_rng(0)
    t, w = rng.integers(0, 300, 600), rng.choice([1, 25], 600)
    clean = np.abs(t - 150) / 30
    y = np.where(rng.random(600) < 0.2, np.nan, clean + rng.normal(size=600) / np.sqrt(w))
    found = smooth(y, t=t, weights=w)
    assert np.abs(found.x - clean).max() < 0.2
    assert found.noise == pytest.approx(1, rel=0.15)
    again = lariat.trend_filter(y, found.lam, order=found.order, t=t, weights=w, nan_policy="omit")
    assert_allclose(found.x, again.x, atol=1e-7)


def test_each_series_gets_its_own_order():
    frame = pd.DataFrame({name: noisy(name, 500, 0, 0)[1] for name in ("Blocks", "Sine")})
    found = smooth(frame)
    assert found.order[0] == 1 < found.order[1]
    assert list(found.x) == list(found.solution.segments.series.unique()) == list(frame)


@pytest.mark.parametrize("y", [[3.0], [1, 2], [1, 5, 2], [2] * 50, [1, np.nan, 3, 4], range(30)])
def test_short_and_constant_series(y):
    x = smooth(y).x
    assert np.nanmin(y) - 1e-9 <= x.min() <= x.max() <= np.nanmax(y) + 1e-9
    assert changepoints(y).points.size == 0


@pytest.mark.parametrize("loss", ["poisson", "logistic", plq.huber(0.5), plq.absolute()])
def test_smooth_takes_a_loss(loss):
    rng = np.random.default_rng(0)
    clean = 0.5 + 0.4 * np.sin(np.arange(600) / 60)
    if loss == "poisson":
        y = rng.poisson(clean)
    elif loss == "logistic":
        y = rng.random(600) < clean
    else:
        y = clean + rng.normal(0, 0.3, 600) + 30 * (rng.random(600) < 0.03)
    assert np.sqrt(np.mean((smooth(y, loss=loss).x - clean) ** 2)) < 0.12


@pytest.mark.parametrize("phi", [0, 0.5, 0.8])
@pytest.mark.parametrize("order", [1, 2])
def test_noise_has_no_changes(phi, order):
    counts = [changepoints(noise(400, phi, seed), order=order).points.size for seed in range(20)]
    assert np.mean(counts) < 0.5


def test_the_steps_of_blocks():
    clean, y = noisy("Blocks", 2048, 0, seed=0)
    assert_allclose(changepoints(y, order=1).points, np.flatnonzero(np.diff(clean)) + 1, atol=1)


@pytest.mark.parametrize("n", [300, 20_000])
def test_a_given_count_finds_two_kinks(n):
    y = np.interp(np.arange(n) / n, [0, 0.3, 0.7, 1], [0, 6, -2, 3]) + noise(n, 0, 0) / 3
    assert_allclose(changepoints(y, 2).points, [0.3 * n, 0.7 * n], atol=0.03 * n)


def test_levels_are_not_shrunk_and_columns_change_together():
    y = np.repeat([[0, 5.0], [4, 5], [4, 1]], 30, axis=0) + noise(180, 0, 0).reshape(90, 2) / 4
    y[10, 0] = np.nan
    frame = pd.DataFrame(y, pd.date_range("2024", periods=90), ["a", "b"])
    found = changepoints(frame, order=1)
    assert found.points.tolist() == [30, 60]
    assert_allclose(found.x, frame.groupby(np.arange(90) // 30).transform("mean"))
    assert list(found.segments.start[:3]) == list(frame.index[::30])
    assert len(found.plot(Figure().subplots()).lines) == 6


def test_changepoints_at_unsorted_positions():
    t = np.random.default_rng(0).permutation(100)
    found = changepoints(np.where(t < 40, t, 100 - 2.0 * t), t=t / 2)
    assert t[found.points].tolist() == [40]
    assert_allclose(found.segments.slope, [2, -4])


def test_annotated_series():
    folder = real_data("changepoints")
    scores = []
    for name, marks in json.loads((folder / "annotations.json").read_text()).items():
        y = lariat.read_series(folder / f"{name}.csv")
        points = changepoints(y).points
        scores.append((covering(marks, points, y.size), f1(marks, points)))
    assert (np.mean(scores, axis=0) > [0.69, 0.72]).all()


def test_four_points_on_a_slope_get_a_line():
    assert smooth([371.3, 373.5, 376.0, 377.7]).order == 2


def test_spikes_that_pass_for_correlated_noise_are_announced():
    clean, y = noisy("Bumps", 500, 0.6, seed=0)
    with pytest.warns(UserWarning, match="taken as noise"):
        smooth(y)
    assert np.mean((smooth(y, noise="independent").x - clean) ** 2) < 1.5
