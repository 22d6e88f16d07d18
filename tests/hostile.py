"""Seeded problems whose weights, spacings, λ, gaps and offsets span many decades.

Run `python tests/hostile.py 20000` to count the right, warned and wrong answers on that many.
"""

import sys
import warnings
from collections import Counter
from functools import partial

import numpy as np
import precise
from joblib import Parallel, delayed

import lariat

INF = np.inf


def _series(rng, n):
    y = [
        rng.normal(size=n),
        rng.normal(size=n).cumsum(),
        rng.integers(0, 3, n) * 1.0,
        rng.integers(-1, 2, n)[np.arange(n) // 4].cumsum() * 1.0,
    ][rng.integers(4)]
    if rng.random() < 0.05:
        y[rng.integers(n)] = 10.0 ** rng.integers(3, 21)
    return y + (rng.random() < 0.2) * 10.0 ** rng.integers(0, 9)


def _weights(rng, n):
    w = [
        np.ones(n),
        rng.uniform(0.2, 3, n),
        10 ** rng.uniform(-4, 4, n),
        10 ** rng.uniform(-8, 20, n),
        np.where(rng.random(n) < 0.2, 10.0 ** rng.integers(6, 21), 1.0),
    ][rng.integers(5)]
    gaps = [np.zeros(n, bool), rng.random(n) < 0.3, abs(np.arange(n) - rng.integers(n)) < n // 3]
    missing = gaps[rng.choice(3, p=[0.5, 0.25, 0.25])]
    missing[rng.integers(n)] = False
    return w * ~missing


def _positions(rng, n):
    return [
        None,
        rng.uniform(0.5, 2, n).cumsum(),
        np.logspace(0, rng.uniform(1, 8), n),
        np.where(rng.random(n) < 0.25, 1e3, 1e-2).cumsum(),
        (10 ** rng.uniform(-3, 3, n)).cumsum(),
        1_700_000_000_000_000_000 + rng.integers(1, 1000, n).cumsum(),
    ][rng.integers(6)]


def _lam(rng, count, unit):
    lam = [
        10 ** rng.uniform(-2, 2),
        10 ** rng.uniform(-8, 12),
        10 ** rng.uniform(-4, 4, count),
        rng.choice([0, 0.5, 1, 1, 2, INF], count),
    ][rng.integers(4)]
    return lam * unit


def _trend(order, method, rng, n, unit):
    t = _positions(rng, n)
    lam = _lam(rng, n - order, unit)
    call = partial(lariat.trend_filter, lam=lam, order=order, t=t, method=method)
    return call, [(precise.differences(n, order, t), -lam, lam, 0)]


def _fused(rng, n, unit, solver=lariat.fused_lasso):
    lam = _lam(rng, n - 1, unit)
    return lambda y, **k: solver(y, lam, **k), [(precise.differences(n, 1), -lam, lam, 0)]


def _sparse(rng, n, unit):
    lam, beta = _lam(rng, n - 1, unit), np.minimum(_lam(rng, n, unit), 1e3 * unit)
    terms = [(precise.differences(n, 1), -lam, lam, 0), (np.eye(n), -beta, beta, 0)]
    return partial(lariat.fused_lasso, lam=lam, sparsity=beta), terms


def _isotonic(rng, n, unit):
    return lariat.isotonic, [(precise.differences(n, 1), -INF, 0, 0)]


def _asymmetric(zoned, rng, n, unit):
    up, down, rise, fall = (_lam(rng, n - 1, unit) for _ in range(4))
    rise, fall = (np.minimum(zone, 1e30 * unit) * zoned for zone in (rise, fall))
    call = partial(lariat.asymmetric, lam_up=up, lam_down=down, free_up=rise, free_down=fall)
    steps = precise.differences(n, 1)
    return call, [(steps, 0, up, rise), (-steps, 0, down, fall)]


def _barrier(rng, n, unit):
    bound, steps = np.minimum(_lam(rng, n - 1, unit), 1e30 * unit), precise.differences(n, 1)
    return partial(lariat.barrier, bound=bound), [(steps, 0, INF, bound), (-steps, 0, INF, bound)]


def _tree(rng, n, unit):
    parent = np.append(-1, rng.integers(np.arange(1, n)))
    lam = _lam(rng, n, unit) * np.ones(n)
    lam[rng.random(n) < 0.15] = 0
    edges = (np.eye(n) - np.eye(n)[parent])[1:]
    call = partial(lariat.tree_fused_lasso, parent=parent, lam=lam)
    return call, [(edges, -lam[1:], lam[1:], 0)]


def _filter(rng, n, unit):
    options = [[1, 0, -1], [1, 1], [1, -1, 0, -1, 1], [1, 0, 0, -1], [0.5, 1, -2], [0, 3, 0]]
    taps = options[rng.integers(len(options))]
    rows = np.array([np.convolve(e, taps, "valid") for e in np.eye(n)]).T
    lam = _lam(rng, len(rows), unit)
    return partial(lariat.convolution_filter, lam=lam, taps=taps), [(rows, -lam, lam, 0)]


def _composite(rng, n, unit):
    t, a, b = _positions(rng, n), _lam(rng, n - 1, unit), _lam(rng, n - 2, unit)
    terms = [(precise.differences(n, 1), -a, a, 0), (precise.differences(n, 2, t), -b, b, 0)]
    return partial(lariat.composite, lam1=a, lam2=b, t=t), terms


def _shape(rng, n, unit):
    t, lam = _positions(rng, n), _lam(rng, n - 2, unit)
    shape = [("increasing",), ("convex",), ("decreasing", "concave")][rng.integers(3)]
    low, high = -INF if "convex" in shape else -lam, INF if "concave" in shape else lam
    slopes = -INF if "increasing" in shape else 0, INF if "decreasing" in shape else 0
    terms = [(precise.differences(n, 2, t), low, high, 0), (precise.differences(n, 1), *slopes, 0)]
    return partial(lariat.trend_filter, lam=lam, t=t, shape=shape), terms


def _group(norm, rng, n, unit):
    """On ±1 times one series, the ℓ2 and ℓ∞ problems are that series' fused lasso."""
    signs, stretch = np.array([1, -1, 1, 1]), 2 if norm == 2 else 4

    def solver(y, lam, **options):
        return lariat.group_fused_lasso(np.outer(y, signs), stretch * lam, norm=norm, **options)

    return _fused(rng, n, unit, solver)


def _quadratic(rng, n, unit):
    order, t = int(rng.integers(1, 5)), _positions(rng, n)
    lam = _lam(rng, n - order, 1.0)
    call = partial(lariat.quadratic, lam=lam, order=order, t=t)
    return call, partial(precise.ridge, operator=precise.differences(n, order, t), lam=lam)


KINDS = {
    **{f"order {k}": partial(_trend, k, "auto") for k in (1, 2, 3, 4, 5)},
    "lattice": partial(_trend, 2, "lattice"),
    "fused": _fused,
    "follow": partial(_fused, solver=lariat.follow),
    "sparse": _sparse,
    "isotonic": _isotonic,
    "asymmetric": partial(_asymmetric, False),
    "zones": partial(_asymmetric, True),
    "barrier": _barrier,
    "tree": _tree,
    "filter": _filter,
    "composite": _composite,
    "shape": _shape,
    "group 2": partial(_group, 2),
    "group inf": partial(_group, INF),
    "quadratic": _quadratic,
}


def draw(seed):
    rng = np.random.default_rng(seed)
    kind, n = list(KINDS)[seed % len(KINDS)], int(rng.integers(7, 25))
    unit = 10.0 ** rng.choice([0, 0, rng.integers(-30, 30)])
    y, w = _series(rng, n) * unit, _weights(rng, n)
    return kind, y, w, *KINDS[kind](rng, n, unit)


def outcome(seed):
    """The kind of problem, and "right", "warned", or what is wrong."""
    kind, y, w, call, terms = draw(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = call(y, weights=w)
        except Exception as error:
            return kind, f"raised {error!r}"
        gap = fit.gap
    best = terms(y, w) if callable(terms) else precise.optimum(y, w, terms)
    error = precise.distance(fit.x.reshape(y.size, -1)[:, 0], best)[w > 0]
    span = np.ptp(y[w > 0]) or np.abs(y[w > 0]).max() or 1.0
    expected = [] if fit.converged else [lariat.ConvergenceWarning]
    if [warning.category for warning in caught] != expected:
        return kind, f"wrong warnings: {[str(warning.message) for warning in caught]}"
    if fit.converged and not error.max() <= 1e-6 * span:
        return kind, f"wrong by {error.max() / span:.1e} of the range"
    if not w[w > 0] @ (error - 1e-25 * span).clip(0) ** 2 / 2 <= gap * (1 + 1e-9):
        return kind, f"wrong gap: {gap:.2e} < {w[w > 0] @ error**2 / 2:.2e}"
    return kind, "right" if fit.converged else "warned"


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:]))
    outcomes = Parallel(-1)(delayed(outcome)(seed) for seed in seeds)
    for seed, (kind, said) in zip(seeds, outcomes, strict=True):
        if said != "right":
            print(seed, kind, said)
    for name in KINDS:
        print(name, dict(Counter(said.split()[0] for kind, said in outcomes if kind == name)))
    print("all", dict(Counter(said.split()[0] for _, said in outcomes)))
