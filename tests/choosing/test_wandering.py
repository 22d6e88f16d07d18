"""`changepoints` on walks and running totals, and on series that only seem to wander."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from lariat import changepoints
from scripts.bench import cases
from scripts.bench.quality import finds_turns, runs_found, totals_found, turns_found


def z(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


@pytest.mark.parametrize("seed", range(3))
def test_a_walk_gets_its_visible_turns(seed):
    found = changepoints(z(2000, seed).cumsum())
    assert found.regime == "wandering"
    assert 1 <= found.points.size <= 12


def test_a_series_that_wanders_is_cut_where_it_turns():
    assert turns_found(range(2000, 2060)) >= 0.7


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_so_are_columns_and_counts(loss):
    right = []
    for corners, y in map(cases.wavering_turns, range(2000, 2060)):
        counts = np.round(np.exp(y / 500)[:, None] * [1e4, 3e4])
        right.append(finds_turns(corners, counts, loss=loss))
    assert np.mean(right) >= 0.7


@pytest.mark.parametrize("seed", range(3))
def test_no_slope_is_drawn_across_two_levels_that_ring(seed):
    y = lfilter([0.25], [1, -1.6, 0.85], np.repeat([0, 10, 4, 14], 60)) + z(240, seed) / 5
    assert_allclose(changepoints(y).points, [61, 121, 181], atol=2)


@pytest.mark.parametrize("seed", range(4))
def test_growth_is_cut_where_it_stops_though_its_noise_grows_too(seed):
    y = np.exp(np.minimum(np.arange(240), 155) / 25) * (1 + z(240, seed) / 100)
    assert_allclose(changepoints(y).points, [110, 155], atol=10)


def test_a_loud_burst_on_a_walk_is_seldom_cut():
    burst, cut = np.abs(np.arange(400) - 200) < 25, 0
    for seed in range(20):
        walk = z(400, seed).cumsum()
        points = changepoints(walk + 2 * walk.std() * burst * z(400, 50 + seed)).points
        cut += burst[points].sum()
    assert cut <= 10


def test_the_ordinary_steps_of_a_sum_are_no_jumps():
    rng = np.random.default_rng(0)
    assert changepoints(rng.poisson(np.repeat([0.05, 0.6], 1000)).cumsum()).points.size == 1
    assert changepoints(rng.standard_t(3, 3000).cumsum()).points.size < 8


@pytest.mark.parametrize("rates", [(100, 130, 100), (20, 0, 20), (1, 3, 9, 27), (10,)])
@pytest.mark.parametrize("joined", [False, True])
def test_a_running_total_changes_where_its_rate_does(rates, joined):
    counts = np.random.default_rng(0).poisson(np.repeat(rates, 200))
    found = changepoints(counts.cumsum(), joined=joined)
    assert_allclose(found.points, 200 * np.arange(1, len(rates)), atol=15)


def test_the_turns_of_a_walk_respect_the_least_size():
    y = (np.repeat([0, 5, -3, 4], 50) + z(200)).cumsum()
    assert changepoints(y).points.size == 3
    assert changepoints(y, min_size=80).points.size <= 1
    assert changepoints(y, min_size=300).points.size == 0


@pytest.mark.parametrize("kind", cases.TOTALS)
@pytest.mark.parametrize("joined", [False, True])
def test_a_total_turns_within_three_points_of_each_new_rate(kind, joined):
    assert totals_found(kind, range(2000, 2040), joined=joined) >= 0.9


def test_a_total_keeps_its_turns_beside_gaps_and_a_reset():
    y = np.random.default_rng(0).poisson(np.repeat([5, 30, 5, 30, 5, 30], 50)).cumsum() * 1.0
    y[125:] -= y[125]
    y[3::7] = np.nan
    assert_allclose(changepoints(y).points, [49, 99, 125, 149, 199, 249], atol=2)


@pytest.mark.filterwarnings("ignore:y has a season")
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_dozens_of_runs_with_flips_do_not_wander(loss):
    assert runs_found(range(2000, 2020), loss=loss) >= 0.9


@pytest.mark.parametrize("seed", range(5))
def test_a_coarsely_rounded_walk_still_wanders(seed):
    assert changepoints(np.round(0.3 * z(1000, seed).cumsum())).regime == "wandering"
