"""Steps in t so far below its span that measuring from the first position would round them."""

import numpy as np
import precise
import pytest

import lariat


def clustered(whole, rng):
    """A far first position, then eleven close ones, and their step."""
    step = 10 ** (rng.uniform(1, 8) if whole else rng.uniform(-9, -3))
    close = (step * rng.uniform(0.5, 2, 11)).cumsum()
    if whole:
        return np.append(1, 10**18 + close.astype(int)), step
    return np.append(-1e6 * rng.random(), close), step


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_every_solver_fits_the_positions_as_given(whole, seed):
    rng = np.random.default_rng(seed)
    (t, lam), y, w = clustered(whole, rng), rng.normal(size=12), np.ones(12)
    steps, bends = precise.differences(12, 1), precise.differences(12, 2, t)
    bent, ridge = (bends, -lam, lam, 0), precise.ridge(y, w, operator=bends, lam=lam**2)
    for fit, best in [
        (lariat.trend_filter(y, lam, t=t), precise.optimum(y, w, [bent])),
        (lariat.composite(y, 0.1, lam, t=t), precise.optimum(y, w, [bent, (steps, -0.1, 0.1, 0)])),
        (lariat.quadratic(y, lam**2, order=2, t=t), ridge),
    ]:
        assert fit.converged
        assert precise.distance(fit.x, best).max() <= 1e-6 * np.ptp(y)
    past = lariat.trailing(lariat.quadratic, y, lam**2, order=2, t=t)
    assert precise.distance(np.asarray(past), ridge)[-1] <= 1e-6 * np.ptp(y)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_higher_orders_do_too(whole, seed):
    rng = np.random.default_rng(seed)
    (t, step), y, w = clustered(whole, rng), rng.normal(size=12), np.ones(12)
    lam = step**2
    fit = lariat.trend_filter(y, lam, order=3, t=t)
    best = precise.optimum(y, w, [(precise.differences(12, 3, t), -lam, lam, 0)])
    assert fit.converged
    assert precise.distance(fit.x, best).max() <= 1e-6 * np.ptp(y)


def test_nanoseconds_over_a_year_need_no_wide_numbers(monkeypatch):
    rng = np.random.default_rng(0)
    t = np.sort(rng.integers(0, 3 * 10**16, 2000))
    t[1::50] = t[::50] + 10**8 + 1
    t = np.datetime64("2024-01-01", "ns") + np.sort(t)
    monkeypatch.setattr("lariat._core.wide.WIDE", None)
    y = rng.normal(size=t.size).cumsum()
    assert lariat.trend_filter(y, 1.0, t=t).converged
    assert lariat.quadratic(y, 1e-3, order=2, t=t).converged
