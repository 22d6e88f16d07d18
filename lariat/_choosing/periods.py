"""Finding the periods. The spectrum and the calendar suggest them, and the evidence decides."""

from functools import cache, cached_property

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import median
from .clock import Clock, read_clock
from .seasons import Basis, Season
from .spectrum import background, lines, own_harmonics
from .taming import tamed

FINE = 16  # frequencies for each one that the length resolves
CYCLES = 2.9  # the fewest that show a period that no calendar suggests
LONGEST_WHOLE = 800  # up to which every whole period is tried
TAPER = 0.3  # the share of the series that fades, so that the trend leaks little
TALL = 7.5  # a line's power over the noise's
LINES = 32  # harmonics that count as evidence
BLUR = 1e-3  # the share of a trend that the fade spreads over the spectrum
LEAK = 0.01  # the share of a season that taking it out may leave behind
DOUBT = 2.8  # nats that a season must save, beyond the cost of naming it
APART = 12.0  # nats by which two seasons must beat one, unless the calendar has both
WIDER = 1.2  # the ratio from which two periods are clear of each other
RECENT = 20_000  # points that are searched for a strong season
STRONG = 0.3  # its least correlation with itself a period later


class Spectrum:
    """Of one series, as each frequency's power over the noise's there.

    The noise is at least `floor` a point.
    """

    def __init__(self, at: Array, y: Array, floor: float) -> None:
        self.span = at[-1] - at[0] + 1
        size = min(round(self.span), 20 * y.size)
        self.step = (self.span - 1) / (size - 1)  # 1, unless y is nearly all gap
        self.clock, t = self.step * np.arange(size), np.linspace(-1, 1, size)
        unit = np.abs(y := tamed(at, y)).max() or 1.0
        self.fade = np.sin(np.pi / 2 * ((1 + 1 / size - np.abs(t)) / TAPER).clip(0, 1)) ** 2
        self.parabolas = np.linalg.qr(np.vander(t, 3) * self.fade[:, None])[0]
        self.even = self._level(np.interp(self.clock, at - at[0], y / unit) * self.fade)
        self.floor = size * (min(floor, unit) / unit + 1e-13) ** 2 + BLUR**2 * self.even @ self.even
        self.size = 2 ** int(np.log2(FINE * size) + 0.5)
        self.lines = cache(self._lines)

    @cached_property
    def power(self) -> Array:
        return np.abs(np.fft.rfft(self.even, self.size)) ** 2

    @cached_property
    def ratio(self) -> Array:
        noise, count = background(self.even, np.arange(self.power.size).clip(1) / self.size)
        return _tempered(self.power / (noise + self.floor), count)

    def _level(self, values: Array) -> Array:
        return values - self.parabolas @ (values @ self.parabolas)

    def _lines(self, period: float) -> tuple[Array, Array]:
        """The power of its first harmonics, and that over the noise that is left without them."""
        harmonics = own_harmonics(period, [], self.span)[:LINES]
        sizes = np.zeros((1, harmonics.size), complex)
        basis = Basis(Season(period, harmonics, 0, self.span, sizes), self.clock)
        rest, total = self.even, np.sum(self.fade**2)
        for _ in range(3):
            more = basis.coefficients(self.fade * rest / total)
            sizes, rest = sizes + more, self._level(rest - self.fade * basis.values(more))
        power = np.abs(sizes[0]) ** 2 * total
        noise, count = background(rest, harmonics * self.step / period)
        left = 1 - period / self.span  # the share of the frequencies that lie between the lines
        noise = noise / left**2 + self.floor + LEAK**2 * power.sum()
        return power, _tempered(power * total**2 / np.sum(self.fade**4) / 2 / noise, count * left)

    def evidence(self, period: float, known: list[float]) -> float:
        harmonics = own_harmonics(period, known, self.span)
        if 1 not in harmonics:
            return -np.inf
        harmonics = harmonics[harmonics <= LINES]
        return lines(self.lines(period)[1][harmonics - 1], harmonics)[1]

    def echo(self) -> float:
        """The lag at which the series is most like itself, once it has been unlike itself."""
        echoes = np.fft.irfft(self.power)[: int(self.clock.size / CYCLES) + 1]
        start = np.argmax(echoes < 0)
        return float(self.step * (start + echoes[start:].argmax()))

    def promise(self, periods: Array) -> Array:
        """A quick stand-in for the evidence: the best sum over the first harmonics."""
        index = (np.arange(1, LINES + 1) * self.step * self.size / periods[:, None]).round()
        gains = (self.ratio.take(index.astype(int), mode="clip") - 2) * (index < self.ratio.size)
        return gains.cumsum(axis=1).max(axis=1)

    def peaks(self) -> Array:
        """The periods of the few tallest."""
        r = self.ratio
        tops = np.flatnonzero((r[1:-1] > r[:-2]) & (r[1:-1] >= r[2:])) + 1
        return self.step * self.size / tops[np.argsort(-r[tops])[:4]]

    def longer_wave(self, period: float) -> dict[float, float]:
        """The tallest peak of a longer period, if any, and the nats that this one line saves.

        Nothing that a season of the shorter period leaves behind can pass for it.
        """
        cycle = self.step * self.size  # a period times its index in the spectrum
        first, stop = int(cycle * CYCLES / self.span) + 1, int(cycle / (WIDER * period))
        if first >= min(stop, self.ratio.size):
            return {}
        wave = self.rounded(cycle / (first + int(self.ratio[first:stop].argmax())))
        return {wave: lines(self.lines(wave)[1][:1], np.ones(1))[1] - _naming(wave, self.span)}

    def rounded(self, period: float) -> float:
        """The whole period, if it drifts from this one by less than a quarter of a cycle in all."""
        return round(period) if abs(1 / period - 1 / round(period)) * self.span < 0.25 else period

    def sharpened(self, period: float) -> float:
        near = 1 / (1 / period + np.linspace(-0.5, 0.5, 201) / self.span)
        promise = self.promise(near)
        return float(np.median(near[promise == promise.max()]))


def _tempered(ratio: Array, count: Array) -> Array:
    """With the tail that it would have if the noise were known, and not a mean of `count`."""
    return count * np.log1p(ratio / count)


def _fundamental(period: float, power: Array, ratio: Array, calendar: list[float]) -> float:
    """The shortest part of this period whose lines have nearly all of its power.

    A tall line leaks into its neighbours, which lends evidence to any multiple of its period.
    """
    power = power * (ratio > TALL)
    parts = range(1, power.size + 1)
    part = max((k for k in parts if power[k - 1 :: k].sum() > 0.9 * power.sum()), default=1)
    return period if period in calendar else period / part


def _naming(period: float, span: float) -> float:
    """The nats that it takes to state a period which no calendar suggests."""
    choices = period**2 / 55 if period == int(period) else period * span / 7
    return np.log(0.5 + choices)


def find_period(
    clock: Clock, y: Array, w: Array, known: list[float], floor: float = 0.0
) -> float | None:
    """One more, in a series with distinct positions from which the known seasons are gone."""
    if np.count_nonzero(w) < 12:
        return None
    spectrum = Spectrum(clock.at[w > 0], y[w > 0], floor)
    calendar = [period for period in clock.calendar if 2 <= period <= spectrum.span / 2]
    longest = max(known, default=0)

    def cost(period: float) -> float:
        """Of naming it. What a changing season leaves behind can pass for another."""
        near = period < LINES * longest
        if period in calendar:
            return APART / 2 if near else -1.0
        return _naming(period, spectrum.span) + APART * near

    scores = {p: spectrum.evidence(p, known) - cost(p) for p in _shortlist(spectrum) + calendar}
    if known and max(scores.values(), default=0) < DOUBT:
        scores = spectrum.longer_wave(longest)
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or scores[best] < DOUBT:
        return None
    best = _fundamental(best, *spectrum.lines(best), calendar)
    best = _strongest_part(spectrum, best, known, calendar)
    return int(best) if best == int(best) else float(best)


def _strongest_part(
    spectrum: Spectrum, period: float, found: list[float], calendar: list[float]
) -> float:
    """A week has a day's lines too, and some multiple of any two periods has the lines of both.

    A part comes first if its lines and those of a second season have more evidence apart.
    """
    ratio, span = spectrum.lines(period)[1], spectrum.span
    harmonics = np.arange(1, ratio.size + 1)
    scores = {period: lines(ratio, harmonics)[1]}
    for k in harmonics[2:]:
        part, shared = period / k, harmonics % k == 0
        whole, part = k > 3 and part == int(part), spectrum.rounded(part)
        if not (whole or ratio[k - 1] > TALL) or spectrum.evidence(part, found) < DOUBT:
            continue
        naming = _naming(period, span) - _naming(part, span)
        seconds = [saving + naming for saving in spectrum.longer_wave(part).values()]
        if whole:  # the second may be the period itself
            rest = lines(ratio[~shared], harmonics[~shared])[1]
            seconds.append(rest - APART * (part not in calendar))
        own = lines(ratio[shared], harmonics[shared] // k)[1]
        scores[part] = own + max(seconds, default=-np.inf)
    return max(scores, key=scores.__getitem__)


def _shortlist(spectrum: Spectrum) -> list[float]:
    def best(periods: Array, count: int) -> list[float]:
        periods = periods[(periods >= 2) & (periods <= spectrum.span / CYCLES)]
        return periods[np.argsort(-spectrum.promise(periods))[:count]].tolist()

    free = [*map(spectrum.sharpened, best(np.outer(spectrum.peaks(), range(1, 25)).ravel(), 3))]
    whole = best(np.unique(np.append(np.arange(LONGEST_WHOLE), np.round(free))), 4)
    echoes = best(np.unique(np.round(spectrum.echo() * np.array([0.95, 1, 1.05]))), 3)
    return whole + echoes + [period for period in free if period >= 2]


def strong_period(data: Data, residual: Array, w: Array) -> float | None:
    """The period of a season that makes up much of this residual, if there is one."""
    r = np.where(w > 0, residual, 0.0)[-RECENT:]
    least = max(STRONG, 4 / np.sqrt(r.size))
    if least >= 1:  # no correlation reaches that
        return None
    r /= np.abs(r).max() or 1.0
    echo = np.fft.irfft(np.abs(np.fft.rfft(r, 2 ** (5 * r.size // 3).bit_length())) ** 2)
    start = int(np.argmax(echo < 0))
    lag = start + int(np.append(echo[start : r.size // 3], 0).argmax())
    needed = least * echo[0]
    if not (echo[lag] > needed and echo[2 * lag] > 0.7 * needed and 1 < lag < r.size / 3):
        return None
    # A slow swing echoes too, so the lines decide. On whole cycles they need no fade.
    cycles = min(r.size // lag, max(12, 100 // lag))
    last, harmonics = r[-cycles * lag :], np.arange(1, min(lag // 2, LINES) + 1)
    power = np.abs(np.fft.rfft(last)[cycles * harmonics]) ** 2
    noise, count = background(last, harmonics / lag)
    ratio = _tempered(power / noise, count)
    if lines(ratio, harmonics)[1] - _naming(lag, last.size) < DOUBT:
        return None
    clock = read_clock(data)
    at = clock.at[-last.size :]
    period = float(round(median(at[lag:] - at[:-lag])))
    return max(_fundamental(period, power, ratio, clock.calendar), 2.0)
