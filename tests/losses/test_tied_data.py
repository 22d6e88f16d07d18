"""Robust losses on counts and rounded readings, where many points lie exactly on the fit."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import differences, minimum

import lariat
from lariat import plq, trend_filter


def draw(seed):
    """Whole numbers, and a quantile."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([20, 60, 150]))
    wave = np.sin(np.arange(n) * 19 / n + 0.1)
    kinds = rng.poisson(0.3, n), rng.poisson(3, n), rng.random(n) < 0.5, np.round(3 * wave)
    return rng, kinds[seed % 4] * 1.0, rng.choice([0.1, 0.3, 0.5, 0.9])


def pinball(q, y, x):
    return cp.maximum(q * (y - x), (1 - q) * (x - y))


def test_a_line_through_most_points_has_no_knots():
    y = np.arange(150) / 2 + 5 * (np.random.default_rng(0).random(150) < 0.1)
    for order, lam in [(2, 3), (2, 30), (3, 8), (3, 300)]:
        fit = trend_filter(y, lam, order=order, loss=plq.quantile(0.3))
        assert_allclose(fit.x, np.arange(150) / 2, atol=1e-8)
        assert (fit.knots.size, fit.df, len(fit.segments)) == (0, order, 1)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("huber", [False, True])
def test_knots_are_where_the_fit_bends(huber, seed):
    """A bend of whole numbers over so few points is far above 1e-8."""
    rng, y, q = draw(seed)
    n, lam, unit = y.size, 10 ** rng.uniform(-1, 1), 10.0 ** rng.integers(-9, 9)
    loss, lam = (plq.huber(0.3 * unit), lam * unit) if huber else (plq.quantile(q), lam)
    for order, options in [
        (1, {}),
        (1, {"t": np.arange(n) // 2}),
        (1, {"t": np.arange(n) // 2, "shape": "increasing"}),
        (2, {}),
        (2, {"t": rng.integers(1, 9, n).cumsum()}),
        (2, {"weights": np.append([1, 1], rng.integers(0, 3, n - 2))}),
        (2, {"shape": "increasing"}),
        (2, {"shape": "convex"}),
    ]:
        fit = trend_filter(y * unit, lam, order=order, loss=loss, **options)
        t, first = np.unique(options.get("t", np.arange(n)), return_index=True)
        bends = np.abs(differences(t.size, order, t) @ fit.x[first]) / unit
        assert fit.converged
        assert fit.knots.tolist() == np.flatnonzero(bends > 1e-8).tolist()


@pytest.mark.parametrize("seed", range(12))
def test_the_certificate_is_that_of_the_pruned_fit(seed):
    rng, y, q = draw(seed)
    order, lam = 2 + seed % 2, 10 ** rng.uniform(-1, 2)
    fit, rows = trend_filter(y, lam, order=order, loss=plq.quantile(q)), differences(y.size, order)
    loss = partial(pinball, q, y)
    least = minimum(y, np.ones(y.size), lambda x: [(lam, cp.abs(rows @ x))], loss)[1]
    value = loss(fit.x).value.sum() + lam * np.abs(rows @ fit.x)[fit.knots].sum()
    assert fit.objective == pytest.approx(value, rel=1e-11)
    assert fit.objective == pytest.approx(least, rel=1e-7)
    assert fit.gap <= 1e-7 * fit.objective


def test_the_small_kinks_of_long_pieces_stay():
    t = np.arange(30_000)
    y = (t - 12_000).clip(0) ** 2 / 2e9 + t / 1e4
    fit = trend_filter(y, 1e3, order=3, loss="absolute")
    assert fit.knots.tolist() == [11_998, 11_999]
    assert_allclose(fit.x, y, atol=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_lam_max_is_the_least_dual_of_a_polynomial(seed):
    """That is the least λ with |α| ≤ λ and Dᵀα among the loss's slopes, a linear program."""
    (_, y, q), order = draw(seed), 2 + seed // 4 % 2
    residual = y - trend_filter(y, np.inf, order=order, loss=plq.quantile(q)).x
    low, high = np.where(residual > 1e-8, q, q - 1), np.where(residual < -1e-8, q - 1, q)
    alpha = cp.Variable(y.size - order)
    pull = differences(y.size, order).T @ alpha
    least = cp.Problem(cp.Minimize(cp.norm_inf(alpha)), [low <= pull, pull <= high])
    found = lariat.lam_max(y, order=order, loss=plq.quantile(q))
    assert found == pytest.approx(least.solve("SCIPY"), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_a_fit_beside_a_tie_is_proven(seed):
    """At lam_max a polynomial ties with a bent fit, and beside it their edge is almost level."""
    (_, y, q), order = draw(seed), 2 + seed // 4 % 2
    fit = partial(trend_filter, y, order=order, loss=plq.quantile(q))
    top, flat = lariat.lam_max(y, order=order, loss=plq.quantile(q)), fit(np.inf).objective
    for share in (1e-6, 1e-7, 1e-8):
        above, below = fit(top * (1 + share)), fit(top * (1 - share))
        assert (above.converged, below.converged) == (True, True)
        assert above.objective - above.gap <= flat * (1 + 1e-14)
        assert above.gap <= 1e-8 * flat
        if share > 1e-8:  # nearer still, weights that are off by 1e-9 can make it a tie
            bends = [np.abs(np.diff(found.x, order)).max() for found in (above, below)]
            assert bends[0] < 1e-8 < bends[1]
