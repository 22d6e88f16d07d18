"""`changepoints` where the noise grows with the level."""

import numpy as np
import pytest

from lariat import changepoints
from lariat._choosing import regimes
from scripts.bench import cases
from scripts.bench.quality import growing_found

pytestmark = pytest.mark.filterwarnings("ignore:y has a season")

INCIDENT = np.repeat([1, 200, 1], [200, 30, 170])


def near(found, points, reach=2):
    return found.points.size == len(points) and np.abs(found.points - points).max() <= reach


@pytest.mark.parametrize("kind", cases.GROWING)
def test_plain_steps(kind):
    assert growing_found(kind, range(2000, 2040)) >= 0.9


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (-0.01, 100), (1e-250, 0), (1e305, 0)])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(3))
def test_an_incident_in_any_unit(seed, order, unit, origin):
    y = origin + unit * np.random.default_rng(seed).exponential(INCIDENT)
    assert near(changepoints(y, order=order), [200, 230])


@pytest.mark.parametrize("seed", range(3))
def test_the_levels_are_means_of_the_data_as_given(seed):
    y = np.random.default_rng(seed).exponential(INCIDENT)
    found = changepoints(y)
    y[found.outliers] = np.nan
    means = [np.nanmean(part) for part in np.split(y, found.points)]
    assert len(means) == 3
    np.testing.assert_allclose(found.x[[0, *found.points]], means)


@pytest.mark.parametrize("seed", range(3))
def test_with_gaps_ties_weights_and_another_column(seed):
    rng = np.random.default_rng(seed)
    y = np.c_[rng.normal(size=400), rng.exponential(INCIDENT)]
    y[5::7, 1] = np.nan
    found = changepoints(y, t=np.arange(400) // 2, weights=rng.uniform(0.8, 1.25, 400))
    assert near(found, [200, 230])


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_levels_over_nine_decades(seed, rounded):
    y = np.random.default_rng(seed).gamma(3, np.repeat([1, 1e3, 1e9, 1e6, 1], 40))
    assert near(changepoints(y.round() if rounded else y), [40, 80, 120, 160])


def test_low_pulses_of_counts_beside_tall_ones():
    rates = np.repeat([30, 0, 90, 0, 20, 0, 35, 0, 80, 0, 25, 0], 12)
    found = [changepoints(np.random.default_rng(seed).poisson(rates)).points for seed in range(20)]
    assert all(set(range(12, 144, 12)) <= set(points) for points in found)
    assert np.mean([points.size - 11 for points in found]) <= 0.2


@pytest.mark.parametrize("seed", range(4))
def test_a_line_is_no_staircase(seed):
    y = np.linspace(1, 30, 400) * np.random.default_rng(seed).lognormal(0, 0.1, 400)
    found = changepoints(y)
    assert found.points.size == 0
    assert found.x[-1] == pytest.approx(30, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_a_louder_noise_about_one_level_is_no_change(seed):
    y = 5 + np.random.default_rng(seed).normal(0, INCIDENT / 100)
    assert changepoints(y).points.size == 0


def test_prices_are_searched_once(monkeypatch):
    searches, search = [], regimes._account
    monkeypatch.setattr(regimes, "_account", lambda *own: searches.append(own) or search(*own))
    y = np.exp(np.random.default_rng(0).normal(0.003, 0.02, 3000).cumsum())
    assert (changepoints(y).regime, len(searches)) == ("wandering", 1)
