"""The faults that a user sees as one line, with no traceback."""

import errno


class UsageError(Exception):
    """A fault in what the user asked for."""


EXPECTED = (UsageError, OSError, MemoryError)


def explain(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller size, or fewer workers"
    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "; free some space, or set out to another disk" if full else ""
        return f"{error.strerror or error}{where}{advice}"
    return str(error)
