"""Finding the periods. The spectrum and the calendar suggest them, and the evidence decides."""

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import median
from .clock import Clock, read_clock
from .evidence import CYCLES, LINES, Spectrum, naming, tempered
from .spectrum import background, lines

LONGEST_WHOLE = 800  # up to which every whole period is tried
TALL = 7.5  # a line's power over the noise's
DOUBT = 2.8  # nats that a season must save, beyond the cost of naming it
APART = 12.0  # nats by which two seasons must beat one, unless the calendar has both
RECENT = 20_000  # points that are searched for a strong season
STRONG = 0.3  # its least correlation with itself a period later


def _fundamental(period: float, power: Array, ratio: Array, calendar: list[float]) -> float:
    """The shortest part of this period whose lines have nearly all of its power.

    A tall line leaks into its neighbours, which lends evidence to any multiple of its period.
    """
    power = power * (ratio > TALL)
    parts = range(1, power.size + 1)
    part = max((k for k in parts if power[k - 1 :: k].sum() > 0.9 * power.sum()), default=1)
    return period if period in calendar else period / part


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
        return naming(period, spectrum.span) + APART * near

    scores = {p: spectrum.evidence(p, known) - cost(p) for p in _shortlist(spectrum) + calendar}
    if known and max(scores.values(), default=0) < DOUBT:
        scores = spectrum.longer(longest)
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
        if not (whole or ratio[k - 1] > TALL):
            continue
        spared = naming(period, span) - naming(part, span)
        seconds = [saving + spared for saving in spectrum.longer(part).values()]
        if whole:  # the second may be the period itself
            rest = lines(ratio[~shared], harmonics[~shared])[1]
            seconds.append(rest - APART * (part not in calendar))
        own = lines(ratio[shared], harmonics[shared] // k)[1]
        apart = own + max(seconds, default=-np.inf)
        if apart > scores[period] and spectrum.evidence(part, found) > DOUBT:
            scores[part] = apart
    return max(scores, key=scores.__getitem__)


def _shortlist(spectrum: Spectrum) -> list[float]:
    def best(periods: Array, count: int) -> list[float]:
        periods = periods[(periods >= 2) & (periods <= spectrum.span / CYCLES)]
        return periods[np.argsort(-spectrum.promise(periods))[:count]].tolist()

    free = [*map(spectrum.sharpened, best(np.outer(spectrum.peaks(), range(1, 25)).ravel(), 3))]
    whole = best(np.unique(np.append(np.arange(LONGEST_WHOLE), np.round(free))), 4)
    echoes = best(np.unique(np.round(spectrum.echo() * np.array([0.95, 1, 1.05]))), 3)
    strongest = [round(period) for period in spectrum.wave(spectrum.power, 2)]
    return whole + echoes + strongest + [period for period in free if period >= 2]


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
    ratio = tempered(power / noise, count)
    if lines(ratio, harmonics)[1] - naming(lag, last.size) < DOUBT:
        return None
    clock = read_clock(data)
    at = clock.at[-last.size :]
    period = float(round(median(at[lag:] - at[:-lag])))
    return max(_fundamental(period, power, ratio, clock.calendar), 2.0)
