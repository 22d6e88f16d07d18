"""Seeded problems whose weights, spacings, λ, gaps and offsets span many decades.

Run `python tests/hostile.py 20000` to count the right, warned and wrong answers on that many
under the squared loss, and on a quarter as many under the others.
"""

import sys
import warnings
from collections import Counter
from functools import partial

import numpy as np
import precise
from joblib import Parallel, delayed
from scipy import special

import lariat
from lariat import plq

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


def _called(call, y, **options):
    """The fit, and what is wrong with how it came back."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = call(y, **options)
            assert fit.gap >= 0
        except Exception as error:
            return None, f"raised {error!r}"
    expected = [] if fit.converged else [lariat.ConvergenceWarning]
    if [warning.category for warning in caught] != expected:
        return fit, f"wrong warnings: {[str(warning.message) for warning in caught]}"
    return fit, None


def outcome(seed):
    """The kind of problem, and "right", "warned", or what is wrong."""
    kind, y, w, call, terms = draw(seed)
    if kind == "tree" and seed % 3 == 0:
        y = y + np.ptp(y) * 10.0 ** (seed % 17)
    fit, fault = _called(call, y, weights=w)
    if fault:
        return kind, fault
    best = terms(y, w) if callable(terms) else precise.optimum(y, w, terms)
    error = precise.distance(fit.x.reshape(y.size, -1)[:, 0], best)[w > 0]
    span = np.ptp(y[w > 0]) or np.abs(y[w > 0]).max() or 1.0
    if fit.converged and not error.max() <= 1e-6 * span:
        return kind, f"wrong by {error.max() / span:.1e} of the range"
    # An objective of 0 has a gap of 0, which claims that x is the optimum to the last digit.
    unseen = np.spacing(np.abs(y[w > 0]).max()) / 2 * (fit.objective == 0) + 1e-25 * span
    if not w[w > 0] @ (error - unseen).clip(0) ** 2 / 2 <= fit.gap * (1 + 1e-9):
        return kind, f"wrong gap: {fit.gap:.2e} < {w[w > 0] @ error**2 / 2:.2e}"
    return kind, "right" if fit.converged else "warned"


ROBUST = ["order 1", "order 2", "order 3", "fused", "sparse", "isotonic", "asymmetric", "zones"]
ROBUST += ["barrier", "filter", "composite", "shape"]
LIKELY = ["order 2", "order 3", "filter", "composite", "shape"]
LOSSES = "huber", "narrow huber", "absolute", "quantile", "poisson", "logistic"


def draw_with_loss(seed):
    """Robust losses get up to two outliers, to 1e24 times the rest."""
    rng = np.random.default_rng([1, seed])
    name, n = LOSSES[seed % len(LOSSES)], int(rng.integers(7, 17))
    y, w = _series(rng, n), _weights(rng, n) if rng.random() < 0.3 else np.ones(n)
    if name in ("poisson", "logistic"):
        level = np.exp(np.tanh(y - y.mean()) * rng.uniform(0, 5)) * 10 ** rng.uniform(-1, 6)
        trials = rng.choice([1, 10, 1e6]).astype(int)
        y = (
            rng.poisson(level)
            if name == "poisson"
            else rng.binomial(trials, rng.random(n)) / trials
        )
        kind = rng.choice(LIKELY)
        return name, kind, name, y * 1.0, w, *KINDS[kind](rng, n, 1.0), np.ptp(y[w > 0]) or 1.0
    unit = 10.0 ** rng.choice([0, 0, rng.integers(-30, 30)])
    span = unit * (np.ptp(y[w > 0]) or np.abs(y).max() or 1.0)
    for i in (wild := rng.integers(n, size=rng.integers(3))):
        y[i] = rng.choice([-1, 1]) * 10.0 ** rng.integers(2, 25)
    if 2 * np.count_nonzero(w[np.unique(wild)]) >= np.count_nonzero(w):  # then they are the bulk
        span = max(span, unit * np.ptp(y[w > 0]))
    if (grains := np.diff(np.unique(y[w > 0]))).size:  # the rest may be constant
        span = max(span, 1e-6 * unit * grains.min())
    threshold = unit * 10 ** (rng.uniform(-1, 1) if name == "huber" else rng.uniform(-12, -2))
    loss = {"absolute": plq.absolute(), "quantile": plq.quantile(rng.uniform(0.02, 0.98))}
    loss, kind = loss.get(name, plq.huber(threshold)), rng.choice(ROBUST)
    scale = unit if kind == "barrier" else loss.a[-1]
    return name, kind, loss, y * unit, w, *KINDS[kind](rng, n, scale), span


def _likeliest(name, fit, y, w, terms):
    """Newton's method from the fit, with the oracle for each step."""
    theta = fit._origin.theta[0]
    mean = np.exp if name == "poisson" else special.expit
    for _ in range(2):
        x = mean(theta.clip(None, 700))
        rest = 1.0 if name == "poisson" else mean(-theta)  # 1 − x has lost its digits near 1
        slope = x - y if name == "poisson" else (1 - y) * x - y * rest
        h = np.maximum(x * rest, 1e-12 * np.abs(slope) + 1e-30)
        while True:  # a point that is far out has no curvature, and would cross over for free
            step = precise.optimum(theta - slope / h, w * h, terms).astype(float)
            crossed = (w > 0) & (h < 1e-8) & (step * theta < 0)
            if not crossed.any():
                break
            h[crossed] = 1e-8
        theta = step
    return precise.exact(mean(theta.clip(None, 700)))


def outcome_with_loss(seed):
    """As `outcome`. The range leaves out the outliers, which need only be right to rounding."""
    name, kind, loss, y, w, call, terms, span = draw_with_loss(seed)
    fit, fault = _called(call, y, weights=w, loss=loss)
    if fault or not fit.converged:
        return name, f"{fault or 'warned'} ({kind})"
    allowed = 1e-5 * span + 1e-12 * np.abs(fit.x)
    if isinstance(loss, str):
        kept = np.ptp(np.append(y[w > 0], fit.x)) == 0  # a constant, whose θ may be infinite
        best = y if kept else _likeliest(name, fit, y, w, terms)
    else:
        clip = loss.a[-1] / loss.x[-1] if loss.x.any() else INF, loss.a[0], loss.a[-1]
        best = precise.robust_optimum(y, w, terms, *clip, fit.x, allowed)
    error = (precise.distance(fit.x, precise.exact(best))[w > 0] / allowed[w > 0]).max()
    return name, "right" if error <= 1 else f"wrong by {error:.1e} times what is allowed ({kind})"


def report(judge, seeds):
    outcomes = Parallel(-1)(delayed(judge)(seed) for seed in seeds)
    for seed, (kind, said) in zip(seeds, outcomes, strict=True):
        if said != "right":
            print(seed, kind, said)
    for name in dict(outcomes):
        print(name, dict(Counter(said.split()[0] for kind, said in outcomes if kind == name)))
    print("all", dict(Counter(said.split()[0] for _, said in outcomes)))


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:]))
    report(outcome, seeds)
    report(outcome_with_loss, seeds[: len(seeds) // 4])
