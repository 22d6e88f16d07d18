"""Each pair of solver and loss against cvxpy, and robust losses on wild data."""

from functools import partial

import cvxpy as cp
import hostile
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import SEEDS, convolution, differences, minimum
from test_losses import LOSSES, draw

import lariat
from lariat import fused_lasso, plq, trend_filter

TAPS = [1, -0.5, 0, -0.5]


def _composite(n, t, order, lam):
    first, second = differences(n), differences(n, 2, t)
    call = partial(lariat.composite, lam1=lam / 3, lam2=lam, t=t)
    return call, lambda x: [(lam / 3, cp.abs(first @ x)), (lam, cp.abs(second @ x))]


def _filter(n, t, order, lam):
    call = partial(lariat.convolution_filter, lam=lam, taps=TAPS)
    return call, lambda x: [(lam, cp.abs(convolution(n, TAPS) @ x))]


def _quadratic(n, t, order, lam):
    call = partial(lariat.quadratic, lam=lam, order=order, t=t)
    return call, lambda x: [(lam / 2, cp.square(differences(n, order, t) @ x))]


def _asymmetric(n, t, order, lam):
    call = partial(lariat.asymmetric, lam_up=lam / 4, lam_down=lam)
    return call, lambda x: [(lam / 4, cp.pos(cp.diff(x))), (lam, cp.neg(cp.diff(x)))]


def _zones(n, t, order, lam):
    call = partial(lariat.asymmetric, lam_up=lam, lam_down=lam, free_up=0.1, free_down=0.3)
    return call, lambda x: [(lam, cp.pos(cp.diff(x) - 0.1)), (lam, cp.neg(cp.diff(x) + 0.3))]


def _barrier(n, t, order, lam):
    call = partial(lariat.barrier, bound=0.1, t=t)
    return call, lambda x: [(np.inf, cp.abs(cp.diff(x)) - 0.1 * np.diff(t))]


PAIRS = [(s, name) for s in (_composite, _filter, _quadratic, _asymmetric) for name in LOSSES]
PAIRS += [(s, name) for s in (_zones, _barrier) for name in ("huber", "absolute", "quantile")]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("solver", "name"), PAIRS)
@pytest.mark.parametrize("seed", SEEDS[::3] if len(SEEDS) > 12 else range(4))
def test_each_pair_matches_cvxpy(solver, name, seed):
    (y, w, t, order, lam), (loss, formula) = draw(seed, name), LOSSES[name]
    call, terms = solver(y.size, t, order, lam)
    fit, best = call(y, weights=w, loss=loss), minimum(y, w, terms, lambda x: formula(x, y))[1]
    assert fit.converged
    assert fit.objective == pytest.approx(best, rel=1e-6, abs=1e-5)
    assert 0 <= fit.gap <= 1e-5 * (1 + abs(best))
    link = {"poisson": np.log, "logistic": lambda p: np.log(p / (1 - p))}.get(name, np.asarray)
    if name != "logistic" or 0 < fit.x.min() <= fit.x.max() < 1 - 1e-9:
        x = cp.Constant(link(fit.x))
        cost = sum(min(price, 1e4) * size.value.clip(0).sum() for price, size in terms(x))
        assert w @ formula(x, y).value + cost == pytest.approx(best, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("seed", range(4))
def test_lam_max_is_where_knots_stop_paying(name, seed):
    (y, w, t, order, _), (loss, formula) = draw(seed, name), LOSSES[name]
    top, operator = lariat.lam_max(y, order=order, t=t, weights=w, loss=loss), differences
    flat, at, below = (
        minimum(
            y,
            w,
            lambda x, lam=lam: [(lam, cp.abs(operator(y.size, order, t) @ x))],
            lambda x: formula(x, y),
        )[1]
        for lam in (2 * top, top, 0.95 * top)
    )
    assert at == pytest.approx(flat, rel=1e-7, abs=1e-6)
    assert below < flat - 1e-6


@pytest.mark.parametrize("wild", [1e10, -1e17, 1e24])
def test_outliers_and_fill_values(wild):
    fit = trend_filter([0, 0, 0, wild, 0, 0, 0], 2, loss=plq.huber(1))
    assert fit.converged
    assert fit.gap <= 1e-6 * fit.objective
    assert_allclose(fit.x, np.sign(wild) / 6, atol=1e-6)
    fit = fused_lasso([1, 2, 1, abs(wild), 2, 1, 2], 3, loss=plq.huber(1))
    assert fit.converged
    assert_allclose(fit.x, 5 / 3, atol=1e-6)


@pytest.mark.parametrize("size", [1e5, 1e8, 1e12])
@pytest.mark.parametrize("order", [1, 2])
def test_a_narrow_threshold_is_nearly_the_absolute_loss(size, order):
    y = size * (np.sin(np.arange(201) / 20) + np.random.default_rng(0).normal(0, 0.3, 201))
    huber, absolute = (trend_filter(y, 10, order=order, loss=f) for f in (plq.huber(1), "absolute"))
    assert huber.converged
    assert -1e-9 * size <= absolute.objective - huber.objective <= y.size / 2 + 1e-9 * size


def test_huber_by_name_follows_the_noise_of_each_series():
    y = np.random.default_rng(0).normal(size=(2000, 2)) * [1, 100]
    fit = fused_lasso(y, 1e9, loss="huber")
    assert_allclose(np.abs(np.diff(fit.dual, axis=0)).max(axis=0), [1.345, 134.5], rtol=0.08)


def test_huber_by_name_on_a_peak_without_noise():
    assert fused_lasso(np.exp(-((np.arange(900) - 450) ** 2) / 20), 3, loss="huber").converged


def test_hostile_problems_are_right_or_warn():
    said = [hostile.outcome_with_loss(seed)[1] for seed in range(6 * len(SEEDS))]
    assert [text for text in said if not text.startswith(("right", "warned"))] == []
    assert said.count("right") >= 0.95 * len(said)


@pytest.mark.parametrize(
    "seeds",
    [
        pytest.param(
            [4793, 201437, 324929, 327077, 327449], id="a heavy share within rounding of 1"
        ),
        pytest.param([20812, 23290, 23578, 28685], id="a mean near 0 with a long lever"),
        pytest.param([31612, 36334], id="a first step that would overflow"),
        pytest.param([27742], id="a division by 0 in wide numbers"),
        pytest.param([22219, 25914, 25988, 30319, 60582], id="data that are mostly one value"),
        pytest.param([60019], id="unproven solves that lead astray"),
        pytest.param([300881], id="a solve that loses all its digits"),
        pytest.param([130713], id="a free zone far below a constant's outliers"),
        pytest.param([401643], id="a kink of rounding's size at an infinite price"),
    ],
)
def test_hostile_problems_of_a_hard_kind_are_right(seeds):
    assert [hostile.outcome_with_loss(seed)[1] for seed in seeds] == ["right"] * len(seeds)


@pytest.mark.parametrize("zone", [1e-3, 0.1, 2.0])
def test_a_free_zone_beside_a_large_constant_is_resolved(zone):
    """The outlier draws its own point down as far as is free."""
    y = np.array([1e8, 1e8, 1e8, -1e14, 1e8, 1e8, 1e8])
    fit = lariat.asymmetric(y, 9, 9, free_up=zone, free_down=zone, loss=plq.absolute())
    assert fit.converged
    assert_allclose(fit.x - 1e8, [0, 0, 0, -zone, 0, 0, 0], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("order", "level"), [(2, 0.9), (3, 0.5)])
def test_a_quantile_fit_meets_a_constant_to_rounding(order, level):
    y = np.full(15, 1002.0)
    y[[4, 9]] = -1e3, 1e11
    fit = trend_filter(y, 1, order=order, loss=plq.quantile(level))
    assert fit.converged
    assert_allclose(fit.x, 1002, rtol=1e-12)
