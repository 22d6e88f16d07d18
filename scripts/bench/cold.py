"""The wait for a first call: a new process and an empty cache, in turns with release 1.1."""

import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from .against import ROOT, library_at

RELEASE = "041f355"
PROGRAM = """
import time
start = time.perf_counter()
import lariat, numpy as np
noise = np.random.default_rng(0).normal
sine = lambda n: np.sin(np.linspace(0, 9, n)) + noise(size=n) / 4
{}
print(time.perf_counter() - start)
"""
SOLVERS = {
    "trend_filter": "lariat.trend_filter(sine({n}), 10)",
    "trend_filter with a shape": "lariat.trend_filter(sine({n}), 10, shape='increasing')",
    "group_fused_lasso": "lariat.group_fused_lasso(sine({n})[:, None] + noise(size=({n}, 3)), 5)",
    "fused_lasso": "lariat.fused_lasso(sine({n}), 3)",
    "changepoints": "lariat.changepoints(sine({n}))",
    "smooth": "lariat.smooth(sine({n}))",
}


def first_calls(rounds: int) -> Iterator[dict[str, Any]]:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    programs = {"The README's first example": re.findall(r"```python\n(.*?)```", readme, re.S)[0]}
    for name, call in SOLVERS.items():
        programs |= {f"{name}, n = {n:,}": call.format(n=n) for n in (400, 20_000)}
    with ExitStack() as stack:
        released = None
        with suppress(OSError, subprocess.CalledProcessError):  # a copy without its history
            released = stack.enter_context(library_at(RELEASE))
        for what, code in programs.items():
            turns = [[_seconds(code, str(ROOT)), _seconds(code, released)] for _ in range(rounds)]
            ours, theirs = np.min(turns, axis=0)
            yield {"what": what, "seconds": ours, "other_seconds": theirs}


def _seconds(code: str, root: str | None) -> float:
    if root is None:
        return math.nan
    with tempfile.TemporaryDirectory() as cache:
        env = {"NUMBA_CACHE_DIR": cache, "LARIAT_COMPILE": "auto", "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, "-W", "ignore", "-c", PROGRAM.format(code)]
        return float(subprocess.check_output(command, env=os.environ | env, cwd=root).split()[-1])
