"""The first call, the cache, and the types that kernels are built on."""

import io
import os
import shutil
import subprocess
import sys
import warnings
from fractions import Fraction
from functools import partial

import hostile
import numpy as np
import pytest
from oracle import ROOT, python

import lariat
from lariat._core.bare import bare, new_heap, release, take
from lariat._core.first_call import FirstCall, is_watched
from lariat._core.jit import kernel
from lariat._core.wide import WIDE, WIDE_EPS, Wide, promote
from lariat._public import precompile

LONG = "import lariat, numpy as np; print(lariat.isotonic(np.arange(99999.0) % 7).x[5000])"
COUNT = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    {}
print(len(recorder.buffer))
"""


def test_the_interpreter_gives_the_same_bits(monkeypatch):
    def fits():
        found = []
        for seed in range(3 * len(hostile.KINDS)):
            _, y, w, call, _ = hostile.draw(seed)
            with warnings.catch_warnings(action="ignore"):
                fit = call(y, weights=w)
            found.append((fit.x.tobytes(), fit.dual.tobytes(), fit.gap))
        steps = np.arange(40) // 15 * 3 + np.random.default_rng(0).poisson(2, 40)
        for options in {}, {"joined": True}, {"loss": "poisson", "order": 1}:
            with warnings.catch_warnings(action="ignore"):
                found.append(lariat.changepoints(steps, **options).x.tobytes())
        return [*found, lariat.smooth(steps).errors.tobytes()]

    compiled, interpreted = fits(), set()
    for module in [module for name, module in sys.modules.items() if name.startswith("lariat.")]:
        for name, value in list(vars(module).items()):
            first = getattr(value, "_compile_for_args", None)
            if isinstance(first, FirstCall) and first.patience:
                monkeypatch.setattr(module, name, partial(_narrow_in_python, first, interpreted))
    assert fits() == compiled
    assert len(interpreted) > 12


def _narrow_in_python(first, seen, *arguments):
    seen.add(first)
    return (first.kernel if arguments[0] is WIDE else first.python)(*arguments)


def test_patience_runs_out_across_processes(tmp_path):
    code = COUNT.format("import lariat; lariat.isotonic([2, 1])")
    env = {"NUMBA_CACHE_DIR": tmp_path, "LARIAT_COMPILE": "auto"}
    assert python(code, **env) == "0"
    next(tmp_path.rglob("pool*.spent")).write_bytes(bytes(10_000))
    assert python(code, **env) != "0"


def test_a_terminal_is_told_once(tmp_path):
    code = f"import sys; sys.stderr = sys.stdout; sys.stdout.isatty = lambda: True; {LONG}"
    assert python(code, NUMBA_CACHE_DIR=tmp_path).count("compiling isotonic") == 1


@pytest.mark.parametrize(("module", "watched"), [("ipykernel.iostream", True), ("logs", False)])
def test_a_notebook_is_watched_and_a_log_is_not(module, watched, monkeypatch):
    monkeypatch.setattr(sys, "stderr", type("Stream", (io.StringIO,), {"__module__": module})())
    assert is_watched() is watched


def test_processes_share_one_compilation(tmp_path):
    code = (
        COUNT.format(LONG) + "print(lariat._first_order.pool.pool_rows.stats.cache_misses.total())"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    start = {"cwd": ROOT, "env": env, "stdout": subprocess.PIPE}
    both = [subprocess.Popen([sys.executable, "-c", code], **start) for _ in range(2)]
    assert sum(int(process.communicate(timeout=400)[0].split()[-1]) for process in both) == 1


def test_the_cache_survives_damage_and_follows_an_edited_callee(tmp_path):
    shutil.copytree(ROOT / "lariat", tmp_path / "lariat", ignore=lambda *_: ["__pycache__"])
    code = COUNT.format(
        "import numpy as np, lariat; print(*lariat._core.batch.ranges(np.ones((1, 9)))[1])"
    )

    def largest_and_compiled():
        largest, count = python(code, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache").split()
        return float(largest), count != "0"

    assert largest_and_compiled() == (1, True)
    for suffix in "nbi", "nbc":
        file = next(tmp_path.rglob(f"*.{suffix}"))
        file.write_bytes(file.read_bytes()[:50])
        assert largest_and_compiled() == (1, True)
    assert largest_and_compiled() == (1, False)
    with (tmp_path / "lariat/_core/lanes.py").open("a") as callee:
        callee.write("\nfrom .jit import helper\nlargest = helper(lambda lanes: 7.0)\n")
    assert largest_and_compiled() == (7, True)


@pytest.mark.parametrize(
    "obstacle",
    [
        "import numba.core.caching as c; del c.IndexDataCacheFile",
        "import tempfile; tempfile.TemporaryFile = lambda **_: open('/', 'w')",
    ],
    ids=["another numba", "no writable folder"],
)
def test_without_a_cache(obstacle):
    code = f"""
{obstacle}
import lariat, numpy as np
print(*lariat._core.batch.ranges(np.ones((1, 9)))[1])
try:
    lariat.precompile()
except OSError as error:
    print(error)
"""
    largest, refusal = python(code).splitlines()
    assert largest == "1.0"
    assert "NUMBA_CACHE_DIR" in refusal


def test_an_untried_numba_compiles_the_same_bits(tmp_path):
    code = """
import sys, numba
{}
import lariat, numpy as np
y = np.random.default_rng(0).normal(size=300).cumsum()
print(lariat.trend_filter(y, 3).x.tobytes().hex(), "lariat._core.lean" in sys.modules)
"""
    later = "numba.version_info = numba.version_info._replace(short=(9, 0))"
    bits, lean = python(code.format(later), NUMBA_CACHE_DIR=tmp_path).split()
    assert lean == "False"
    assert bits == python(code.format("")).split()[0]


@pytest.mark.parametrize("collects", [False, True])
def test_compiling_leaves_the_collector_as_it_was(collects, tmp_path):
    code = f"import gc; {collects} or gc.disable(); {LONG}; print(gc.isenabled())"
    assert python(code, NUMBA_CACHE_DIR=tmp_path).split()[-1] == str(collects)


def test_precompile_on_the_command_line(run, monkeypatch):
    monkeypatch.setattr(precompile, "_rehearsals", lambda: ["trees"])
    assert "1 of 1: trees" in run("--precompile")
    monkeypatch.setattr(precompile, "_rehearsals", lambda: ["unknown"])
    assert "compiling unknown failed" in run("--precompile", code=2)


@kernel
def _shuffle(table, out):
    (table, out), heap = bare((table, out)), new_heap()
    scratch = take(heap, (len(table), 2), 0)
    for i in range(len(table)):
        scratch[i, 1] = table[i][1:99].size + table[i, 0]
    for i in range(out.size):
        out[i] = scratch[1:][i, 1] + table[:2][1][i]
    release(heap)


def test_bare_arrays_index_as_numpy_does():
    for shuffle in _shuffle, _shuffle.py_func:
        out = np.zeros(2)
        shuffle(np.arange(12).reshape(3, 4), out)
        assert out.tolist() == [3 + 4 + 4, 3 + 8 + 5]


@kernel
def _words(real, values, out):
    (values, out), heap = bare((values, out)), new_heap()
    a = promote(heap, values, 4, real)
    left = (a[0] * a[1] + a[2]) / a[3] - a[0]
    for word in range(3):
        out[word] = float(left)
        left -= out[word]
    release(heap)


def test_wide_numbers_keep_47_digits():
    rng = np.random.default_rng(0)
    for values in rng.normal(size=(100, 4)) * 10 ** rng.uniform(-30, 30, (100, 4)):
        a, b, c, d = map(Fraction, values)
        compiled, interpreted = np.zeros((2, 3))
        _words(WIDE, values, compiled)
        _words.py_func(WIDE, values, interpreted)
        assert compiled.tolist() == interpreted.tolist()
        error = sum(map(Fraction, compiled)) - ((a * b + c) / d - a)
        assert abs(error) <= WIDE_EPS * ((abs(a * b) + abs(c)) / abs(d) + abs(a))
    assert Wide(1) + 1e-45 > 1
