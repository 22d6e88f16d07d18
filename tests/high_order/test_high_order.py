import cvxpy as cp
import numpy as np
import pytest
from oracle import (
    SEEDS,
    assert_optimal,
    assert_stationary,
    case,
    convolution,
    differences,
    real_data,
    some_lam,
)

import lariat
from experiments.sources.planted import plant
from lariat._high_order import driver, guesses, interior, trend

seeds = pytest.mark.parametrize("seed", SEEDS)
FILTERS = [
    [1, -1],
    [1, 1],
    [2, -1],
    [1, -2, 1],
    [1, 0, -1],
    [0.5, 1, -2],
    [0, 1, -2, 1],
    [1, -1, 0, 0],
    [0, 3, 0],
    [1, -3, 3, -1],
    [1, 0, 0, -1],
    [1, -1, -1, 1],
    [0.3, -1.1, 0, 0.7],
    [0, 1, 0, -2, 0, 1],
    [2, 0, 0, 1, 0],
    [-3, 0, 0, 0, 0, 0, 0, 3],
]


def check(solver, y, w, lam, operator):
    auto, lattice = solver(method="auto"), solver(method="lattice")
    for fit in (auto, lattice):
        assert_optimal(fit, y, w, lambda x: [(lam, cp.abs(operator @ x))])
        assert_stationary(fit, y, w, operator)
    if w.all():
        assert lattice.iterations <= 1  # the lattice's knots needed no repair
        np.testing.assert_array_equal(auto.knots, lattice.knots)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("uneven", [False, True])
@seeds
def test_trend_filter(order, uneven, seed):
    rng, y, w = case(seed, longest=[40, 60, 16, 11][order - 1], shortest=order + 1)
    lam = some_lam(rng, y.size - order, inf=True)
    t = rng.choice([0.5, 1, 3], y.size).cumsum() if uneven else None
    solver = lambda **k: lariat.trend_filter(y, lam, order=order, t=t, weights=w, **k)  # noqa: E731
    check(solver, y, w, lam, differences(y.size, order, t))


@pytest.mark.parametrize("taps", FILTERS, ids=str)
@pytest.mark.parametrize("seed", SEEDS[:: 1 + len(SEEDS) // 8])
def test_convolution_filter(taps, seed):
    rng, y, w = case(seed + seed // 2 % 2, longest=18, shortest=len(taps))
    lam = some_lam(rng, y.size - len(taps) + 1, inf=True)
    solver = lambda **k: lariat.convolution_filter(y, lam, taps, weights=w, **k)  # noqa: E731
    check(solver, y, w, lam, convolution(y.size, taps))


@pytest.mark.parametrize("order", [1, 2])
def test_a_long_season_is_a_trend_filter_on_each_of_its_days(order):
    y, taps = np.random.default_rng(0).normal(size=(12, 365)), np.zeros(365 * order + 1)
    taps[::365] = np.poly([1] * order)
    y[:, 59] = np.nan
    fit = lariat.convolution_filter(y.ravel(), 0.7, taps, nan_policy="omit")
    each = lariat.trend_filter(np.delete(y, 59, axis=1), 0.7, order=order)
    assert fit.converged
    assert np.isfinite(fit.x).all()
    np.testing.assert_allclose(np.delete(fit.x.reshape(y.shape), 59, axis=1), each.x, atol=1e-10)
    assert fit.objective == pytest.approx(each.objective, rel=1e-12)
    assert np.count_nonzero(fit.knots % 365 != 59) == sum(map(len, each.knots))


@pytest.mark.parametrize("taps", [[1, 1], [1, 0, -1], [1, -3, 3, -1], [0.3, -1.1, 0, 0.7]], ids=str)
@pytest.mark.parametrize("tied", [False, True])
def test_lattice_at_length_50(taps, tied):
    y = 2 * np.random.default_rng(0).normal(size=50)
    y = y.round() if tied else y
    solver = lambda **k: lariat.convolution_filter(y, 0.5, taps, **k)  # noqa: E731
    check(solver, y, np.ones(50), 0.5, convolution(50, taps))


@pytest.mark.parametrize("method", ["auto", "lattice"])
@pytest.mark.parametrize("lam", [1, 3.5])
def test_planted_knots(method, lam):
    """With λ = 3.5, this also shows that the lattice clips at ±λ, not at the paper's ±1."""
    planted = plant(np.random.default_rng(0), 5000, 1, 0.5, order=2)
    fit = lariat.trend_filter(lam * planted.y[:, 0], lam, method=method)
    np.testing.assert_array_equal(fit.knots, np.flatnonzero(~planted.fused))
    np.testing.assert_allclose(fit.x / lam, planted.x[:, 0], atol=1e-8)
    assert method == "auto" or (fit.iterations == 1 and fit.facets.size == 4998)


@pytest.mark.parametrize(
    "y", [np.arange(900) % 7, np.arange(900) // 30, abs(np.arange(900) % 90 - 45)]
)
@pytest.mark.parametrize("lam", [0.5, 4, 100])
def test_lattice_on_long_tied_data(y, lam):
    fit = lariat.trend_filter(y, lam, method="lattice")
    assert fit.iterations == 1
    assert_stationary(fit, y, np.ones(900), differences(900, 2))
    assert np.abs(fit.dual).max() <= lam


@pytest.mark.parametrize(("name", "lam"), [("SPX", 2e5), ("VIX", 1e3), ("SFXRSA", 1e2)])
def test_lattice_on_real_series(name, lam):
    y = lariat.read_series(real_data(f"{name}.csv"))["1990":]
    lattice, auto = lariat.trend_filter(y, lam, method="lattice"), lariat.trend_filter(y, lam)
    assert lattice.iterations == 1
    np.testing.assert_array_equal(lattice.knots, auto.knots)


@pytest.mark.parametrize("order", [2, 3])
def test_lattice_refuses_past_its_limit(order):
    y = np.random.default_rng(0).normal(size=500)
    with pytest.raises(ValueError, match='max_facets=100.*method="auto"'):
        lariat.trend_filter(y, 1e3, order=order, method="lattice", max_facets=100)


def test_the_general_lattice_refuses_a_long_series_at_once():
    y = np.random.default_rng(0).normal(size=100_000)
    with pytest.raises(ValueError, match=r"after \d of 99997 steps"):
        lariat.trend_filter(y, 1, order=3, method="lattice")


@pytest.mark.parametrize("taps", [[1, -1], [1, -2, 1], [1, -3, 3, -1], [1, 0, -0.5]], ids=str)
@pytest.mark.parametrize("seed", [0, 2, 4])
def test_irls_descends_to_the_optimum(taps, seed):
    rng, y, w = case(seed, shortest=10)
    lam = some_lam(rng, y.size - len(taps) + 1)
    best = lariat.convolution_filter(y, lam, taps, weights=w).objective
    fit = lariat.convolution_filter(
        y, lam, taps, weights=w, method="irls", max_iter=10**6, tol=1e-5
    )
    assert -1e-12 <= fit.objective - best <= fit.gap <= 1e-5 * fit.objective
    short = lariat.convolution_filter(
        y, lam, taps, weights=w, method="irls", tol=0, max_iter=40, history=True, eps=1e-3
    )
    assert short.iterations == 40
    assert np.diff(short.history["smoothed"]).max() <= 1e-12


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("share", [0, 1e-12, 1e-8, 1e-4, 0.5, 2])
def test_long_series_at_every_lam(order, share):
    """`share` of lam_max, or λ = 1e-6. α is checked against sums in extended precision."""
    n = 100_000
    y = np.sin(np.arange(n) * 20 / n) + np.random.default_rng(order).normal(size=n) / 10
    lam = share * lariat.lam_max(y, order=order) or 1e-6
    fit = lariat.trend_filter(y, lam, order=order)
    assert fit.gap <= 1e-8 * fit.objective
    assert (fit.knots.size == 0) == (share > 1)
    assert np.abs(np.delete(np.diff(fit.x, order), fit.knots)).max(initial=0) < 1e-12
    if share >= 1e-4:
        alpha = (y - fit.x).astype(np.longdouble)
        for _ in range(order):
            alpha = -alpha.cumsum()
        np.testing.assert_allclose(alpha / lam, np.append(fit.dual, [0] * order) / lam, atol=1e-6)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_lam_max_is_where_the_last_knot_goes(order):
    rng = np.random.default_rng(order)
    y, t, w = rng.normal(size=3000).cumsum(), rng.uniform(0, 50, 3000), rng.uniform(1, 2, 3000)
    options = {"order": order, "t": t, "weights": w}
    top = lariat.lam_max(y, **options)
    assert lariat.trend_filter(y, top * (1 - 1e-6), **options).knots.size > 0
    fit = lariat.trend_filter(y, top * (1 + 1e-9), **options)
    assert fit.knots.size == 0
    np.testing.assert_allclose(
        fit.x, np.polynomial.Legendre.fit(t, y, order - 1, w=w**0.5)(t), atol=1e-9
    )


@pytest.mark.parametrize("order", [2, 3])
def test_long_gaps(order):
    y = np.random.default_rng(0).normal(size=3000).cumsum()
    y[:200] = y[900:1500] = y[2000:2900:2] = y[-100:] = np.nan
    for lam in (0.1, 1e2, 1e5):
        fit = lariat.trend_filter(y, lam, order=order, nan_policy="omit")
        # At a weightless point rounding in α enters the gap unsquared, times the range of x.
        assert fit.gap <= 1e-12 * fit.objective + 1e-11 * np.isnan(y).sum() * np.ptp(fit.x)


@pytest.mark.parametrize("method", ["auto", "lattice"])
def test_weightless_ends_continue_the_polynomial(method):
    y, w = np.random.default_rng(0).normal(size=12), np.r_[0, 0, np.ones(8), 0, 0]
    lam = np.r_[0, 0, np.full(4, 0.1), 0, 0]
    fit = lariat.trend_filter(y, lam, order=4, weights=w, method=method)
    np.testing.assert_allclose(fit.x[2:-2], lariat.trend_filter(y[2:-2], 0.1, order=4).x)
    np.testing.assert_allclose(np.diff(fit.x, 4)[lam == 0], 0, atol=1e-10)


@pytest.mark.parametrize("order", [2, 3])
def test_blocks_change_only_the_work(order, monkeypatch):
    rng = np.random.default_rng(0)
    y, t = rng.normal(size=6000).cumsum(), rng.uniform(1, 2, 6000).cumsum()
    y[2000:3500] = np.nan  # a whole block without data
    whole = lariat.trend_filter(y, 1, order=order, t=t, nan_policy="omit")
    monkeypatch.setattr(trend, "LONG", 4000)
    monkeypatch.setattr(guesses, "BLOCK", 1000)
    monkeypatch.setattr(guesses, "OVERLAP", 100)
    blocked = lariat.trend_filter(y, 1, order=order, t=t, nan_policy="omit")
    np.testing.assert_allclose(blocked.x[~np.isnan(y)], whole.x[~np.isnan(y)], atol=1e-8)
    assert blocked.iterations != whole.iterations


@pytest.mark.parametrize("options", [{}, {"order": 3}, {"shape": "increasing"}])
def test_a_pooled_start_changes_only_the_work(options, monkeypatch):
    rng = np.random.default_rng(0)
    y, t = rng.normal(0.02, 1, 20_003).cumsum(), rng.uniform(1, 2, 20_003).cumsum()
    w = rng.uniform(0.1, 3, y.size) * (np.abs(t - 9000) > 500)
    pooled = lariat.trend_filter(y, 1e7, t=t, weights=w, **options)
    monkeypatch.setattr(trend, "LONG", np.inf)
    plain = lariat.trend_filter(y, 1e7, t=t, weights=w, **options)
    np.testing.assert_allclose(pooled.x[w > 0], plain.x[w > 0], atol=1e-7)
    assert pooled.iterations < plain.iterations or "shape" in options  # that ends in 47 digits


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("kind", ["even", "uneven", "weighted", "gap", "prices"])
def test_a_start_for_a_clean_curve_changes_only_the_work(order, kind, monkeypatch):
    rng, n = np.random.default_rng(order), 17_003
    t = rng.uniform(0.2, 1.8, n).cumsum() if kind == "uneven" else np.arange(n)
    w = {"weighted": rng.uniform(0.3, 3, n), "gap": np.abs(t - 5000) > 100}.get(kind, np.ones(n))
    lam = 10.0 ** (2 * order - 5) * (1 + (kind == "prices") * (t[:-order] > 9000))
    y = np.sin(t / 900)
    started = lariat.trend_filter(y, lam, order=order, t=t, weights=w)
    monkeypatch.setattr(trend, "LONG", np.inf)
    plain = lariat.trend_filter(y, lam, order=order, t=t, weights=w)
    assert started.converged
    assert plain.converged
    np.testing.assert_allclose(started.x[w > 0], plain.x[w > 0], atol=1e-9)
    assert started.iterations < plain.iterations or kind == "gap"  # that ends in 47 digits


@pytest.mark.parametrize("long", [trend.LONG, np.inf], ids=["guessed", "from nothing"])
def test_kinks_as_small_as_rounding_are_not_chased(long, monkeypatch):
    """This curve's third differences are 1e-15 of its range, so their signs come and go."""
    monkeypatch.setattr(trend, "LONG", long)
    y = np.exp(5 * (np.arange(100_000) / 100_000))
    fit = lariat.trend_filter(y, 1e-9 * lariat.lam_max(y, order=3), order=3)
    assert fit.converged
    assert fit.iterations < 100
    np.testing.assert_allclose(fit.x[20_000:-20_000], y[20_000:-20_000], rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("lam", "options"), [(1e3, {}), (1e5, {"order": 3}), (1e3, {"shape": "increasing"})]
)
def test_a_warm_start_does_not_undo_a_run_of_knots_one_by_one(lam, options, monkeypatch):
    y = np.exp(np.arange(8000) / 1600)
    cold, start = (lariat.trend_filter(y, own, **options) for own in (lam, 10 * lam))
    monkeypatch.setattr(driver, "face_budget", lambda real, cost: 200 * isinstance(real, float))
    warm = lariat.trend_filter(y, lam, start=start, **options)
    assert warm.converged
    np.testing.assert_allclose(warm.x, cold.x, rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_knots_let_in_during_a_pass_do_not_come_and_go_for_long(seed, monkeypatch):
    y = np.random.default_rng(seed).normal(size=100_000).cumsum()
    monkeypatch.setattr(driver, "face_budget", lambda real, cost: 220 * isinstance(real, float))
    assert lariat.composite(y, 10, 100).converged


def test_a_warm_start_changes_only_the_work():
    y = np.random.default_rng(0).normal(size=5000).cumsum()
    cold = lariat.trend_filter(y, 100)
    warm = lariat.trend_filter(y, 100, start=lariat.trend_filter(y, 110))
    np.testing.assert_array_equal(warm.knots, cold.knots)
    assert warm.iterations < cold.iterations


def test_stopping_short_warns_and_the_gap_still_holds(monkeypatch):
    y = np.random.default_rng(0).normal(size=2000).cumsum()
    best = lariat.trend_filter(y, 50).objective
    monkeypatch.setattr(driver, "face_budget", lambda real, cost: 3)
    assert lariat.trend_filter(y, 50).objective == best  # by the restart
    monkeypatch.setattr(interior, "MAX_STEPS", 1)
    with pytest.warns(lariat.ConvergenceWarning, match="stopped short"):
        fit = lariat.trend_filter(y, 50)
    assert not fit.converged
    assert 1 < fit.objective - best <= fit.gap


@pytest.mark.parametrize("seed", range(3 * len(SEEDS)))
def test_composite_matches_cvxpy(seed):
    rng, y, w = case(seed, longest=50, shortest=3)
    lam1, lam2 = some_lam(rng, y.size - 1, inf=True), some_lam(rng, y.size - 2, inf=True)
    fit = lariat.composite(y, lam1, lam2, weights=w)
    assert_optimal(fit, y, w, lambda x: [(lam1, cp.abs(cp.diff(x))), (lam2, cp.abs(cp.diff(x, 2)))])
    assert_stationary(fit, y, w, np.vstack([differences(y.size), differences(y.size, 2)]))


@pytest.mark.parametrize("lam", [0.1, 10, 1e4])
def test_composite_on_long_series(lam):
    y = np.random.default_rng(0).normal(size=100_000).cumsum()
    np.testing.assert_allclose(
        lariat.composite(y, lam, 0).x, lariat.fused_lasso(y, lam).x, atol=1e-8
    )
    np.testing.assert_allclose(
        lariat.composite(y, 0, lam).x, lariat.trend_filter(y, lam).x, atol=1e-8
    )
    fit = lariat.composite(y, lam, 10 * lam)
    assert fit.gap <= 1e-12 * fit.objective
