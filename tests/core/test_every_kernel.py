"""A small problem for each solver. `.ci/run` repeats them interpreted and bounds-checked."""

import hostile
import numpy as np
import pytest

import lariat

NOISE = np.random.default_rng(0).normal(size=300)
STEPS = np.repeat([0.0, 9, 3], 100) + NOISE


@pytest.mark.parametrize("seed", range(len(hostile.KINDS)), ids=list(hostile.KINDS))
def test_against_the_oracle(seed):
    assert hostile.outcome(seed)[1] in ("right", "warned")


@pytest.mark.parametrize("lam", [0.1, 3, 100])
def test_fused_paths_agree(lam):
    general = lariat.fused_lasso(STEPS, 2 * lam, weights=np.full(300, 2.0))
    np.testing.assert_allclose(lariat.fused_lasso(STEPS, lam).x, general.x, atol=1e-12)


@pytest.mark.parametrize("method", ["lattice", "irls"])
def test_the_papers_methods(method):
    exact = lariat.trend_filter(NOISE[:12], 1)
    np.testing.assert_allclose(
        lariat.trend_filter(NOISE[:12], 1, method=method).x, exact.x, 0, 1e-5
    )


def test_second_order_on_a_stack_with_gaps():
    y = np.where(NOISE > 1, np.nan, STEPS).reshape(3, 100).T
    assert lariat.trend_filter(y, 5, nan_policy="omit").gap < 1e-6


@pytest.mark.parametrize("options", [{"method": "fista"}, {"norm": np.inf}])
def test_groups(options):
    assert lariat.group_fused_lasso(NOISE.reshape(4, 75), 5, **options).gap < 1e-5


def test_the_rest():
    assert lariat.modal([1, 3, 2, 4, 0], 2).x.tolist() == [1, 3, 2, 4, 0]
    assert lariat.fused_lasso([0, 9, 0], 1, loss="absolute").x.tolist() == [0, 0, 0]
    np.testing.assert_allclose(lariat.quadratic([[0], [3]], 1, Q=np.eye(1)).x, [[1], [2]])
    assert lariat.changepoints(STEPS).points.tolist() == [100, 200]
    assert lariat.changepoints(abs(np.arange(20) - 7), 1, joined=True).points.tolist() == [7]
    assert lariat.smooth(STEPS[60:140]).order == 1
