"""Independent answers: cvxpy with Clarabel, and dense operators written from the definitions."""

import os
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
SEEDS = range(int(os.environ.get("LARIAT_TEST_SEEDS", "12")))


def real_data(name=""):
    folder = os.environ.get("LARIAT_DATA_DIR")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip("needs real market data: set LARIAT_DATA_DIR")
    return Path(folder) / name


def case(seed, longest=30, d=None, shortest=2):
    """A generator, data and weights. Seeds cycle through ties and unit, real or zero weights."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(shortest, longest + 1))
    shape = n if d is None else (n, d)
    y = [
        rng.normal(size=shape),
        rng.integers(0, 3, shape) * 1.0,
        rng.normal(size=shape).cumsum(axis=0),
        rng.integers(-1, 2, shape)[np.arange(n) // 4].cumsum(axis=0) * 1.0,
    ][seed % 4]
    w = [np.ones(n), rng.uniform(0.2, 3, n), rng.integers(0, 3, n) * 1.0][seed % 3]
    w[rng.integers(n)] = 1
    return rng, y, w


def some_lam(rng, m, inf=False):
    """A scalar or one value for each term, round numbers and 0 included, so that ties occur."""
    pool = [0, 0.25, 0.5, 1, 1, 2, 7] + [np.inf] * inf
    return [rng.choice(pool[1:]), rng.uniform(0.05, 3), rng.choice(pool, m)][rng.integers(3)]


def charge(lam, size):
    """Σ lam·size as a cvxpy cost, with constraints where lam is inf."""
    lam = np.broadcast_to(lam, size.shape)
    hard = np.flatnonzero(np.isinf(lam))
    return np.where(np.isinf(lam), 0, lam) @ size, [size[hard] <= 0] if hard.size else []


def minimum(y, w, terms, loss=None):
    """The optimal x and value, where terms(x) lists (lam, size) pairs."""
    x = cp.Variable(y.shape)
    weights = w if y.ndim == 1 else w[:, None]
    cost = cp.sum(cp.multiply(weights, cp.square(x - y) / 2 if loss is None else loss(x)))
    constraints = []
    for extra, hard in (charge(lam, size) for lam, size in terms(x)):
        cost, constraints = cost + extra, constraints + hard
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return x.value, problem.value


def assert_optimal(fit, y, w, terms, loss=None, unique=True):
    """The fit matches Clarabel, scores what it claims, and has a gap at rounding level."""
    x, value = minimum(y, w, terms, loss)
    assert fit.converged
    assert fit.objective == pytest.approx(value, rel=1e-6, abs=1e-6)
    assert -1e-12 <= fit.gap <= 1e-10 * (1 + value)
    ours = cp.Constant(fit.x)
    weights = w if y.ndim == 1 else w[:, None]
    score = np.sum(weights * ((fit.x - y) ** 2 / 2 if loss is None else loss(ours).value))
    for extra, hard in (charge(lam, size) for lam, size in terms(ours)):
        score += extra.value
        assert all(np.max(constraint.violation()) <= 1e-9 for constraint in hard)
    assert score == pytest.approx(fit.objective, rel=1e-8, abs=1e-8)
    if unique:  # Clarabel's x is good to about the square root of its gap
        np.testing.assert_allclose(fit.x[w > 0], x[w > 0], atol=1e-3)


def assert_stationary(fit, y, w, operator):
    """w·(y − x) = Dᵀα, α has the sign of Dx, and the knots are where Dx is not 0."""
    weights, delta = w if y.ndim == 1 else w[:, None], operator @ fit.x
    np.testing.assert_allclose(weights * (y - fit.x), operator.T @ fit.dual, atol=1e-8)
    assert (fit.dual * delta).min() >= -1e-8
    size = np.abs(delta).reshape(len(delta), -1).max(axis=1)
    np.testing.assert_array_equal(fit.knots, np.flatnonzero(size > 1e-10))


def differences(n, order=1, t=None):
    t = np.arange(n) if t is None else t
    operator = np.diff(np.eye(n), axis=0)
    for j in range(1, order):
        operator = np.diff(operator * (j / (t[j:] - t[:-j]))[:, None], axis=0)
    return operator


def convolution(n, taps):
    return np.array([np.convolve(unit, taps, "valid") for unit in np.eye(n)]).T


def python(code, cwd=ROOT, **env):
    """What this code prints in a new process."""
    env = os.environ | {name: str(value) for name, value in env.items()}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
