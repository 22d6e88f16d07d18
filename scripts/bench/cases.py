"""Synthetic series whose truth is known, on which to judge `smooth` and `changepoints`.

Each case depends on its arguments alone. The noise has a standard deviation of 1.
"""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

Array = np.ndarray
Rng = np.random.Generator


def stream(*case: Any) -> Rng:
    return np.random.default_rng(zlib.crc32(repr(case).encode()))


def autoregressive(rng: Rng, n: int, phi: float) -> Array:
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n + 200))[200:]


def _bumps(rng: Rng, u: Array, count: int, width: float) -> Array:
    places, heights = rng.uniform(0.1, 0.9, count), rng.uniform(0.5, 1, count)
    return np.exp(-(((u[:, None] - places) / width) ** 2) / 2) @ heights


def _steps(rng: Rng, u: Array) -> Array:
    count = rng.integers(1, 6)
    jumps = rng.choice([-1, 1], count) * rng.uniform(0.5, 1.5, count)
    return (u[:, None] > rng.uniform(0.1, 0.9, count)) @ jumps


def _kinks(rng: Rng, u: Array) -> Array:
    places = np.sort([0, 1, *rng.uniform(0.1, 0.9, rng.integers(1, 5))])
    return np.interp(u, places, rng.normal(size=places.size))


def _wave(rng: Rng, cycles: Array) -> Array:
    return np.sin(2 * np.pi * (cycles + rng.random()))


# Functions of u, which runs evenly from 0 to 1.
SHAPES: dict[str, Callable[[Rng, Array], Array]] = {
    "flat": lambda rng, u: 0 * u,
    "kinks": _kinks,
    "steps": _steps,
    "slow sine": lambda rng, u: _wave(rng, u * rng.uniform(0.7, 3)),
    "season": lambda rng, u: _wave(rng, u * u.size / rng.uniform(10, 30)),
    "narrow peaks": lambda rng, u: _bumps(rng, u, 3, rng.uniform(1.5, 4) / u.size),
    "exponential": lambda rng, u: np.exp(rng.uniform(2, 6) * u),
    "line": lambda rng, u: u,
    "square wave": lambda rng, u: np.sign(_wave(rng, u * u.size / rng.uniform(16, 50))),
    "sigmoid": lambda rng, u: np.tanh((u - rng.uniform(0.3, 0.7)) * rng.uniform(5, 30)),
    "chirp": lambda rng, u: _wave(rng, u * u * u.size / rng.uniform(25, 60)),
    "sawtooth": lambda rng, u: (u * rng.uniform(1.5, 4)) % 1,
    "damped": lambda rng, u: np.exp(-3 * u) * _wave(rng, u * rng.uniform(2, 4)),
    "trend and season": lambda rng, u: 5 * u + _wave(rng, u * u.size / rng.uniform(12, 30)),
}
NOISES: dict[str, Callable[[Rng, Array], Array]] = {
    "white": lambda rng, clean: clean + rng.normal(size=clean.size),
    "AR(1) at 0.5": lambda rng, clean: clean + autoregressive(rng, clean.size, 0.5),
    "rounded": lambda rng, clean: 2.5 * np.round((clean + rng.normal(size=clean.size)) / 2.5),
}


# Signals beside which the noise is not simply added: from u and white noise, the truth and y.
def _step_on_a_sine(rng: Rng, u: Array, z: Array) -> tuple[Array, Array]:
    clean = 3 * _wave(rng, u * rng.uniform(0.7, 3)) + 20 * (u > rng.uniform(0.2, 0.8))
    return clean, clean + z


def _zeros_first(rng: Rng, u: Array, z: Array) -> tuple[Array, Array]:
    on, clean = u > rng.uniform(0.2, 0.8), 20 + 3 * _kinks(rng, u)
    return on * clean, on * (clean + z)


def _clipped(rng: Rng, u: Array, z: Array) -> tuple[Array, Array]:
    clean = 20 * _wave(rng, u * rng.uniform(1, 3))
    return clean.clip(0), (clean + z).clip(0)


def _staircase(rng: Rng, u: Array, z: Array) -> tuple[Array, Array]:
    rises = rng.uniform(6, 25) * rng.uniform(0.8, 1.2, u.size)
    clean = rises.cumsum()[np.arange(u.size) // rng.integers(3, 13)]
    return clean, clean + z


MIXED = {
    "a step on a sine": _step_on_a_sine,
    "zeros at first": _zeros_first,
    "clipped": _clipped,
    "a staircase": _staircase,
}


def mixed(kind: str, seed: int) -> tuple[Array, Array]:
    rng = stream(kind, seed)
    n = rng.choice([60, 150, 400])
    return MIXED[kind](rng, np.linspace(0, 1, n), rng.normal(size=n))


def crowded(seed: int) -> tuple[Array, Array, Array]:
    """The truth, y and t, where the points lie closest wherever the signal moves fastest."""
    rng = stream("crowded", seed)
    u = np.linspace(0, 1, rng.choice([60, 150, 400]))
    burst = np.abs(u - rng.uniform(0.2, 0.8)) < rng.uniform(0.1, 0.3)
    decades = rng.uniform(1, 4) * rng.permutation([u, 1 - u, ~burst, np.abs(2 * u - 1)])[0]
    clean = rng.uniform(10, 40) * SHAPES[rng.choice(["slow sine", "sigmoid", "damped"])](rng, u)
    return clean, clean + rng.normal(size=u.size), np.cumsum(10**decades)


# The log of the noise's size, from 0 to 1, at a distance u from some place.
SWELLS: dict[str, Callable[[Array], Array]] = {
    "noise that grows": lambda u: u - u[0],
    "noise that swings": lambda u: (1 + np.sin(12 * u)) / 2,
    "noise that steps": lambda u: 1.0 * (u > 0),
    "a burst of noise": lambda u: 1.0 * (np.abs(u) < 0.08),
}


def swelling(kind: str, seed: int) -> tuple[Array, Array, Array]:
    """The truth, y, and the size of its noise, which runs from 1 to between 3 and 20."""
    rng = stream(kind, seed)
    u = np.linspace(0, 1, rng.choice([150, 400, 1000]))
    size = rng.uniform(3, 20) ** SWELLS[kind](u - rng.uniform(0.2, 0.8))
    clean = SHAPES[rng.choice(list(SHAPES))](rng, u)
    clean = rng.uniform(5, 20) * clean / (clean.std() or 1)
    return clean, clean + size * rng.normal(size=u.size), size


def curve(shape: str, noise: str, n: int, size: float, seed: int) -> tuple[Array, Array]:
    """A signal with this standard deviation, and the same with noise."""
    rng = stream(shape, noise, n, size, seed)
    clean = SHAPES[shape](rng, np.linspace(0, 1, n))
    clean = size * clean / (clean.std() or 1) + rng.uniform(0, 10)
    return clean, NOISES[noise](rng, clean)


def plain_steps(kind: str, seed: int) -> tuple[Array, Array]:
    """1 to 8 changes of 10 to 40 standard deviations, in any unit, and where they are."""
    rng = stream(kind, seed)
    count = rng.integers(1, 9) * (12 if "dozens" in kind else 1)
    sizes, jumps = rng.integers(6, 61, count + 1), rng.uniform(10, 40, count + 1)
    levels, points = np.cumsum(jumps * rng.choice([-1, 1], count + 1)), sizes.cumsum()[:-1]
    y = np.repeat(levels, sizes)
    z = autoregressive(rng, y.size, 0.6 * (kind == "correlated"))
    if kind == "read in mid-jump":
        y[points] -= rng.uniform(0.15, 0.25, count) * np.diff(levels)
    if kind == "off and on":
        on = np.repeat(np.arange(count + 1) % 2, sizes)
        y, z = on * np.repeat(jumps, sizes), on * z
    if kind == "with a size of noise each":
        z *= np.repeat(10 ** rng.uniform(-2, 0, count + 1), sizes)
    if kind.endswith("on a slope"):
        y += rng.uniform(-1, 1) * np.arange(y.size)
    if kind == "on a steep slope, with a spike":
        y += rng.choice([-1, 1]) * 10 ** rng.uniform(0.5, 2) * np.arange(y.size)
        y[(points[0] - 1) // 2] += rng.choice([-1, 1]) * rng.uniform(15, 40)
    if kind == "on a walk":
        z = 0.3 * z.cumsum()
    if kind == "on a curve":
        z = 0.3 * z + 3 * _wave(rng, np.arange(y.size) / rng.uniform(60, 200))
    if kind == "as resets of a counter":
        y, z = np.concatenate([rng.poisson(5, size).cumsum() for size in sizes]), 0 * z
    if kind == "with noise in proportion":
        y = 10 ** (y / 40)
        z *= 0.025 * y
    if kind == "with no noise but spikes":
        places = np.setdiff1d(np.arange(2, y.size - 2, 4), [points - 1, points])
        places = rng.choice(places, rng.integers(1, 2 + y.size // 20))
        z *= rng.uniform(10, 300) * np.isin(np.arange(y.size), places)
    y = y + z
    if kind == "rounded":
        y = 3 * np.round(y / 3)
    if kind == "with a spike":  # not beside a change, where it would hide which side it is on
        place = rng.choice(np.setdiff1d(np.arange(y.size), [points - 1, points]))
        y[place] += rng.choice([-1, 1]) * 10 ** rng.uniform(1.5, 4)
    return points, y * 10 ** rng.uniform(-6, 6)


STEPS: tuple[str, ...] = "as they are", "rounded", "with a spike", "correlated"
STEPS += "read in mid-jump", "off and on", "with a size of noise each", "on a slope"
STEPS += "on a walk", "on a curve", "as resets of a counter", "with noise in proportion"
STEPS += "on a steep slope, with a spike", "with no noise but spikes", "dozens of them, on a slope"
LINKED = "in columns that share their noise", "in replicates that share their noise"


def linked_steps(kind: str, seed: int) -> tuple[Array, Array, Array | None]:
    """Plain steps with 2 to 12 readings of each point. Their places, y and t."""
    points, y = plain_steps("as they are", seed)
    rng, size = stream(kind, seed), np.median(np.abs(np.diff(y)))
    count = rng.integers(2, 13)
    y = y[:, None] + size * rng.uniform(0, 0.5) * rng.normal(size=(y.size, count))
    if "columns" in kind:
        return points, y, None
    return points * count, y.ravel(), np.arange(len(y)).repeat(count)


def wavering_turns(seed: int) -> tuple[Array, Array]:
    """A zigzag of 1 to 3 corners, about which the series swings slowly. The corners, and y."""
    rng = stream("turns", seed)
    n, count = rng.choice([60, 150, 400]), rng.integers(1, 4)
    corners = (np.arange(1, count + 1) + rng.uniform(-0.25, 0.25, count)) * n // (count + 1)
    slopes = (-1.0) ** np.arange(count + 1) * rng.uniform(0.5, 1.5, count + 1)
    zigzag = slopes[corners.searchsorted(np.arange(n), "right")].cumsum()
    swings = np.convolve(rng.normal(size=n + n // 10 - 1), np.hanning(n // 10), "valid")
    return corners, 100 * zigzag / np.ptp(zigzag) + 6 * swings / swings.std() + rng.normal(size=n)


# What is added at each step, about these rates.
TOTALS: dict[str, Callable[[Rng, Array], Array]] = {
    "counts": lambda rng, rate: rng.poisson(rate),
    "correlated amounts": lambda rng, rate: (
        rate + autoregressive(rng, rate.size, 0.5) * rate.min() / 2
    ),
}


def running_total(kind: str, seed: int) -> tuple[Array, Array]:
    """Its rate changes about fivefold, 1 to 5 times. The corners, and y."""
    rng = stream("total", kind, seed)
    sizes = rng.integers(30, 120, rng.integers(2, 7))
    high = (np.arange(sizes.size) + rng.integers(2)) % 2
    rates = rng.uniform(2, 10) * rng.uniform(4, 6, sizes.size) ** high
    return sizes.cumsum()[:-1] - 1, TOTALS[kind](rng, rates.repeat(sizes)).cumsum() * 1.0


# Functions of the distance from the top, in half widths.
PEAKS: dict[str, Callable[[Array], Array]] = {
    "pointed": lambda d: (1 - np.abs(d)).clip(0),
    "rounded": lambda d: np.exp(-3 * d**2),
    "lopsided": lambda d: np.minimum(1 + 1.5 * d, 1 - d).clip(0),
    "flat-topped": lambda d: (1.5 - 1.5 * np.abs(d)).clip(0, 1),
}


def peaks(kind: str, seed: int) -> tuple[Array, float, Array]:
    """1 to 6 peaks or dips of 8 to 15 standard deviations. Their tops, their half width, and y."""
    rng = stream("peaks", kind, seed)
    count, width = rng.integers(1, 7), rng.uniform(5, 12)
    *tops, end = width * rng.uniform(2.5, 8, count + 1).cumsum()
    distances = (np.arange(end)[:, None] - tops) / width
    clean = rng.choice([-1, 1]) * PEAKS[kind](distances) @ rng.uniform(8, 15, count)
    return np.array(tops), width, (clean + rng.normal(size=clean.size)) * 10 ** rng.uniform(-6, 6)


# Noise with no change in it, from a length.
STILL: dict[str, Callable[[Rng, int], Array]] = {
    "short": lambda rng, n: rng.normal(size=rng.integers(6, 30)),
    "short, AR(1) at 0.5": lambda rng, n: autoregressive(rng, int(rng.integers(6, 30)), 0.5),
    "white": lambda rng, n: rng.normal(size=n),
    "AR(1) at 0.5": lambda rng, n: autoregressive(rng, n, 0.5),
    "AR(1) at 0.8": lambda rng, n: autoregressive(rng, n, 0.8),
    "heavy-tailed": lambda rng, n: rng.standard_t(rng.choice([1.5, 2, 3, 5]), n),
    "counts": lambda rng, n: rng.poisson(10 ** rng.uniform(-1.5, 1.5), n),
    "coin flips": lambda rng, n: rng.random(n) < rng.uniform(0.05, 0.5),
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "rounded": lambda rng, n: np.round(rng.random() + autoregressive(rng, n, 0.3) / 3),
    "growing": lambda rng, n: rng.normal(size=n) * np.linspace(1, 4, n),
    "with a loud burst": lambda rng, n: (
        rng.normal(size=n) * np.where(np.arange(n) // 10 == 2, 30, 1)
    ),
    "mostly zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < rng.uniform(0.1, 0.5)),
    "between two levels": lambda rng, n: 8 * rng.integers(2, size=n) + rng.normal(size=n),
    "with many fill values": lambda rng, n: np.where(
        rng.random(n) < 0.1, -9999, rng.normal(size=n)
    ),
    "on a slope, with a spike": lambda rng, n: (
        10 ** rng.uniform(-1, 3) * np.arange(n)
        + rng.normal(size=n)
        + 10 ** rng.uniform(0.8, 2) * (np.arange(n) == rng.integers(n))
    ),
    "rounded, on a slope": lambda rng, n: np.round(
        rng.integers(1, 100) * np.arange(n) + rng.uniform(0.15, 0.6) * rng.normal(size=n)
    ),
    "short, rounded, on a slope": lambda rng, n: np.round(
        rng.uniform(1, 20) * np.arange(m := rng.integers(6, 30)) + rng.normal(size=m)
    ),
    "only a line's rounding": lambda rng, n: np.round(rng.uniform(0.5, 5) * np.arange(n), 2),
    "only a gentle line's rounding, from 200 points": lambda rng, n: np.round(
        rng.random() + rng.uniform(0.125, 0.5) * np.arange(max(n, 200))
    ),
}


def still(kind: str, seed: int) -> Array:
    rng = stream(kind, seed)
    return STILL[kind](rng, int(rng.choice([50, 150, 500]))) * 1.0


EVENTS = {"logistic": "0/1 data", "poisson": "rare counts"}


def events(loss: str, seed: int) -> tuple[Array, Array]:
    """A chance or a rate whose logit or log is one of the shapes, from −4 up, and a draw of it."""
    rng = stream(loss, seed)
    u = np.linspace(0, 1, int(rng.choice([60, 150, 400])))
    shape = SHAPES[rng.choice(list(SHAPES))](rng, u)
    rise = (shape - shape.min()) / (np.ptp(shape) or 1)
    if loss == "poisson":
        rate = np.exp(5 * rise - 4)
        return rate, rng.poisson(rate) * 1.0
    chance = expit(8 * rise - 4)
    return chance, rng.binomial(1, chance) * 1.0


def pulses(seed: int) -> tuple[Array, Array]:
    """1 to 3 noisy pulses of 4 to 8 standard deviations, between far quieter stretches."""
    rng = stream("pulses", seed)
    sizes = rng.integers(12, 40, 2 * rng.integers(1, 4) + 1)
    on = np.repeat(np.arange(sizes.size) % 2, sizes)
    noise = np.where(on, 1, rng.choice([0, 0.1])) * rng.normal(size=on.size)
    return sizes.cumsum()[:-1], rng.uniform(4, 8) * on + noise


# Readings about these levels, and the least ratio of one level to the next.
GROWING: dict[str, tuple[Callable[[np.random.Generator, Array], Array], float]] = {
    "waiting times": (lambda rng, level: rng.exponential(level), 30),
    "lognormal amounts": (lambda rng, level: level * rng.lognormal(0, 0.6, level.size), 8),
    "counts between zeros": (lambda rng, level: rng.poisson(level * (level > 1)), 8),
}


def growing_steps(kind: str, seed: int) -> tuple[Array, Array]:
    """1 to 8 changes between a low level and high ones, whose noise grows with them."""
    rng, (draw, least) = stream(kind, seed), GROWING[kind]
    sizes = rng.integers(15, 80, rng.integers(2, 10))
    high = (np.arange(sizes.size) + rng.integers(2)) % 2
    levels = (least * 10 ** rng.random(sizes.size)) ** high
    return sizes.cumsum()[:-1], draw(rng, levels.repeat(sizes)) * 1.0


# Which of the two is higher in every other stretch: the amounts, and their chance.
INTERMITTENT = {"size": (1, 0), "chance": (0, 1), "size and chance": (1, 1)}


def intermittent_steps(kind: str, seed: int) -> tuple[Array, Array]:
    """1 to 3 changes in amounts that are often 0: tenfold or more in size, sixfold in chance."""
    rng, (larger, likelier) = stream("intermittent", kind, seed), INTERMITTENT[kind]
    sizes = rng.integers(60, 160, rng.integers(2, 5))
    high = np.repeat((np.arange(sizes.size) + rng.integers(2)) % 2, sizes)
    amounts = rng.gamma(3, rng.uniform(10, 50) ** (larger * high))
    chance = rng.uniform(0.5, 0.8) / 6.0 ** (likelier * (1 - high))
    return sizes.cumsum()[:-1], amounts * (rng.random(high.size) < chance)


COUNTED = (
    "flags with a few flips",
    "weighted flags",
    "rare counts over exposures",
    "steady counts",
    "overdispersed counts",
    "small counts, briefly",
    "shares of a few trials, briefly",
)


def many_runs(seed: int) -> tuple[Array, Array]:
    """Dozens of runs of 0 and 1, with 2% to 6% of the flags flipped. Their starts, and y."""
    rng = stream("runs", seed)
    sizes = rng.integers(25, 70, rng.integers(24, 60))
    high = np.repeat(np.arange(sizes.size) % 2, sizes)
    return sizes.cumsum()[:-1], 1.0 * (high != (rng.random(high.size) < rng.uniform(0.02, 0.06)))


def counted_steps(kind: str, seed: int) -> tuple[Array, Array, dict[str, Any]]:
    """Up to 3 changes. Their places, y, and the options that it needs."""
    rng = stream(kind, seed)
    sizes = rng.integers(40, 120, rng.integers(1, 5)) // (3 if "briefly" in kind else 1)
    points, high = sizes.cumsum()[:-1], np.repeat(np.arange(sizes.size) % 2, sizes)
    w = 10 ** (rng.uniform(-1, 1, high.size) * rng.uniform(0, 0.5))
    if kind == "steady counts":
        y: Array = np.round(rng.integers(5, 100) + 5 * high + rng.normal(size=high.size) / 2)
        return points, y, {"loss": "poisson"}
    if kind == "overdispersed counts":
        rate = np.where(high, 10 ** rng.uniform(2, 3), rng.choice([0, 0.3, 5]))
        shape = 10 ** rng.uniform(0.7, 1.7)
        return points, rng.poisson(rng.gamma(shape, rate / shape)) * 1.0, {"loss": "poisson"}
    if kind == "small counts, briefly":
        rate = (rng.uniform(0.2, 2) + high * rng.uniform(1.8, 2.5)) ** 2
        return points, rng.poisson(rate) * 1.0, {"loss": "poisson"}
    if kind == "shares of a few trials, briefly":
        trials = np.full(high.size, rng.integers(3, 7))
        y = rng.binomial(trials, 0.1 + 0.8 * high) / trials
        return points, y, {"loss": "logistic", "weights": trials}
    if kind == "rare counts over exposures":
        rate = np.where(high, 5, 10 ** rng.uniform(-1.7, -0.7))
        return points, rng.poisson(rate * w) / w, {"loss": "poisson", "weights": w}
    y = np.abs(high - (rng.random(high.size) < rng.uniform(0, 0.06))) * 1.0
    return points, y, {"loss": "logistic", "weights": w if "weighted" in kind else None}
