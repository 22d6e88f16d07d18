"""Warnings, raised at the user's own line."""

import traceback
import warnings
from pathlib import Path


class ConvergenceWarning(UserWarning):
    """A solver could not prove that it reached the optimum. `Solution.gap` bounds how far it is."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    package = Path(__file__).parents[1]
    stack = enumerate(reversed(traceback.extract_stack()), 1)
    outside = (depth for depth, frame in stack if not Path(frame.filename).is_relative_to(package))
    warnings.warn(message, category, stacklevel=next(outside))
