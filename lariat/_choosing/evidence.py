"""The spectrum of one series, and the evidence that it holds for a season of any period."""

from functools import cache, cached_property

import numpy as np

from .._core.jit import Array
from .seasons import Basis, Season
from .spectrum import Background, background, lines, own_harmonics
from .taming import tamed

FINE = 16  # frequencies for each one that the length resolves
CYCLES = 2.9  # the fewest that show a period that no calendar suggests
TAPER = 0.3  # the share of the series that fades, so that the trend leaks little
LINES = 32  # harmonics that count as evidence
BLUR = 1e-3  # the share of a trend that the fade spreads over the spectrum
LEAK = 0.01  # the share of a season that taking it out may leave behind
RARE = 3.0  # the ratio that noise passes once in 20 times
BRIDGED = 0.1  # the least share of a wave that the bridges must keep, or it is only an alias
WIDER = 1.2  # the ratio from which two periods are clear of each other


class Spectrum:
    """Of one series, as each frequency's power over the noise's there.

    The noise is at least `floor` a point.
    """

    def __init__(self, at: Array, y: Array, floor: float, calendar: list[float]) -> None:
        self.span = at[-1] - at[0] + 1
        size = min(round(self.span), 20 * y.size)
        self.step = (self.span - 1) / (size - 1)  # 1, unless y is nearly all gap
        self.clock, t = self.step * np.arange(size), np.linspace(-1, 1, size)
        unit = np.abs(y := tamed(at, y, calendar)).max() or 1.0
        self.fade = np.sin(np.pi / 2 * ((1 + 1 / size - np.abs(t)) / TAPER).clip(0, 1)) ** 2
        self.parabolas = np.linalg.qr(np.vander(t, 3) * self.fade[:, None])[0]
        self.at, self.complete = at - at[0], np.array_equal(at - at[0], self.clock)
        self.even = self._evened(y / unit)
        self.floor = size * (min(floor, unit) / unit + 1e-13) ** 2 + BLUR**2 * self.even @ self.even
        self.size = 2 ** int(np.log2(FINE * size) + 0.5)
        self.lines, self.crest = cache(self._lines), cache(self._crest)

    @cached_property
    def power(self) -> Array:
        return np.abs(np.fft.rfft(self.even, self.size)) ** 2

    @cached_property
    def ratio(self) -> Array:
        noise, count = background(self.even, np.arange(self.power.size).clip(1) / self.size)
        return tempered(self.power / (noise + self.floor), count)

    def _evened(self, values: Array) -> Array:
        """From the points to the even clock. A straight line bridges each gap."""
        return self._level(self.fade * np.interp(self.clock, self.at, values))

    @cached_property
    def _gaps(self) -> tuple[Array, Array]:
        """Their lengths to a quarter of a point, and the share of the faded series in each."""
        shares = np.interp(self.at, self.clock, np.cumsum(self.fade**2) / np.sum(self.fade**2))
        lengths, which = np.unique(np.round(4 * np.diff(self.at)) / 4, return_inverse=True)
        return lengths, np.bincount(which, np.diff(shares))

    def passed(self, frequencies: Array) -> Array:
        """The share of each wave that the bridges keep: Fejér's kernel, averaged over the gaps."""
        if self.complete:
            return np.ones(frequencies.size)
        lengths, shares = self._gaps
        kept = np.sinc(np.outer(lengths, frequencies))
        if not np.any(self.at % 1):  # then a step of 1 loses nothing
            kept /= np.sinc(frequencies)
        return 1 - shares @ (1 - kept**2)

    def _level(self, values: Array) -> Array:
        return values - self.parabolas @ (values @ self.parabolas)

    def _lines(self, period: float, noise_of: Background) -> tuple[Array, Array]:
        """The power of its first harmonics, and that over the noise that is left without them."""
        harmonics = own_harmonics(period, [], self.span)[:LINES]
        season = Season(period, harmonics, 0, self.span, np.zeros((1, harmonics.size), complex))
        basis, total = Basis(season, self.clock), np.sum(self.fade**2)

        def measured(sizes: Array, rest: Array, left: float | Array) -> tuple[Array, Array]:
            """`left` is the share of the noise's frequencies that lie between the lines."""
            for _ in range(3):
                more = basis.coefficients(self.fade * rest / total)
                sizes, rest = sizes + more, self._level(rest - self.fade * basis.values(more))
            power = np.abs(sizes[0]) ** 2 * total
            noise, count = noise_of(rest, harmonics * self.step / period)
            noise = noise / left**2 + self.floor + LEAK**2 * power.sum()
            height = power * total**2 / np.sum(self.fade**4) / 2
            return power, tempered(height / noise, count * left)

        sizes, rest = season.coefficients, self.even
        power, ratio = measured(sizes, rest, 1 - period / self.span)
        tall = ratio > RARE
        if self.complete or not tall.any():
            return power, ratio
        # A tall line's absence from a gap would count as noise, so it is taken out at the points.
        points, passed = Basis(season, self.at), np.where(tall, self.passed(harmonics / period), 1)
        for _ in range(round(3 / max(passed.min(), 0.5) ** 2)):
            more = tall * basis.coefficients(self.fade * rest / total)
            sizes, rest = sizes + more, rest - self._evened(points.values(more))
        return measured(passed * sizes, rest, (1 - period / self.span / passed).clip(0.1))

    def evidence(
        self, period: float, known: list[float], noise_of: Background = background
    ) -> float:
        harmonics = own_harmonics(period, known, self.span)
        if 1 not in harmonics or self.passed(np.array([1 / period])) < BRIDGED:
            return -np.inf
        harmonics = harmonics[harmonics <= LINES]
        return lines(self.lines(period, noise_of)[1][harmonics - 1], harmonics)[1]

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

    def wave(self, heights: Array, shortest: float) -> list[float]:
        """The period, if there is one past the shortest, at which these heights are greatest."""
        cycle = self.step * self.size  # a period times its index in the spectrum
        first, stop = int(cycle * CYCLES / self.span) + 1, int(cycle / shortest)
        if first >= min(stop, heights.size):
            return []
        index = self.crest(first + int(heights[first:stop].argmax()))
        return [self.rounded(max(cycle / index, shortest))]

    def _crest(self, index: int) -> float:
        """Where nearby one wave fits best. Over few cycles the spectrum's peak lies to one side."""
        from scipy.optimize import minimize_scalar

        def misfit(index: float) -> float:
            turns = 2 * np.pi * index / self.size * np.arange(self.even.size)
            waves = [self._level(self.fade * part(turns)) for part in (np.cos, np.sin)]
            sizes = np.linalg.lstsq(np.inner(waves, waves), np.inner(waves, self.even))[0]
            return -sizes @ np.inner(waves, self.even)

        near = index - FINE / 3, index + FINE / 3
        return minimize_scalar(misfit, bounds=near, options={"xatol": 0.02}).x

    def longer(self, period: float) -> dict[float, float]:
        """The tallest wave of a longer period, and the nats that its one line saves.

        Nothing that a season of the shorter period leaves behind can pass for it.
        """
        return {
            wave: lines(self.lines(wave, background)[1][:1], np.ones(1))[1]
            - naming(wave, self.span)
            for wave in self.wave(self.ratio, WIDER * period)
        }

    def rounded(self, period: float) -> float:
        """The whole period, if it drifts from this one by less than a quarter of a cycle in all."""
        return round(period) if abs(1 / period - 1 / round(period)) * self.span < 0.25 else period

    def sharpened(self, period: float) -> float:
        near = 1 / (1 / period + np.linspace(-0.5, 0.5, 201) / self.span)
        promise = self.promise(near)
        return float(np.median(near[promise == promise.max()]))


def tempered(ratio: Array, count: Array) -> Array:
    """With the tail that it would have if the noise were known, and not a mean of `count`."""
    return count * np.log1p(ratio / count)


def naming(period: float, span: float) -> float:
    """The nats that it takes to state a period which no calendar suggests."""
    choices = period**2 / 55 if period == int(period) else period * span / 7
    return np.log(0.5 + choices)
