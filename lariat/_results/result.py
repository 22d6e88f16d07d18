"""What every result can do."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .pieces import Pieces
from .plot import draw

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Result:
    """A fit `x`, as a function of time."""

    @property
    def _pieces(self) -> Pieces:
        raise NotImplementedError

    def _facts(self) -> dict[str, Any]:
        """What printing shows. A tuple has one number for each series."""
        raise NotImplementedError

    @property
    def segments(self) -> "pd.DataFrame":
        """One row a segment: `start`, `end`, `level` at its start, and `slope` from order 2 on.

        The slope is per point, or with `t` per day or per unit of t. The table's heading and its
        `attrs["slope_unit"]` say which. Many series add a first column, `series`.
        """
        return self._pieces.table()

    def predict(self, t: ArrayLike, derivative: int = 0) -> Any:
        """The fit at new positions, inside or beyond the data.

        Parameters
        ----------
        t : array_like
            Numbers or dates, like the `t` of the fit. Without one, numbers count points from 0.
        derivative : int
            Which derivative to return: for each unit of t at numbers, and each day at dates.

        Returns
        -------
        float or ndarray
            Laid out like `x`, with one entry along its axis for each position.

        Examples
        --------
        >>> from lariat import trend_filter
        >>> trend_filter([0, 1, 2, 3], 1).predict([1.5, 10]).round(9)
        array([ 1.5, 10. ])
        """
        return self._pieces.predict(t, derivative)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data, the fit and its knots, on new axes unless given. Return the axes."""
        return draw(self._pieces, ax)

    def __repr__(self) -> str:
        pieces = self._pieces
        count, n = pieces.x.shape
        series = f"{count:,} series of " if pieces.data.layout.many else ""
        facts = {name: value for name, value in self._facts().items() if value is not None}
        lines = [f"  {name:<12} {_brief(value)}" for name, value in facts.items()]
        return "\n".join([f"{type(self).__name__}: {pieces.name} on {series}{n:,} points", *lines])


def _brief(value: Any) -> str:
    """Numbers as their range."""
    if isinstance(value, (str, bool)):
        return str(value)
    ends = np.min(value), np.max(value)
    low, high = (f"{end:,}" if isinstance(end, np.integer) else f"{end:.4g}" for end in ends)
    return low if low == high else f"{low} to {high}"
