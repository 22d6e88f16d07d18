"""The faults that a user sees as one line, with no traceback."""


class UsageError(Exception):
    """A fault in what the user asked for."""


EXPECTED = (UsageError, OSError, MemoryError)


def explain(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller size, or fewer workers"
    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        return f"{error.strerror or error}{where}; free some space, or set out to another folder"
    return str(error)
