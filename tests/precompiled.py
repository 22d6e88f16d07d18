"""Run after `lariat --precompile` on an empty cache: no ordinary call may compile."""

import os
import re
import warnings
from pathlib import Path

import hostile
import numpy as np
import pandas as pd
from numba.core import event
from oracle import ROOT

import lariat

if __name__ == "__main__":
    source = "".join(file.read_text("utf-8") for file in ROOT.glob("lariat/**/*.py"))
    kernels = re.findall(r"(?m)^@(?:kernel|deferred|reassociated).*\ndef (\w+)", source)
    cached = " ".join(file.name for file in Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbi"))
    missing = [name for name in kernels if f".{name}-" not in cached]
    assert not missing, f"precompile never reached {missing}"

    os.environ["LARIAT_COMPILE"] = "always"
    warnings.simplefilter("ignore")
    walks = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 3)).cumsum(axis=0))
    with event.install_recorder("numba:compile") as recorder:
        for seed in range(200):
            _, y, w, call, _ = hostile.draw(seed)
            assert call(y, weights=w).gap >= 0
            _, _, loss, y, w, call, *_ = hostile.draw_with_loss(seed)
            assert call(y, weights=w, loss=loss).gap >= 0
        for y in walks, walks[0], walks[0].astype(int).abs().where(walks[1] > -9):
            lariat.smooth(y, t="index")
            lariat.changepoints(y)
            lariat.changepoints(y, 3, order=1)
            lariat.cross_validate(lariat.fused_lasso, y, lams=3, nan_policy="omit")
        lariat.decompose(walks[0] + np.arange(3000) % 7).smoothed.band()
        for solver in lariat.fused_lasso, lariat.barrier, lariat.trend_filter, lariat.quadratic:
            lariat.trailing(solver, walks[:200], 1)
        lariat.trailing(lariat.isotonic, walks)
        long = np.random.default_rng(0).normal(size=300_000)
        lariat.fused_lasso(long, 30)
        lariat.trend_filter(long, 1e4)
    compiled = {found.data["dispatcher"].py_func.__qualname__ for _, found in recorder.buffer}
    assert not compiled, f"precompile missed {compiled}"
