"""Finding the periods. The spectrum and the calendar suggest them, and the evidence decides."""

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import spikes
from .clock import Clock, read_clock
from .spectrum import background, lines, own_harmonics

FINE = 16  # frequencies for each one that the length resolves
CYCLES = 2.9  # the fewest that show a period that no calendar suggests
LONGEST_WHOLE = 800  # up to which every whole period is tried
TAPER = 0.3  # the share of the series that fades, so that the trend leaks little
TALL = 7.5  # a line's power over the noise's
DOUBT = 2.8  # nats that a season must save, beyond the cost of naming it
APART = 12.0  # nats by which two seasons must beat one, unless the calendar has both
RECENT = 20_000  # points that are searched for a strong season
STRONG = 0.3  # its least correlation with itself a period later


class Spectrum:
    """Of one series, as each frequency's power over the noise's there."""

    def __init__(self, at: Array, y: Array) -> None:
        self.span = at[-1] - at[0] + 1
        size = min(round(self.span), 20 * y.size)
        self.step = (self.span - 1) / (size - 1)  # 1, unless y is nearly all gap
        even = np.interp(np.linspace(at[0], at[-1], size), at, _tamed(y))
        t = np.linspace(-1, 1, size)
        even -= np.polyval(np.polyfit(t, even, 2), t)
        fade = np.sin(np.pi / 2 * ((1 + 1 / size - np.abs(t)) / TAPER).clip(0, 1)) ** 2
        even *= fade
        self.size = 2 ** int(np.log2(FINE * size) + 0.5)
        power = np.abs(np.fft.rfft(even, self.size)) ** 2
        self.ratio = self._over_noise(power, even)
        for period in self.peaks():  # a tall line's leaks would pass for noise around it
            if self.at(1 / period) > TALL:
                phases = 2 * np.pi * self.step / period * np.arange(size)
                waves = np.column_stack([np.cos(phases), np.sin(phases)]) * fade[:, None]
                even -= waves @ np.linalg.lstsq(waves, even)[0]
        self.ratio = self._over_noise(power, even)
        self.power = power * (self.ratio > TALL)

    def _over_noise(self, power: Array, rest: Array) -> Array:
        """With the tail that it would have if the noise were known, and not estimated."""
        noise, count = background(rest, np.arange(power.size).clip(1) / self.size)
        return count * np.log1p(power / noise / count)

    def at(self, frequencies: Array, values: Array | None = None) -> Array:
        index = (frequencies * self.step * self.size).round().astype(int)
        values = self.ratio if values is None else values
        return np.where(index < values.size, values.take(index, mode="clip"), 0.0)

    def evidence(self, period: float, shorter: list[float]) -> float:
        harmonics = own_harmonics(period, shorter, self.span)[:200]
        return lines(self.at(harmonics / period), harmonics)[1] if harmonics.size else -np.inf

    def promise(self, periods: Array) -> Array:
        """A quick stand-in for the evidence: the best sum over the first harmonics."""
        frequencies = np.arange(1, 33) / periods[:, None]
        gains = np.where(frequencies <= 0.5, self.at(frequencies) - 2, 0.0)
        return gains.cumsum(axis=1).max(axis=1)

    def peaks(self) -> Array:
        """The periods of the few tallest."""
        r = self.ratio
        tops = np.flatnonzero((r[1:-1] > r[:-2]) & (r[1:-1] >= r[2:])) + 1
        return self.step * self.size / tops[np.argsort(-r[tops])[:4]]

    def fundamental(self, period: float, calendar: list[float]) -> float:
        """The shortest part of this period whose lines have nearly all of its power.

        A tall line leaks into its neighbours, which lends evidence to any multiple of its period.
        """
        power = self.at(np.arange(1, min(int(period / 2), 200) + 1) / period, self.power)
        parts = range(1, power.size + 1)
        part = max((k for k in parts if power[k - 1 :: k].sum() > 0.9 * power.sum()), default=1)
        return period if period in calendar else period / part

    def sharpened(self, period: float) -> float:
        near = 1 / (1 / period + np.linspace(-0.5, 0.5, 201) / self.span)
        promise = self.promise(near)
        return float(np.median(near[promise == promise.max()]))


def _tamed(y: Array) -> Array:
    """On a scale of 1, without the few spikes and jumps that are much taller than the rest."""
    rest = spikes(y, far=3.0)[1]
    steps = np.diff(rest, prepend=rest[0])
    usual = np.median(np.abs(steps))
    tall = np.abs(steps) > max(4.5 * usual, 1.5 * np.quantile(np.abs(steps), 0.97))
    reach = max(4 * usual, np.quantile(np.abs(y - rest), 0.96))
    tamed = np.cumsum(steps * ~tall) + (y - rest).clip(-reach, reach)
    return tamed / (np.abs(tamed).max() or 1.0)


def find_period(clock: Clock, y: Array, w: Array, known: list[float]) -> float | None:
    """One more, in a series with distinct positions from which the known seasons are gone."""
    if np.count_nonzero(w) < 12:
        return None
    spectrum = Spectrum(clock.at[w > 0], y[w > 0])
    calendar = [period for period in clock.calendar if 2 <= period <= spectrum.span / 2]

    def cost(period: float) -> float:
        """Of naming it. What a changing season leaves behind can pass for another."""
        if period in calendar:
            return APART / 2 if known else -1.0
        choices = period**2 / 55 if period == int(period) else period * spectrum.span / 7
        return np.log(0.5 + choices) + APART * bool(known)

    scores = {p: spectrum.evidence(p, known) - cost(p) for p in _shortlist(spectrum) + calendar}
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or scores[best] < DOUBT:
        return None
    best = _strongest_part(spectrum, spectrum.fundamental(best, calendar), known, calendar)
    return int(best) if best == int(best) else best


def _strongest_part(
    spectrum: Spectrum, period: float, found: list[float], calendar: list[float]
) -> float:
    """A week has a day's lines too. The day comes first if they stand out from the week's own."""
    whole = [p for p in period / np.arange(4, 400) if p >= 2 and p == int(p)]
    scores = {period: spectrum.evidence(period, found)}
    for part in whole + [p for p in calendar if p < period / 3]:
        if (own := spectrum.evidence(part, found)) > DOUBT:
            cost = 0.0 if part in calendar else APART
            scores[part] = own + spectrum.evidence(period, [*found, part]) - cost
    return max(scores, key=scores.__getitem__)


def _shortlist(spectrum: Spectrum) -> list[float]:
    def best(periods: Array, count: int) -> list[float]:
        periods = periods[(periods >= 2) & (periods <= spectrum.span / CYCLES)]
        return periods[np.argsort(-spectrum.promise(periods))[:count]].tolist()

    free = [*map(spectrum.sharpened, best(np.outer(spectrum.peaks(), range(1, 25)).ravel(), 3))]
    whole = best(np.unique(np.append(np.arange(LONGEST_WHOLE), np.round(free))), 4)
    return whole + [period for period in free if period >= 2]


def strong_period(data: Data, residual: Array, w: Array) -> float | None:
    """The period of a season that makes up much of this residual, if there is one."""
    r = np.where(w > 0, residual, 0.0)[-RECENT:]
    r /= np.abs(r).max() or 1.0
    echo = np.fft.irfft(np.abs(np.fft.rfft(r, 2 ** (3 * r.size // 2).bit_length())) ** 2)
    later = echo[np.argmax(echo < 0) : r.size // 3]
    if not later.max(initial=0) > max(STRONG, 4 / np.sqrt(r.size)) * echo[0]:
        return None
    return find_period(read_clock(data), residual, w, [])
