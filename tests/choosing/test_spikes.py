"""Many spikes, which also fall side by side, and what must not be taken for them."""

import numpy as np
import pandas as pd
import pytest

import lariat
from lariat._core.spikes import spikes

N = 1500
AT = np.arange(N)
STEPS = 10.0 * (np.abs(AT - 749.5) < 250)
FAULTS = {
    "a code for no reading": lambda rng: -9999.0,
    "a huge fill value": lambda rng: 1e20,
    "the least float": lambda rng: np.finfo(float).min,
    "drop-outs": lambda rng: -100 + rng.normal(size=N),
    "wild readings": lambda rng: rng.choice([-1, 1], N) * 10 ** rng.uniform(2, 4, N),
}


def spoiled(clean, kind, share):
    """With noise, and faults in this share of the points. None hides where a step is."""
    rng = np.random.default_rng([len(kind), round(100 * share)])
    bad = (rng.random(N) < share) & (np.abs(np.abs(AT - 749.5) - 250) > 3)
    return np.where(bad, FAULTS[kind](rng), clean + rng.normal(size=N)), bad


@pytest.mark.parametrize("share", [0.05, 0.12])
@pytest.mark.parametrize("kind", FAULTS)
def test_many_faults_are_no_changes(kind, share):
    y, bad = spoiled(STEPS, kind, share)
    found = lariat.changepoints(y)
    assert found.points.tolist() == [500, 1000]
    assert found.outliers.tolist() == np.flatnonzero(bad).tolist()


@pytest.mark.parametrize("share", [0.05, 0.12])
@pytest.mark.parametrize("kind", FAULTS)
def test_many_faults_are_neither_trend_nor_season(kind, share):
    trend = 8 * np.sin(AT / 250)
    y, bad = spoiled(trend + 4 * np.sin(AT * np.pi / 6), kind, share)
    parts = lariat.decompose(y)
    assert parts.periods == (12,)
    assert set(np.flatnonzero(bad)) <= set(parts.outliers)
    assert np.abs(parts.trend - trend).max() < 1


@pytest.mark.parametrize(("count", "height", "chance"), [(3, 20, 0), (90, 900, 0), (90, 20, 1)])
def test_a_short_pulse_is_chance_only_among_many_spikes_of_its_height(count, height, chance):
    y = np.random.default_rng(count).normal(size=N)
    y[20:23] += 20
    y[np.linspace(50, N - 9, count).astype(int)] += height
    assert lariat.changepoints(y).points.tolist() == ([] if chance else [20, 23])


@pytest.mark.parametrize("run", [5, 6, 8, 15])
def test_a_square_wave_is_no_crowd_of_spikes(run):
    y = 20.0 * (AT // run % 2) + np.random.default_rng(run).normal(size=N)
    planted = 2 * run * np.array([5, 15, 25, 35]) + run // 2
    y[planted] -= 20
    assert np.flatnonzero(spikes(y)[0]).tolist() == planted.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_flips_between_two_levels_is_noise(seed):
    rng = np.random.default_rng(seed)
    found = lariat.changepoints(STEPS + rng.choice([-1, 1], N) + rng.normal(size=N) / 20)
    assert (found.points.tolist(), found.outliers.size) == ([500, 1000], 0)


@pytest.mark.parametrize("period", [12, "auto"])
@pytest.mark.parametrize("month", [0, 5, 10, 11])
@pytest.mark.parametrize("n", [24, 27, 30, 36])
def test_one_month_that_stands_out_in_two_or_three_years_is_the_season(n, month, period):
    at = np.arange(n)
    y = 100 + at - 25.0 * (at % 12 == month) + np.random.default_rng([n, month]).normal(size=n)
    parts = lariat.decompose(pd.Series(y, pd.date_range("2020", periods=n, freq="MS")), period)
    assert (parts.periods, parts.outliers.size) == ((12,), 0)
    assert np.abs(parts.trend - (100 + at - 25 / 12)).max() < 3


@pytest.mark.parametrize("slope", [0, 1, -5, 300, 1e5])
@pytest.mark.parametrize("times", ["even", "uneven", "tied"])
def test_a_spike_on_a_slope_is_no_change(slope, times):
    rng = np.random.default_rng(0)
    t = {"even": AT, "uneven": rng.uniform(0.5, 1.5, N).cumsum(), "tied": AT // 2}[times][:120]
    y = slope * t + rng.normal(size=120) + 25 * (AT[:120] == 47)
    found = lariat.changepoints(y, t=t)
    assert found.points.size == 0
    assert found.outliers.tolist() == [47]
    assert np.abs(found.x - slope * t).max() < 0.5


def test_a_spike_on_a_slope_reaches_smooth_and_decompose():
    at = AT[:150]
    y = 50 * at + np.random.default_rng(0).normal(size=150) + 25 * (at == 47)
    assert lariat.decompose(y).outliers.tolist() == [47]
    with pytest.warns(UserWarning, match="lone spikes"):
        lariat.smooth(y)


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("lasting", [2, 3, 7, 20])
def test_the_top_of_a_jump_that_decays_is_no_spike(lasting, backward):
    u = np.arange(-50.0, 100)
    for seed in range(10):
        y = np.random.default_rng(seed).normal(size=150) + 900 * (u >= 0) * np.exp(-u / lasting)
        y[20] += 40
        found = spikes(y[::-1], t=u)[0][::-1] if backward else spikes(y, t=u)[0]
        assert np.flatnonzero(found).tolist() == [20]


def test_decompose_keeps_those_tops_and_still_finds_a_spike_at_a_turn():
    u, false, found = np.arange(150), 0, 0
    for seed in range(10):
        z = np.random.default_rng(seed).normal(size=150)
        false += lariat.decompose(z + 300 * (u >= 50) * np.exp((50 - u) / (4 + seed))).outliers.size
        at = 72 + seed % 7
        found += at in lariat.decompose(z + 5 * np.abs(u - 75) + 15 * (u == at)).outliers
    assert false <= 2
    assert found >= 9


def test_a_mild_spike_gets_no_segment():
    rng = np.random.default_rng(0)
    series = rng.normal(size=(60, 40)) + np.arange(40) + 11 * np.eye(40)[rng.integers(40, size=60)]
    assert sum(lariat.changepoints(y).points.size > 0 for y in series) <= 2


@pytest.mark.parametrize(
    "curve",
    [
        lambda at: 0.1 * at,
        lambda at: 1.7e9 + 0.3 * at,
        lambda at: np.round(1.1 * at),
        lambda at: (at - 33.0) ** 3,
        lambda at: np.exp(at / 9),
        lambda at: np.abs(at % 50 - 25.0),
        lambda at: 1e306 * at,
    ],
)
def test_a_clean_slope_has_no_spike(curve):
    for at in (AT[:101], np.delete(AT[:101], [20, 21, 22, 24, 25, 70])):
        assert not spikes(curve(at), t=1.0 * at)[0].any()


@pytest.mark.parametrize(("period", "cycles", "length"), [(12, 10, 3), (7, 8, 2), (7, 8, 3)])
def test_an_outage_hides_no_season(period, cycles, length):
    at, rng = AT[: period * cycles], np.random.default_rng(0)
    season = 10 * np.sin(2 * np.pi * at / period) + 4 * np.cos(4 * np.pi * at / period)
    for start in range(10, 40, 5):
        working = (at < start) | (at >= start + length)
        found = lariat.decompose(working * (100 + season + rng.normal(size=at.size)))
        assert found.periods == (period,)
        assert np.std((found.seasonal - season)[working]) < 1


@pytest.mark.parametrize("loss", ["huber", "absolute"])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("height", [0, 1])
def test_a_robust_fit_follows_no_spike_on_a_clean_curve(height, seed, loss):
    rng, at = np.random.default_rng(seed), AT[:200]
    clean, spiked = height * np.sin(at / 2.5), (rng.random(200) < 0.05) & (at > 2) & (at < 197)
    y = clean + spiked * rng.choice([-1, 1], 200) * rng.uniform(8, 25, 200)
    assert np.abs(lariat.smooth(y, loss=loss).x - clean).max() < 1


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_spikes_that_fill_a_segment_of_another_column_are_its_level(loss):
    levels = np.repeat([[100, 100], [900, 400], [100, 800]], [30, 2, 30], axis=0)
    y = levels + np.random.default_rng(0).integers(-5, 6, levels.shape)
    found = lariat.changepoints(y, loss=loss)
    assert (found.points.tolist(), found.outliers.size) == ([30, 32], 0)
    assert np.abs(found.x - levels).max() < 6
