"""The one result type."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from .jit import Array
from .pieces import Pieces, draw

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Proof(NamedTuple):
    """The certificates of all the series, joined."""

    dual: Any
    objective: float
    gap: float | None
    knots: Any
    df: Any = None


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit and the proof of its quality. Read-only; the proof is computed on first use.

    For many series, `dual` is laid out like `x`, `objective` and `gap` are sums over the series,
    and `knots`, `df`, `facets`, `history` and `curves` are tuples with one entry for each series.
    """

    x: Any
    """The fit: float64, with the shape and labels of y."""
    _certify: Callable[[], Proof] = field(repr=False)
    method: str = "auto"
    converged: bool = True
    """Whether x is proven to lie within 1e-6 of the data's range from the optimum."""
    iterations: int = 1
    history: Any = field(default=None, repr=False)
    """With history=True, a dict of arrays with one entry for each iteration."""
    facets: Any = field(default=None, repr=False)
    """From method="lattice", the number of live facets after each step."""
    curves: Any = field(default=None, repr=False)
    """From `follow`, the subgradient curves at each point."""
    _pieces: Pieces = field(default=None, repr=False)  # type: ignore[assignment]
    _kinks: Array | None = field(default=None, repr=False)

    @cached_property
    def _certificate(self) -> Proof:
        return self._certify()

    @property
    def dual(self) -> Any:
        """α, with w·(y − x) = Dᵀα for the squared loss; α_i has the sign of (Dx)_i."""
        return self._certificate.dual

    @property
    def objective(self) -> float:
        """The objective at x."""
        return self._certificate.objective

    @property
    def gap(self) -> float | None:
        """A bound on the objective less its least value, and on ½Σ w·(x − optimum)²."""
        return self._certificate.gap

    @property
    def knots(self) -> Any:
        """The indices i where (Dx)_i ≠ 0."""
        return self._certificate.knots

    @property
    def df(self) -> Any:
        """Degrees of freedom: knots + order for a trend filter. None where there is no formula."""
        return self._certificate.df

    @property
    def segments(self) -> "pd.DataFrame":
        """One row a segment: `start`, `end`, `level` at its start, and `slope` from order 2 on.

        Many series add a first column, `series`.
        """
        return self._pieces.table(self.knots)

    def predict(self, t: ArrayLike, derivative: int = 0) -> Any:
        """The fit at new positions, inside or beyond the data.

        Parameters
        ----------
        t : array_like
            Numbers or dates, like the `t` of the fit. Without one, numbers count points from 0.
        derivative : int
            Which derivative to return, for each unit of t, or each day.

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
        return self._pieces.predict(self.knots, t, derivative)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the data, the fit and its knots, on new axes unless given. Return the axes."""
        return draw(self._pieces, self.knots, ax)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_certify": partial(Proof, *self._certificate)}
