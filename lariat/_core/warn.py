"""Warnings, raised at the user's own line."""

import os
import sys
import traceback
import warnings
from pathlib import Path

PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"


class ConvergenceWarning(UserWarning):
    """A solver could not prove that it reached the optimum. `Solution.gap` bounds how far it is."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe()))
    outside = (depth for depth, file in enumerate(files, 1) if not file.startswith(PACKAGE))
    warnings.warn(message, category, stacklevel=next(outside))
