"""Smooth a sequence under penalties on its differences: exactly, and with a certificate.

Every solver minimises Σ w_i·loss(x_i, y_i) + penalty(x), where δ_i = x_{i+1} − x_i, and returns
a `Solution`. The methods follow *Untangling Lariats* (arXiv 2405.04710).
"""

from . import plq
from ._core.solution import ConvergenceWarning, Solution
from ._files import read_series
from ._first_order.follow import follow
from ._first_order.modal import modal
from ._first_order.solvers import asymmetric, barrier, fused_lasso, isotonic
from ._first_order.tree import tree_fused_lasso
from ._high_order.composite import composite
from ._high_order.solvers import convolution_filter, lam_max, trend_filter
from ._tuning import CrossValidation, Match, cross_validate, match_knots, match_residual
from ._vector.group import group_fused_lasso
from ._vector.quadratic import quadratic

__version__ = "1.0.0"
__all__ = [
    "ConvergenceWarning",
    "CrossValidation",
    "Match",
    "Solution",
    "asymmetric",
    "barrier",
    "composite",
    "convolution_filter",
    "cross_validate",
    "follow",
    "fused_lasso",
    "group_fused_lasso",
    "isotonic",
    "lam_max",
    "match_knots",
    "match_residual",
    "modal",
    "plq",
    "quadratic",
    "read_series",
    "tree_fused_lasso",
    "trend_filter",
]
