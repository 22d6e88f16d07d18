"""The tuned route for unit weights, and the weighted scan, against the plain recursion."""

import numpy as np
import pytest

import lariat
from lariat._core import lanes, threads
from lariat._core.bare import bare
from lariat._core.jit import helper, kernel

KINDS = {
    "noise": lambda i, z, period: z,
    "walk": lambda i, z, period: np.sign(z).cumsum(),
    "drift": lambda i, z, period: (z + 0.5).cumsum(),
    "wave": lambda i, z, period: np.sin(i / period),
    "noisy wave": lambda i, z, period: np.sin(i / period) + z / 50,
    "ringing": lambda i, z, period: np.sin(30 * i / period) * np.exp(-8 * i / i.size),
    "noisy square": lambda i, z, period: i // period % 2 + z / 1000,
    "sawtooth": lambda i, z, period: i % 3 + i // 50,
    "falling": lambda i, z, period: -(i**1.5),
    "rare": lambda i, z, period: (z > 2) * 1.0,
    "heavy tails": lambda i, z, period: z / np.roll(z, 1),
}


def draw(kind, rng, n):
    return KINDS[kind](np.arange(n), rng.normal(size=n), rng.uniform(3, 900))


@pytest.mark.parametrize("kind", KINDS)
def test_it_matches_the_recursion(kind):
    """At lengths around those of a vector and a tile, and from dense knots to none."""
    rng = np.random.default_rng(list(KINDS).index(kind))
    for n in [2, 7, 8, 9, 130, 1023, 1025, 1032, 2049, *10 ** rng.uniform(1, 4.5, 30)]:
        y = draw(kind, rng, int(n)) * 2.0 ** rng.choice([-600, 0, 0, 300])
        up = np.abs(y).max() * 10 ** rng.uniform(-5, 3)
        up, down = rng.permutation([up, rng.choice([up, up, 3 * up, 0, np.inf])])
        fit, reference = (lariat.asymmetric(y, w * up, w * down, weights=w) for w in (1, 2))
        np.testing.assert_allclose(fit.x, reference.x, rtol=0, atol=1e-11 * np.abs(y).max())
        np.testing.assert_array_equal(fit.knots, reference.knots)


def test_a_pin_that_is_off_by_rounding_causes_no_forbidden_step():
    """A repeated pattern has sums in line but for rounding, so some of its corners are false."""
    rng = np.random.default_rng(0)
    for _ in range(200):
        pattern = np.resize(rng.normal(size=rng.integers(2, 12)).round(1), 10_000)
        y = pattern + np.arange(10_000) // rng.integers(200, 900) / 3
        assert np.diff(lariat.asymmetric(y, 10 ** rng.uniform(-1, 3), np.inf).x).min() >= 0


@pytest.mark.parametrize("kind", KINDS)
def test_the_weighted_scan_matches_the_recursion(kind):
    """One λ for each term selects the recursion. On slopes the scan hands over to it midway."""
    rng = np.random.default_rng(list(KINDS).index(kind))
    for n in [3, 4, *(10 ** rng.uniform(1, 4, 20)).astype(int)]:
        y, w = draw(kind, rng, n), 10 ** rng.uniform(-2, 2, n) ** rng.choice([0, 1])
        up = np.abs(y).max() * 10 ** rng.uniform(-4, 3)
        down, each = rng.choice([up, 3 * up, 0, np.inf]), np.full(n - 1, up)
        each[0] = np.nextafter(up, 0)
        fit, reference = (lariat.asymmetric(y, lam, down, weights=w) for lam in (up, each))
        np.testing.assert_allclose(fit.x, reference.x, rtol=0, atol=1e-9 * np.abs(y).max())
        np.testing.assert_array_equal(fit.knots, reference.knots)


@pytest.mark.parametrize("kind", KINDS)
def test_cutting_a_long_series_changes_only_the_work(kind):
    y = draw(kind, np.random.default_rng(1), 300_000)
    for up in 3, 30, 3000:
        fit, reference = (lariat.asymmetric(y, w * up, w * 2 * up, weights=w) for w in (1, 2))
        np.testing.assert_allclose(fit.x, reference.x, rtol=0, atol=1e-10 * np.abs(y).max())


@pytest.mark.parametrize("n", [20_000, 210_000])
@pytest.mark.parametrize("kind", KINDS)
def test_no_bit_depends_on_threads_or_on_the_stack(kind, n, monkeypatch):
    monkeypatch.setattr(threads, "THREADED", 20)
    y = draw(kind, np.random.default_rng(0), n)
    for lam in 0.01, 1, 100:
        fits = []
        for count in "1", "2", "5":
            monkeypatch.setenv("LARIAT_THREADS", count)
            fits += [lariat.fused_lasso(y, lam).x, lariat.fused_lasso(np.c_[-y, y], lam).x[:, 1]]
        assert (np.array(fits) == fits[0]).all()


def test_long_periodic_data_are_solved():
    """Each pass finds the next peak farthest, so one pin a pass would take many minutes."""
    i = np.arange(4_000_000)
    fit = lariat.fused_lasso(np.sin(i / 20) * (2 - i / i.size), 10)
    assert fit.knots.size > i.size / 10
    assert fit.gap < 1e-15 * fit.objective


def test_a_lone_point_keeps_its_bits():
    y = np.sort(np.random.default_rng(0).lognormal(sigma=3, size=5000))
    for lam in 1e-9, 1e-3, 1:
        x = lariat.fused_lasso(y, lam).x
        np.testing.assert_array_equal(x[1000:-1000], y[1000:-1000])


def test_a_long_block_of_an_isotonic_fit_is_exact_under_an_offset():
    y = np.r_[1, np.full(10**6, 0.1)] + 1e8
    expected = 1e8 + (y - 1e8).mean()
    np.testing.assert_allclose(lariat.isotonic(y).x, expected, rtol=0, atol=3e-8)


@helper
def use_every_lane_function(values, out):
    a, b = lanes.load(values, 1), lanes.load_until(values, 5, 11, 0.25)
    lanes.store(out, 0, lanes.running(a) * b - lanes.ramp() / (a + 9.0))
    lanes.store(out, 8, lanes.where((a > b) & (a < 1.0), lanes.larger(a, b), lanes.smaller(a, 0.0)))
    out[16], out[17], out[18] = lanes.total(a), lanes.largest(b), lanes.last(a)
    out[19], out[20] = lanes.some(a > lanes.spread(1.5)), lanes.at_largest(a, lanes.ramp())


def test_lanes_compile_to_what_they_say_in_numpy():
    compiled = kernel(lambda v, out: use_every_lane_function(*bare((v, out))))
    rng = np.random.default_rng(0)
    for size in [11, 12, 13, 20] * 20:
        values, expected, found = rng.normal(size=size), np.empty(21), np.empty(21)
        use_every_lane_function(values, expected)
        compiled(values, found)
        np.testing.assert_array_equal(found, expected)
