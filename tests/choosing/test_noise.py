"""The pieces of the noise model, against their definitions."""

import numpy as np
import pytest
from scipy.signal import lfilter

from lariat._choosing.noise import describe, is_noise
from lariat._choosing.readings import least_bends, read
from lariat._core.data import read_data
from lariat._core.scales import median, running_median


def described(y):
    readings = read(read_data(y, None, "omit", 0))
    return describe(readings, readings.residual(np.zeros(1))), readings.span[0]


@pytest.mark.parametrize("phi", [0.0, 0.4, 0.9])
def test_it_finds_planted_noise(phi):
    y = lfilter([3.0], [1, -phi], np.random.default_rng(0).normal(size=50_000))
    noise, unit = described(y)
    assert noise.correlation[:, 0] == pytest.approx([0, phi], abs=0.02)
    assert noise.variance[:, 0] * unit**2 == pytest.approx([9 / (1 - phi**2), 9], rel=0.05)
    assert (noise.length[1] < noise.length[0]) == (phi > 0)


@pytest.mark.parametrize("phi", [0.0, 0.6, 1.0])
def test_noise_passes_for_noise_unless_it_hides_a_wave(phi):
    noise = lfilter([1.0], [1, -phi], np.random.default_rng(0).normal(size=(200, 2000)))
    assert is_noise(noise).mean() > 0.9
    assert not is_noise(noise + 3 * np.sin(np.arange(2000) / 2)).any()


@pytest.mark.parametrize("seed", range(5))
def test_reversal_and_gaps_at_the_ends_change_no_length(seed):
    y = np.random.default_rng(seed).standard_t(3, 30).cumsum() * 10.0 ** (40 * seed - 80)
    for other in y[::-1], np.pad(y, (2, 5), constant_values=np.nan):
        assert described(other)[0].length == pytest.approx(described(y)[0].length, rel=1e-12)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 6, 30])
def test_medians_match_numpy(n):
    y = np.random.default_rng(n).integers(0, 9, n) / 2
    assert median(y) == np.median(y)
    for width in 3, 5, 9:
        padded = np.pad(y, width // 2, "reflect")
        expected = [np.median(padded[i : i + width]) for i in range(n)]
        assert running_median(y, width).tolist() == expected


@pytest.mark.parametrize("n", [2, 4, 7])
def test_the_least_bends_show_the_same_noise_at_the_ends_as_within(n):
    found = read(read_data(np.random.default_rng(n).normal(size=(n, 4000)), None, "raise", 0))
    sizes = least_bends(found, found.data.y) * found.span[:, None]
    assert sizes.mean(axis=0) == pytest.approx(1, abs=0.06)
