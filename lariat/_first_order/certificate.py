"""The dual and the gap of a first-order fit, recovered from x alone."""

from typing import NamedTuple

import numpy as np

from .._core.checks import spread
from .._core.jit import EPS, Array, kernel
from .._core.solution import Certificate, loss_gap, priced
from .losses import SQUARED, Loss


class Penalty(NamedTuple):
    """Σ up·[δ − free_up]₊ + down·[−δ − free_down]₊ + Σ sparsity·|x|. See `at` for the lengths."""

    up: Array
    down: Array
    free_up: Array
    free_down: Array
    sparsity: Array


@kernel
def chain_dual(pull_low: Array, pull_high: Array, low: Array, high: Array) -> Array:
    """Find α with α_i in [low_i, high_i] and α_i − α_{i−1} in [pull_low_i, pull_high_i].

    These are the subdifferentials of the penalty and the loss at x. Going forward narrows each
    interval to what can be reached; going back picks from them. Rounding can only miss a pull.
    """
    m = low.size
    alpha, top = np.empty(m), np.empty(m)
    a = b = 0.0
    for i in range(m):
        a = alpha[i] = min(max(a + pull_low[i], low[i]), high[i])
        b = top[i] = min(max(b + pull_high[i], low[i]), high[i])
    a = 0.0
    for i in range(m - 1, -1, -1):
        pull = min(max(0.0, pull_low[i + 1]), pull_high[i + 1])
        a = alpha[i] = min(max(a - pull, alpha[i]), top[i])
    return alpha


def certify(y: Array, w: Array, x: Array, penalty: Penalty, loss: Loss) -> Certificate:
    up, down, free_up, free_down = (spread(v, x.size - 1) for v in penalty[:4])
    beta, delta = penalty.sparsity, np.diff(x)
    size = max(np.abs(x).max(), np.abs(y).max())
    rise, fall = delta - free_up, -delta - free_down
    for excess, free in ((rise, free_up), (fall, free_down)):
        excess[(free > 0) & (np.abs(excess) <= 8 * EPS * size)] = 0  # on the zone's edge
    near = 1e-13 * size  # a step this small may be rounding, so it does not pin α
    low = np.where(rise > near, up, np.where(fall >= -near, -down, 0.0))
    high = np.where(fall > near, -down, np.where(rise >= -near, up, 0.0))
    with np.errstate(all="ignore"):
        pull = np.where(w > 0, w * (loss.link(x) - loss.link(y)), 0.0)
        value = np.where(w > 0, w * loss.divergence(x, y), 0.0)
    alpha = chain_dual(
        pull + np.where(x > 0, beta, -beta), pull + np.where(x < 0, -beta, beta), low, high
    )
    residual = np.diff(alpha, prepend=0.0, append=0.0) - pull
    residual -= np.where(x == 0, np.clip(residual, -beta, beta), beta * np.sign(x))

    reach = max(y.max(), x.max()) - min(y.min(), x.min()) + (size if beta.any() else 0.0)
    if loss is SQUARED:
        gap = loss_gap(residual, w, reach)
    else:  # D(x, x̃) ≤ (x − x̃)·(φ′(x) − φ′(x̃)), where x̃ answers α
        with np.errstate(all="ignore"):
            distance = np.abs(loss.inverse(loss.link(x) + residual / w) - x)
        gap = float(np.abs(residual) @ np.fmin(distance, reach))
    objective = value.sum() + (beta * np.abs(x)).sum()
    for lam, excess, force in ((up, rise, alpha.clip(0)), (down, fall, -alpha.clip(None, 0))):
        cost = priced(lam, excess.clip(0))
        objective += cost.sum()
        gap += float((cost - priced(excess, force)).clip(0).sum())
    return Certificate(alpha, float(objective), gap, np.flatnonzero(delta))
