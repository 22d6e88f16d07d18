"""The way in and out for solvers whose points are the rows of y."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.jit import Array
from .._core.points import read_points
from .._core.solution import Certificate, Solution


def read_rows(
    y: Any, weights: Any, nan_policy: str
) -> tuple[Array, Array, Callable[[Solution, Array], Solution]]:
    """y as (n, d), its n weights, and finish(fit, lam), which gives a fit the form of y."""
    points = read_points(y, weights, nan_policy, 0, joint=True)

    def finish(fit: Solution, lam: Array) -> Solution:
        def certify() -> Certificate:
            proof = fit._certify()
            return proof._replace(dual=points.like_y(proof.dual.T))

        x = fit.x.T if lam.any() else points.y  # with no penalty, y to the last bit
        return replace(fit, x=points.labelled(x), _certify=certify)

    return np.ascontiguousarray(points.y.T), points.row(0)[1], finish
