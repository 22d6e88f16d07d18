"""One season: harmonics of its period, whose sizes are polynomials in time.

    season(t) = Σ_j Σ_h P_j(t)·Re(C[j, h]·e^(2πi·h·t/period))

Row 0 of C is the mean pattern. A later row is a multiple of it where the season grows, and more
where it drifts. Each coefficient is shrunk by how little of it stands above the noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from .._core.jit import Array
from .clock import binned
from .spectrum import background, lines

DEGREE = 10  # the highest of the polynomials
ROOM = 0.35  # the most complex coefficients a point, so that sparse data are not interpolated
EVEN = 0.01  # the share of their weight that is spread evenly, which bounds them in a gap
APART = 1.5  # phases with data that lie further apart have an unseen one between them
DAMPING = 1e-6  # the share of the weight that holds the trend's level where it is
GROWS, DRIFTS = 4.0, 4.0  # the evidence that each needs: in variances, and in nats


class Season(NamedTuple):
    period: float
    harmonics: Array
    first: float  # the stretch of the clock that has data
    last: float
    coefficients: Array
    polynomials: Array = np.ones((1, 1))  # each column a P_j, in Legendre's over that stretch
    phases: Array = np.zeros(1)  # those that have data, in order
    df: float = 0.0
    slip: tuple[float, float] = 0.0, np.inf  # the true frequency less this one, and its error

    def __call__(self, at: Array) -> Array:
        """The harmonics are free at phases that no cycle shows, so a line bridges those."""
        edges = np.concatenate([self.phases + k * self.period for k in (-1, 0, 1)])
        phase, values = at % self.period, self._repeated(at)
        following = edges.searchsorted(phase)
        back, ahead = phase - edges[following - 1], edges[following] - phase
        unseen = (back + ahead > APART) & (ahead > 0)
        if unseen.any():
            before, after = (self._repeated(end[unseen]) for end in (at - back, at + ahead))
            values[unseen] = before + (after - before) * (back / (back + ahead))[unseen]
        return values

    def _repeated(self, at: Array) -> Array:
        """Beyond the data, the nearest cycle repeats."""
        before, after = (self.first - at).clip(0), (at - self.last).clip(0)
        cycles = np.ceil(before / self.period - 1e-9) - np.ceil(after / self.period - 1e-9)
        return Basis(self, at + cycles * self.period).values(self.coefficients)


def no_season(period: float, harmonics: Array, seen: Array) -> Season:
    """Its polynomials are orthonormal at the points seen, or a gap would pass for a fading."""
    cycles = (1 + np.diff(seen).clip(None, period / 4 + 3).sum()) / period
    degree, room = int(min(cycles / 2.9, DEGREE)), int(ROOM * seen.size) + 2
    harmonics = harmonics[: room // min(degree + 1, 2)]  # row 1 is needed to tune the period
    degree = min(degree, room // (harmonics.size or 1) - 1)
    legendre = _legendre(seen, seen[0], seen[-1], degree)
    even = np.diag(1 / (2 * np.arange(degree + 1) + 1))
    gram = (1 - EVEN) * legendre.T @ legendre / seen.size + EVEN * even
    polynomials = np.linalg.inv(np.linalg.cholesky(gram)).T
    zeros = np.zeros((degree + 1, harmonics.size), complex)
    phases = np.unique(seen % period)
    return Season(period, harmonics, seen[0], seen[-1], zeros, polynomials, phases)


def _legendre(at: Array, first: float, last: float, degree: int) -> Array:
    return legvander((2 * at - first - last) / (last - first + 1), degree)


class Basis:
    """Between coefficients and values, through a table of phases. It is nearly orthonormal."""

    def __init__(self, season: Season, at: Array) -> None:
        from scipy.sparse import csr_array

        period, self.harmonics, first, last, _, polynomials, *_ = season
        fine = 2 ** int(np.log2(2 * self.harmonics.max(initial=4)) + 6)
        whole = period == int(period) <= fine and np.array_equal(at, at.round())
        self.phases = int(period) if whole else fine
        place = at % period * (self.phases / period)
        share, columns = place % 1, (place.astype(int)[:, None] + [0, 1]) % self.phases
        entries = np.column_stack([1 - share, share]).ravel(), columns.ravel()
        self.lookup = csr_array((*entries, np.arange(at.size + 1) * 2), (at.size, self.phases))
        self.lookup.eliminate_zeros()
        self.gather = self.lookup.T
        self.polynomials = _legendre(at, first, last, len(polynomials) - 1) @ polynomials
        self.size = np.where(2 * self.harmonics == period, 1, np.sqrt(2))

    def values(self, coefficients: Array) -> Array:
        rows = np.flatnonzero(coefficients.any(axis=1))
        spectrum = np.zeros((self.phases, rows.size), complex)
        spectrum[self.harmonics] = (self.size * coefficients[rows]).T
        table = np.fft.ifft(spectrum, axis=0, norm="forward").real
        return np.einsum("ij,ij->i", self.lookup @ table, self.polynomials[:, rows])

    def coefficients(self, values: Array) -> Array:
        """The transpose of `values`."""
        table = self.gather @ (self.polynomials * values[:, None])
        return self.size * np.fft.rfft(table, axis=0)[self.harmonics].T


def refit(season: Season, basis: Basis, at: Array, residual: Array, w: Array) -> Season:
    """A better season, from the residual that this one leaves."""
    from scipy.sparse.linalg import LinearOperator, cg

    w = w / w.sum()
    whole = np.diff(season.phases, append=season.phases[0] + season.period).max() <= APART

    def gathered(values: Array) -> Array:
        """The trend's level moves with the season, or a phase of little weight would hardly move.
        If some phase is never seen, nothing tells the two apart, and the level stays."""
        return basis.coefficients(w * (values - whole * (1 - DAMPING) * (w @ values)))

    pull = gathered(residual - _slow(at, residual, w, season.period))
    noise = _noise(season, at, residual, w)
    raw = season.coefficients + pull
    mean, share = _prior(raw, noise, season.harmonics)

    # The posterior's mode. In these units its matrix is the identity, but for gaps and the ends.
    root, shape = np.sqrt(share), share.shape

    def product(flat: Array) -> Array:
        v = flat.view(complex).reshape(shape)
        return _real(root * gathered(basis.values(root * v)) + (1 - share) * v)

    rhs = root * (pull + gathered(basis.values(season.coefficients - mean)))
    matrix = LinearOperator((2 * share.size,) * 2, lambda v: product(v.copy()), dtype=float)
    start = np.where(share > 0.5, (season.coefficients - mean) / root.clip(0.5), 0)
    goal = {"rtol": 1e-12, "atol": np.sqrt(noise.min()) / 10, "maxiter": 30}
    solved = cg(matrix, _real(rhs), _real(start), **goal)[0]
    df = 2 * share.sum() + np.count_nonzero(mean.any(axis=1))
    coefficients = mean + root * solved.view(complex).reshape(shape)
    return season._replace(coefficients=coefficients, df=df, slip=_slip(season, raw, share, noise))


def _noise(season: Season, at: Array, residual: Array, w: Array) -> Array:
    """Of each coefficient. Part of a cycle would smear lines that are not yet fitted."""
    cycles = max((season.last - season.first + 1) // season.period, 1)
    whole = (at >= season.first) & (at < season.first + cycles * season.period - 0.5)
    used = whole | (season.df > 0)
    level = background(binned(at[used], (w * residual)[used]), season.harmonics / season.period)[0]
    return 2 * level * (w @ w) / (w[used] @ w[used])


def _slow(at: Array, values: Array, w: Array, period: float) -> Array:
    """The mean over the cycle around each point.

    That belongs to the trend. Where gaps recur, as closed hours do, it would pass for a season.
    """
    start = (at - period / 2).clip(at[0], max(at[-1] + 1 - period, at[0])) - 0.25
    first, stop = at.searchsorted(start), at.searchsorted(start + period)
    total, mass = (np.append(0, v.cumsum()) for v in (w * values, w))
    return (total[stop] - total[first]) / (mass[stop] - mass[first]).clip(1e-12)


def _real(values: Array) -> Array:
    """The real and imaginary parts in one row, whatever the order in memory."""
    return values.flatten().view(float)


def _slip(season: Season, raw: Array, share: Array, noise: Array) -> tuple[float, float]:
    """A wrong period turns the pattern steadily, which shows in row 1."""
    turn = 1j * season.harmonics * share[0] * raw[0]
    if len(raw) < 2 or not turn.any():
        return 0.0, np.inf
    angle, precision = _along(turn, raw[1], noise)
    per_angle = season.polynomials[1, 1] / np.pi / (season.last - season.first + 1)
    return angle * per_angle, per_angle / np.sqrt(precision)


def _along(pattern: Array, row: Array, noise: Array) -> tuple[float, float]:
    """The multiple of the pattern that is in this row, and one over its variance."""
    precision = 2 * np.sum(np.abs(pattern) ** 2 / noise) + 1e-300
    return 2 * np.sum((pattern.conj() * row).real / noise) / precision, precision


def _prior(raw: Array, noise: Array, harmonics: Array) -> tuple[Array, Array]:
    """The mean of each coefficient, and the share of its raw estimate's variance that is signal."""
    mean, share = np.zeros(raw.shape, complex), np.zeros(raw.shape)
    share[0] = lines(np.abs(raw[0]) ** 2 / noise, harmonics)[0]
    pattern = share[0] * raw[0]
    misses = 0  # rows since the last that had anything in it
    for j in range(1, len(raw)):
        growth, precision = _along(pattern, raw[j], noise)
        needed = GROWS * (1 + misses)
        mean[j] = growth * (1 - needed / max(growth**2 * precision, needed)) ** 0.5 * pattern
        drift, evidence = lines(np.abs(raw[j] - mean[j]) ** 2 / noise, harmonics)
        share[j] = drift * (evidence > DRIFTS * (1 + misses))
        misses = 0 if mean[j].any() or share[j].any() else misses + 1
    return mean, share
