"""Resampled series are judged by their readings, but exact steps and rounded data are not."""

import numpy as np
import pytest

import lariat
from lariat._choosing.filling import find_filling
from lariat._core.data import read_data

N = 480
POINTS = np.arange(N)
CURVE = 5 * np.sin(POINTS / 50)
KINDS = pytest.mark.parametrize("how", ["held", "lines"])


def resampled(signal, how, every, seed=0):
    """The series and its readings. Below 1, `every` is the chance that a point is one."""
    rng = np.random.default_rng(seed)
    y = signal + rng.normal(size=N)
    read = (rng.random(N) < every if every < 1 else POINTS % every == 0) | (POINTS == 0)
    if how == "held":
        return y[np.maximum.accumulate(POINTS * read)], read
    read[-1] = True
    return np.interp(POINTS, POINTS[read], y[read]), read


def filled(y):
    source = find_filling(read_data(y, None, "omit", 0)).source
    return np.zeros(len(y), bool) if source is None else source[0] != np.arange(len(y))


@KINDS
@pytest.mark.parametrize("every", [2, 5, 0.4])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-200, 0), (1e200, 0), (1, 1e6)])
def test_it_finds_the_readings(how, every, scale, offset):
    y, read = resampled(CURVE, how, every)
    assert np.array_equal(filled(y * scale + offset), ~read)


def test_a_long_stretch_at_one_value_is_no_filling():
    y, read = resampled(CURVE, "held", 2)
    assert np.array_equal(filled(np.append(np.zeros(100), y)), np.append([False] * 100, ~read))


@pytest.mark.parametrize("seed", range(5))
def test_other_repeats_are_no_filling(seed):
    rng = np.random.default_rng(seed)
    normal = rng.normal
    for y in (
        normal(size=20).repeat(5),
        normal(size=500).repeat(20),
        np.tile(normal(size=12).repeat(3), 30),
        (CURVE + normal(size=N) / 2).round(),
        ((CURVE + normal(size=N) / 20).round(1) + 100).astype(np.float32),
        normal(size=N).cumsum().round(),
        rng.poisson(np.geomspace(0.1, 1000, N)),
        rng.poisson(0.5, N).cumsum(),
        rng.exponential(size=N) * (rng.random(N) < 0.3),
    ):
        assert not filled(y).any()


@KINDS
@pytest.mark.parametrize("every", [2, 5, 0.4])
def test_smooth_does_as_well_as_on_the_readings_alone(how, every):
    y, read = resampled(CURVE, how, every)
    best, alone = lariat.smooth(y), lariat.smooth(np.where(read, y, np.nan))
    assert (best.order, best.lam) == (alone.order, pytest.approx(alone.lam))
    assert np.mean((best.x - CURVE) ** 2) < 0.2
    assert best.weights.sum() == pytest.approx(read.sum())
    again = lariat.trend_filter(y, best.lam, order=best.order, weights=best.weights)
    assert best.x == pytest.approx(again.x, abs=1e-5)


@pytest.mark.parametrize("share", [0.3, 1])
def test_repeated_rows_count_once(share):
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.append(POINTS, POINTS[rng.random(N) < share]))
    y = CURVE + rng.normal(size=N)
    best, alone = lariat.smooth(y[rows], t=rows), lariat.smooth(y)
    assert best.x == pytest.approx(alone.x[rows], abs=1e-4)
    assert np.mean(np.diff(best.band(), axis=0)) == pytest.approx(
        np.mean(np.diff(alone.band(), axis=0)), rel=0.15
    )
    y += 4 * np.sin(2 * np.pi * POINTS / 40)
    parts = lariat.decompose(y[rows], t=rows)
    assert parts.x == pytest.approx(lariat.decompose(y).x[rows], abs=0.05)
    y = 12.0 * (POINTS >= 160) + 50 * (POINTS == 40) + rng.normal(size=N)
    found = lariat.changepoints(y[rows], t=rows)
    assert rows[found.points].tolist() == [160]
    assert set(rows[found.outliers]) == {40}


def test_a_few_revised_rows_leave_the_others_copies():
    y = np.repeat(CURVE + np.random.default_rng(0).normal(size=N), 2)
    y[::50] += 0.1
    assert np.mean((lariat.smooth(y, t=POINTS.repeat(2)).x[::2] - CURVE) ** 2) < 0.06


def test_replicates_that_agree_by_chance_all_count():
    t = POINTS // 2
    y = np.random.default_rng(0).poisson(0.05, N)
    assert find_filling(read_data(y, None, "omit", 0, t)).source is None


def test_each_series_of_a_stack_is_judged_alone():
    y = np.column_stack([resampled(CURVE, "held", every)[0] for every in (1, 3)])
    for fit, column in zip(lariat.smooth(y).x.T, y.T, strict=True):
        assert fit == pytest.approx(lariat.smooth(column).x, abs=1e-5)


def test_options_keep_the_steps_exact():
    y, _ = resampled(CURVE, "held", 4)
    assert lariat.smooth(y, noise="independent").x == pytest.approx(y, abs=1e-3)
    assert lariat.changepoints(y, min_size=1).points.tolist() == list(range(4, N, 4))


@pytest.mark.parametrize("every", [2, 4])
def test_changepoints_finds_the_changes_and_a_held_spike(every):
    y, _ = resampled(np.repeat([0, 12, 3], N // 3) + 50 * (POINTS == 40), "held", every)
    found = lariat.changepoints(y)
    assert found.points.tolist() == [160, 320]
    assert found.outliers.tolist() == list(range(40, 40 + every))


@KINDS
@pytest.mark.parametrize("every", [2, 0.4])
def test_decompose(how, every):
    season = 4 * np.sin(2 * np.pi * POINTS / 40)
    parts = lariat.decompose(resampled(CURVE + season, how, every)[0])
    assert parts.periods == (40,)
    assert parts.outliers.size <= 1  # one reading has noise of −3.8
    assert np.mean((parts.trend - CURVE) ** 2) < 0.2
    assert np.mean((parts.seasonal - season) ** 2) < 0.2
