"""What works with what. The refusals, and the manual's table, both come from these declarations."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from .._core import checks
from .._losses.loss import SQUARED, Loss

FAMILIES = {
    "squared": "'squared'",
    "likelihood": "'poisson' or 'logistic'",
    "robust": "'huber', 'absolute' or a quantile",
    "bregman": "'kl' or another Bregman loss",
}
EVERY = tuple(FAMILIES)
GENERAL = "squared", "likelihood", "robust"  # these need only a solver for weighted squares


class Support(NamedTuple):
    losses: tuple[str, ...] = ("squared",)
    methods: tuple[str, ...] = ("auto",)


SUPPORT = {
    "fused_lasso": Support(EVERY),
    "isotonic": Support(EVERY),
    "asymmetric": Support(EVERY),
    "barrier": Support(("squared", "robust", "bregman")),
    "modal": Support(),
    "tree_fused_lasso": Support(),
    "follow": Support(("squared", "robust"), ("follow",)),
    "trend_filter": Support(EVERY, ("auto", "lattice", "irls")),
    "convolution_filter": Support(GENERAL, ("auto", "lattice", "irls")),
    "composite": Support(GENERAL),
    "quadratic": Support(GENERAL),
    "group_fused_lasso": Support(methods=("auto", "surrogate", "slack", "dpg", "fista")),
    "lam_max": Support(EVERY),
    "smooth": Support(GENERAL),
    "decompose": Support(),
    "changepoints": Support(("squared", "likelihood")),
}


class Call(NamedTuple):
    """The options that can rule each other out."""

    loss: Loss
    method: str
    order: int = 1
    shape: Any = None
    zoned: bool = False  # whether there are free zones
    norm: float = 2
    Q: bool = False
    along: bool = False  # whether `t` or another `axis` was given


class Limit(NamedTuple):
    applies: Callable[[Call], bool]
    refusal: str  # formatted with the call
    rule: str  # for the manual


LIMITS = (
    Limit(
        lambda call: call.shape is not None and call.order > 2,
        "shape={shape!r} is not supported at order={order}; use order 1 or 2",
        "`shape` needs order 1 or 2.",
    ),
    Limit(
        lambda call: call.shape is not None and call.method != "auto",
        'shape is not supported by method={method!r}; use method="auto"',
        '`shape` needs `method="auto"`.',
    ),
    Limit(
        lambda call: call.loss.family != "squared" and call.method != "auto",
        'loss is not supported by method={method!r}; use method="auto"',
        'A loss other than the squared one needs `method="auto"`.',
    ),
    Limit(
        lambda call: call.loss.family == "bregman" and call.order > 1,
        "loss={loss.name} is not supported by {name} past order 1; use 'poisson' or 'logistic'",
        "A Bregman loss needs order 1.",
    ),
    Limit(
        lambda call: call.loss.family == "bregman" and "con" in str(call.shape),
        "loss={loss.name} is not supported with shape={shape!r}; use 'poisson' or 'logistic'",
        "A Bregman loss takes no convex or concave `shape`.",
    ),
    Limit(
        lambda call: call.loss.family == "likelihood" and call.zoned,
        "loss={loss.name} is not supported with the free zones or bounds of {name}; "
        "use loss='kl' or 'binary_entropy'",
        "A likelihood takes no free zones.",
    ),
    Limit(
        lambda call: call.method == ("slack" if call.norm == 2 else "surrogate"),
        "method is {method!r}, which is not for norm={norm:g}; use 'auto', 'dpg' or 'fista'",
        '`"surrogate"` is for norm 2, and `"slack"` for norm ∞.',
    ),
    Limit(
        lambda call: call.Q and (call.order > 1 or call.along),
        "Q is not supported with order, t or axis; leave those at their defaults",
        "`Q` needs order 1, no `t`, and the default `axis`.",
    ),
    Limit(
        lambda call: call.Q and call.loss.family != "squared",
        "loss={loss.name} is not supported with Q, which is itself the loss; leave out one of them",
        "`Q` is itself the loss, and takes no other.",
    ),
)


def check_support(name: str, call: Call) -> None:
    losses, methods = SUPPORT[name]
    if call == (SQUARED, "auto", call.order, None, call.zoned, call.norm, False, call.along):
        return  # the usual call, which nothing rules out
    checks.choice("method", call.method, methods)
    if call.loss.family not in losses:
        takes = "; or ".join(FAMILIES[family] for family in losses[1:])
        raise ValueError(f"loss={call.loss.name} is not supported by {name}; use {takes}")
    for limit in LIMITS:
        if limit.applies(call):
            raise ValueError(limit.refusal.format(name=name, **call._asdict()))


def manual() -> str:
    """The table of options in `docs/api.md`, and the limits under it."""
    import lariat

    options = "t", "axis", "shape", "start"
    rows = [["Function", *(f"`{option}`" for option in options), "`loss`", "`method`"]]
    for name, (losses, methods) in SUPPORT.items():
        takes = inspect.signature(getattr(lariat, name)).parameters
        marks = ["✓" * (option in takes) for option in options]
        rows.append([f"`{name}`", *marks, ", ".join(losses[1:]), ", ".join(methods[1:])])
    rows.insert(1, ["---"] * len(rows[0]))
    table = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*table, "", *(f"- {limit.rule}" for limit in LIMITS)])
