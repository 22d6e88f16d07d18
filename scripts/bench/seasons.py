"""`decompose` against robust STL, which is told the period, and on series with no season."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from statsmodels.tsa.seasonal import STL

import lariat
from experiments.sources.planted import Array

TRENDS = "shifts", "kinks", "curve"


def seasonal_case(
    seed: int, kind: str, grows: bool, spiked: bool
) -> tuple[int, Array, Array, Array]:
    """The period, the trend, the season and the series. The noise has a size of 1."""
    rng = np.random.default_rng([seed, TRENDS.index(kind), grows, spiked])
    period = int(rng.choice([4, 7, 12, 24, 52]))
    n = int(max(period * rng.uniform(6, 20), 80))
    t, knots = np.linspace(0, 1, n), rng.uniform(0.1, 0.9, rng.integers(1, 5))
    sizes = rng.choice([-1, 1], knots.size) * rng.uniform(3, 15, knots.size)
    trend = {
        "shifts": (t[:, None] > knots) @ sizes,
        "kinks": (t[:, None] - knots).clip(0) @ sizes * 5,
        "curve": sizes[0] * np.sin(rng.uniform(3, 12) * t + knots[0] * 6),
    }[kind] + rng.choice([0, 100])
    harmonics = np.arange(1, period // 2 + 1) ** -rng.choice([0.0, 1, 2, 6])
    pattern = np.fft.irfft(np.append(0, harmonics * np.exp(7j * rng.random(period // 2))), period)
    season = np.resize(pattern / pattern.std(), n) * rng.uniform(1.5, 8) * (1 + 1.5 * t * grows)
    y = trend + season + rng.normal(size=n)
    lone = rng.choice(n, n // 50 * spiked, replace=False)
    y[lone] += rng.choice([-1, 1], lone.size) * rng.uniform(6, 30, lone.size)
    return period, trend, season, y


def against_stl(seeds: range) -> Iterator[dict[str, Any]]:
    for seed, kind, grows, spiked in product(seeds, TRENDS, (False, True), (False, True)):
        period, trend, season, y = seasonal_case(seed, kind, grows, spiked)
        ours, theirs = lariat.decompose(y), STL(y, period, robust=True).fit()
        yield {
            "seed": seed,
            "kind": kind,
            "grows": grows,
            "spiked": spiked,
            "found": ours.periods == (period,),
            "trend": np.mean((ours.trend - trend) ** 2) / np.mean((theirs.trend - trend) ** 2),
            "season": np.mean((ours.x - ours.trend - season) ** 2)
            / np.mean((theirs.seasonal - season) ** 2),
        }


def without_a_season(seeds: range) -> Iterator[dict[str, Any]]:
    for seed, kind, n in product(seeds, ("noise", "random walk"), (60, 200, 1000)):
        noise = np.random.default_rng([seed, n]).normal(size=n)
        periods = lariat.decompose(noise if kind == "noise" else noise.cumsum()).periods
        yield {"seed": seed, "kind": kind, "n": n, "found": not periods}
