"""`smooth`, against the truth behind synthetic data."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import real_data

import lariat
from lariat import changepoints, plq, smooth
from scripts.bench import cases
from scripts.bench.quality import (
    SIGNALS,
    best_in_hindsight,
    crowded_over_hindsight,
    events_over_hindsight,
    noisy,
    over_hindsight,
    over_known_sizes,
)


@pytest.mark.filterwarnings("ignore:y wanders")
@pytest.mark.parametrize("phi", [0, 0.6])
def test_smooth_is_near_the_best_in_hindsight(phi):
    ratios = []
    for name in SIGNALS:
        clean, y = noisy(name, 1000, phi, seed=0)
        ratios.append(np.mean((smooth(y).x - clean) ** 2) / best_in_hindsight(y, clean, 12))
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


def test_short_walks_get_a_trend_too():
    walks = np.random.default_rng(7).normal(size=(100, 60)).cumsum(axis=0)
    with pytest.warns(UserWarning, match="noise='independent'"):
        assert np.mean(np.array(smooth(walks).df) > 100 / 8) <= 0.15


@pytest.mark.parametrize("name", ["SPX", "VIX"])
def test_market_series_get_a_trend(name):
    y = lariat.read_series(real_data(f"{name}.csv"))
    with pytest.warns(UserWarning, match="wanders"):
        assert 3 <= smooth(y).solution.knots.size <= y.size / 20


@pytest.mark.filterwarnings("ignore:y has a season")
@pytest.mark.parametrize(("period", "size"), [(7, 0.03), (24, 0.3), (52, 0.3)])
def test_a_long_wave_that_only_high_orders_can_follow_is_found(period, size):
    wave = np.sin(2 * np.pi * np.arange(2000) / period)
    fit = smooth(wave + size * np.random.default_rng(0).normal(size=2000))
    assert fit.order > 2
    assert np.std(fit.x - wave) < 1.5 * size


def test_units_change_nothing():
    y = noisy("HeaviSine", 400, 0, seed=1)[1]
    t = np.random.default_rng(0).uniform(0.5, 1.5, 400).cumsum()
    plain = smooth(y, t=t)
    for scale, unit in [(1e-60, 1e6), (7e40, 3e-5)]:
        scaled = smooth(scale * (y + 100), t=unit * t)
        assert_allclose(scaled.x / scale - 100, plain.x, atol=1e-5)
        assert (scaled.order, scaled.noise / scale) == (plain.order, pytest.approx(plain.noise))


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("scale", [2.0**-960, 2.0**-600, 2.0**600, 2.0**960])
def test_units_whose_squares_leave_float64_change_nothing(scale):
    y = noisy("HeaviSine", 200, 0, seed=1)[1] + 20
    for loss in "squared", "huber", "absolute":
        assert_allclose(smooth(scale * y, loss=loss).x / scale, smooth(y, loss=loss).x, atol=1e-5)
    large = max(scale, 1 / scale)
    fit = lariat.trend_filter(large * y, large, loss="poisson")
    assert_allclose(fit.x / large, lariat.trend_filter(y, 1, loss="poisson").x, atol=1e-5)


@pytest.mark.parametrize(("size", "weight"), [(1e306, 1), (1e-250, 1e-100)])
def test_a_lam_that_float64_cannot_hold_is_an_error(size, weight):
    y = np.sin(np.arange(2000) / 150) + np.random.default_rng(0).normal(size=2000) / 9
    with pytest.raises(ValueError, match="bring y and weights nearer to 1"):
        smooth(size * y, weights=np.full(y.size, weight))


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


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("steepness", [12, 1000])
def test_the_flips_of_a_nearly_sure_event_are_noise(steepness, seed):
    chance = 0.5 + 0.47 * np.tanh(steepness * np.linspace(-0.4, 0.6, 250))
    y = np.random.default_rng(seed).random(250) < chance
    assert rms(smooth(y, loss="logistic").x - chance) < rms(y - chance) / 2


@pytest.mark.parametrize("run", [5, 10, 20])
def test_clean_runs_of_zeros_and_ones_are_followed(run):
    y = np.arange(60) // run % 2
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # it is also a season
        assert_allclose(smooth(y, loss="logistic").x, y, atol=0.15)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_stretch_of_zeros_does_not_hide_the_noise_from_a_median(seed):
    median = np.repeat([0, 8], 80)
    y = np.random.default_rng(seed).poisson(median + 0.1)
    assert rms(smooth(y, loss="absolute").x - median) < rms(y - median) / 2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_median_of_a_rare_amount_is_zero(unit):
    rng = np.random.default_rng(0)
    y = (rng.random(200) < 0.3) * rng.exponential(unit, 200)
    assert_allclose(smooth(y, loss="absolute").x, 0, atol=1e-6 * unit)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
def test_every_quantile_of_clean_steps_is_the_steps(level):
    y = np.arange(120) // 6 % 2 * 3.0
    assert_allclose(smooth(y, loss=plq.quantile(level)).x, y, atol=1e-9)


@pytest.mark.parametrize("loss", cases.EVENTS)
def test_events_are_fitted_near_the_best_in_hindsight(loss):
    assert np.median([events_over_hindsight(loss, seed) for seed in range(7)]) < 1.5


@pytest.mark.parametrize(
    "options", [{"shape": "increasing"}, {"loss": "absolute"}, {"loss": "poisson"}]
)
def test_the_search_ends_once_the_fit_is_the_unpenalised_one(options):
    y = np.random.default_rng(0).poisson(np.geomspace(0.01, 5, 150))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        assert smooth(y, order=2, **options).lams.size < 30


def test_the_search_ends_at_a_clean_curve_under_a_loss_that_is_linear():
    y = np.interp(np.arange(90), [0, 30, 55, 89], [0.1, 3.3, -1.7, 2.9])
    fit = smooth(y, order=2, loss="absolute")
    assert_allclose(fit.x, y, atol=1e-9)
    assert fit.lams.size < 30


def test_four_points_on_a_slope_get_a_line():
    assert smooth([371.3, 373.5, 376.0, 377.7]).order == 2


def z(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def test_short_series_of_every_shape_and_noise():
    ratios = [
        over_hindsight(*cases.curve(shape, noise, (40, 120)[i % 2], (2, 15)[j % 2], 2000))
        for i, shape in enumerate(cases.SHAPES)
        for j, noise in enumerate(cases.NOISES, i // 2)
    ]
    assert (np.quantile(ratios, [0.5, 0.9, 1]) < [1.2, 3, 15]).all()  # the short ones are hardest


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("count", "tread", "rise"), [(8, 3, 20), (12, 4, 20), (40, 10, 8)])
@pytest.mark.parametrize("options", [{}, {"loss": "huber"}, {"noise": "independent"}])
def test_a_staircase_is_no_line_with_noise(count, tread, rise, options):
    clean = rise * np.arange(count).repeat(tread)
    z = np.random.default_rng(count).normal(size=clean.size)
    found = smooth(clean + z, **options)
    assert found.order == 1
    assert np.mean((found.x - clean) ** 2) < np.mean(z**2)  # a line has 5 to 30 times that


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("level", [0.1, 0.9])
def test_an_outer_quantile_follows_a_tall_season(seed, level):
    clean = 8 * np.sin(np.arange(200) / 4)
    found = smooth(clean + np.random.default_rng(seed).normal(size=200), loss=plq.quantile(level))
    assert np.sqrt(np.mean((found.x - clean - 1.28 * np.sign(level - 0.5)) ** 2)) < 1


def test_a_staircase_leaves_the_other_series_as_they_are_alone():
    z = np.random.default_rng(0).normal(size=(200, 2))
    y = z + np.c_[8 * (np.arange(200) // 5), np.sin(np.arange(200) / 15)]
    y[7, 0] = np.nan
    alone = np.transpose([smooth(column).x for column in y.T])
    assert smooth(y).order[0] == 1
    assert_allclose(smooth(y).x[8:], alone[8:], atol=1e-6)


@pytest.mark.parametrize("kind", cases.MIXED)
def test_steps_on_curves_and_stretches_without_noise(kind):
    ratios = [over_hindsight(*cases.mixed(kind, seed)) for seed in range(2000, 2012)]
    assert np.quantile(ratios, 0.75) < 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", [None, "varying"])
def test_a_stretch_of_zeros_does_not_hide_the_noise(noise):
    clean = np.interp(range(400), [280, 300, 400], [0, 20, 10])
    found = smooth(clean + z(400) * (clean > 0), noise=noise)
    assert rms(found.x - clean) < 0.2
    assert found.noise == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("loss", ["huber", "absolute"])
def test_a_robust_fit_drops_a_spike_from_clean_steps(loss):
    clean = np.repeat([0, 21], 30)
    assert_allclose(smooth(clean + 1000 * (np.arange(60) == 45), loss=loss).x, clean, atol=1.5)


@pytest.mark.filterwarnings("error")
def test_a_signal_among_crowded_points_is_no_correlated_noise():
    assert max(map(crowded_over_hindsight, range(12))) < 2.2


@pytest.mark.parametrize("given", ["t", "gaps"])
def test_times_that_span_decades_are_named_and_their_logs_do_better(given):
    t = np.unique(np.geomspace(1, 10_000, 200).astype(int))
    clean = 10 * np.sin(2 * np.log(t + 5))
    y = pd.Series(clean + np.random.default_rng(0).normal(0, 0.5, t.size), t)
    with pytest.warns(UserWarning, match="the logs or the ranks"):
        fit = smooth(y, t=t) if given == "t" else smooth(y.reindex(range(1, t[-1] + 1)))
    with warnings.catch_warnings(action="error"):
        logged = smooth(y, t=np.log(t + 5))
    errors = [np.mean((x[t] - clean) ** 2) for x in (logged.x, fit.x, y)]
    assert errors == sorted(errors)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_crowding_in_one_series_leaves_the_others_as_they_are_alone():
    rng, i = np.random.default_rng(1), np.arange(2000)
    y = np.c_[10 * np.sin(2 * np.log(i + 5)), np.zeros(2000)] + rng.normal(0, 0.5, (2000, 2))
    y[:, 1] = y[:, 1].cumsum()
    y[~np.isin(i, np.geomspace(1, 1999, 200).astype(int)), 0] = np.nan
    assert_allclose(smooth(y).lam, [smooth(column).lam for column in y.T])


def test_clean_pulses_between_zeros_are_no_noise():
    y = np.tile([0] * 10 + [1, 3.3, 7.1, 3.2, 1.1], 20)
    assert_allclose(smooth(y).x, y, atol=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("slope", [0.13, -0.53, 1.37, 2.6])
def test_the_rounding_of_a_slope_is_no_season(slope):
    clean = slope * np.abs(np.arange(300) - 170)
    assert_allclose(smooth(np.round(clean)).x, clean, atol=0.6)


def test_a_season_of_one_digit_is_named():
    with pytest.warns(UserWarning, match="has a season"):
        smooth(np.tile([20, 20, 21, 20], 60))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(2))
class TestAnswersThatArePlainToSee:
    def test_a_clean_season(self, seed):
        clean = 0.45 + 0.3 * np.sin(2 * np.pi * np.arange(230) / 23)
        assert rms(smooth(clean + 0.03 * z(230, seed)).x - clean) < 0.015

    def test_rounded_readings(self, seed):
        clean = np.linspace(0, 3, 100)
        found = smooth(np.round(clean + 0.2 * z(100, seed)))
        assert rms(found.x - clean) < 0.1
        assert found.noise == pytest.approx(np.hypot(0.2, 12**-0.5), rel=0.2)

    def test_a_flat_quantile(self, seed):
        y = z(300, seed)
        assert_allclose(smooth(y, loss=plq.quantile(0.9)).x, np.quantile(y, 0.9), atol=0.1)

    def test_a_baseline(self, seed):
        i = np.arange(200)
        y = 2 + 0.005 * i + 10 * np.exp(-(((i - 100) / 3) ** 2) / 2) + 0.05 * z(200, seed)
        assert_allclose(smooth(y, loss=plq.quantile(0.05)).x, 1.92 + 0.005 * i, atol=0.1)

    @pytest.mark.parametrize("loss", ["poisson", "logistic"])
    def test_rare_events(self, seed, loss):
        y = np.isin(range(100), [10, 27, 45, 71, 88])
        assert_allclose(smooth(y, loss=loss, noise=[None, 1][seed]).x, 0.05, atol=0.01)

    def test_short_curves_and_steps_without_noise(self, seed):
        y = 1 / (1 + np.exp(-2 * np.linspace(-5, 5, 12 + seed)))
        assert_allclose(smooth(y, shape="increasing").x, y, atol=0.03)
        y = np.exp(-200 * np.linspace(-0.5, 0.5, 600) ** 2) if seed else np.sin(np.arange(600) / 40)
        assert_allclose(smooth(y).x, y, atol=1e-3)
        y = np.repeat([0, 5, 0], 20 + seed)
        assert_allclose(smooth(y).x, y, atol=0.03)

    def test_neither_the_order_of_ties_nor_that_of_time_matters(self, seed):
        t = np.random.default_rng(seed).integers(0, 60, 200)
        y = np.sin(t / 8) + 0.3 * z(200, seed)
        x, rows = smooth(y, t=t).x, np.lexsort((y, t))
        assert_allclose(smooth(y[rows], t=t[rows]).x, x[rows], atol=1e-6)
        assert_allclose(smooth(y, t=-t).x, x, atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_noise_that_varies_is_found_and_reported_as_weights():
    clean, size = np.sin(np.arange(600) / 40), np.geomspace(0.03, 1, 600)
    errors = []
    for seed in range(3):
        y = clean + size * z(600, seed)
        found, known = smooth(y, noise="varying"), smooth(y, weights=size**-2)
        errors.append([np.mean((fit.x - clean) ** 2) for fit in (found, known)])
    assert np.divide(*np.mean(errors, axis=0)) < 2
    assert np.corrcoef(np.log([found.weights, size]))[0, 1] < -0.95
    again = lariat.trend_filter(y, found.lam, order=found.order, weights=found.weights)
    assert_allclose(again.x, found.x, atol=1e-7)
    assert smooth(np.append(clean, np.nan)).weights is None


@pytest.mark.parametrize("loss", ["squared", "huber", plq.quantile(0.8)])
def test_an_empty_series_leaves_the_others_as_they_are(loss):
    y = np.repeat([0, 20], 30) + z(60)
    with pytest.warns(UserWarning, match="no usable point"):
        x = smooth(np.c_[y, np.nan * y], loss=loss).x
    assert_allclose(x, np.c_[smooth(y, loss=loss).x, np.nan * y], atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [512, 2048])
def test_tall_sharp_peaks_get_no_warning_of_noise(n):
    clean, y = noisy("Bumps", n, 0, 0)
    assert np.std(smooth(9 * clean + y).x - 10 * clean) < 1


@pytest.mark.parametrize("kind", cases.SWELLS)
def test_noise_that_varies_costs_little_over_knowing_its_size(kind):
    assert np.mean([over_known_sizes(kind, seed) for seed in range(20)]) < 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("feature", ["jump", "peak"])
def test_a_jump_or_a_narrow_peak_is_not_taken_for_a_burst_of_noise(feature, seed):
    i = np.arange(500)
    shape = i >= 100 if feature == "jump" else np.exp(-((i - 100.3) ** 2) / 12)
    clean, size = 10 * np.sin(i / 50) + 200 * shape, np.where(np.abs(i - 300) < 50, 10, 1)
    found = smooth(clean + size * z(500, seed), noise="varying")
    assert np.abs(found.x - clean)[:240].max() < 0.05 * 200
    told = found.noise / np.sqrt(found.weights) / size
    assert np.all(np.abs(np.log(told[np.abs(np.abs(i - 300) - 50) > 4])) < np.log(3))


@pytest.mark.parametrize(
    ("y", "option"),
    [
        (z(300) + 30 * (np.arange(300) % 70 == 20), {"loss": "huber"}),
        (np.random.default_rng(0).poisson(np.geomspace(1, 300, 300)), {"loss": "poisson"}),
        (np.random.default_rng(0).poisson(np.repeat([0.05, 3], 150)), {"loss": "poisson"}),
        (np.random.default_rng(0).poisson(30 * np.hanning(300) ** 12), {"loss": "poisson"}),
        ((100 + z(300) * np.repeat([3, 30], [200, 100])).round().clip(0), {"noise": "varying"}),
        (z(300) > np.linspace(-1, 1, 300), {"loss": "logistic"}),
        (z(300) * np.repeat([0.1, 1], 150), {"noise": "varying"}),
        (z(400) * np.repeat([1, 20, 1], [150, 20, 230]), {"noise": "varying"}),
        (z(400) * np.repeat([1, 8], [370, 30]) + np.arange(400) / 9, {"noise": "varying"}),
    ],
)
def test_one_warning_names_the_option_that_the_data_call_for(y, option):
    ((key, value),) = option.items()
    with pytest.warns(UserWarning, match=f"set {key}={value!r}") as said:
        smooth(y)
    assert len(said) == 1
    with warnings.catch_warnings(action="error"):
        smooth(y, **option)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_each_series_of_any_stack_is_fitted_as_it_is_alone(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([2, 3, 5, 9, 40])
    y = (rng.random((n, 3)) + np.linspace(0, 1, n)[:, None]).round(rng.choice([0, 1, 9])) / 2
    y *= rng.random(3) < 0.8
    y[1:][rng.random((n - 1, 3)) < rng.choice([0, 0.4])] = np.nan
    options = {"t": rng.integers(0, 2 * n, n), "weights": 10 ** rng.uniform(-3, 3, n)}
    options = {key: value for key, value in options.items() if rng.random() < 0.5}
    options["loss"] = ["squared", "squared", "poisson", "logistic", "huber"][seed % 5]
    options["noise"] = [None, None, "varying", 0.2, "correlated", "independent"][seed % 6]
    seen = ~np.isnan(y[:, 1])
    assert_allclose(smooth(y, **options).x[seen, 1], smooth(y[:, 1], **options).x[seen], atol=1e-5)


@pytest.mark.parametrize("fit", [smooth, lariat.decompose])
@pytest.mark.parametrize("gap", [slice(100), slice(100, None)])
def test_a_fit_that_bends_away_over_a_missing_end_says_so(fit, gap):
    whole = np.exp(-30 * np.linspace(-0.5, 0.5, 200) ** 2) + z(200) / 100
    y = pd.DataFrame({"whole": whole, "short": whole})
    y.iloc[gap, 1] = np.nan
    with pytest.warns(UserWarning, match="'short' of y has a long gap.*order=2") as said:
        assert np.abs(fit(y).x["short"]).max() > 1.5
    assert len(said) == 1
    with warnings.catch_warnings(action="error"):
        fit(y["short"].dropna())
        fit(y["whole"].mask(y.index % 50 < 5))
        fit(y["short"] * 0 + 0.1, order=4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_quantile_of_four_points_has_a_finite_price():
    y, weights = [0.603, -0.322, 0.455, 2.477], [3e-4, 213, 201, 3e8]
    fit = smooth(y, weights=weights, loss=plq.quantile(0.1), noise="correlated")
    assert np.isfinite(fit.errors).all()
