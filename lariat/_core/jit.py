"""Compilation.

A `kernel` is compiled code that Python calls. A `helper` is compiled into the kernels that use it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from .cache import cache_for

Array = NDArray[Any]
EPS = float(np.finfo(np.float64).eps)
F = TypeVar("F", bound=Callable[..., Any])
signed: Any = np.int64  # a counter that starts as signed(0) is not compiled twice, once as literal
unsigned: Any = np.uint64  # as an index, it skips numba's test for a negative one
OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, run without the GIL, and cache wherever a folder is writable."""
    compiled: Any = numba.njit(nogil=True, **OPTIONS, **options)(function)
    compiled._cache = cache_for(function)
    return cast(F, compiled)


def reassociated(function: F) -> F:
    """A kernel whose sums may be reordered, so that its inner products use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract"})


def helper(function: F) -> F:
    """Compile into the kernels that call it."""
    return cast(F, register_jitable(**OPTIONS)(function))


def inlined(function: F) -> F:
    """A helper that is always pasted into its caller, so that its loops can unroll."""
    return cast(F, register_jitable(forceinline=True, **OPTIONS)(function))


def implements(generic: Callable[..., Any], model: type) -> Callable[[F], F]:
    """Compile calls of `generic` to this helper when their first argument is that named tuple."""

    def register(function: F) -> F:
        @overload(generic, jit_options=OPTIONS, strict=False)
        def choose(*types: Any) -> Any:
            return function if types[0].instance_class is model else None

        return function

    return register


@inlined
def at(values: Array, i: int) -> Any:
    """Entry i, where a single entry stands for all: a scalar costs no memory and no new type."""
    return values[i if len(values) > 1 else 0]
