"""Finding the periods. The spectrum and the calendar suggest them, and the evidence decides."""

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import median
from .clock import Clock, binned, read_clock
from .evidence import CYCLES, LINES, Spectrum, naming, tempered
from .spectrum import background, lines, lobed_background

LONGEST_WHOLE = 800  # up to which every whole period is tried
TALL = 7.5  # a line's power over the noise's
DOUBT = 2.8  # nats that a season must save, beyond the cost of naming it
APART = 12.0  # nats by which two seasons must beat one, unless the calendar has both
VAST = 1.5  # a gap over the time that the points cover, from which the fade would take most of them
VISITS = 12  # stretches far apart, from which they can show a long period together
RECENT = 20_000  # points that are searched for a strong season
STRONG = 0.3  # its least correlation with itself a period later
WHOLE = 0.98  # the share of the points without which a quick test would blur its lines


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
    seen = np.flatnonzero(w)
    seen = seen[_main_stretch(clock.at[seen])] if seen.size > 1 else seen
    if seen.size < 12 or np.ptp(clock.at[seen]) < 2 * CYCLES:
        return None
    at = clock.at[seen]
    calendar = [period for period in clock.calendar if 2 <= period <= (np.ptp(at) + 1) / 2]
    spectrum = Spectrum(at, y[seen], floor, calendar)
    longest = max(known, default=0)

    def cost(period: float) -> float:
        """Of naming it. What a changing season leaves behind can pass for another."""
        near = period < LINES * longest
        if period in calendar:
            return APART / 2 if near else -1.0
        return naming(period, spectrum.span) + APART * near

    scores = {p: spectrum.evidence(p, known) - cost(p) for p in _shortlist(spectrum) + calendar}
    ranked = sorted((p for p in scores if scores[p] >= DOUBT), key=lambda p: -scores[p])
    # The lobes of smoothed noise pass for lines, unless each is compared with what lies beside it.
    sharp = (p for p in ranked if spectrum.evidence(p, known, lobed_background) > cost(p))
    best = next(sharp, None)
    if best is None and known:
        best = next((p for p, nats in spectrum.longer(longest).items() if nats >= DOUBT), None)
    if best is None:
        return None
    best = _whole_pattern(spectrum, best, ranked)
    best = _fundamental(best, *spectrum.lines(best, background), calendar)
    best = _strongest_part(spectrum, best, known, calendar)
    return int(best) if best == int(best) else float(best)


def _main_stretch(at: Array) -> slice:
    """If a few gaps each dwarf the data, as beside a stray date, the fullest stretch."""
    gaps = np.diff(at)
    vast = np.flatnonzero(gaps > VAST * at.size * median(gaps))
    ends = np.array([0, *(vast + 1 if vast.size < VISITS else []), at.size])
    fullest = np.diff(ends).argmax()
    return slice(ends[fullest], ends[fullest + 1])


def _apart(ratio: Array, k: int) -> tuple[float, float]:
    """The evidence of every kth line as a season of its own, and that of the other lines."""
    harmonics = np.arange(1, ratio.size + 1)
    shared = harmonics % k == 0
    own = lines(ratio[shared], harmonics[shared] // k)[1]
    return own, lines(ratio[~shared], harmonics[~shared])[1]


def _whole_pattern(spectrum: Spectrum, period: float, others: list[float]) -> float:
    """The period, or a much louder one of whose pattern its lines are only overtones.

    A part's first harmonics reach higher, where the noise may be less, so it can win on evidence.
    """

    def power(period: float) -> float:
        power, ratio = spectrum.lines(period, background)
        return float(power @ (ratio > TALL))

    def has_it(whole: float) -> bool:
        k, ratio = round(whole / period), spectrum.lines(whole, background)[1]
        if not (1 < k <= ratio.size and abs(whole / period - k) < 0.05):
            return False
        return lines(ratio, np.arange(1, ratio.size + 1))[1] > sum(_apart(ratio, k))

    least = 2 * power(period)
    louder = (p for p in others if power(p) > least)
    return max(filter(has_it, louder), key=power, default=period)


def _strongest_part(
    spectrum: Spectrum, period: float, found: list[float], calendar: list[float]
) -> float:
    """A week has a day's lines too, and some multiple of any two periods has the lines of both.

    A part comes first if its lines and those of a second season have more evidence apart. Where
    gaps take most of a part's wave, their own lines can pass for it.
    """
    ratio, span = spectrum.lines(period, background)[1], spectrum.span
    harmonics = np.arange(1, ratio.size + 1)
    scores = {period: lines(ratio, harmonics)[1]}
    for k in harmonics[2:][spectrum.passed(harmonics[2:] / period) > 0.5]:
        part = period / k
        whole, part = k > 3 and part == int(part), spectrum.rounded(part)
        if not (whole or ratio[k - 1] > TALL):
            continue
        spared = naming(period, span) - naming(part, span)
        seconds = [saving + spared for saving in spectrum.longer(part).values()]
        own, rest = _apart(ratio, k)
        if whole:  # the second may be the period itself
            seconds.append(rest - APART * (part not in calendar))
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


def strong_period(data: Data, residual: Array, w: Array, spikes: float = 0.0) -> float | None:
    """The period of a season that makes up much of this residual, if there is one.

    `spikes` is the share of the points that lost their weight as such. Scattered gaps like those
    cannot fool the quick test, though they may hide a season from it.
    """
    seen = w[-RECENT:] > 0
    least = max(STRONG, 4 / np.sqrt(seen.size))
    if least >= 1 or not seen.any():  # no correlation reaches 1
        return None
    residual = np.where(seen, residual[-RECENT:], 0.0)
    residual /= np.abs(residual).max() or 1.0
    at = np.arange(seen.size) if data.timeline is None else read_clock(data).at[-RECENT:]
    r, share = binned(at, residual), min(seen.sum() / (np.ptp(at[seen]) + 1), 1)
    power = np.abs(np.fft.rfft(r, 2 ** (5 * r.size // 3).bit_length())) ** 2
    echo = np.fft.irfft(power)
    start = int(np.argmax(echo < 0))
    lag = start + int(np.append(echo[start : r.size // 3], 0).argmax())
    needed = least * echo[0] * share  # a gap has no echo
    if not (echo[lag] > needed and 1 < lag < r.size / 3):
        return None
    lengths = [x for x in (lag, _sharper(lag, power)) if echo[round(2 * x)] > 0.7 * needed]
    for length in lengths if share + spikes >= WHOLE else []:
        if found := _lines_of(r, length):
            part = max(_fundamental(length, *found, read_clock(data).calendar), 2.0)
            return part if echo[round(part)] > 0 else length  # a louder line may have been broad
    if lengths and share < WHOLE:
        return find_period(read_clock(data)._replace(at=at), residual, seen, [])
    return None


def _sharper(lag: int, power: Array) -> float:
    """The period near this lag of which the spectrum's tallest line is a harmonic."""
    size = 2 * power.size - 2
    first = int(0.8 * size / lag)
    top = first + int(power[first:-1].argmax())
    before, at, after = np.sqrt(power[top - 1 : top + 2])
    wave = size / (
        top + np.clip((after - before) / max(2 * at - before - after, 1e-300), -1, 1) / 2
    )
    return max(wave * max(round(lag / wave), 1), 2.0)


def _lines_of(r: Array, period: float) -> tuple[Array, Array] | None:
    """Their power, and that over the noise's. None if they are weak: a slow swing echoes too."""
    cycles = int(min(r.size // period, max(12, 100 // period)))
    last = r[-round(cycles * period) :]  # whole cycles need no fade
    harmonics = np.arange(1, min(int(period // 2), LINES) + 1)
    power = np.abs(np.fft.rfft(last)[cycles * harmonics]) ** 2
    noise, count = background(last, cycles * harmonics / last.size)
    ratio = tempered(power / noise, count)
    strong = lines(ratio, harmonics)[1] - naming(period, last.size) >= DOUBT
    return (power, ratio) if strong else None
