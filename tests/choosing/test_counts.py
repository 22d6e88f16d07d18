"""`changepoints` and `smooth` on flags, counts and rates whose answer is plain to see."""

import numpy as np
import pytest

from lariat import changepoints, smooth
from scripts.bench import cases
from scripts.bench.quality import counted_found


@pytest.mark.parametrize("kind", cases.COUNTED)
def test_plain_steps(kind):
    assert counted_found(kind, range(2000, 2030)) >= 0.95


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("loss", "levels"),
    [
        ("logistic", [0, 1]),
        ("logistic", [1, 0, 1]),
        ("logistic", [0.2, 0.4]),
        ("poisson", [0, 3]),
        ("poisson", [5, 6]),
        ("poisson", [100, 110, 100]),
    ],
)
def test_a_clean_step_is_neither_correlation_nor_a_steep_line(loss, levels, order):
    y = np.repeat(levels, 25)
    found = changepoints(y, loss=loss, order=order)
    assert found.points.tolist() == list(range(25, y.size, 25))
    assert found.x == pytest.approx(y)


def test_a_negative_zero_is_a_zero():
    y = np.random.default_rng(0).uniform(-0.4, 1.4, 150).round()
    assert changepoints(y, loss="poisson").points.size == 0


def test_flags_that_stick_have_no_change():
    rng = np.random.default_rng(0)
    flags = [np.cumsum(rng.random(120) < 0.2) % 2 for _ in range(20)]
    assert sum(changepoints(y, loss="logistic").points.size for y in flags) <= 2


@pytest.mark.parametrize("decades", [0.02, 0.5])
def test_rare_events_over_varied_exposures_are_noise(decades):
    for seed in range(10, 20):
        rng = np.random.default_rng(seed)
        w = 10 ** rng.uniform(-decades, decades, 240)
        y = rng.poisson(0.05 * w) / w
        assert changepoints(y, weights=w, loss="poisson").points.size == 0
        assert smooth(y, weights=w).x.max() < 0.3


@pytest.mark.filterwarnings("error")
def test_smooth_names_what_the_poisson_loss_does_not_expect():
    rng, rate = np.random.default_rng(0), np.repeat([5, 500, 20], 80)
    smooth(rng.poisson(rate), loss="poisson")
    smooth(rng.poisson(rate / 200), loss="poisson")
    with pytest.warns(UserWarning, match="lone spikes"):
        smooth(rng.poisson(rate) + 200 * (np.arange(240) == 30), loss="poisson")
    y = rng.poisson(rng.gamma(5, rate / 5))
    with pytest.warns(UserWarning, match="noise='varying'"):
        smooth(y, loss="poisson")
    assert (
        np.mean((smooth(y, loss="poisson", noise="varying").x - rate) ** 2) < np.var(y - rate) / 4
    )


def test_one_other_weight_changes_nothing():
    w = 1 + (np.arange(240) == 50)
    for seed in range(10):
        y = np.random.default_rng(seed).random(240) < np.repeat([0.1, 0.9], [140, 100])
        found = changepoints(y, weights=w, loss="logistic")
        assert (found.regime, found.points.size) == ("stationary", 1)


@pytest.mark.parametrize("joined", [False, True])
def test_waves_of_counts_are_cut_at_the_lull_between_them(joined):
    i = np.arange(150)
    rate = 0.3 + 40 * np.exp(-(((i - 40) / 8) ** 2) / 2) + 60 * np.exp(-(((i - 105) / 10) ** 2) / 2)
    for seed in range(8):
        y = np.random.default_rng(seed).poisson(rate)
        x = changepoints(y, loss="poisson", joined=joined).x
        assert x[70] < 5
        assert (x > rate / 2)[[40, 105]].all()


def test_a_line_in_the_log_odds_has_few_changes():
    chance = 1 / (1 + np.exp((100 - np.arange(200)) / 12))
    flags = (np.random.default_rng(seed).binomial(1, chance) for seed in range(30))
    assert np.mean([changepoints(y, loss="logistic").points.size for y in flags]) <= 0.1


@pytest.mark.parametrize("loss", ["poisson", "logistic"])
@pytest.mark.parametrize(("events", "n"), [(10, 30_000), (3, 60_000)])
def test_very_rare_events_are_no_spikes(loss, events, n):
    y = np.zeros(n)
    y[np.random.default_rng(events).choice(n, events, replace=False)] = 1
    assert smooth(y, loss=loss, order=1).x.max() < 3 * events / n


def test_a_burst_of_very_rare_events_is_found():
    y = np.zeros(100_000)
    y[30_000 + np.random.default_rng(0).choice(10_000, 10, replace=False)] = 1
    x = smooth(y, loss="poisson", order=1).x
    assert 5e-4 < x[35_000] < 2e-3
    assert x[[0, -1]].max() < 1e-4


def test_fits_that_could_not_win_are_not_tried():
    y = np.zeros(3000)
    y[[323, 458, 1329, 1337, 2530]] = 1
    assert smooth(y, loss="poisson", order=3).lams.min() > 0.1  # lower ones pass through y


@pytest.mark.parametrize("loss", ["squared", "poisson", "logistic"])
@pytest.mark.parametrize("events", [3, 8, 20])
def test_very_rare_events_are_no_changes(loss, events):
    y = np.zeros(1000 * events)
    y[np.random.default_rng(events).choice(y.size, events, replace=False)] = 1
    found = changepoints(y, loss=loss)
    assert found.points.size == 0
    assert found.regime == "stationary"


def test_a_step_of_one_digit_stands_out_from_rare_flickers():
    y = np.repeat([20.0, 21.0], 5000)
    y[500::1100] += [1, -1, 1, 1, -1, -1, 1, -1, 1]
    assert changepoints(y).points.tolist() == [5000]


def test_one_point_may_still_be_a_segment():
    assert changepoints(np.arange(1000) == 500, min_size=1).points.tolist() == [500, 501]


@pytest.mark.parametrize("seed", [66, 274, *range(2, 42, 4)])
def test_each_line_is_the_likeliest(seed):
    """Its residual then sums to 0, with and without t as a factor."""
    rng = np.random.default_rng(seed)
    t, corners = np.linspace(0, 1, int(10 ** rng.uniform(1.3, 3.5))), rng.integers(2, 6)
    theta = np.interp(
        t, np.sort(rng.random(corners)), rng.normal(size=corners) * rng.choice([1, 4])
    )
    theta += rng.uniform(-6, 4) + 3 * (t > rng.random())
    y = rng.poisson(np.exp(theta.clip(None, 20)))
    found = changepoints(y, int(rng.integers(0, 6)), loss="poisson")
    sums = np.add.reduceat([y - found.x, t * (y - found.x)], np.append(0, found.points), axis=1)
    assert np.abs(sums).max() < 1e-7 * (1 + y.sum())


@pytest.mark.parametrize("loss", ["poisson", "logistic"])
@pytest.mark.parametrize("seed", range(4))
def test_lines_between_stretches_of_zeros_are_no_staircases(loss, seed):
    rng, ramp = np.random.default_rng(seed), np.linspace(-1, 1, 500)
    theta = np.concatenate([4 + ramp, 0 * ramp - 6, 4 - ramp, 0 * ramp - 6, 4 + ramp / 2])
    if loss == "poisson":
        found = changepoints(rng.poisson(np.exp(theta)), loss=loss)
    else:
        shares = rng.binomial(200, 1 / (1 + np.exp(5 - theta))) / 200
        found = changepoints(shares, loss=loss, weights=np.full(theta.size, 200))
    assert found.points.tolist() == [500, 1000, 1500, 2000]


@pytest.mark.parametrize("seed", range(4))
def test_rare_events_of_several_sizes_are_no_changes(seed):
    rng, y = np.random.default_rng(seed), np.zeros(10_000)
    y[rng.choice(y.size, 20, replace=False)] = rng.geometric(0.3, 20)
    assert changepoints(y).points.size == 0


@pytest.mark.parametrize("loss", ["poisson", "logistic"])
@pytest.mark.parametrize("seed", range(3))
def test_rare_batches_are_no_changes_but_their_rate_can_be(seed, loss):
    rng, half = np.random.default_rng(seed), np.arange(1000) >= 500
    trials = 50 if loss == "logistic" else 1
    options = {"loss": loss, "weights": np.full(1000, trials)}
    steady, rising = 24 / trials * (rng.random((2, 1000)) < [0.02 + 0 * half, 0.02 + 0.5 * half])
    assert changepoints(steady, **options).points.size == 0
    assert changepoints(rising, **options).points == pytest.approx([500], abs=10)
