"""`changepoints` on amounts that are often exactly zero, and on steps that only look like them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lariat import changepoints
from scripts.bench import cases
from scripts.bench.quality import intermittent_found

SEEDS = range(2000, 2030)


def orders(seed, levels=(3, 60, 3), size=100):
    rng = np.random.default_rng(seed)
    level = np.repeat(levels, size)
    return rng.gamma(5, level / 5) * (rng.random(level.size) < 0.4)


@pytest.mark.parametrize("kind", cases.INTERMITTENT)
def test_the_size_or_the_chance_changes(kind):
    assert intermittent_found(kind, SEEDS) >= 0.9


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_large_orders_are_a_segment_whose_fit_counts_the_zeros(seed, order):
    y = orders(seed)
    found = changepoints(y, order=order)
    assert_allclose(found.points, [100, 200], atol=10)
    assert found.outliers.size <= 1  # of about 40
    y[found.outliers] = np.nan
    for x, own in zip(np.split(found.x, found.points), np.split(y, found.points), strict=True):
        assert_allclose(x, np.nanmean(own))


def test_large_counts_among_zeros_are_mostly_fitted_under_the_poisson_loss():
    fitted = []
    for rng in map(np.random.default_rng, range(20)):
        y = rng.poisson(np.repeat([3, 60, 3], 100)) * (rng.random(300) < 0.3)
        fitted.append(changepoints(y, loss="poisson").x[150] / y[100:200].mean())
    assert np.mean(np.abs(np.array(fitted) - 1) < 0.25) >= 0.7


@pytest.mark.parametrize(("unit", "origin"), [(1e-200, 0), (1e200, 0), (-1, 100), (1, -7)])
def test_any_end_of_the_range_plays_the_zero(unit, origin):
    y = orders(0)
    assert changepoints(unit * y + origin).points.tolist() == changepoints(y).points.tolist()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # half of this range is 0
def test_flags_of_the_least_float_have_no_change():
    assert changepoints(5e-324 * (np.random.default_rng(0).random(200) < 0.4)).points.size == 0


def test_gaps_weights_times_and_a_fill_value():
    rng, y = np.random.default_rng(1), orders(1, size=150)
    y[::9], y[40] = np.nan, 99999
    found = changepoints(y, t=rng.uniform(1, 2, 450).cumsum(), weights=rng.uniform(1, 2, 450))
    assert_allclose(found.points, [150, 300], atol=10)
    assert found.outliers.tolist() == [40]


@pytest.mark.parametrize("size", [5, 40, 120])
def test_segments_keep_their_least_size(size):
    found = changepoints(orders(2, (3, 60, 3, 60), 80), min_size=size)
    assert np.diff(found.points, prepend=0, append=320).min() >= size


@pytest.mark.parametrize("lost", [0.1, 0.25, 0.4])
def test_a_step_among_many_dropouts(lost):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        y = (np.repeat([50, 60], 120) + rng.normal(size=240)) * (rng.random(240) > lost)
        assert_allclose(changepoints(y).points, [120], atol=5)


def test_short_idle_stretches_with_a_few_flickers_stay_exact():
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        sizes = rng.integers(6, 61, 9)
        on = np.repeat(np.arange(9) % 2 * rng.uniform(10, 40, 9), sizes)
        y = np.where(on, on + rng.normal(size=on.size), rng.random(on.size) < 0.15)
        assert changepoints(y).points.tolist() == sizes.cumsum()[:-1].tolist()


@pytest.mark.parametrize("phi", [0, 0.5, 0.8])
def test_clipped_noise_has_no_changes(phi):
    series = (cases.autoregressive(np.random.default_rng(seed), 300, phi).clip(0) for seed in SEEDS)
    assert np.mean([changepoints(y).points.size for y in series]) <= 0.2
