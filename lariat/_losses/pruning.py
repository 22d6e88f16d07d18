"""Leaving out the knots that only rounding made.

Under a clipped slope, tied data leave α on ±λ at terms with no kink, and the last solve puts tiny
kinks there. With its slopes u kept, x is also optimal under parabolas of one stiffness. The best
fit to those on fewer knots is then the projection of x, and shows whether x can do without them.
"""

import numpy as np

from .._core.batch import Fit, batch_of
from .newton import Squares

SIZES = 1.0, 1e-3, 1e-6  # of the kinks to leave out, over `blur`: a long piece's are small by right


def pruned(squares: Squares, blur: float, stiffness: float) -> tuple[Fit, float]:
    """The last solve without such knots, and how far that moved x, which is `blur` at most."""
    x, kinks, tried = squares.fit.x, squares.kinks(squares.fit), 0
    for size in SIZES:
        small = (kinks != 0) & (np.abs(kinks) < size * blur)
        count = int(np.count_nonzero(small))
        if count == 0:
            break
        if count != tried:
            rows = squares.rows(x[0, squares.seen] - squares.slope / stiffness, stiffness)
            start = np.where(small, 0.0, kinks)
            fit = squares.penalty.solve(batch_of(*rows, start=start, frozen=True))
            moved, tried = float(np.abs(fit.x - x).max()), count
            if moved <= blur:
                return fit, moved
    return squares.fit, 0.0
