"""Run after `lariat --precompile` on an empty cache: no ordinary call may compile."""

import os
import warnings

import hostile
import numpy as np
import pandas as pd
from numba.core import event

import lariat

if __name__ == "__main__":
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
    compiled = {found.data["dispatcher"].py_func.__qualname__ for _, found in recorder.buffer}
    assert not compiled, f"precompile missed {compiled}"
