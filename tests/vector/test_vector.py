import cvxpy as cp
import numpy as np
import pytest
from oracle import SEEDS, assert_optimal, assert_stationary, case, differences, minimum, some_lam
from scipy.linalg import block_diag

import lariat
from experiments.sources.planted import plant
from lariat._vector.iterative import slack_bounds
from lariat._vector.problem import Problem
from lariat._vector.slacks import confine, gain

seeds = pytest.mark.parametrize("seed", SEEDS)
norms = pytest.mark.parametrize("norm", [2, np.inf])


def penalty(lam, norm):
    return lambda x: [(lam, cp.norm(cp.diff(x, axis=0), norm, axis=1))]


@pytest.mark.parametrize("metric", ["identity", "shared", "each"])
@seeds
def test_quadratic_matches_a_dense_solve(metric, seed):
    rng, y, w = case(seed, longest=70, d=3)
    n, lam = len(y), some_lam(rng, len(y) - 1) + 0.01
    roots = rng.normal(size=(n, 3, 3))
    each = roots @ roots.swapaxes(1, 2) + 0.1 * np.eye(3)
    Q = {"identity": None, "shared": each[0], "each": each}[metric]
    loss = block_diag(*(w[:, None, None] * (np.eye(3) if Q is None else Q)))
    D = np.kron(differences(n), np.eye(3))
    x = np.linalg.solve(loss + D.T * np.broadcast_to(lam, n - 1).repeat(3) @ D, loss @ y.ravel())
    fit = lariat.quadratic(y, lam, Q=Q, weights=w)
    np.testing.assert_allclose(fit.x.ravel(), x, atol=1e-10)
    np.testing.assert_allclose(D.T @ fit.dual.ravel(), loss @ (y - fit.x).ravel(), atol=1e-10)
    assert fit.objective == pytest.approx((y.ravel() - x) @ loss @ y.ravel() / 2)
    assert 0 <= fit.gap < 1e-10


@pytest.mark.parametrize(
    "Q", [None, np.array([[2, 1], [1, 3]]), np.tile(np.eye(2), (100_000, 1, 1))]
)
def test_quadratic_is_stable_on_long_series(Q):
    y = np.random.default_rng(0).normal(size=(100_000, 2))
    x = lariat.quadratic(y, 50, Q=Q).x
    pull = np.einsum("...ij,...j->...i", np.eye(2) if Q is None else Q, x - y)
    np.testing.assert_allclose(pull, 50 * np.diff(x, 2, 0, x[:1], x[-1:]), atol=1e-11)


def test_the_printed_quadratic_recursion_is_unstable():
    y = np.random.default_rng(0).normal(size=60)
    a, b, c = 0.0, 1.0, 0.0
    for value in y[:0:-1]:
        a, b, c = a - b, 2 * b - a, c + b * value
    x, alpha = [(c + b * y[0]) / (b - a)], 0.0
    for value in y[:-1]:
        alpha -= x[-1] - value
        x.append(x[-1] - alpha)
    error = np.abs(x - lariat.quadratic(y, 1).x)
    assert error[:10].max() < 1e-10 < 1 < error[-1]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@norms
@pytest.mark.parametrize("d", [2, 5, 40])
@seeds
def test_group_matches_cvxpy(norm, d, seed):
    rng, y, w = case(seed, longest=30 if d < 40 else 8, d=d)
    lam = some_lam(rng, len(y) - 1, inf=True) * (d if norm > 2 else d**0.5) / 2
    fit = lariat.group_fused_lasso(y, lam, norm=norm, weights=w)
    assert_optimal(fit, y, w, penalty(lam, norm))
    assert_stationary(fit, y, w, differences(len(y)))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    ("norm", "method", "tol"),
    [
        (2, "surrogate", 1e-7),
        (2, "dpg", 1e-9),
        (2, "fista", 1e-9),
        (np.inf, "slack", 1e-3),
        (np.inf, "dpg", 1e-9),
        (np.inf, "fista", 1e-9),
    ],
)
@pytest.mark.parametrize("seed", range(6))
def test_iterative_methods_match_cvxpy(norm, method, tol, seed):
    rng, y, w = case(seed, longest=12, d=3)
    lam = some_lam(rng, len(y) - 1)
    fit = lariat.group_fused_lasso(
        y, lam, norm=norm, weights=w, method=method, tol=tol, max_iter=10**5
    )
    x, value = minimum(y, w, penalty(lam, norm))
    assert -1e-7 <= fit.objective - value <= fit.gap + 1e-7
    assert w @ ((fit.x - x) ** 2).sum(axis=1) / 2 <= tol * fit.objective + 1e-7


@norms
@seeds
def test_one_column_is_the_fused_lasso(norm, seed):
    rng, y, w = case(seed, longest=300)
    lam = some_lam(rng, y.size - 1, inf=True)
    fit = lariat.group_fused_lasso(y[:, None], lam, norm=norm, weights=w + 0.5)
    scalar = lariat.fused_lasso(y, lam, weights=w + 0.5)
    np.testing.assert_allclose(fit.x[:, 0], scalar.x, atol=1e-10)
    np.testing.assert_array_equal(fit.knots, scalar.knots)


GENERATORS = [(2, False), (np.inf, False), (np.inf, True)]


@pytest.mark.parametrize(("norm", "tied"), GENERATORS)
def test_planted_problems_are_optimal(norm, tied):
    y, x, alpha, fused = plant(np.random.default_rng(0), 2000, 6, 0.3, norm=norm, tied=tied)
    delta, size = np.diff(x, axis=0), np.linalg.norm(alpha, 2 if norm == 2 else 1, axis=1)
    np.testing.assert_allclose(y - x, differences(2000).T @ alpha, atol=1e-12)
    np.testing.assert_allclose((alpha * delta).sum(axis=1), np.linalg.norm(delta, norm, axis=1))
    np.testing.assert_array_equal(fused, ~delta.any(axis=1))
    assert size.max() <= 1 + 1e-12
    assert fused.mean() == pytest.approx(0.3, abs=0.04)
    assert (np.count_nonzero(alpha[~fused], axis=1).max() > 1) == (tied or norm == 2)


@pytest.mark.parametrize(("norm", "tied"), GENERATORS)
@pytest.mark.parametrize("sparsity", np.arange(1, 10) / 10)
def test_auto_recovers_every_planted_fusion(norm, tied, sparsity):
    planted = plant(np.random.default_rng(1), 100, 100, sparsity, norm=norm, tied=tied)
    fit = lariat.group_fused_lasso(planted.y, 1, norm=norm)
    np.testing.assert_array_equal(fit.knots, np.flatnonzero(~planted.fused))
    np.testing.assert_array_equal(np.diff(fit.x, axis=0).any(axis=1), ~planted.fused)
    assert np.linalg.norm(fit.x - planted.x) < 1e-9


@pytest.mark.parametrize(("norm", "n"), [(2, 100_000), (np.inf, 10_000)])
@pytest.mark.parametrize("lam", [0.5, 20, 1000])
def test_long_groups(norm, n, lam):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(100, 10)).repeat(n // 100, axis=0) + rng.normal(size=(n, 10))
    fit = lariat.group_fused_lasso(y, lam, norm=norm)
    assert fit.gap <= 1e-12 * fit.objective


@pytest.mark.parametrize("eps", [1, 0.1, 1e-3])
def test_the_surrogates_guarantees(eps):
    y = plant(np.random.default_rng(0), 30, 4, 0.5).y
    fit = lariat.group_fused_lasso(
        y, 1, method="surrogate", eps=eps, tol=0, max_iter=60, history=True
    )
    x = cp.Variable(y.shape)
    huber = cp.sum(cp.huber(cp.norm(cp.diff(x, axis=0), axis=1), eps)) / (2 * eps)
    least = cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + huber)).solve(cp.CLARABEL)
    smoothed = fit.history["smoothed"]
    assert np.diff(smoothed).max() <= 1e-12  # monotone descent
    assert np.all(smoothed[1:] - least <= 4 / (4 + eps) * (smoothed[:-1] - least) + 1e-6)
    limit = lariat.group_fused_lasso(y, 1, method="surrogate", eps=eps, tol=0, max_iter=3000)
    assert 0 < limit.objective - lariat.group_fused_lasso(y, 1).objective <= 29 * eps / 2


def test_the_slack_bound_needs_equal_lam():
    y, lam = np.array([[-0.9], [0.0], [0.0], [0.9]]), np.array([0.4, 0.01, 0.4])
    step = np.abs(np.diff(lariat.fused_lasso(y[:, 0], lam).x))
    assert step[1] > abs(y[2, 0] - y[1, 0])  # appendix C's bound fails
    assert np.all(step <= slack_bounds(Problem(y, np.ones(4), lam, np.inf)) + 1e-12)


@pytest.mark.parametrize("method", ["surrogate", "dpg", "fista"])
def test_running_out_of_iterations_warns(method):
    y = plant(np.random.default_rng(0), 30, 4, 0.8).y
    with pytest.warns(lariat.ConvergenceWarning, match="max_iter") as caught:
        fit = lariat.group_fused_lasso(y, 1, method=method, max_iter=3)
    assert (fit.converged, fit.iterations, fit.method) == (False, 3, method)
    assert caught[0].filename == __file__


@norms
def test_wide_problems_reach_a_planted_optimum(norm):
    """From 64 coordinates the Newton system goes to conjugate gradients first."""
    planted = plant(np.random.default_rng(0), 200, 300, 0.4, norm=norm)
    np.testing.assert_allclose(
        lariat.group_fused_lasso(planted.y, 1, norm=norm).x, planted.x, atol=1e-9
    )


def test_newton_stops_at_the_rounding_of_a_long_tight_stretch():
    angle = np.linspace(0, 2 * np.pi, 60_000)
    fit = lariat.group_fused_lasso(np.c_[np.cos(angle), np.sin(angle)], 1, norm=np.inf)
    assert fit.converged
    assert fit.iterations < 40


def test_a_long_tight_stretch_does_not_drift():
    """Adding up one slack 300,000 times would round the same way each time."""
    y = np.linspace(-0.9, 0.9, 300_001)
    x, _ = confine(y[:, None], np.ones(y.size), np.full(y.size - 1, 1e-6))
    np.testing.assert_allclose(x[:, 0], np.arange(-150_000, 150_001) * 1e-6, rtol=0, atol=2e-15)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_gain_between_two_sets_of_slacks_is_the_fall_in_value(seed):
    """Coordinates leave and meet their bounds on the way, so the value is no one parabola."""
    rng = np.random.default_rng(seed)
    y, w, lam = rng.uniform(-1, 1, (30, 4)), rng.uniform(0.1, 1, 30), rng.uniform(0.1, 2, 29)
    old, new = ((xi, *confine(y, w, xi)) for xi in rng.uniform(-0.3, 1, (2, 29)).clip(0))
    before, after = (w @ ((x - y) ** 2).sum(axis=1) / 2 + lam @ xi for xi, x, _ in (old, new))
    assert gain((*old, *new, lam)) == pytest.approx(before - after, abs=1e-12)
