"""The dual and the gap of a first-order fit, on a chain or a forest, recovered from x alone."""

from typing import Any, NamedTuple

import numpy as np

from .._core.bare import bare, new_heap, release, take
from .._core.batch import Certificate, loss_gap, priced
from .._core.checks import spread
from .._core.jit import EPS, Array, deferred


class Balance(NamedTuple):
    proof: Certificate  # with only the penalty's share of the gap
    residual: Array  # a bound on what each point's forces fail to cancel

    def charged(self, gap: float, loss: float | None = None) -> Certificate:
        """With the loss's share of the gap, and its value."""
        return self.proof._replace(gap=float(gap + self.proof.gap), loss=loss)  # type: ignore[operator]


def forest_dual(
    pull_low: Array, pull_high: Array, low: Array, high: Array, give: Array, parent: Array
) -> Array:
    """Find α with α_i in [low_i, high_i], and α_i − Σ_children α_c in [pull_low_i, pull_high_i].

    These are the subdifferentials of the penalty and the loss at x. Rounding can make a pull miss:
    by up to `give` where that costs nothing, and by more where it must.
    """
    alpha = np.empty(parent.size)
    _share_out(pull_low, pull_high, low, high, give, parent, alpha)
    return alpha


@deferred(0.3)
def _share_out(
    pull_low: Array,
    pull_high: Array,
    low: Array,
    high: Array,
    give: Array,
    parent: Array,
    alpha: Array,
) -> None:
    """Going up narrows each α_i to what its subtree can supply. Going down picks from that."""
    pull_low, pull_high, low, high, give, parent, alpha = bare(
        (pull_low, pull_high, low, high, give, parent, alpha)
    )
    heap, n = new_heap(), parent.size
    least, most = take(heap, n, 0.0), take(heap, n, 0.0)  # of the sum over a node's children
    top = take(heap, n, 0.0)  # α_i can range from its first value in `alpha` up to this
    for i in range(n):
        least[i] = most[i] = 0.0
    for i in range(n):
        alpha[i] = min(max(least[i] + pull_low[i] - give[i], low[i]), high[i])
        top[i] = min(max(most[i] + pull_high[i] + give[i], low[i]), high[i])
        if parent[i] >= 0:
            least[parent[i]] += alpha[i]
            most[parent[i]] += top[i]
    for i in range(n - 1, -1, -1):
        p = parent[i]
        if p >= 0:  # least[p] is now the share of the way up at which its children all stand
            alpha[i] += least[p] * (top[i] - alpha[i])
        wanted = alpha[i] - min(max(0.0, pull_low[i]), pull_high[i])
        room = most[i] - least[i]
        least[i] = min(max((wanted - least[i]) / room, 0.0), 1.0) if room > 0 else 0.0
    release(heap)


def chain(n: int) -> Array:
    return np.append(np.arange(1, n), -1)


def balance(
    steps: Any, x: Array, pull: tuple[Array, Array], give: Array, parent: Array | None = None
) -> Balance:
    """The α that best balances the loss's subdifferential, from pull[0] to pull[1], at x."""
    n, beta, on_chain = x.size, steps.sparsity, parent is None
    parent = chain(n) if parent is None else parent
    edge = parent >= 0

    def on_edges(values: Array) -> Array:
        return np.where(
            edge, spread(values, n) if values.size in (1, n) else np.append(values, 0), 0.0
        )

    up, down, free_up, free_down = map(on_edges, steps[:4])
    delta = np.where(edge, x[parent] - x, 0.0)
    size = np.abs(x) + np.abs(x[parent])
    rise, fall = delta - free_up, -delta - free_down
    for excess, free in ((rise, free_up), (fall, free_down)):
        excess[(free > 0) & (np.abs(excess) <= 4 * EPS * size)] = 0  # on the zone's edge
    near = 1e-13 * np.maximum(size, np.median(size[:: 1 + n // 99]))  # a step that may be rounding
    low = np.where(rise > near, up, np.where(fall >= -near, -down, 0.0))
    high = np.where(fall > near, -down, np.where(rise >= -near, up, 0.0))
    pull_low = pull[0] + np.where(x > steps.kink, beta, -beta)
    pull_high = pull[1] + np.where(x < steps.kink, -beta, beta)
    alpha = forest_dual(pull_low, pull_high, low, high, give, parent)

    force = alpha - np.bincount(parent + 1, alpha, n + 1)[1:]
    residual = np.abs(force - force.clip(pull_low, pull_high))
    residual += EPS * (np.abs(alpha) + np.abs(force) + beta) * (give > 0)
    penalty, slack = (beta * np.abs(x - steps.kink)).sum() if beta.any() else 0.0, 0.0
    for lam, excess, used in ((up, rise, alpha.clip(0)), (down, fall, (-alpha).clip(0))):
        over, under = excess.clip(0), (-excess).clip(0)
        penalty += priced(lam, over).sum()
        slack += (priced((lam - used).clip(0), over) + priced(under, used)).sum()
    tops = (delta != 0) | ~edge  # one point of each level
    free = tops & (x != steps.kink) if beta.any() else tops
    df = None if steps.zoned else int(np.count_nonzero(free))
    dual = alpha[:-1] if on_chain else alpha  # has the sign of x_parent − x_i
    proof = Certificate(dual, float(penalty), float(slack), np.flatnonzero(delta), df)
    return Balance(proof, residual)


def rounding(x: Array, y: Array) -> Array:
    """How far rounding may have moved each level."""
    return 4 * EPS * (np.abs(x) + np.abs(x - y))


def certify(steps: Any, y: Array, w: Array, x: Array, parent: Array | None = None) -> Certificate:
    """For the squared loss."""
    pull = w * (x - y)
    found = balance(steps, x, (pull, pull), w * rounding(x, y), parent)
    ends = [y.min(), y.max(), x.min(), x.max()] + [steps.kink] * bool(steps.sparsity.any())
    gap = loss_gap(found.residual, w, np.ptp(ends))
    if steps.zoned:  # rounding builds up along a run of steps that are all on an edge
        gap += x.size * w @ (EPS * x) ** 2
    return found.charged(gap)


def certify_quantile(
    steps: Any, below: float, above: float, y: Array, w: Array, x: Array
) -> Certificate:
    """For the loss max(below·r, above·r)."""
    r = x - y
    pull = w * np.where(r > 0, above, below), w * np.where(r < 0, below, above)
    found = balance(steps, x, pull, np.zeros(y.size))
    loss = w @ np.maximum(below * r, above * r)
    return found.charged(found.residual.sum() * np.ptp(y), float(loss))
