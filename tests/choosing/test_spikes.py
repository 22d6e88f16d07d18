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
