"""Jumps in `changepoints`: on slopes and walks, by the hundred, and in series with no noise."""

import numpy as np
import pytest

from lariat import changepoints

pytestmark = pytest.mark.filterwarnings("ignore:y has a season")

AT = np.arange(400)
STAIRS = 10.0 * (AT // 80)
RISERS = [80, 160, 240, 320]


@pytest.mark.parametrize("slope", [0, 0.07, -3.1])
@pytest.mark.parametrize("height", [-25, 20, 30, 45, 1e4])
@pytest.mark.parametrize("count", [1, 3, 20])
def test_spikes_on_exact_stairs(count, height, slope):
    places = np.arange(10, 400, 20)[:count]
    found = changepoints(STAIRS + slope * AT + height * np.isin(AT, places))
    assert (found.points.tolist(), found.outliers.tolist()) == (RISERS, places.tolist())


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_a_setting_that_drops_out(order, unit):
    lost = AT % 23 == 5
    found = changepoints(unit * (50 + STAIRS) * ~lost, order=order)
    assert (found.points.tolist(), found.outliers.tolist()) == (RISERS, AT[lost].tolist())


@pytest.mark.parametrize("height", [2, 5])
def test_flickers_of_one_height_do_not_hide_a_noise(height):
    levels = [0, 6.3, 1.1, 7.5, 25.9, 20.4, 26.1, 19.2, 38.0, 31.7]
    y = np.repeat(levels, 40) + height * (AT % 40 == 20)
    assert changepoints(y).points.tolist() == list(range(40, 400, 40))


def test_the_flickers_of_a_last_digit_are_no_spikes():
    found = changepoints(STAIRS + (AT % 23 == 5))
    assert (found.points.tolist(), found.outliers.size) == (RISERS, 0)


@pytest.mark.parametrize("rate", [0.005, 0.03, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_rare_counts_on_a_gentle_line_are_no_changes(seed, rate):
    y = np.random.default_rng(seed).poisson(rate, 2000) + np.linspace(0, 1, 2000)
    assert changepoints(y).points.size == 0


@pytest.mark.parametrize("seed", range(3))
def test_short_rounded_steps_that_flicker_were_not_resampled(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(4, 9, 60)
    levels = np.cumsum(rng.uniform(100, 400, 60) * rng.choice([-1, 1], 60))
    y = np.round((levels.repeat(sizes) + rng.normal(size=sizes.sum())) / 3)
    assert set(sizes.cumsum()[:-1]) <= set(changepoints(y, order=1).points)


@pytest.mark.parametrize("under", ["a slope", "a walk", "a curve"])
def test_hundreds_of_jumps_count_as_a_few_do(under):
    rng = np.random.default_rng(0)
    sizes = rng.integers(10, 61, 300)
    at, noise = np.arange(sizes.sum()), rng.normal(size=sizes.sum())
    levels = np.cumsum(rng.uniform(14, 40, 300) * rng.choice([-1, 1], 300))
    rest = {
        "a slope": at + noise,
        "a walk": noise.cumsum(),
        "a curve": 20 * np.sin(at / 40) + noise,
    }
    points = changepoints(levels.repeat(sizes) + rest[under]).points
    assert np.isin(sizes.cumsum()[:-1], points).mean() > 0.99
    assert points.size < 305


@pytest.mark.parametrize("seed", range(3))
def test_the_leaps_of_a_walk_are_no_crowd_of_jumps(seed):
    rng = np.random.default_rng(seed)
    growth = np.geomspace(1, 1000, 10_000)
    for steps in rng.standard_t(2, 10_000), growth * rng.standard_t(3, 10_000):
        assert changepoints(steps.cumsum()).points.size < 15


def test_a_jump_on_a_short_slope_is_one_cut():
    """Lines that meet can win here, with a corner on each side of the jump."""
    at, noises = np.arange(40), np.random.default_rng(0).normal(size=(300, 40))
    for noise in noises:
        points = changepoints(0.2 * at + 50 * (at >= 15) + noise).points
        assert points[np.abs(points - 15) < 3].tolist() == [15]


def test_the_gaps_in_exact_lines_are_no_flickers():
    """Steps across 2, 3, 1 and 2 places would mimic one, were the times left out."""
    y = np.abs(AT - 200.5) + 5.0 * (AT >= 300)
    y[[51, 53, 54, 57]] = np.nan
    y[350:] += 0.01
    assert changepoints(y).points.tolist() == [201, 300, 350]


@pytest.mark.parametrize("length", [4, 6, 10, 30])
@pytest.mark.parametrize("count", [2, 9, 30])
def test_exact_teeth_and_stairs_on_a_slope(count, length):
    at = np.arange(count * length)
    for y in at % length, 10 * (at // length) + 0.13 * at, at // length % 2:
        assert changepoints(y).points.tolist() == list(range(length, at.size, length))
