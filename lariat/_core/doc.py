"""The types and the help text of the options that mean the same everywhere."""

import re
import textwrap
from collections.abc import Callable
from typing import Literal, TypeVar

F = TypeVar("F", bound=Callable[..., object])
NanPolicy = Literal["raise", "omit"]
Axis = int | str
Auto = Literal["auto"]
OneShape = Literal["increasing", "decreasing", "convex", "concave"]
Shape = OneShape | tuple[OneShape, OneShape] | list[OneShape]

LOSS = """loss : str, plq.Curve or (link, inverse)
    By default the squared loss, ½(x − y)²."""
LIKELIHOOD = """
    "poisson" is for counts and "logistic" for shares or 0/1 data: x is then the mean, and the
    penalty is on its log or logit."""
ROBUST = """
    "huber" and "absolute" resist outliers. The first has its threshold at 1.345 robust standard
    deviations of the noise. `plq.huber(c)` sets another, and `plq.quantile(q)` fits a quantile."""
BREGMAN = """
    At order 1, "kl", "binary_entropy", "itakura_saito" or an increasing link and its inverse
    give a Bregman divergence (section 3.3)."""

SHARED = {
    "y": """y : array_like
    The data: a sequence, an array, or a pandas or xarray object. It is never modified.""",
    "lam": """lam : float or array_like
    The penalty's weight, from 0 to inf: one number, or one for each term.""",
    "t": """t : array_like or "index", optional
    Positions in any order: numbers, or dates or durations, which count in days. "index" takes
    y's own. Points that share one are fitted as one, and `lam`, `dual` and `knots` follow the
    sorted distinct positions.""",
    "weights": """weights : array_like, optional
    One number, 0 or more, for each point, or an array shaped like y. A point of weight 0
    still gets a fitted value, which need not be the only optimal one.""",
    "nan_policy": """nan_policy : {"raise", "omit"}
    Whether a missing value is an error, or a point of weight 0.""",
    "axis": """axis : int or str
    The axis, or the name of the xarray dimension, along which each series runs.""",
    "loss": LOSS + LIKELIHOOD + ROBUST + BREGMAN,
    "trend_loss": LOSS.replace(", plq.Curve or (link, inverse)", " or plq.Curve")
    + LIKELIHOOD
    + ROBUST,
    "barrier_loss": LOSS + ROBUST + BREGMAN,
    "auto": """method : {"auto"}
    The fastest exact method.""",
    "iterative": """max_iter : int
    The most iterations that an iterative method makes before it warns.
tol : float
    It stops once gap ≤ tol·objective, and at 1e-8 or less, once it has converged as well.
    With 0 it makes exactly `max_iter` iterations, and does not warn.
eps : float, optional
    The floor on the size of a difference in "irls" and "surrogate". By default it is about
    1e-10 of the data's range.
history : bool
    Whether to record the objective and the gap at each iteration.""",
    "filter_method": """method : {"auto", "lattice", "irls"}
    An exact active set, the exact lattice of section 4, or the iteration of appendix D.
max_facets : int, optional
    The lattice refuses past this many live facets: 50,000 at order 2, and otherwise 20,000.""",
    "solver": """solver : callable
    Any solver(y, lam, ...), such as `trend_filter`, or `barrier` with its bound as λ.""",
    "options": """**options
    Passed to the solver.""",
    "returns": """Returns
-------
Solution
    The fit `x`, with the shape and labels of y, and its certificate.""",
}


def documented(function: F) -> F:
    """Replace each line `{name}` of the docstring by the shared text."""
    if function.__doc__:
        function.__doc__ = re.sub(
            r"(?m)^( *)\{(\w+)\}$",
            lambda found: textwrap.indent(SHARED[found[2]], found[1]),
            function.__doc__,
        )
    return function
