"""Each loss and shape against cvxpy, with weights, gaps and uneven positions."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import SEEDS, differences, minimum
from scipy.special import expit
from statsmodels.tsa.filters.hp_filter import hpfilter

import lariat
from lariat import plq, trend_filter


def draw(seed, name):
    """Data for this loss, weights with zeros, positions, an order and a λ."""
    rng = np.random.default_rng([seed, len(name)])
    n = int(rng.integers(12, 60))
    theta = np.sin(np.arange(n) / 5 + seed) + rng.normal(size=n) / 3
    if name == "poisson":
        y = rng.poisson(np.exp(theta) * 10.0 ** rng.integers(0, 3)) * 1.0
    elif name == "logistic":
        trials = rng.choice([1, 10])
        y = rng.binomial(trials, expit(theta)) / trials
    else:
        y = np.round(theta + 10 * (rng.random(n) < 0.1), rng.choice([0, 6]))
    w = [np.ones(n), rng.uniform(0.2, 3, n), rng.choice([0.0, 1, 1, 2], n)][seed % 3]
    t = np.arange(n) if seed % 2 else rng.uniform(0.2, 2, n).cumsum()
    return y, w, t, 1 + seed % 4 % 3, 10 ** rng.uniform(-0.5, 1)


LOSSES = {
    "poisson": ("poisson", lambda u, y: cp.exp(u) - cp.multiply(y, u)),
    "logistic": ("logistic", lambda u, y: cp.logistic(u) - cp.multiply(y, u)),
    "huber": (plq.huber(0.5), lambda x, y: cp.huber(x - y, 0.5) / 2),
    "absolute": (plq.absolute(), lambda x, y: cp.abs(x - y)),
    "quantile": (plq.quantile(0.8), lambda x, y: cp.maximum(0.8 * (y - x), 0.2 * (x - y))),
}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("seed", SEEDS)
def test_losses_match_cvxpy(name, seed):
    (y, w, t, order, lam), (loss, formula) = draw(seed, name), LOSSES[name]
    operator = differences(y.size, order, t)
    fit = trend_filter(y, lam, order=order, t=t, weights=w, loss=loss)
    x, best = minimum(y, w, lambda x: [(lam, cp.abs(operator @ x))], lambda x: formula(x, y))
    assert fit.converged
    assert fit.objective == pytest.approx(best, rel=1e-6, abs=1e-5)
    assert 0 <= fit.gap <= 1e-5 * (1 + abs(best))
    if isinstance(loss, str):
        mean = np.exp(x) if name == "poisson" else expit(x)
        assert_allclose(fit.x[w > 0], mean[w > 0], atol=2e-3 * y.max())
    else:
        score = w @ formula(fit.x, y).value + lam * np.abs(operator @ fit.x).sum()
        assert score == pytest.approx(best, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("name", ["huber", "absolute", "quantile"])
@pytest.mark.parametrize("seed", range(3))
def test_robust_isotonic_matches_cvxpy(name, seed):
    (y, w, *_), (loss, formula) = draw(seed, name), LOSSES[name]
    fit = lariat.isotonic(y, weights=w, loss=loss)
    best = minimum(y, w, lambda x: [(np.inf, cp.pos(-cp.diff(x)))], lambda x: formula(x, y))[1]
    assert w @ formula(fit.x, y).value == pytest.approx(best, rel=1e-6)
    assert np.diff(fit.x).min() >= 0


@pytest.mark.parametrize("name", LOSSES)
def test_many_series_with_their_own_gaps_and_ties(name):
    y = draw(1, name)[0]
    stack, t = np.column_stack([y, y[::-1]]), np.arange(y.size) // 2
    stack[3, 0] = stack[8:11, 1] = np.nan
    options = {"loss": LOSSES[name][0], "nan_policy": "omit", "t": t}
    for order in (1, 2):
        together = trend_filter(stack, 2, order=order, **options)
        apart = [trend_filter(column, 2, order=order, **options) for column in stack.T]
        assert together.objective == pytest.approx(sum(fit.objective for fit in apart))
        assert_allclose(together.x[::2][: y.size // 2], together.x[1::2])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_limits_where_no_optimum_is_finite(order):
    assert not trend_filter(np.zeros(20), 1, order=order, loss="poisson").x.any()
    y = np.repeat([0.0, 1], 10)
    fit = trend_filter(y, 1, order=order, loss="logistic")
    assert_allclose(fit.x, y if order > 1 else np.repeat([0.1, 0.9], 10), atol=1e-6)


SHAPES = {"increasing": (1, -1), "decreasing": (1, 1), "convex": (2, -1), "concave": (2, 1)}
PAIRS = [(a, b) for a in ("increasing", "decreasing") for b in ("convex", "concave")]


@pytest.mark.parametrize("shape", [*((name,) for name in SHAPES), *PAIRS], ids="+".join)
@pytest.mark.parametrize("seed", range(4))
def test_shapes_match_cvxpy(shape, seed):
    y, w, t, _, lam = draw(seed, "shape")
    y, order, lam = y + np.arange(y.size) / 9 * (-1) ** seed, 2 - (seed == 3), lam * (seed > 0)
    fit = trend_filter(y, lam, order=order, t=t, weights=w, shape=shape)
    banned = [sign * differences(y.size, k, t) for k, sign in map(SHAPES.get, shape)]
    operator = differences(y.size, order, t)
    x, best = minimum(
        y, w, lambda x: [(lam, cp.abs(operator @ x)), *((np.inf, b @ x) for b in banned)]
    )
    assert fit.objective == pytest.approx(best, rel=1e-6)
    assert max((b @ fit.x).max() for b in banned) < 1e-9
    assert_allclose(fit.x[w > 0], x[w > 0], atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": "convex", "order": 3}, "shape='convex' is not supported at order=3"),
        ({"shape": ("convex", "concave")}, "contradicts"),
        ({"loss": "poisson", "method": "irls"}, "loss is not supported by method='irls'"),
        ({"loss": "kl"}, "use 'poisson'"),
        ({"loss": "kl", "order": 1}, "poisson"),
        ({"loss": "binary_entropy", "order": 1}, "logistic"),
        ({"loss": plq.barrier(1)}, "use lariat.follow"),
    ],
)
def test_unsupported_combinations_are_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        trend_filter([0, 0.5, 0.25, 0.5, 0.75], 1, **options)


@pytest.mark.parametrize("top", [1, 3, 40])
def test_a_flat_optimum_is_proven_in_few_steps(top):
    """On whole numbers, many points lie exactly on the edge of a threshold of ½."""
    for seed in range(10):
        y = np.random.default_rng(seed).integers(0, top + 1, 1000)
        fit = trend_filter(y, 1, order=1, loss=plq.huber(0.5))
        assert fit.converged
        assert fit.iterations < 30  # the budget of the first attempt
    x = cp.Variable(y.size)
    best = cp.Problem(cp.Minimize(cp.sum(cp.huber(x - y, 0.5)) / 2 + cp.tv(x))).solve(cp.CLARABEL)
    assert fit.objective == pytest.approx(best, rel=1e-7)


def test_a_quantile_that_rings_about_zeros_needs_few_steps():
    for seed in range(8):
        y = np.random.default_rng(seed).random(800) < np.linspace(0, 0.8, 800)
        fit = trend_filter(y * 1.0, 2, order=4, loss=plq.quantile(0.5))
        assert fit.converged
        assert fit.iterations < 100


@pytest.mark.parametrize("fills", [0, 100])
def test_among_zeros_neither_the_least_value_nor_a_fill_sets_the_tolerance(fills):
    y = np.random.default_rng(0).normal(size=2000).clip(1) - 1
    span = np.ptp(y)
    y[:fills] = 1e20
    tolerance = trend_filter(y, 1, order=1, loss="absolute")._origin.problem.tolerance
    assert 1e-8 * span < tolerance <= 1e-6 * span


def test_cross_validation_scores_by_the_loss_in_use():
    rng = np.random.default_rng(0)
    clean = np.sin(np.arange(200) / 15)
    y = clean + rng.normal(0, 0.1, 200) + 100 * (rng.random(200) < 0.05)
    found = lariat.cross_validate(trend_filter, y, loss=plq.huber(0.2), lams=12)
    assert np.abs(found.x - clean).mean() < 0.05


@pytest.mark.parametrize("lam", [6.25, 1600, 129_600])
def test_hodrick_prescott_matches_statsmodels(lam):
    y = np.random.default_rng(0).normal(size=300).cumsum()
    assert_allclose(lariat.quadratic(y, lam, order=2).x, hpfilter(y, lam)[1], atol=1e-7)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_whittaker_matches_least_squares(order, seed):
    y, w, t, _, lam = draw(seed, "whittaker")
    stacked = np.vstack([np.diag(np.sqrt(w)), np.sqrt(lam) * differences(y.size, order, t)])
    x = np.linalg.lstsq(stacked, np.append(np.sqrt(w) * y, np.zeros(y.size - order)))[0]
    assert_allclose(lariat.quadratic(y, lam, order=order, t=t, weights=w).x, x, atol=1e-8)


def test_whittaker_keeps_its_digits_at_a_huge_lam():
    """Planted in integers: y = x + λ·DᵀD·x."""
    bends = np.random.default_rng(0).integers(-3, 4, 998)
    x = np.append([0, 0], bends.cumsum().cumsum()) / 1e12
    y = x + np.diff(np.pad(bends, 2), 2)
    assert_allclose(lariat.quadratic(y, 1e12, order=2).x, x, atol=1e-11)


@pytest.mark.parametrize("seed", range(4))
def test_positions_on_barriers_and_composites(seed):
    y, w, t, _, lam = draw(seed, "positions")
    shuffle = np.random.default_rng(seed).permutation(y.size)
    options = {"t": t[shuffle], "weights": w[shuffle]}
    limit = 0.3 * np.diff(t)
    best = minimum(y, w, lambda x: [(np.inf, cp.abs(cp.diff(x)) - limit)])[1]
    assert lariat.barrier(y[shuffle], 0.3, **options).objective == pytest.approx(best, rel=1e-6)
    second = differences(y.size, 2, t)
    best = minimum(y, w, lambda x: [(0.5, cp.abs(cp.diff(x))), (lam, cp.abs(second @ x))])[1]
    fit = lariat.composite(y[shuffle], 0.5, lam, **options)
    assert fit.objective == pytest.approx(best, rel=1e-6)


def test_positions_sort_and_pool_at_first_order():
    assert_allclose(lariat.isotonic([5, 1, 3, 0], t=[2, 1, 1, 0]).x, [5, 2, 2, 0])
    assert_allclose(lariat.fused_lasso([4, 0, 2], 1, t=[1, 0, 0]).x, [3, 1.5, 1.5])
