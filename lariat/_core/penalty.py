"""A penalty at one λ: its solver for weighted squares, and what that solver declares."""

from typing import Any, NamedTuple

from .batch import Batch, Fit, Solver
from .ties import NO_TIES, Ties


class Form(NamedTuple):
    """What kind of function a fit is."""

    order: int | None = None  # of its polynomial pieces; None if it is no function of time
    sparse: bool = True  # whether the pieces are few, so that segments mean something
    stacked: bool = False  # whether its knots index first differences and then second ones
    apart: bool = False  # whether each piece is a fit of its own, which no line joins to the next

    @property
    def width(self) -> int:
        """A break after term i starts a piece at point i + 1, and ends one at i + width − 1."""
        return 1 if self.apart else self.order or 1


class Penalty(NamedTuple):
    solver: Solver
    form: Form
    steps: Any = None  # the solver again, if it is the first-order recursion, which knows shortcuts
    blind: bool = True  # whether adding a constant to x costs nothing
    ties: Ties = NO_TIES

    def solve(self, batch: Batch) -> Fit:
        return self.ties.solve(self.solver, batch)
