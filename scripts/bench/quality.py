"""How good the default answers are: `smooth` and `changepoints` beside other tools' defaults."""

import json
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import make_smoothing_spline

import lariat

from . import cases

Array = np.ndarray

# Donoho and Johnstone (1994) define the first four.
PLACES = np.array([10, 13, 15, 23, 25, 40, 44, 65, 76, 78, 81]) / 100
STEPS = np.array([40, -50, 30, -40, 50, -42, 21, 43, -31, 21, -42]) / 10
HEIGHTS = np.array([40, 50, 30, 40, 50, 42, 21, 43, 31, 51, 42]) / 10
WIDTHS = np.array([5, 5, 6, 10, 10, 30, 10, 10, 5, 8, 5]) / 1000
SIGNALS: dict[str, Callable[[Array], Array]] = {
    "Blocks": lambda t: (t[:, None] > PLACES) @ STEPS,
    "Bumps": lambda t: (1 + np.abs(t[:, None] - PLACES) / WIDTHS) ** -4 @ HEIGHTS,
    "HeaviSine": lambda t: 4 * np.sin(4 * np.pi * t) - np.sign(t - 0.3) - np.sign(0.72 - t),
    "Doppler": lambda t: np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + 0.05)),
    "Sine": lambda t: np.sin(6 * np.pi * t),
    "Kinks": lambda t: np.interp(t, [0, 0.2, 0.35, 0.6, 0.8, 1], [0, 3, -1, 0, 4, 2]),
    "Peak": lambda t: t + 2 * np.exp(-(((t - 0.4) / 0.03) ** 2)),
}


def noise(n: int, phi: float, seed: int) -> Array:
    """Stationary AR(1) noise of variance 1."""
    return cases.autoregressive(np.random.default_rng(seed), n, phi)


def noisy(name: str, n: int, phi: float, seed: int) -> tuple[Array, Array]:
    """A signal with a standard deviation of 7, as in that paper, and the same with noise."""
    clean = SIGNALS[name]((np.arange(n) + 0.5) / n)
    clean *= 7 / clean.std()
    return clean, clean + noise(n, phi, seed)


def best_in_hindsight(y: Array, clean: Array, fine: int = 30, **options: Any) -> float:
    """The least mean squared error of any trend filter of order 1 to 4."""
    best = np.inf
    for order in (1, 2, 3, 4):
        fit = None
        top = max(lariat.lam_max(y, order=order, **options), 0.02)
        for lam in np.geomspace(top, 0.02, fine * (order + 1)):
            fit = lariat.trend_filter(y, lam, order=order, start=fit, **options)
            best = min(best, np.mean((fit.x - clean) ** 2))
    return best


def _spline(y: Array) -> Array:
    t = np.arange(y.size, dtype=float)
    return make_smoothing_spline(t, y)(t)


def _whittaker(y: Array) -> Array:
    from whittaker_eilers import WhittakerSmoother

    search = WhittakerSmoother(1, 2, y.size).smooth_optimal(y.tolist())
    return np.array(search.get_optimal().get_smoothed())


SMOOTHERS: dict[str, Callable[[Array], Array]] = {
    "lariat.smooth": lambda y: lariat.smooth(y).x,
    "cross_validate, order 2": lambda y: lariat.cross_validate(lariat.trend_filter, y).x,
    "SciPy's smoothing spline": _spline,
    "whittaker-eilers": _whittaker,
}


def smoothing(lengths: list[int], seeds: int) -> Iterator[dict[str, Any]]:
    """Each tool's mean squared error over the best in hindsight. NaN if it is not installed."""
    for name, n, phi, seed in product(SIGNALS, lengths, (0, 0.3, 0.6), range(seeds)):
        clean, y = noisy(name, n, phi, seed)
        best = best_in_hindsight(y, clean)
        for tool, fit in SMOOTHERS.items():
            error = np.mean((_unless_missing(fit, y, np.nan) - clean) ** 2)
            case = {"signal": name, "n": n, "phi": phi, "seed": seed}
            yield case | {"tool": tool, "ratio": error / best}


def over_hindsight(clean: Array, y: Array) -> float:
    """Both errors get 5% of the noise's variance, so that a perfect fit is no divisor."""
    error = np.mean((_unless_missing(SMOOTHERS["lariat.smooth"], y, None) - clean) ** 2)
    return (error + 0.05) / (best_in_hindsight(y, clean, 12) + 0.05)


def crowded_over_hindsight(seed: int) -> float:
    clean, y, t = cases.crowded(seed)
    with warnings.catch_warnings(action="ignore"):
        error = np.mean((lariat.smooth(y, t=t).x - clean) ** 2)
        return (error + 0.05) / (best_in_hindsight(y, clean, 20, t=t) + 0.05)


def events_over_hindsight(loss: Any, seed: int) -> float:
    mean, y = cases.events(loss, seed)
    with warnings.catch_warnings(action="ignore"):
        found, best = lariat.smooth(y, loss=loss).x, best_in_hindsight(y, mean, 4, loss=loss)
    floor = 0.05 * np.mean(mean if loss == "poisson" else mean * (1 - mean))
    return (np.mean((found - mean) ** 2) + floor) / (best + floor)


def over_known_sizes(kind: str, seed: int) -> float:
    """Both errors get 5% of the variance of the quietest noise."""
    clean, y, size = cases.swelling(kind, seed)
    with warnings.catch_warnings(action="ignore"):
        found, known = lariat.smooth(y, noise="varying").x, lariat.smooth(y, weights=size**-2).x
    return (np.mean((found - clean) ** 2) + 0.05) / (np.mean((known - clean) ** 2) + 0.05)


def over_known_noise(order: int, seed: int) -> float:
    """At a given order, which need not suit the signal."""
    shape = list(cases.SHAPES)[seed % len(cases.SHAPES)]
    clean, y = cases.curve(shape, "white", (50, 150, 600)[seed % 3], 10, seed)
    with warnings.catch_warnings(action="ignore"):
        found, known = (lariat.smooth(y, order=order, noise=noise).x for noise in (None, 1))
    return (np.mean((found - clean) ** 2) + 0.05) / (np.mean((known - clean) ** 2) + 0.05)


def curves(lengths: list[int], sizes: list[int], seeds: range) -> Iterator[dict[str, Any]]:
    for case in product(cases.SHAPES, cases.NOISES, lengths, sizes, seeds):
        named = zip(("shape", "noise", "n", "size", "seed"), case, strict=True)
        yield dict(named) | {"ratio": over_hindsight(*cases.curve(*case))}


def steps_found(kind: str, seeds: range) -> float:
    """The share of series in which every step is found at its place, and nothing else."""
    series = (cases.plain_steps(kind, seed) for seed in seeds)
    return float(np.mean([np.array_equal(lariat.changepoints(y).points, at) for at, y in series]))


def linked_found(kind: str, seeds: range) -> float:
    series = (cases.linked_steps(kind, seed) for seed in seeds)
    return float(
        np.mean([np.array_equal(lariat.changepoints(y, t=t).points, at) for at, y, t in series])
    )


def counted_found(kind: str, seeds: range) -> float:
    """The share of series with one change within 6 points of each step, and no other."""
    series = (cases.counted_steps(kind, seed) for seed in seeds)
    return float(np.mean([_finds(at, 6, y, options) for at, y, options in series]))


def growing_found(kind: str, seeds: range) -> float:
    series = (cases.growing_steps(kind, seed) for seed in seeds)
    return float(np.mean([_finds(at, 6, y, {}) for at, y in series]))


def intermittent_found(kind: str, seeds: range) -> float:
    series = (cases.intermittent_steps(kind, seed) for seed in seeds)
    return float(np.mean([_finds(at, 15, y, {}) for at, y in series]))


def totals_found(kind: str, seeds: range, **options: Any) -> float:
    series = (cases.running_total(kind, seed) for seed in seeds)
    return float(np.mean([_finds(at, 3, y, options) for at, y in series]))


def runs_found(seeds: range, **options: Any) -> float:
    return float(np.mean([_finds(at, 6, y, options) for at, y in map(cases.many_runs, seeds)]))


def pulses_found(seeds: range) -> float:
    return float(np.mean([_finds(at, 1, y, {}) for at, y in map(cases.pulses, seeds)]))


def _finds(at: Array, reach: float, y: Array, options: dict[str, Any]) -> bool:
    points = lariat.changepoints(y, **options).points
    return points.size == at.size and bool(np.all(np.abs(points - at) <= reach))


def finds_turns(corners: Array, y: Array, **options: Any) -> bool:
    """Whether there is one change within 4% of the length of each corner, and no other."""
    return _finds(corners, len(y) / 25, y, options)


def turns_found(seeds: range) -> float:
    return float(np.mean([finds_turns(*cases.wavering_turns(seed)) for seed in seeds]))


def finds_peaks(tops: Array, width: float, y: Array, **options: Any) -> bool:
    """Whether each peak has a change on it, and no change lies a half width clear of them all."""
    distances = np.abs(lariat.changepoints(y, **options).points[:, None] - tops) / width
    return bool((distances <= 1).any(axis=0).all() and (distances <= 2).any(axis=1).all())


def peaks_found(kind: str, seeds: range, **options: Any) -> float:
    return float(np.mean([finds_peaks(*cases.peaks(kind, seed), **options) for seed in seeds]))


def false_changes(kind: str, seeds: range) -> float:
    return float(np.mean([lariat.changepoints(cases.still(kind, s)).points.size for s in seeds]))


def _shares_right(seeds: range) -> Iterator[tuple[str, float]]:
    for kind in cases.STEPS + cases.LINKED:
        yield f"steps, {kind}", (linked_found if kind in cases.LINKED else steps_found)(kind, seeds)
    for kind in (*cases.COUNTED, *cases.GROWING):
        found = growing_found if kind in cases.GROWING else counted_found
        yield f"steps, in {kind}", found(kind, seeds)
    yield "steps, in pulses on a quiet baseline", pulses_found(seeds)
    yield "steps, in dozens of runs of flags", runs_found(seeds, loss="logistic")
    for kind in cases.INTERMITTENT:
        yield f"steps, in the {kind} of amounts among zeros", intermittent_found(kind, seeds)
    for kind in cases.TOTALS:
        yield f"turns, in totals of {kind}", totals_found(kind, seeds)
    yield "turns, among slow swings", turns_found(seeds)
    for kind in cases.PEAKS:
        yield f"peaks, {kind}", peaks_found(kind, seeds)


def plain(seeds: range) -> Iterator[dict[str, Any]]:
    for kind, value in _shares_right(seeds):
        yield {"what": "Share of series right", "kind": kind, "value": value}
    for kind in cases.STILL:
        yield {
            "what": "False changes a series",
            "kind": f"noise, {kind}",
            "value": false_changes(kind, seeds),
        }
    what = "`smooth` over hindsight, 90th percentile"
    for kind in cases.MIXED:
        ratios = [over_hindsight(*cases.mixed(kind, seed)) for seed in seeds[:100]]
        yield {"what": what, "kind": kind, "value": np.quantile(ratios, 0.9)}
    ratios = [crowded_over_hindsight(seed) for seed in seeds[:100]]
    yield {"what": what, "kind": "crowded times", "value": np.quantile(ratios, 0.9)}
    for loss, kind in cases.EVENTS.items():
        ratios = [events_over_hindsight(loss, seed) for seed in seeds[:100]]
        yield {"what": what, "kind": kind, "value": np.quantile(ratios, 0.9)}
    what = "`smooth` over the same with known noise, 90th percentile"
    for order in (1, 2):
        ratios = [over_known_noise(order, seed) for seed in seeds[:100]]
        yield {
            "what": what,
            "kind": f"any shape, at order {order}",
            "value": np.quantile(ratios, 0.9),
        }
    what = '`noise="varying"` over known weights, 90th percentile'
    for kind in cases.SWELLS:
        ratios = [over_known_sizes(kind, seed) for seed in seeds[:100]]
        yield {"what": what, "kind": kind, "value": np.quantile(ratios, 0.9)}


def covering(marks: list[list[int]], points: Any, n: int) -> float:
    """Each annotated segment's best Jaccard overlap with a found one, weighted by its length."""
    found = list(pairwise([0, *points, n]))

    def overlap(a: int, b: int) -> float:
        return max((min(b, d) - max(a, c)) / (max(b, d) - min(a, c)) for c, d in found)

    each = [sum((b - a) * overlap(a, b) for a, b in pairwise([0, *own, n])) for own in marks]
    return float(np.mean(each)) / n


def f1(marks: list[list[int]], points: Any) -> float:
    """A found point matches one annotated point within 5. Position 0 counts as a change."""
    found = {0, *points}

    def matched(annotated: set[int]) -> int:
        left = set(found)
        for mark in sorted(annotated):
            near = [(abs(point - mark), point) for point in left if abs(point - mark) <= 5]
            if near:
                left.remove(min(near)[1])
        return len(found) - len(left)

    precision = matched({0}.union(*marks)) / len(found)
    recall = np.mean([matched({0, *own}) / len({0, *own}) for own in marks])
    return float(2 * precision * recall / (precision + recall))


def _pelt(y: Array) -> list[int]:
    import ruptures

    search = ruptures.Pelt("l2", jump=1).fit((y - y.mean()) / y.std())
    return search.predict(pen=3 * np.log(y.size))[:-1]


DETECTORS: dict[str, Callable[[Array], Any]] = {
    "lariat.changepoints": lambda y: lariat.changepoints(y).points,
    "ruptures' PELT": _pelt,
    "No change": lambda y: [],
}


def changes(folder: Path) -> Iterator[dict[str, Any]]:
    """Scores on the series of the Turing Change Point Dataset in this folder."""
    for name, marks in json.loads((folder / "annotations.json").read_text()).items():
        y = lariat.read_series(folder / f"{name}.csv").to_numpy()
        for tool, detect in DETECTORS.items():
            points = _unless_missing(detect, y, None)
            row = {"series": name, "tool": tool, "covering": np.nan, "f1": np.nan}
            if points is not None:
                row |= {"covering": covering(marks, points, y.size), "f1": f1(marks, points)}
            yield row


def _unless_missing(tool: Callable[[Array], Any], y: Array, missing: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return tool(y)
    except ImportError:
        return missing
