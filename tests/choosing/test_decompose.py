"""Seasons: cases whose answer is plain to see, and a slice of the benchmark against STL."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from oracle import real_data

import lariat
from lariat._choosing.periods import strong_period
from lariat._core.data import read_data
from scripts.bench import seasons

WEEK = np.array([3, 3, 3, 3, 3, -7.5, -7.5])


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def wave(t, period):
    return np.sin(2 * np.pi * t / period) + 0.4 * np.cos(4 * np.pi * t / period)


def rms(a):
    return np.sqrt(np.nanmean(np.square(a)))


@pytest.mark.parametrize(("unit", "size"), [(1, 0.5), (1e-150, 0.01), (1e150, 0.01), (1, 0)])
def test_a_step_and_a_spike_under_a_week(unit, size):
    trend, season = np.repeat([0.0, 5], 105), np.tile(WEEK, 30)
    y = trend + season + size * noise(210) + 1e4 * (np.arange(210) == 50)
    parts = lariat.decompose(unit * y)
    assert (parts.periods, parts.multiplicative) == ((7,), False)
    assert 50 in parts.outliers
    assert rms(parts.trend / unit - trend) < 0.3 * size + 1e-4
    assert rms(parts.seasonal / unit - season) < 0.3 * size + 1e-4
    np.testing.assert_allclose(
        parts.trend + parts.seasonal + parts.resid, unit * y, atol=1e-9 * unit
    )


def test_the_trend_is_an_exact_trend_filter():
    y = np.tile(WEEK, 20) + np.abs(np.arange(140) - 60) / 5 + noise(140)
    for options in {}, {"lam": 30}, {"order": 1}:
        parts = lariat.decompose(y, 7, **options)
        best = parts.smoothed
        assert {"lam": best.lam, "order": best.order}.items() >= options.items()
        again = lariat.trend_filter(
            y - parts.seasonal, best.lam, order=best.order, weights=best.weights
        )
        np.testing.assert_allclose(parts.trend, again.x, atol=1e-8)


@pytest.mark.parametrize("period", [7.3, 29.53, 52.18])
def test_a_period_that_is_not_whole(period):
    t = np.arange(800)
    parts = lariat.decompose(t / 100 + 5 * wave(t, period) + noise(800) / 2)
    assert parts.periods == pytest.approx((period,), 1e-3)
    assert rms(parts.seasonal - 5 * wave(t, period)) < 0.12
    later = np.arange(800, 900)
    assert rms(parts.predict(later) - later / 100 - 5 * wave(later, period)) < 0.3


@pytest.mark.parametrize("dated", [False, True])
def test_a_day_and_a_week(dated):
    t = np.arange(24 * 7 * 8)
    day, week = 8 * wave(t, 24), 2 * wave(t, 168)
    y = pd.Series(day + week + noise(t.size), pd.date_range("2024", periods=t.size, freq="h"))
    parts = lariat.decompose(y if dated else y.to_numpy())
    assert parts.periods == (24, 168)
    assert max(rms(parts.seasons[0] - day), rms(parts.seasons[1] - week)) < 0.2
    assert lariat.decompose(y, ["7D", "1D"]).periods == (24, 168)


def test_uneven_times_in_any_order_with_gaps_and_ties():
    days = np.random.default_rng(0).uniform(0, 200, 600).round(2)
    y = pd.Series(3 * wave(days, 7) + days / 50 + noise(600) / 3)
    y.index, y.iloc[::10] = pd.Timestamp("2024") + pd.to_timedelta(days, "D"), np.nan
    for period in "auto", "7D":
        parts = lariat.decompose(y, period, t="index")
        assert rms(parts.seasonal - 3 * wave(days, 7)) < 0.1
        assert parts.resid.isna().equals(y.isna())
        np.testing.assert_allclose(parts.predict(y.index), parts.x, atol=1e-6)


def test_a_few_odd_times_leave_the_period_in_regular_steps():
    t = np.delete(np.arange(400.0), range(200, 230))
    t[[50, 300]] += 0.8
    y = 5 * np.sin(np.pi * t / 6) + np.random.default_rng(0).normal(size=t.size)
    assert lariat.decompose(y, t=t).periods == (12,)


def test_a_season_that_multiplies():
    t, months = np.arange(144), pd.date_range("2000", periods=156, freq="MS")
    clean = pd.Series(
        100 * np.exp(np.arange(156) / 90) * (1 + wave(np.arange(156), 12) / 5), months
    )
    y = clean[:144] * (1 + noise(144) / 50)
    for options in {}, {"t": "index"}, {"period": "365D"}:
        parts = lariat.decompose(y, **options)
        assert (parts.periods, parts.multiplicative) == ((12,), True)
        assert rms(parts.trend / (100 * np.exp(t / 90)) - 1) < 0.01
        assert rms(parts.predict(months[144:]) / clean[144:] - 1) < 0.04
        pd.testing.assert_series_equal(parts.trend * parts.seasonal * parts.resid, y)
    assert not lariat.decompose(100 * np.exp(t / 90) + 20 * wave(t, 12) + noise(144)).multiplicative


def test_a_pattern_that_drifts():
    t = np.arange(600)
    season = 4 * (wave(t, 12) * (1 - t / 600) + np.sin(np.pi * t / 2) * t / 600)
    assert rms(lariat.decompose(season + noise(600)).seasonal - season) < 0.3


def test_a_stack_is_its_series():
    y = pd.DataFrame({"a": np.tile(WEEK, 12) + noise(84), "b": noise(84, 1)})
    parts = pickle.loads(pickle.dumps(lariat.decompose(y)))
    assert parts.periods == ((7,), ())
    for name in y:
        pd.testing.assert_series_equal(parts.trend[name], lariat.decompose(y[name]).trend)
    assert parts.predict([84, 85, 86]).shape == (3, 2)
    assert "periods      7" in repr(parts)


@pytest.mark.parametrize("size", [0, 1e-4, 0.03])
@pytest.mark.parametrize("period", [12, 30, 96])
@pytest.mark.parametrize("shape", ["pulse", "sawtooth", "square"])
def test_spikes_and_jumps_that_recur_are_the_season(shape, period, size):
    t = np.arange(7 * period + 5)
    phase = (t + 3) % period / period
    season = {"pulse": phase == 0, "sawtooth": phase, "square": phase < 0.3}[shape]
    parts = lariat.decompose(season + t / t.size + size * noise(t.size))
    assert parts.periods == (period,)
    assert parts.outliers.size <= 1
    assert rms(parts.seasonal - season + season[:period].mean()) < max(size, 5e-3)


@pytest.mark.parametrize("period", [430, 598, 843, 1443])
@pytest.mark.parametrize("cycles", [3.5, 4, 4.7])
def test_a_few_cycles_of_a_long_wave(period, cycles):
    t = np.arange(int(period * cycles))
    parts = lariat.decompose(10 * np.sin(2 * np.pi * t / period) + noise(t.size))
    assert parts.periods == pytest.approx((period,), 0.01)


def test_an_odd_spike_and_an_odd_jump_do_not_hide_those_that_recur():
    t = np.arange(500)
    y = 20 * (t % 50 == 7) + 90 * (t > 222) - 400 * (t == 333) + noise(500)
    parts = lariat.decompose(y)
    assert (parts.periods, parts.outliers.tolist()) == ((50,), [333])


@pytest.mark.parametrize("periods", [(6, 50), (10, 14), (10, 73), (12, 22), (19, 33), (20, 135)])
def test_two_periods_are_not_taken_for_one(periods):
    t = np.arange(14 * periods[1] + 200)
    waves = sum(3 * np.sin(2 * np.pi * t / period + period) for period in periods)
    parts = lariat.decompose(waves + noise(t.size))
    assert parts.periods == periods
    assert rms(parts.seasonal - waves) < 0.3


@pytest.mark.parametrize("size", [0, 1e-6, 0.03])
@pytest.mark.parametrize(
    ("period", "cycles"), [(2, 9), (4, 20), (7, 4), (12, 3), (12, 20), (52, 4)]
)
def test_a_plain_season_however_short_or_clean(period, cycles, size):
    t = np.arange(period * cycles)
    for season in np.cos(2 * np.pi * t / period + 0.3), np.resize(noise(period), t.size):
        for trend in 4, t / 50:
            parts = lariat.decompose(season + trend + size * noise(t.size))
            assert (parts.periods, parts.smoothed.converged) == ((period,), True)


def test_three_years_of_days_have_a_week_and_a_year():
    t = np.arange(1096)
    y = 8 * wave(t, 365.25) + np.resize(WEEK, t.size) + noise(t.size)
    assert lariat.decompose(y, t=pd.date_range("2020", periods=t.size)).periods == (7, 365.25)


CURVE = np.sin(np.arange(1000) / 130)


@pytest.mark.parametrize(
    "y", [[1.0], [1, 2], [3] * 40, np.arange(50), np.arange(240), [0] * 30 + [1] * 30, CURVE]
)
def test_what_has_no_season_or_noise_is_its_own_trend(y):
    parts = lariat.decompose(y)
    assert parts.periods == ()
    np.testing.assert_allclose(parts.trend, y, atol=0.51 if len(y) == 2 else 1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 1}, "at least 2"),
        ({"period": 30}, "holds twice"),
        ({"period": "7D"}, "no dates"),
        ({"period": "weekly"}, "duration such as"),
        ({"multiplicative": True}, "above 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        lariat.decompose(noise(40), **options)


def test_against_stl_and_on_noise():
    table = pd.DataFrame(seasons.against_stl(range(100, 102)))
    assert table.found.mean() > 0.9
    assert table.season.median() < 0.25
    assert (table.trend < 1).mean() > 0.85
    assert pd.DataFrame(seasons.without_a_season(range(100, 105))).found.mean() > 0.9


def test_changepoints_take_a_season_out_and_name_one_that_is_left_in():
    y = np.tile(WEEK, 30) + np.repeat([0, 5], 105) + noise(210) / 2
    assert lariat.changepoints(y, period=7).points.tolist() == [105]
    with pytest.warns(UserWarning, match="season of about 7 .* lariat.decompose"):
        lariat.changepoints(np.tile([3, -1, 0, 2, -3, 1, -2], 30) + noise(210) / 2)
    counts = np.random.default_rng(0).poisson(np.tile(WEEK + 9, 30) * np.repeat([2, 5], 105))
    (point,) = lariat.changepoints(counts, period="auto", loss="poisson").points
    assert abs(point - 105) <= 2


@pytest.mark.parametrize("period", [4, 7.5, 12, 52])
def test_the_season_is_named_by_its_own_period_and_no_multiple(period):
    y = 4 * wave(np.arange(600), period) + noise(600)
    assert strong_period(read_data(y, None, "omit", 0, None), y, np.ones(600)) == period


@pytest.mark.parametrize(("n", "period"), [(60, 4.35), (120, 7.3), (120, 9.6), (400, 12.4)])
@pytest.mark.parametrize("seed", range(4))
def test_a_period_that_is_not_whole_is_named_too(seed, n, period):
    y = 5 * np.sin(2 * np.pi * np.arange(n) / period + seed) + noise(n, seed)
    named = strong_period(read_data(y, None, "omit", 0, None), y, np.ones(n))
    assert named == pytest.approx(period, abs=0.5)


@pytest.mark.parametrize(("n", "period"), [(96, 24), (120, 24), (400, 52)])
@pytest.mark.parametrize("seed", range(4))
def test_a_season_is_named_where_its_turns_count_as_changes(seed, n, period):
    with pytest.warns(UserWarning, match="season of about"):
        lariat.changepoints(5 * np.sin(2 * np.pi * np.arange(n) / period + seed) + noise(n, seed))


@pytest.mark.parametrize("height", [1.8, 8])
@pytest.mark.parametrize("seed", range(4))
def test_a_season_is_named_among_many_spikes(seed, height):
    spikes = 30 * height * (np.random.default_rng(seed).random(400) < 0.08)
    with pytest.warns(UserWarning, match="season of about 12 "):
        lariat.changepoints(height * wave(np.arange(400), 12) + noise(400, seed) + spikes)


@pytest.mark.parametrize("taps", [np.ones(3), np.ones(7), np.ones(12), (-0.7) ** np.arange(20)])
def test_the_lobes_of_filtered_noise_are_no_season(taps):
    series = (np.convolve(noise(800, seed), taps, "valid") for seed in range(20))
    assert sum(bool(lariat.decompose(y, lam=1).periods) for y in series) <= 1


@pytest.mark.parametrize(("day", "size"), [(48, 0), (96, 0.01)])
def test_a_working_week_with_holidays_is_not_taken_for_its_overtones(day, size):
    worked = np.tile([1, 1, 1, 1, 1, 0, 0], 20)
    worked[[15, 59, 94, 126]] = 0
    y = worked.repeat(day) + size * noise(140 * day)
    assert lariat.decompose(y, lam=1).periods == (7 * day,)


def with_a_hole(n, period, share, seed):
    t = np.arange(n)
    truth = 50 + 10 * t / n + 5 * wave(t, period) + 2 * wave(t + seed, period / 2)
    start = n // 5 + seed * n // 12
    return truth, np.where((t >= start) & (t < start + share * n), np.nan, truth + noise(n, seed))


@pytest.mark.parametrize(("n", "period"), [(120, 12), (400, 30), (1500, 168)])
@pytest.mark.parametrize("share", [0.12, 0.3])
@pytest.mark.parametrize("seed", range(3))
def test_a_long_gap_hides_no_season(n, period, share, seed):
    y = with_a_hole(n, period, share, seed)[1]
    assert lariat.decompose(y).periods == (period,)


@pytest.mark.parametrize(("n", "period"), [(400, 30), (1500, 168)])
@pytest.mark.parametrize("seed", range(4))
def test_a_season_keeps_its_size_across_a_gap(n, period, seed):
    truth, y = with_a_hole(n, period, 0.5, seed)
    assert rms(lariat.decompose(y, period).x - truth) < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_season_is_named_across_a_gap_in_t(seed):
    y = with_a_hole(1500, 168, 0.3, seed)[1]
    t = np.flatnonzero(~np.isnan(y))
    with pytest.warns(UserWarning, match="season of about 16[6-9]"):
        lariat.changepoints(y[t], t=t)


@pytest.mark.parametrize(
    "seen", [lambda t: t % 24 < 10, lambda t: t % 7 < 5, lambda t: t % 600 < 300]
)
def test_gaps_give_a_walk_no_season(seen):
    t = np.flatnonzero(seen(np.arange(900)))
    walks = (noise(900, seed).cumsum()[t] for seed in range(20))
    assert sum(bool(lariat.decompose(y, t=t, lam=1).periods) for y in walks) <= 1


@pytest.mark.parametrize("leaps", [[1], [250], [100, 200, 300, 400]])
def test_a_stray_date_and_vast_gaps_leave_the_season(leaps):
    i = np.arange(500)
    t, trend = i + 480_000 * np.searchsorted(leaps, i, "right"), 50 + i / 100
    parts = lariat.decompose(trend + 4 * wave(t, 24) + noise(500), t=t)
    assert parts.periods == pytest.approx((24,), rel=0.01)  # one stretch has only four cycles
    assert rms(parts.trend - trend) < 0.4


@pytest.mark.parametrize("seed", range(3))
def test_many_short_visits_show_a_long_period(seed):
    t = (1000 * np.arange(200)[:, None] + np.arange(3)).ravel()
    periods = lariat.decompose(4 * wave(t, 12_000) + noise(600, seed), t=t).periods
    assert periods[-1] == pytest.approx(12_000, rel=0.01)


def test_readings_in_pairs_get_no_period_shorter_than_their_spacing():
    t = (100 * np.arange(100)[:, None] + np.arange(2)).ravel()
    found = [lariat.decompose(noise(200, seed), t=t).periods for seed in range(20)]
    assert min(sum(found, ()), default=np.inf) > 100


@pytest.mark.parametrize("seed", range(4))
def test_a_period_of_more_phases_than_points_leaves_the_noise(seed):
    t = (100 * np.arange(150)[:, None] + np.arange(2)).ravel()
    parts = lariat.decompose(3 * wave(t, 2751) + noise(300, seed), 2751, t=t)
    assert 0.8 < rms(parts.resid) < 1.1


def test_a_week_of_minutes():
    season = 3 * wave(np.arange(12 * 10_080), 10_080)
    parts = lariat.decompose(season + noise(season.size), 10_080, order=1)
    assert rms(parts.seasonal - season) < 0.05


def test_a_season_is_found_under_a_rolling_mean():
    y = np.convolve(noise(800) + wave(np.arange(800), 30), np.ones(7), "valid")
    assert lariat.decompose(y).periods == (30,)


@pytest.mark.parametrize(("n", "period"), [(32, 4), (120, 12), (400, 52)])
@pytest.mark.parametrize("growth", [4, 7])
def test_a_season_is_found_under_fast_growth(growth, n, period):
    pattern = np.resize(noise(period, 1) / noise(period, 1).std(), n)
    parts = lariat.decompose(np.exp(growth * np.arange(n) / n + pattern / 5 + noise(n) / 20))
    assert parts.periods == (period,)
    assert parts.multiplicative


CURVES = {
    "growth": lambda t: np.exp(8 * t),
    "decay": lambda t: np.exp(-12 * t),
    "logarithm": lambda t: np.log(t + 0.003),
    "hyperbola": lambda t: 1 / (t + 0.02),
    "peak": lambda t: np.exp(-100 * (t - 0.5) ** 2),
}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("n", [20, 60, 300])
def test_the_end_of_a_steep_curve_and_the_top_of_a_peak_are_no_outliers(n, curve):
    y = CURVES[curve](np.linspace(0, 1, n))
    assert lariat.decompose(y).outliers.size == lariat.changepoints(y).outliers.size == 0
    y[n // 4] += 100 * np.ptp(y)
    assert n // 4 in lariat.decompose(y).outliers
    assert n // 4 in lariat.changepoints(y).outliers


def test_slow_swings_that_echo_are_no_season():
    t = np.linspace(-1, 1, 200)
    data = read_data(t, None, "omit", 0, None)
    for y in np.random.default_rng(0).normal(size=(100, 200)).cumsum(axis=1).cumsum(axis=1):
        swings = y - np.polyval(np.polyfit(t, y, 8), t)
        assert strong_period(data, swings, np.ones(200)) is None


def test_smooth_names_only_a_season_that_it_does_not_follow():
    with pytest.warns(UserWarning, match="lariat.decompose"):
        lariat.smooth(np.tile([3, -1, 0, 2, -3, 1, -2], 30) + noise(210))
    with warnings.catch_warnings(action="error"):
        lariat.smooth(5 * wave(np.arange(400), 80) + noise(400))


@pytest.mark.parametrize(
    ("name", "periods"), [("airline", (12,)), ("electricity", (48, 336)), ("temperature", ())]
)
def test_real_series(name, periods):
    parts = lariat.decompose(lariat.read_series(real_data(f"series/{name}.csv")))
    assert parts.periods == periods
    assert parts.multiplicative or name != "airline"
    assert len(parts.plot()) == len(periods) + 2
    plt.close()


OPEN = {
    "weekdays": (7, lambda t: t % 7 < 5),
    "a few weekends": (7, lambda t: (t % 7 < 5) | (t % 50 == 0)),
    "shop hours": (24, lambda t: t % 24 < 12),
    "office hours": (24, lambda t: (t % 24 >= 9) & (t % 24 < 17) & (t % 168 < 120)),
    "summers": (52.18, lambda t: t % 52.18 < 30),
}


@pytest.mark.parametrize("name", OPEN)
def test_gaps_that_recur_do_not_hand_the_trend_to_the_season(name):
    period, is_open = OPEN[name]
    t = np.flatnonzero(is_open(np.arange(4000)))[:500]
    trend, season = 8 * np.sin(6 * t / t[-1]), 4 * wave(t, period)
    parts = lariat.decompose(trend + season + noise(500), t=t)
    assert parts.periods == pytest.approx((period,), rel=0.01)
    level = season[np.unique((t % period).round(), return_index=True)[1]].mean()  # of phases seen
    assert rms(parts.trend - trend - level) < 0.3


def test_a_line_bridges_the_phases_that_no_cycle_shows():
    t = np.arange(480)
    y = np.where(t % 3 == 1, np.nan, 4 * wave(t, 24) + noise(480) / 2)
    seasonal = lariat.decompose(y, 24).seasonal
    assert seasonal[1::3] == pytest.approx((seasonal[::3] + seasonal[2::3]) / 2)
    assert rms(seasonal - 4 * wave(t, 24)) < 0.3
