import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import SEEDS, assert_optimal, assert_stationary, case, differences, some_lam
from scipy.optimize import isotonic_regression

import lariat
from lariat import plq
from lariat._first_order import kvetsh, steps

seeds = pytest.mark.parametrize("seed", SEEDS)


def problems(rng, n):
    """Each solver with random arguments: (call, the same in cvxpy, the same for `follow`)."""
    lam, bound = some_lam(rng, n - 1, inf=True), some_lam(rng, n - 1, inf=True)
    up, down, rise, fall = (some_lam(rng, n - 1, inf=k < 2) for k in range(4))

    def entry(call, up, down, rise=0.0, fall=0.0):
        def terms(x):
            rises, falls = np.minimum(rise, 1e3), np.minimum(fall, 1e3)
            return [(up, cp.pos(cp.diff(x) - rises)), (down, cp.pos(-cp.diff(x) - falls))]

        rows = np.broadcast(up, down, rise, fall, np.zeros(n - 1))
        return call, terms, [plq.asymmetric(a, b, free_up=c, free_down=d) for a, b, c, d, _ in rows]

    return {
        "fused": entry(lambda y, **k: lariat.fused_lasso(y, lam, **k), lam, lam),
        "isotonic": entry(lariat.isotonic, 0, np.inf),
        "antitonic": entry(lambda y, **k: lariat.isotonic(y, increasing=False, **k), np.inf, 0),
        "asymmetric": entry(lambda y, **k: lariat.asymmetric(y, up, down, **k), up, down),
        "zones": entry(
            lambda y, **k: lariat.asymmetric(y, up, down, free_up=rise, free_down=fall, **k),
            up,
            down,
            rise,
            fall,
        ),
        "barrier": entry(
            lambda y, **k: lariat.barrier(y, bound, **k), np.inf, np.inf, bound, bound
        ),
    }


kinds = pytest.mark.parametrize("kind", list(problems(np.random.default_rng(0), 2)))


@kinds
@seeds
def test_matches_cvxpy_and_follow(kind, seed):
    rng, y, w = case(seed)
    call, terms, curves = problems(rng, y.size)[kind]
    fit = call(y, weights=None if seed % 3 == 0 else w)
    assert_optimal(fit, y, w, terms)
    assert_stationary(fit, y, w, differences(y.size))
    reference = lariat.follow(y, curves, weights=w)
    np.testing.assert_allclose(fit.x[w > 0], reference.x[w > 0], atol=1e-11)
    assert reference.objective == pytest.approx(fit.objective, abs=1e-9)
    assert reference.gap < 1e-9


@seeds
def test_sparse_fused_lasso(seed):
    rng, y, w = case(seed)
    lam, beta = some_lam(rng, y.size - 1, inf=True), some_lam(rng, y.size) / 2
    fit = lariat.fused_lasso(y, lam, sparsity=beta, weights=w)
    assert_optimal(fit, y, w, lambda x: [(lam, cp.abs(cp.diff(x))), (beta, cp.abs(x))])


@seeds
def test_one_sparsity_for_all_matches_the_recursion(seed):
    """The last series has an outlier, which takes it off the direct route."""
    rng = np.random.default_rng(seed)
    unit, y = 10.0 ** rng.integers(-30, 30), rng.integers(-9, 9, (200, 3)) / 10
    y[0, -1] = 1e15
    lam, beta = unit * rng.choice([0.1, 0.5, 3, np.inf]), unit * rng.choice([1e-9, 0.1, 0.5])
    fit = lariat.fused_lasso(unit * y, lam, sparsity=beta)
    general = lariat.fused_lasso(unit * y, lam, sparsity=np.full(200, beta))
    assert fit.converged
    assert fit.gap <= 1e-12 * fit.objective
    np.testing.assert_allclose(fit.x, general.x, rtol=1e-14, atol=1e-13 * unit)
    assert (fit.x[general.x == 0] == 0).all()


def test_a_weightless_point_respects_a_zone_wider_than_the_data():
    test_matches_cvxpy_and_follow("zones", 89)


def test_sparsity_is_not_soft_thresholding():
    np.testing.assert_allclose(lariat.fused_lasso([1, 1], 1, sparsity=[0, 1]).x, [0.5, 0.5])


ENTROPIES = {
    "kl": lambda y: lambda x: cp.kl_div(x, y),
    "binary_entropy": lambda y: lambda x: cp.kl_div(x, y) + cp.kl_div(1 - x, 1 - y),
    "itakura_saito": lambda y: lambda x: x / y - cp.log(x) + np.log(y) - 1,
}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("loss", ENTROPIES)
@pytest.mark.parametrize("kind", ["fused", "isotonic", "zones", "barrier", "sparse"])
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_bregman_losses(loss, kind, seed):
    rng, y, w = case(seed + seed // 2 % 2, longest=15)
    y = 1 / (1 + np.exp(-y.clip(-3, 3))) if loss == "binary_entropy" else np.exp(y.clip(-2, 2))
    if kind == "sparse":
        beta = some_lam(rng, y.size) / 4
        fit = lariat.fused_lasso(y, 0.5, sparsity=beta, weights=w, loss=loss)
        terms = lambda x: [(0.5, cp.abs(cp.diff(x))), (beta, cp.abs(x)), (np.inf, cp.neg(x))]  # noqa: E731
    else:
        call, terms, _ = problems(rng, y.size)[kind]
        fit = call(y, weights=w, loss=loss)
    if fit.x.min() > 0:
        assert_optimal(fit, y, w, terms, ENTROPIES[loss](y))
    else:  # a weightless point may sit on the domain's edge, where cvxpy cannot score it
        assert (w[fit.x <= 0] == 0).all()
        assert fit.gap < 1e-10


def test_the_link_alone_is_wrong_for_barriers():
    shortcut = np.exp(lariat.barrier(np.log([1, 9]), 1).x)
    assert np.diff(shortcut)[0] > 3
    np.testing.assert_allclose(lariat.barrier([1, 9], 1, loss="kl").x, [2.5413, 3.5413], atol=1e-4)


@kinds
def test_own_link(kind):
    rng, y, w = case(4)
    call = problems(rng, y.size)[kind][0]
    ours, named = (call(np.exp(y), weights=w, loss=loss) for loss in [(np.log, np.exp), "kl"])
    np.testing.assert_allclose(ours.x, named.x, rtol=1e-12)
    assert ours.objective == pytest.approx(named.objective, rel=1e-10)


@pytest.mark.parametrize("loss", ENTROPIES)
@pytest.mark.parametrize("bound", [1e-4, 1e-2, 0.3])
def test_bregman_barrier_over_many_decades(loss, bound):
    y = np.exp(3 * np.random.default_rng(0).normal(size=5000))
    fit = lariat.barrier(y / (1 + y) if loss == "binary_entropy" else y, bound, loss=loss)
    assert fit.gap <= 1e-10 * fit.objective
    assert np.abs(np.diff(fit.x)).max() <= bound + 1e-10


def test_barrier_shifts_the_left_of_the_curve_left():
    """Section 3.5 prints the three sets of S_i with the signs of λ swapped."""
    curve = lariat.follow([0, 5], plq.barrier(1)).curves[0].ahead
    assert [curve.at(x)[0] for x in (2, 4, 6, 8)] == [-2, 0, 0, 2]


@pytest.mark.parametrize("bound", [1e-9, 1e-2, 1])
def test_walk_and_treap_agree(bound, monkeypatch):
    y = np.random.default_rng(0).normal(size=3000).cumsum()
    walked = lariat.barrier(y, bound).x
    monkeypatch.setattr(steps, "walk_rows", lambda rows, y, w, bound, x, *_: x.fill(np.nan))
    np.testing.assert_allclose(lariat.barrier(y, bound).x, walked, atol=1e-11)


def test_the_walk_gives_up_on_a_growing_sawtooth():
    n = 20_000
    y = (-1.0) ** np.arange(n) * np.arange(n)
    x, bound = np.empty((1, n)), np.full((1, 1), 1e-12)
    stacks = np.empty((2 * n + 2, 3))
    kvetsh.walk_rows(np.arange(1), y[None], np.ones((1, 1)), bound, x, stacks, True)
    assert np.isnan(x[0, 0])


@pytest.mark.parametrize(
    ("loss", "expression"),
    [
        (plq.absolute(), cp.abs),
        (plq.huber(0.5), lambda r: cp.huber(r, 0.5) / 2),
        (plq.quantile(0.8), lambda r: 0.2 * cp.pos(r) + 0.8 * cp.neg(r)),
    ],
)
@seeds
def test_robust_losses(loss, expression, seed):
    rng, y, w = case(seed)
    _, terms, curves = problems(rng, y.size)[
        ["fused", "isotonic", "zones", "barrier"][seed // 2 % 4]
    ]
    fit = lariat.follow(y, curves, loss=loss, weights=w)
    assert_optimal(fit, y, w, terms, lambda x: expression(x - y), unique=False)


def test_follow_with_a_quadratic_penalty():
    y = case(2)[1]
    np.testing.assert_allclose(lariat.follow(y, plq.squared(3)).x, lariat.quadratic(y, 3).x)


def count_peaks(x):
    slopes = np.sign(np.diff([-np.inf, *x, -np.inf]))
    return np.sum(np.diff(slopes[slopes != 0]) < 0)


@pytest.mark.parametrize("peaks", [1, 2, 3])
@seeds
def test_modal_matches_brute_force(peaks, seed):
    _, y, w = case(seed, longest=10, shortest=5)
    z, v, best = y[w > 0], w[w > 0], np.inf
    for cuts in itertools.product([0, 1], repeat=z.size - 1):  # each block takes its mean
        block = np.cumsum([0, *cuts])
        x = (np.bincount(block, v * z) / np.bincount(block, v))[block]
        best = min(best, v @ (x - z) ** 2 / 2) if count_peaks(x) <= peaks else best
    fit = lariat.modal(y, peaks, weights=w)
    assert count_peaks(fit.x) <= peaks
    assert w @ (fit.x - y) ** 2 / 2 == pytest.approx(best, abs=1e-12) == fit.objective
    assert fit.gap is None


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.floats(-50, 50).map(lambda v: round(v, 1)), min_size=2, max_size=60),
    st.floats(0, 30),
)
def test_invariants(values, lam):
    y = np.array(values)
    x = lariat.fused_lasso(y, lam).x
    np.testing.assert_allclose(lariat.fused_lasso(-y[::-1], lam).x, -x[::-1], atol=1e-11)
    np.testing.assert_allclose(lariat.fused_lasso(y, 2 * lam, weights=2).x, x, atol=1e-11)
    np.testing.assert_allclose(lariat.isotonic(y).x, isotonic_regression(y).x, atol=1e-11)
    twice = lariat.fused_lasso(y.repeat(2), 2 * lam).x  # a weight of 2 is a repetition
    np.testing.assert_allclose(twice, x.repeat(2), atol=1e-11)


@pytest.mark.parametrize("shape", ["noise", "walk", "ramp", "sawtooth", "sine"])
def test_a_million_points(shape):
    i, noise = np.arange(10**6), np.random.default_rng(0).normal(size=10**6)
    y = {
        "noise": noise,
        "walk": noise.cumsum(),
        "ramp": i / 1e3,
        "sawtooth": (-1.0) ** i * i,
        "sine": np.sin(i / 5e4),
    }[shape]
    fits = [lariat.fused_lasso(y, lam) for lam in (0.5, 3e3)]
    fits += [
        lariat.fused_lasso(y, 5, sparsity=0.1),
        lariat.isotonic(-y),
        lariat.asymmetric(y, 0, 9),
    ]
    fits += [lariat.barrier(y, 1e-12), lariat.asymmetric(y, 3, 5, free_up=1e-5, free_down=0.1)]
    for fit in fits:
        assert 0 <= fit.gap <= 1e-13 * fit.objective


def forest(rng, n):
    parent = np.array(
        [rng.integers(-1 if rng.random() < 0.2 else 0, i) if i else -1 for i in range(n)]
    )
    order = rng.permutation(n)
    return np.where(parent < 0, -1, np.argsort(order)[parent])[order]


@seeds
def test_tree_matches_cvxpy(seed):
    rng, y, w = case(seed)
    parent, lam = forest(rng, y.size), some_lam(rng, y.size, inf=True)
    operator = (np.eye(y.size) - np.eye(y.size)[parent]) * (parent >= 0)[:, None]
    fit = lariat.tree_fused_lasso(y, parent, lam, weights=w)
    assert_optimal(fit, y, w, lambda x: [(lam, cp.abs(operator @ x))])
    assert_stationary(fit, y, w, operator)


@pytest.mark.parametrize("lam", [0.3, 30, 1e12])
def test_large_trees(lam):
    n, rng = 200_000, np.random.default_rng(0)
    y = rng.normal(size=n).cumsum()
    path = lariat.tree_fused_lasso(y, np.arange(n) - 1, lam)
    np.testing.assert_allclose(path.x, lariat.fused_lasso(y, lam).x, atol=1e-9)
    for parent in (np.zeros(n, int), rng.integers(0, np.arange(n).clip(1))):
        fit = lariat.tree_fused_lasso(y, [-1, *parent[1:]], lam)
        assert fit.gap <= 1e-12 * fit.objective


@pytest.mark.parametrize(
    ("parent", "message"),
    [
        ([1, 2, 0], "cycle"),
        ([-1, 1, 0], "cycle through node 1"),
        ([-1, 3, 0], "3 at index 1"),
        ([-2, 0, 0], "-2 at index 0"),
        ([-1, 0.5, 0], "0.5"),
        ([-1, 0], "shape"),
    ],
)
def test_bad_trees(parent, message):
    with pytest.raises(ValueError, match=f"parent.*{message}"):
        lariat.tree_fused_lasso([1, 2, 3], parent, 1)


def test_a_crowded_star_is_a_huber_mean():
    """Each leaf is the root's value held within λ of its own y, and all pulls balance."""
    y = np.random.default_rng(0).normal(size=3000)
    x = lariat.tree_fused_lasso(y, np.sign(np.arange(3000)) - 1, 0.5).x
    np.testing.assert_allclose(x[1:], np.clip(x[0], y[1:] - 0.5, y[1:] + 0.5), atol=1e-12)
    assert abs((x - y).sum()) < 1e-9


def test_the_gap_is_a_number_where_the_objective_overflows():
    fit = lariat.fused_lasso(np.array([0, 0, 3, 3]) * 1e200, 1e200)
    assert fit.objective == np.inf
    assert fit.gap >= 0
