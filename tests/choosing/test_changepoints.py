"""`changepoints`, against brute force, planted changes and annotators."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from oracle import real_data

import lariat
from lariat import changepoints
from scripts.bench import cases
from scripts.bench.quality import (
    covering,
    f1,
    false_changes,
    finds_peaks,
    linked_found,
    noise,
    noisy,
    peaks_found,
    pulses_found,
    steps_found,
)

FAMILIES = {
    "squared": sm.families.Gaussian(),
    "poisson": sm.families.Poisson(),
    "logistic": sm.families.Binomial(),
}


def z(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("y", "points"),
    [
        (np.repeat([0, 10, 0, 10, 0], 12) + 0.1 * z(60), [12, 24, 36, 48]),
        (np.repeat([0, 10] * 7, 15) + 1e-6 * z(210), range(15, 210, 15)),
        (np.repeat([0, 10] * 5, 3) + 0.1 * z(30), range(3, 30, 3)),
        (np.repeat([0, 10, 0], 10) + 0.1 * z(30), [10, 20]),
        ([0.1, -0.1, 0, 0.1, -0.1, 10.1, 9.9, 10, 10.1, 9.9], [5]),
        (np.round(np.repeat([10, 13], 100) + 0.25 * z(200)), [100]),
        (np.isin(range(100), [10, 27, 45, 71, 88]), []),
        ([0, 0, 0, 1, 1, 1], [3]),
        (np.repeat(range(5), 20), [20, 40, 60, 80]),
        (np.r_[z(30), [1e20] * 4, z(30, 1), 20 + z(30, 2)], [30, 34, 64]),
        (np.random.default_rng(0).poisson(np.repeat([2, 30, 300, 10], 40)), [40, 80, 120]),
        (np.r_[np.zeros(53), 18 + z(45), np.zeros(20)], [53, 98]),
        (np.r_[z(40), 30 * z(10, 1), z(40, 2), 10 + z(40, 3)], [90]),
        (np.r_[z(40), 12, 30 + z(40, 1)], [41]),
        (np.r_[[0] * 20, 7, 16, [20] * 20], [21]),
        (np.r_[z(40), 30 + z(2, 1), 60 + z(40, 2)], [40, 42]),
        (np.r_[[5] * 9, 12, [5] * 9, [25] * 20, [3] * 20], [19, 39]),
        (np.repeat([0, 9, 20, 26, 40, 51, 60], [6, 2, 2, 7, 2, 2, 6]), [6, 8, 10, 17, 19, 21]),
    ],
)
def test_answers_that_are_plain_to_see(y, points, order):
    found = changepoints(y, order=order)
    assert found.points.tolist() == list(points)
    assert found.regime == "stationary"
    assert np.count_nonzero(np.diff(found.x)) == len(points)  # no segment needs a slope


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("stored", [np.round, lambda y: y.round(2), np.float32])
def test_the_rounding_of_clean_lines_is_no_change(stored):
    i = np.arange(300)
    assert changepoints(stored(60.3 + 1.2873 * i)).points.size == 0
    assert changepoints(stored(1.2873 * i + 9 * (i >= 200))).points.tolist() == [200]


@pytest.mark.parametrize("seed", range(4))
def test_a_steep_line_at_uneven_times_has_no_jumps(seed):
    rng, days = np.random.default_rng(seed), np.flatnonzero(np.arange(280) % 7 < 5)
    for t in rng.exponential(size=200).cumsum(), np.sort(rng.integers(0, 90, 200)), days:
        assert changepoints(50 * t + z(200, seed), t=t).points.size == 0
    gappy = np.where(rng.random(200) < 0.3, np.nan, 50 * np.arange(200) + z(200, seed))
    assert changepoints(gappy).points.size == 0
    assert changepoints(((1.2873 + seed) * days).round(2), t=days).points.size == 0


@pytest.mark.parametrize("seed", range(4))
def test_coarse_readings_of_a_steep_slope_are_not_held(seed):
    y = 7.2 * np.arange(120) + np.repeat([0, 25, 60], 40) + z(120, seed)
    assert changepoints(2.5 * np.round(y / 2.5)).points.tolist() == [40, 80]


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_a_reading_in_mid_jump_is_fitted_as_it_is(loss):
    y = np.random.default_rng(0).poisson(np.repeat([100, 250, 500], [30, 1, 30]))
    found = changepoints(y, loss=loss)
    assert (found.points.tolist(), found.outliers.size) == ([31], 0)
    assert_allclose(found.x[[0, -1]], [y[:31].mean(), y[31:].mean()])


def test_at_a_min_size_of_one_spikes_are_segments_and_no_loud_noise():
    y = z(200) + 30 * (np.arange(200) % 50 == 20)
    assert changepoints(y, order=1, min_size=1).points.tolist() == [
        20,
        21,
        70,
        71,
        120,
        121,
        170,
        171,
    ]


def test_zeros_beside_noise_with_gaps_ties_weights_and_columns():
    rng = np.random.default_rng(0)
    t, w = np.arange(300) // 2, 10 ** rng.uniform(3, 5, 300)
    y = np.c_[(t // 50 == 1) * (20 + z(300) * 100 / np.sqrt(w)), z(300, 1) / np.sqrt(w)]
    y[7::13, 0] = np.nan
    assert changepoints(y, t=t, weights=w).points.tolist() == [100, 200]


@pytest.mark.filterwarnings("ignore:y has a season")
@pytest.mark.parametrize("kind", cases.STEPS)
def test_plain_steps(kind):
    least = 0.8 if "dozens" in kind else 0.95 if kind.startswith("on a") else 0.97
    assert steps_found(kind, range(2000, 2040)) >= least


@pytest.mark.parametrize("options", [{}, {"loss": "poisson"}, {"joined": True}, {"period": 7}])
def test_an_empty_column_changes_nothing(options):
    y = np.random.default_rng(0).poisson(np.repeat([5, 400, 40], 40))
    with pytest.warns(UserWarning, match="no usable point"):
        found = changepoints(np.c_[y, y * np.nan], **options)
    assert found.points.tolist() == changepoints(y, **options).points.tolist()
    assert np.isnan(found.x).all(axis=0).tolist() == [False, True]


def test_a_steep_column_is_not_drowned_by_one_of_noise():
    for seed in range(6):
        steep = 300 * np.arange(150) + np.repeat([0, 20, 5], 50) + z(150, seed)
        assert changepoints(np.c_[steep, z(150, 10 + seed)]).points.tolist() == [50, 100]


@pytest.mark.parametrize("levels", [[1, 10, 1000, 50], [1000, 1, 2, 1000]])
@pytest.mark.parametrize("seed", range(4))
def test_steps_over_decades_with_noise_in_proportion(seed, levels):
    y = np.repeat(levels, 40) * (1 + 0.05 * z(160, seed))
    assert changepoints(y).points.tolist() == [40, 80, 120]


@pytest.mark.parametrize("size", [0, 1e-4, 0.01])
@pytest.mark.parametrize("curve", [np.exp, np.sqrt, np.square])
def test_a_jump_on_a_curve_is_its_only_change(curve, size):
    u = np.linspace(0, 2, 200)
    found = changepoints(curve(u) + 5 * (np.arange(200) >= 80) + size * z(200))
    assert (found.points.tolist(), found.regime) == ([80], "wandering")


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_a_series_that_wanders_keeps_each_of_many_jumps(seed, order):
    rng = np.random.default_rng(seed)
    sizes, t = rng.integers(30, 100, 26), rng.uniform(0.5, 1.5, 2600).cumsum()
    levels = np.cumsum(rng.uniform(20, 40, 26) * rng.choice([-1, 1], 26)).repeat(sizes)
    y = np.c_[levels + 0.3 * z(levels.size, seed).cumsum(), z(levels.size, 9).cumsum()]
    y[np.arange(len(y)) % 7 == 3, 1] = np.nan
    found = changepoints(y, t=t[: len(y)], order=order, min_size=5)
    assert np.isin(sizes.cumsum()[:-1], found.points).all()
    assert found.points.size < 30
    assert np.diff(found.points).min() >= 5


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_a_clean_curve_does_not_drown_a_step_in_another_column(loss, order):
    i = np.arange(300)
    means = np.c_[1e6 + 100 * i**2, np.where(i < 100, 10, 30), 0 * i]
    y = np.random.default_rng(0).poisson(means) + [0, 0, 7]
    found = changepoints(y, loss=loss, order=order)
    assert np.abs(found.points - 100).min() <= 2
    assert found.points.size <= 4


@pytest.mark.parametrize("kind", cases.LINKED)
def test_noise_that_readings_share_is_no_change_and_hides_no_step(kind):
    assert linked_found(kind, range(2000, 2020)) >= 0.9


@pytest.mark.parametrize("columns", [8, 40, 300])
def test_a_step_in_one_of_many_columns(columns):
    y = z((100, columns))
    assert changepoints(y).points.size == 0
    y[60:, 3] += 10
    assert changepoints(y).points.tolist() == [60]


@pytest.mark.parametrize("jitter", [0, 0.25, 0.35])
def test_a_clock_that_changes_its_rate(jitter):
    ticks = np.repeat([5, 6, 4, 5, 7, 6], 30).cumsum()
    found = changepoints(np.round(ticks + jitter * np.random.default_rng(0).normal(size=180)))
    np.testing.assert_allclose(found.points, [30, 60, 90, 120, 150], atol=2)


@pytest.mark.parametrize("options", [{}, {"order": 1}, {"joined": True}])
@pytest.mark.parametrize("kind", ["pointed", "rounded", "lopsided"])
def test_tall_peaks_are_no_correlated_noise(kind, options):
    assert peaks_found(kind, range(2000, 2040), **options) >= 0.75


def test_a_quiet_baseline_hides_no_pulse():
    assert pulses_found(range(2000, 2060)) >= 0.85


@pytest.mark.parametrize("rate", [10, 20])
def test_counts_that_start_and_stop(rate):
    rates = np.repeat([0.05, rate, 0.05], 25)
    for seed in range(20):
        points = changepoints(np.random.default_rng(seed).poisson(rates)).points
        assert_allclose(points[[0, -1]], [25, 50], atol=2)  # a low count may join the zeros


def test_zeros_do_not_make_correlated_noise_look_like_changes():
    series = (np.r_[np.zeros(100), 8 + noise(100, 0.8, seed)] for seed in range(30))
    assert np.mean([changepoints(y).points.size - 1 for y in series]) <= 0.2


def test_peaks_beside_a_step_keep_their_corners():
    i, places = np.arange(260), np.array([30, 80, 120, 170, 220])
    clean = sum((12 - 1.5 * np.abs(i - top)).clip(0) for top in places[:-1]) + 20 * (i >= 220)
    series = [clean + noise(260, 0, seed) for seed in range(20)]
    assert all(220 in changepoints(y).points for y in series)
    assert np.mean([finds_peaks(places, 8, y) for y in series]) >= 0.9  # a few pass for wandering


def test_a_long_row_of_peaks_is_no_correlated_noise():
    tops = np.random.default_rng(0).uniform(30, 70, 60).cumsum()
    i = np.arange(tops[-1] + 40)
    y = (12 - 1.5 * np.abs(i[:, None] - tops)).clip(0).sum(axis=1) + noise(i.size, 0, 0)
    assert finds_peaks(tops, 8, y)


@pytest.mark.parametrize(("period", "sharpness"), [(24, 3), (24, 10), (48, 3), (48, 10)])
def test_peaks_that_recur_are_a_season_and_leave_a_step_alone(period, sharpness):
    i = np.arange(10 * period)
    season = 10 * np.exp(sharpness * (np.cos(2 * np.pi * i / period) - 1))
    with pytest.warns(UserWarning, match="has a season"):
        found = changepoints(season + 40 * (i >= 105) + noise(i.size, 0, 0))
    assert found.points.tolist() == [105]


def test_a_trough_at_tied_times_is_no_flat_line():
    t, y = pd.read_csv(real_data("series/motorcycle.csv")).to_numpy().T
    assert_allclose(t[changepoints(y, t=t).points], [14, 21, 30], atol=2)


def test_correlated_noise_has_few_corners():
    series = (cases.autoregressive(cases.stream(seed), 300, 0.8) for seed in range(30))
    assert np.mean([changepoints(y, joined=True).points.size for y in series]) <= 0.2


@pytest.mark.parametrize("n", [10, 14, 20])
def test_a_short_clean_curve_is_cut(n):
    u, z = np.linspace(0, 1, n), noise(n, 0, 0) / 100
    assert changepoints(4 * (u - 0.5) ** 2 + z, order=1).points.size == 2
    assert changepoints(np.sin(2 * np.pi * u) + z).points.size in (1, 2)


@pytest.mark.parametrize("kind", cases.STILL)
def test_noise_has_few_changes(kind):
    most = 0.3 if kind == "only a line's rounding" else 0.2  # the manual names it
    assert false_changes(kind, range(2000, 2040)) <= most


@pytest.mark.parametrize("loss", FAMILIES)
def test_coin_flips(loss):
    flips = np.random.default_rng(0).random((20, 120)) < np.repeat([0.2, 0.8], 60)
    found = [changepoints(y, loss=loss).points for y in flips]
    near = sum(points.size == 1 and abs(points[0] - 60) <= 10 for points in found)
    assert near >= 16 or loss == "poisson"  # which overstates their noise
    assert max(points.size for points in found) <= 2


@pytest.mark.parametrize("spike", [-999, 1e20])
def test_a_spike_is_set_aside_and_reported(spike):
    y = pd.Series(np.repeat([0, 1], 100) + 0.2 * z(200), pd.date_range("2024", periods=200))
    y.iloc[40] = spike
    found = changepoints(y, order=1)
    assert (found.points.tolist(), found.outliers.tolist()) == ([100], [40])
    assert list(found.labels) == [y.index[100]]
    assert found.x.iloc[40] == pytest.approx(y.drop(y.index[40])[:99].mean())
    assert "outliers" in found.plot(Figure().subplots()).get_legend_handles_labels()[1]
    assert changepoints(y[::-1], order=1, t="index").outliers.tolist() == [159]
    assert {40, 41} <= set(changepoints(y, order=1, min_size=1).points)


def test_a_fill_value_costs_the_other_points_no_digit():
    y = [1, 1, -1e20, 1, 1, 5, 5]
    found = changepoints(y, 3, order=1, min_size=1)
    assert (found.points.tolist(), found.x.tolist(), found.regime) == ([2, 3, 5], y, None)
    assert changepoints([0, 1, 2, 1e20, 7, 3, 4, 5, 9, 8, 7], 3).points.tolist() == [3, 5, 8]


def regression(y, t, w, cuts, order, loss, joined):
    labels = np.eye(len(cuts) + 1)[np.searchsorted(cuts, range(t.size), "right")]
    design = labels if order == 1 else np.c_[labels, labels * t[:, None]]
    if joined:
        design = np.c_[t**0, t, np.maximum(t[:, None] - t[list(cuts)], 0)]
    return sm.GLM(y, design, FAMILIES[loss], var_weights=w).fit(tol=1e-12)


@pytest.mark.filterwarnings("ignore:Perfect separation")
@pytest.mark.parametrize("loss", FAMILIES)
@pytest.mark.parametrize(("order", "joined"), [(1, False), (2, False), (2, True)])
@pytest.mark.parametrize("seed", range(2))
def test_a_given_count_against_brute_force(seed, order, joined, loss):
    rng, size = np.random.default_rng(seed), 3 + seed
    t, w = rng.uniform(0.3, 1.7, 18).cumsum(), rng.integers(30, 90, 18)
    y = rng.binomial(w, np.interp(range(18), [0, 6, 11, 18], [0.2, 0.8, 0.1, 0.7])) / w
    found = changepoints(y, 2, order=order, t=t, weights=w, loss=loss, joined=joined, min_size=size)
    fits = {
        cuts: regression(y, t, w, cuts, order, loss, joined)
        for cuts in combinations(range(18), 2)
        if np.diff([0, *cuts, 18]).min() >= size
    }
    own = fits[tuple(found.points)]
    assert_allclose([found.x, found.predict(t)], [own.mu] * 2, atol=1e-8)
    if order == 1 or loss == "squared":
        assert own.deviance == min(fit.deviance for fit in fits.values())
    else:  # lines in a link are found by a search
        assert own.deviance <= 1 + min(fit.deviance for fit in fits.values())


@pytest.mark.parametrize("size", [0, 1e-4, 0.01])
@pytest.mark.parametrize("seed", range(3))
def test_a_corner_between_two_points_is_one_corner(seed, size):
    rng, corners = np.random.default_rng(seed), [20.4, 47.7, 80.5]
    for t in np.arange(100), np.sort(rng.uniform(0, 100, 150)):
        y = np.interp(t, [0, *corners, 100], [0, 9, 2, 7, 7]) + size * z(t.size, seed)
        for data in y, np.c_[y, 0 * y, -1e6 * y]:
            assert_allclose(t[changepoints(data, t=t, joined=True).points], corners, atol=1.5)
        counts = rng.poisson(1e4 * np.exp(y / 10))
        found = changepoints(counts, t=t, joined=True, loss="poisson")
        assert_allclose(t[found.points], corners, atol=1.5)


@pytest.mark.filterwarnings("ignore:y has a season")
@pytest.mark.parametrize("side", [7, 10, 20])
@pytest.mark.parametrize("seed", range(3))
def test_a_zigzag_turns_at_each_corner_and_its_flats_stay_flat(seed, side):
    heights, corners = [0, 30, 0, 35, 35, 5, 40, 0], side * np.arange(8)
    y = np.interp(range(corners[-1]), corners, heights) + z(corners[-1], seed)
    found = changepoints(y)
    assert found.regime == "stationary"
    assert_allclose(found.points, corners[1:-1], atol=2)
    assert np.ptp(found.x[found.points[2] : found.points[3]]) == 0


@pytest.mark.parametrize("joined", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_counts_that_grow_and_fall_over_decades(seed, joined):
    log = np.interp(range(120), [0, 35, 60, 90, 120], [2, 14, 3, 11, 2])
    counts = np.random.default_rng(seed).poisson(np.exp(log))
    found = changepoints(counts, loss="poisson", joined=joined)
    assert_allclose(found.points, [35, 60, 90], atol=2)


def test_joined_lines_meet_at_their_points():
    y = np.interp(range(200), [0, 60, 140, 200], [0, 6, 0, 3])
    y[[59, 100]] = np.nan
    found = changepoints(y, joined=True)
    assert found.points.tolist() == found.labels.tolist() == [60, 140]
    assert_allclose(found.segments.slope, [0.1, -0.075, 0.05])
    assert_allclose(found.predict([59.5, 220]), [5.95, 4])
    assert_allclose(changepoints(y + z(200) / 2, joined=True).points, [60, 140], atol=8)


def test_counts_that_grow_and_fall_have_one_change():
    mean = np.exp(np.interp(range(100), [0, 60, 100], [0, 7, 4]))
    found = changepoints(np.random.default_rng(0).poisson(mean), loss="poisson", joined=True)
    assert found.points.tolist() == [60]
    assert found.predict(110) == pytest.approx(np.exp(3.25), rel=0.1)


def test_weights_say_which_points_to_trust():
    w = np.tile([1, 1e-4], 50)
    y = np.repeat([0, 1], 50) + 0.05 * z(100) / np.sqrt(w)
    for scale in (1, 1e-150, 1e150):
        assert_allclose(changepoints(y, weights=scale * w).points, [50], atol=1)


def test_a_long_series_keeps_every_step():
    y = np.repeat(np.tile([0, 10], 1000), 15) + z(30_000)
    assert changepoints(y).points.tolist() == list(range(15, 30_000, 15))
    pulse = z(30_000) + 8 * np.isin(range(30_000), range(17_001, 17_006))
    assert changepoints(pulse, 2, order=1).points.tolist() == [17_001, 17_006]


@pytest.mark.filterwarnings("ignore:y has shape")
@pytest.mark.parametrize("loss", FAMILIES)
@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_gaps_ties_columns_and_options_gives_a_fit(seed, loss):
    rng = np.random.default_rng(seed)
    n, d = rng.choice([1, 2, 3, 5, 9, 40]), rng.choice([1, 1, 3])
    y = rng.random((n, d)).round(rng.choice([0, 1, 9])) * (rng.random(d) < 0.8)
    y[1:][rng.random((n - 1, d)) < rng.choice([0, 0.4])] = np.nan
    y *= 10.0 ** rng.choice([-200, 0, 200]) if loss == "squared" else 1
    options = {"t": rng.integers(0, 2 * n, n), "weights": 10 ** rng.uniform(-3, 3, n)}
    options = {key: value for key, value in options.items() if rng.random() < 0.5}
    options |= [{"order": 1}, {}, {"joined": True}][seed % 3]
    found = changepoints(y, loss=loss, min_size=rng.integers(1, 4), **options)
    assert np.isfinite(found.x[~np.isnan(y)]).all()
    assert len(found.segments) == d * (found.points.size + 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 1, "joined": True}, "use order=2"),
        ({"loss": "huber"}, "use 'poisson' or 'logistic'"),
        ({"loss": "logistic"}, "from 0 to 1"),
        ({"count": 3}, "at most 2"),
    ],
)
def test_refusals_name_the_fix(options, message):
    with pytest.raises(ValueError, match=message):
        changepoints(range(6), **options)


@pytest.mark.parametrize(
    ("name", "count"),
    [("copy_number", 5), ("cpu", 0), ("coal", 1), ("electricity", 0), ("airline", 0)],
)
def test_real_series(name, count):
    y = lariat.read_series(real_data(f"series/{name}.csv")).to_numpy()
    assert changepoints(y).points.size == count


def test_the_warning_names_the_week_and_not_its_sharper_overtone():
    y = lariat.read_series(real_data("series/taxi.csv")).to_numpy()
    with pytest.warns(UserWarning, match="about 7 points"):
        changepoints(y)


def test_of_flickering_readings_only_the_daily_spikes_are_outliers():
    y = lariat.read_series(real_data("series/cpu.csv")).to_numpy()
    assert changepoints(y).outliers.tolist() == np.flatnonzero(y > 1).tolist()


@pytest.mark.parametrize("digit", [1, 0.1, 1e-200])
def test_a_charge_in_whole_percent_turns_only_at_its_corners(digit):
    charge = np.interp(range(700), [0, 290, 470, 700], [100, 23, 100, 61])
    assert_allclose(changepoints(digit * np.round(charge)).points, [290, 470], atol=3)


def test_an_even_staircase_keeps_its_many_short_steps():
    assert changepoints(np.arange(150) // 5).points.tolist() == list(range(5, 150, 5))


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
    assert (np.mean(scores, axis=0) > [0.70, 0.73]).all()


@pytest.mark.parametrize("loss", ["squared", "poisson"])
@pytest.mark.parametrize("width", [1, 2])
def test_a_spike_beside_a_jump_joins_the_nearer_segment(loss, width):
    level = np.repeat([1000, 3000, 1000, 3000], 60)
    y = np.random.default_rng(0).poisson(level)
    for start, size in (60, 900), (120, -600), (180 - width, -600):
        y[start : start + width] += size
    found = lariat.changepoints(y, loss=loss)
    assert found.points.tolist() == [60, 120, 180]
    assert found.outliers.size == 3 * width
    assert found.x == pytest.approx(level, rel=0.02)
    assert lariat.changepoints(y[::-1], loss=loss).points.tolist() == [60, 120, 180]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("corners", [0, 3])
def test_long_lines_may_have_noise_as_correlated_as_levels_do(corners, seed):
    ends = 600 * np.arange(corners + 2)
    zigzag = np.interp(np.arange(ends[-1]), ends, 10.0 * (-1) ** np.arange(ends.size))
    noise = cases.autoregressive(np.random.default_rng(seed), zigzag.size, 0.8)
    found = changepoints(zigzag + noise)
    assert found.regime == "stationary"
    assert found.points.tolist() == pytest.approx(ends[1:-1], abs=40)
