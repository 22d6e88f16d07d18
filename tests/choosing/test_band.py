"""`Smoothed.band`."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lariat
from scripts.bench import bands

T = np.linspace(0, 6, 200)
NOISE = np.random.default_rng(0).normal(size=200)


@pytest.mark.parametrize("kind", bands.KINDS[:3])
def test_coverage(kind):
    table = pd.DataFrame(bands.coverage((kind,), range(50, 53)))
    assert 0.9 < table.covered.mean() < 0.99
    assert table.width.mean() < 1.6


def test_about_a_line_it_is_the_textbook_band():
    best = lariat.smooth(3 * T + NOISE, order=2, t=T)
    low, high = best.band(derivative=1)
    assert np.mean((low < 3) & (high > 3)) > 0.9
    low, high = best.band()
    error = np.sqrt((1 + (T - 3) ** 2 / T.var()) / 200)
    assert 0.9 < np.median((high - low) / 2 / (1.96 * error)) < 1.8


def test_it_repeats_follows_the_level_and_keeps_labels():
    y = pd.DataFrame({"a": np.sin(T) + NOISE / 5, "b": (T > 3) + NOISE / 5}, index=T)
    y.iloc[50:60] = np.nan
    best = lariat.smooth(y[::-1], t="index")
    (low, high), (inner, _) = best.band(), best.band(0.5)
    pd.testing.assert_frame_equal(low, best.band()[0])
    assert ((low < inner) & (inner < best.x) & (best.x < high)).all(axis=None)
    pd.testing.assert_series_equal(low.a, lariat.smooth(y.a[::-1], t="index").band()[0])
    assert (best.band(derivative=1)[1].b > 0).any()  # though b's own fit is steps
    assert best.plot(level=0.95).collections
    plt.close()
    with pytest.raises(ValueError, match="such as 0.95"):
        best.band(95)


@pytest.mark.parametrize("loss", ["poisson", "logistic", "huber"])
def test_other_losses(loss):
    """A band covers on average over draws: on one, neighbouring points miss together."""
    rng, mean = np.random.default_rng(0), (0.5 + 0.45 * np.sin(T))[:, None] * np.ones(6)
    y = {"poisson": rng.poisson(mean), "logistic": rng.random(mean.shape) < mean}.get(loss)
    y = mean + rng.standard_t(2, mean.shape) / 10 if y is None else y
    low, high = lariat.smooth(y, loss=loss).band()
    assert np.mean((low <= mean) & (mean <= high)) > 0.8
    assert np.mean(high - low) < 0.6
    assert loss == "huber" or low.min() >= 0


def test_large_counts_do_not_widen_the_band_of_small_ones():
    y = np.random.default_rng(0).poisson(np.repeat([2, 20_000], 100))
    low, high = lariat.smooth(y, loss="poisson").band()
    assert (high - low)[:99].max() < 10 < (high - low)[100:].min()


@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
@pytest.mark.parametrize("at", [2.5, 3, 3.5])
def test_a_step_in_a_gap_may_lie_anywhere_in_it(at, unit):
    step, gap = 10.0 * (at < T), np.abs(T - 3) < 0.6
    low, high = lariat.smooth(unit * np.where(gap, np.nan, step + NOISE), order=1).band()
    assert np.all((low[gap] < 0.5 * unit) & (high[gap] > 9.5 * unit))
    assert np.median(high[~gap] - low[~gap]) < 1.5 * unit


def test_a_corner_in_a_gap_is_covered_and_a_line_across_one_stays_narrow():
    corner, gap = 5 * np.abs(T - 3), np.abs(T - 3) < 0.6
    best = lariat.smooth(np.where(gap, np.nan, corner + NOISE / 4), order=2, t=T)
    low, high = best.band()
    assert np.mean(((low < corner) & (corner < high))[gap]) > 0.9
    low, high = best.band(derivative=1)
    assert np.all((low[gap] < 0) & (high[gap] > 0))  # it may still fall, or rise already
    low, high = lariat.smooth(np.where(gap, np.nan, 5 * T + NOISE / 4), order=2).band()
    assert (high - low).max() < 0.5


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_it_is_wide_where_the_noise_is_loud(loss, weighted):
    size = np.where(T > 3, 3, 0.3)
    y, weights = 3 * np.sin(T) + size * NOISE, size**-2 if weighted else None
    with warnings.catch_warnings(action="ignore"):  # it names noise="varying"
        low, high = lariat.smooth(y, loss=loss, weights=weights).band()
    assert np.median((high - low)[T > 4]) > 3 * np.median((high - low)[T < 2])
