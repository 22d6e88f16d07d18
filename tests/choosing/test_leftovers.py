"""What is no part of a season: loud phases, tall jumps, clusters of spikes and uneven weights."""

import warnings

import numpy as np
import pandas as pd
import pytest

import lariat

HOURS = np.arange(720)
DAY = np.sin((HOURS % 24 - 6) * np.pi / 12).clip(0)
LOUD = {
    "solar power": lambda rng: 10 * DAY * rng.uniform(0.3, 1, 720),
    "one loud hour": lambda rng: 5 * DAY + rng.normal(size=720) * np.where(HOURS % 24, 0.2, 3),
    "counts": lambda rng: rng.poisson(0.5 + 30 * DAY),
    "rare counts": lambda rng: rng.poisson(0.05 + DAY),
    "flags": lambda rng: 1.0 * (rng.random(720) < 0.05 + 0.9 * DAY),
}


def rms(a):
    return np.sqrt(np.mean(np.square(a)))


@pytest.mark.parametrize("kind", LOUD)
def test_a_loud_phase_is_neither_outliers_nor_trend(kind):
    y = LOUD[kind](np.random.default_rng(101)).astype(float)
    y[300] += 5 * np.ptp(y)
    parts = lariat.decompose(y, 24)
    assert 300 in parts.outliers
    assert parts.outliers.size <= 7  # a hundredth of the points
    assert parts.trend.std() < 0.15 * parts.resid[:300].std()


def test_the_trend_does_not_follow_a_loud_stretch():
    trend, season = 20 + 3 * np.sin(HOURS[:168] / 28), 2 * np.sin(2 * np.pi * HOURS[:168] / 7)
    noise = np.random.default_rng(106).normal(size=(168, 6))
    noise *= np.where(np.abs(HOURS[:168, None] - 84) < 21, 3, 0.3)
    parts = lariat.decompose((trend + season)[:, None] + noise, 7)
    assert rms(parts.trend - trend[:, None]) < 0.3 * rms(noise)


def test_a_small_spike_stands_out_at_a_quiet_phase():
    y = LOUD["solar power"](np.random.default_rng(102))
    y[240] += 3
    assert 240 in lariat.decompose(y).outliers


def test_a_step_is_mostly_found_by_the_quiet_phases():
    rng = np.random.default_rng(103)
    step = 3 * (HOURS >= 312)
    series = [LOUD["solar power"](rng) + step + rng.normal(size=720) / 10 for _ in range(10)]
    assert sum(lariat.changepoints(y, period=24).points.tolist() == [312] for y in series) >= 8


@pytest.mark.parametrize("period", [168, 130.4])
def test_a_tall_jump_stays_out_of_a_season_of_few_cycles(period):
    trend, season = 30.0 * (HOURS >= 290), 3 * np.sin(2 * np.pi * HOURS / period)
    parts = lariat.decompose(trend + season + np.random.default_rng(104).normal(size=720) / 10)
    assert parts.periods == pytest.approx((period,), rel=0.002)
    assert rms(parts.trend - trend) < 0.05


@pytest.mark.parametrize("at", [[333, 336, 339], [330, 332, 335, 337, 340]])
def test_spikes_close_together_are_spikes(at):
    noise = np.random.default_rng(105).normal(size=720)
    noise[at] = -9999
    parts = lariat.decompose(5 * DAY + noise)
    assert (parts.periods, parts.outliers.tolist()) == ((24,), at)
    assert lariat.changepoints(noise).outliers.tolist() == at


def test_a_burst_of_noise_is_no_cluster_of_spikes():
    y = np.random.default_rng(106).normal(size=400)
    y[100:130] *= 1e4
    assert lariat.changepoints(y).outliers.size == 0


@pytest.mark.parametrize("kind", ["by phase", "at random", "rare phases"])
def test_uneven_weights_leave_the_trend_where_it_is(kind):
    rng = np.random.default_rng(107)
    trend, season = 8 * np.sin(HOURS / 120), 4 * np.sin(HOURS * np.pi / 12)
    size = {
        "by phase": np.where(HOURS % 24 < 12, 0.03, 1),
        "at random": np.exp(2 * rng.normal(size=720)),
        "rare phases": np.ones(720),
    }[kind]
    seen = (kind != "rare phases") | (HOURS % 24 < 16) | (HOURS // 24 % 10 == 3)
    parts = lariat.decompose(
        trend + season + size * rng.normal(size=720), 24, weights=seen / size**2
    )
    assert rms(parts.trend - trend) < 0.3


def test_points_of_slight_weight_stay_slight():
    rng = np.random.default_rng(108)
    good = rng.random(720) < 0.2
    season = 4 * np.sin(HOURS * np.pi / 60)
    y = season + rng.normal(size=720) * np.where(good, 0.1, 3000)
    assert rms(lariat.decompose(y, 120, weights=np.where(good, 1, 1e-9)).x - season) < 0.1


def test_a_skipped_row_is_named_where_it_shifts_a_season():
    days = pd.bdate_range("2024", periods=200)
    y = pd.Series(np.tile([3.0, 0, 0, 0, -3], 40) + np.random.default_rng(0).normal(size=200), days)
    holiday = y.drop(days[77])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lariat.decompose(y)
        lariat.decompose(holiday, None)
        assert lariat.decompose(holiday, t="index").periods == (7,)
    for call in lariat.decompose, lariat.changepoints:
        with pytest.warns(UserWarning, match='t="index"'):
            call(holiday, period=5)
