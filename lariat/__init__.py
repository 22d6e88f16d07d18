"""Smooth a sequence under penalties on its differences: exactly, and with a certificate.

Every solver minimises Σ w_i·loss(x_i, y_i) + penalty(x), where δ_i = x_{i+1} − x_i, and returns
a `Solution`. The methods follow *Untangling Lariats* (arXiv 2405.04710).
"""

from . import plq
from ._choosing.changepoints import ChangePoints, changepoints
from ._choosing.decompose import Decomposition, decompose
from ._choosing.lam_max import lam_max
from ._choosing.searches import CrossValidation, Match, cross_validate, match_knots, match_residual
from ._choosing.smooth import Smoothed, smooth
from ._choosing.trailing import trailing
from ._core.warn import ConvergenceWarning
from ._files import read_series
from ._public.precompile import precompile
from ._public.steps import (
    asymmetric,
    barrier,
    follow,
    fused_lasso,
    isotonic,
    modal,
    tree_fused_lasso,
)
from ._public.trends import composite, convolution_filter, trend_filter
from ._public.vectors import group_fused_lasso, quadratic
from ._results.solution import Solution

__version__ = "1.2.19"
__all__ = [
    "ChangePoints",
    "ConvergenceWarning",
    "CrossValidation",
    "Decomposition",
    "Match",
    "Smoothed",
    "Solution",
    "asymmetric",
    "barrier",
    "changepoints",
    "composite",
    "convolution_filter",
    "cross_validate",
    "decompose",
    "follow",
    "fused_lasso",
    "group_fused_lasso",
    "isotonic",
    "lam_max",
    "match_knots",
    "match_residual",
    "modal",
    "plq",
    "precompile",
    "quadratic",
    "read_series",
    "smooth",
    "trailing",
    "tree_fused_lasso",
    "trend_filter",
]
