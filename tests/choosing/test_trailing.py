"""`trailing` against its definition: a fit of each prefix."""

from functools import wraps

import numpy as np
import pandas as pd
import pytest
from oracle import SEEDS

import lariat
from lariat import plq

CALLS = {
    "fused": (lariat.fused_lasso, {}),
    "sparse": (lariat.fused_lasso, {"sparsity": 0.3}),
    "isotonic": (lariat.isotonic, {}),
    "falling": (lariat.isotonic, {"increasing": False}),
    "asymmetric": (lariat.asymmetric, {"lam_down": 0.1}),
    "zones": (lariat.asymmetric, {"lam_down": 2, "free_up": 0.2}),
    "barrier": (lariat.barrier, {}),
    "order 1": (lariat.trend_filter, {"order": 1}),
    "order 2": (lariat.trend_filter, {}),
    "order 3": (lariat.trend_filter, {"order": 3}),
    "increasing": (lariat.trend_filter, {"shape": "increasing"}),
    "convex": (lariat.trend_filter, {"shape": "convex"}),
    "quadratic 1": (lariat.quadratic, {}),
    "quadratic 2": (lariat.quadratic, {"order": 2}),
    "quadratic 3": (lariat.quadratic, {"order": 3}),
}


def assert_matches(solver, y, lam, at, w=None, t=None, **options):
    def arguments(i):
        terms = max(i + 1 - (y.size - np.size(lam)), 0)
        own = [] if solver is lariat.isotonic else [lam[:terms] if np.ndim(lam) else lam]
        per_point = {k: v[: i + 1] for k, v in (("weights", w), ("t", t)) if v is not None}
        return [y[: i + 1], *own], options | per_point

    given, named = arguments(y.size - 1)
    found = lariat.trailing(solver, *given, **named)
    for i in at:
        given, named = arguments(i)
        seen = y[: i + 1] if w is None else y[: i + 1][w[: i + 1] > 0]
        room = 2e-6 * (np.ptp(seen) or 1) + 1e-15 * np.abs(seen).max()
        assert abs(found[i] - solver(*given, **named).x[-1]) <= room, i


@pytest.mark.parametrize("name", CALLS)
def test_it_is_the_last_value_of_each_prefix(name):
    solver, options = CALLS[name]
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        n, w, t = int(rng.integers(1, 70)), None, None
        y = rng.normal(size=n).cumsum().round(seed % 3 * 5) + 1e6 * (seed % 4 == 0)
        lam = 10 ** rng.uniform(-2, 2)
        if seed % 2:
            w = 10 ** (rng.uniform(-1, 1, n) * rng.choice([1, 8]))
            w[5:] *= rng.random(w[5:].size) > 0.2
        if seed % 3 == 1 and solver is not lariat.asymmetric:
            t = rng.uniform(0.1, 3, n).cumsum()
            t = t.round() if seed % 2 == 0 else t
        elif seed % 3 == 2 and n > 4:
            order = options.get("order", 1 + (solver is lariat.trend_filter))
            lam = lam * rng.uniform(0.1, 2, n - order)
        at = range(n) if w is None else np.flatnonzero(w)
        assert_matches(solver, y, lam, at, w, t, **options)


@pytest.mark.parametrize("name", ["fused", "sparse", "order 2", "order 3", "increasing"])
def test_windows_reach_far_enough(name):
    solver, options = CALLS[name]
    for seed in SEEDS[:3]:
        rng = np.random.default_rng(seed)
        y = rng.normal(size=900).cumsum() + np.arange(900) * (seed == 2)
        y[rng.integers(200)] = 1e4 * (seed % 3)
        assert_matches(solver, y, 10 ** rng.uniform(-0.5, 1.5), range(5, 900, 23), **options)


def long_cases(seed):
    """Short segments, between stretches and weights that the nests leave to the funnel."""
    rng = np.random.default_rng(seed)
    n, size = int(rng.integers(1025, 1700)), 10 ** rng.uniform(-100, 100)
    y, w = rng.normal(size=n).cumsum().round(seed % 3), np.ones(n)
    later = rng.integers(1000, n)
    if seed % 4 == 1:
        y[later:] = y[later]
    if seed >= 4:
        start = rng.integers(250, 600)
        y[start : start + 200] = y[start] + rng.normal(size=200) * 1e-3 * (seed % 2)
        w[rng.integers(n, size=seed % 3)] = seed % 2 * 0.3
    w[later] = [1, 1, 0, 3][seed % 4]
    return (y + 1e5 * (seed % 5 == 0)) * size, w, *(size * 10 ** rng.uniform(-3, 0.7, 2))


@pytest.mark.parametrize("seed", range(16))
def test_the_nests_of_a_long_series_give_the_recursions_roots(seed):
    y, w, up, down = long_cases(seed)
    options = {"lam_down": down * (seed % 7 > 0), "weights": w}
    found = lariat.trailing(lariat.asymmetric, y, up, **options)
    recursed = lariat.trailing(lariat.asymmetric, y, up + np.arange(y.size - 1) * 0, **options)
    np.testing.assert_allclose(found, recursed, rtol=0, atol=1e-11 * np.abs(y).max())
    at = [i for i in range(y.size - 1, 1010, -41) if w[i]]
    assert_matches(lariat.asymmetric, y, up, at, w, lam_down=options["lam_down"])


def test_the_funnel_gives_the_recursions_roots():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        n, size = int(rng.integers(3, 900)), 10 ** rng.uniform(-90, 90)
        shapes = np.repeat(rng.normal(size=n), 150)[:n] * 9, np.sin(np.arange(n) / 90) * 1e3, 0
        y = (shapes[seed % 3] + rng.normal(size=n)).round(seed % 4) * size
        w = 10 ** rng.uniform(-1, 1, n) * (rng.random(n) > 0.2) if seed % 5 < 2 else np.ones(n)
        w[-1] = 1
        up, down = size * rng.choice([0, *10 ** rng.uniform(-1, 4, 5), 1e18, np.inf], 2)
        options = {"lam_down": down, "weights": w}
        found = lariat.trailing(lariat.asymmetric, y, up, **options)
        recursed = lariat.trailing(lariat.asymmetric, y, np.full(n - 1, up), **options)
        assert np.abs(found - recursed)[w > 0].max() <= 1e-10 * np.ptp(y), seed


@pytest.mark.parametrize("name", CALLS)
def test_a_fill_value_at_the_start_costs_later_points_no_digits(name):
    solver, options = CALLS[name]
    y = np.append(1e20 * (-1) ** (name in ("isotonic", "increasing")), np.sin(np.arange(11)))
    lam = {"isotonic": [], "falling": [], "barrier": [1e21]}.get(name, [0.3 * ("quad" not in name)])
    found = lariat.trailing(solver, np.c_[y, y[::-1].clip(-1, 1)], *lam, **options)
    for i in range(8, 12):
        assert found[i, 0] == pytest.approx(solver(y[: i + 1], *lam, **options).x[-1], abs=1e-5)
    alone = lariat.trailing(solver, y[::-1].clip(-1, 1), *lam, **options)
    np.testing.assert_array_equal(found[:, 1], alone)


@pytest.mark.parametrize("seed", range(16))
def test_fill_values_anywhere_cost_the_other_points_no_digits(seed):
    """At any λ, from one that cuts them off to one that spreads them over their neighbours."""
    rng = np.random.default_rng(seed)
    y, w = rng.normal(size=700).cumsum(), np.where(rng.random(700) < seed % 2 / 50, 0.2, 1.0)
    at = rng.integers(690, size=3)
    y[at], y[at + seed % 3] = rng.choice([1e12, -1e20, 1e20, 9.97e36], (2, 3))
    for up, down in (0.3, 0.3), (0, 40), (1e3, 2), (1e11, 0), (0, 1e19):
        options = {"lam_down": down, "weights": w}
        found = lariat.trailing(lariat.asymmetric, y, up, **options)
        recursed = lariat.trailing(lariat.asymmetric, y, np.full(699, up), **options)
        np.testing.assert_allclose(found, recursed, rtol=1e-14, atol=1e-7)


def test_later_growth_does_not_excuse_the_rounding_of_uneven_weights():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        y = np.exp(np.linspace(0, 70, 400)) + rng.normal(size=400).cumsum()
        assert_matches(lariat.fused_lasso, y, 100, range(200), 10 ** rng.uniform(-8, 8, 400))


def test_an_offset_costs_no_more_than_its_own_rounding():
    y = np.random.default_rng(0).normal(size=600).cumsum() + 1e13
    for solver, *lam in (lariat.fused_lasso, 30), (lariat.isotonic,), (lariat.quadratic, 9):
        found, exact = (lariat.trailing(solver, v, *lam) for v in (y, y - 1e13))
        assert np.abs(found - 1e13 - exact).max() <= np.spacing(1e13) * 0.51


@pytest.mark.parametrize("seed", range(8))
def test_no_bit_of_a_long_series_depends_on_later_points_or_other_series(seed):
    y, w, lam, _ = long_cases(seed)
    whole = lariat.trailing(lariat.fused_lasso, y, lam, weights=w)
    for n in (
        *range(255, 266),
        *range(300, 1000, 53),
        *range(1023, 1034),
        *range(y.size - 90, y.size, 7),
    ):
        past = lariat.trailing(lariat.fused_lasso, y[:n], lam, weights=w[:n])
        np.testing.assert_array_equal(past, whole[:n])
    stack = lariat.trailing(lariat.fused_lasso, np.c_[0 * y, y], lam, weights=w)
    np.testing.assert_array_equal(stack[:, 1], whole)


@pytest.mark.parametrize("loss", ["poisson", plq.huber(1.0), "kl"])
def test_losses(loss):
    y = 1.0 + np.random.default_rng(0).poisson(4, 150)
    for order in (1,) if loss == "kl" else (1, 2):
        assert_matches(lariat.trend_filter, y, 0.77, range(0, 150, 7), order=order, loss=loss)


@pytest.mark.parametrize("name", CALLS)
def test_later_points_change_nothing_even_across_a_gap(name):
    solver, options = CALLS[name]
    y, lam = (
        np.random.default_rng(0).normal(size=200).cumsum(),
        [2.0][name in ("isotonic", "falling") :],
    )
    y[[0, 1, 3, 118, 119]] = np.nan
    other = np.append(y[:120], -50 * y[120:])
    a, b = (lariat.trailing(solver, v, *lam, nan_policy="omit", **options) for v in (y, other))
    assert np.isnan(a).tolist() == [True] * 2 + [False] * 198
    np.testing.assert_allclose(a[:120], b[:120], rtol=0, atol=1e-12)
    last = solver(y[:120], *lam, nan_policy="omit", **options).x[-1]
    assert name in ("barrier", "zones") or a[119] == pytest.approx(last)


def test_the_widest_range_does_not_overflow():
    y = [1e308, -1e308, 1e308]
    np.testing.assert_array_equal(lariat.trailing(lariat.fused_lasso, y, 1), y)


@pytest.mark.parametrize("name", ["fused", "barrier", "quadratic 1", "order 2"])
def test_extreme_units_and_a_later_huge_weight_change_nothing(name):
    solver, options = CALLS[name]
    y, t = np.sin(np.arange(12)), np.arange(12) // 2
    plain = lariat.trailing(solver, y, 0.3, **options)
    heavy = lariat.trailing(solver, y, 0.3, weights=[1] * 11 + [1e40], **options)
    np.testing.assert_allclose(heavy[:-1], plain[:-1], atol=1e-6)
    tied = lariat.trailing(solver, y, 0.3, t=t, **options)
    for unit in 1e-200, 1e200:
        lam = 0.3 if solver is lariat.quadratic else 0.3 * unit
        found = lariat.trailing(solver, (y + 1) * unit, lam, t=t, **options)
        np.testing.assert_allclose(found / unit - 1, tied, atol=1e-6)


def test_a_warning_names_the_point_of_y_itself():
    y = np.array([0.6, 0.2, np.nan, 1e37, 0.4])  # its windows repeat 1e37, until that seems usual
    with pytest.warns(lariat.ConvergenceWarning, match="y is 1e\\+37 at index 3,"):
        lariat.trailing(lariat.trend_filter, y, 3, order=4, nan_policy="omit")


def test_labels_and_stacks():
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), pd.date_range("2020", None, 40))
    for solver in lariat.fused_lasso, lariat.trend_filter, lariat.quadratic:
        alone = lariat.trailing(solver, y[1], 1.0)
        pd.testing.assert_series_equal(lariat.trailing(solver, y, 1.0)[1], alone)
        pd.testing.assert_series_equal(
            lariat.trailing(solver, y[1][::-1], 1.0, t="index"), alone[::-1]
        )


def test_refusals():
    with pytest.raises(ValueError, match="does not support modal"):
        lariat.trailing(lariat.modal, [1, 2], 1)
    with pytest.raises(ValueError, match="cannot see into"):
        lariat.trailing(wraps(lariat.fused_lasso)(lambda y, lam: None), [1, 2], 1)
    with pytest.raises(ValueError, match="lam is -1"):
        lariat.trailing(lariat.fused_lasso, [1, 2], -1)
    with pytest.raises(ValueError, match="hindsight"):
        lariat.trailing(lariat.trend_filter, [1, 2], 1, loss="huber")
