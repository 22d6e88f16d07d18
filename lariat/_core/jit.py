"""Compilation.

A `kernel` is compiled code that Python calls. A `helper` is compiled into the kernels that use it.
All are plain Python too, so that with NUMBA_DISABLE_JIT=1 a debugger can step through them.
"""

from collections.abc import Callable
from functools import cache, partial, singledispatch
from importlib import import_module
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin
from numpy.typing import NDArray

from .first_call import FirstCall

Array = NDArray[Any]
EPS = float(np.finfo(np.float64).eps)
F = TypeVar("F", bound=Callable[..., Any])
signed: Any = np.int64  # a counter that starts as signed(0) is not compiled twice, once as literal
unsigned: Any = np.uint64  # as an index, it skips numba's test for a negative one
OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}
ONE_PASS = 65_536  # numbers that the interpreter gets through once sooner than numba compiles

# Under other releases numba's own compiler gives the same results, after a longer wait.
TRIED = (0, 62) <= numba.version_info.short <= (0, 68)
lean = import_module(".lean", __package__) if TRIED else None


def kernel(function: F, patience: float = 0.0, most: int = 0, **options: Any) -> F:
    """Compile on first use, run without the GIL, and cache wherever a folder is writable."""
    python = np.errstate(all="ignore")(function)  # as compiled code does
    options |= {"pipeline_class": lean.Compiler} if lean else {}
    compiled: Any = numba.njit(nogil=True, **OPTIONS, **options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT=1
        return python
    if hasattr(compiled, "_compile_for_args"):
        compiled._compile_for_args = FirstCall(compiled, python, patience, most)
    return cast(F, compiled)


def deferred(seconds: float, most: int = 4096) -> Callable[[F], F]:
    """A kernel that the interpreter runs on at most so many numbers, until it has spent so long.

    It must give the same bits there: no powers, and `divide` where a Python float may be 0.
    """
    return partial(kernel, patience=seconds, most=most)


def reassociated(function: F) -> F:
    """A kernel whose sums may be reordered, so that its inner products use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract"})


def helper(function: F, inline: bool = False) -> F:
    """Compile into the kernels that call it, and only once whatever their own options are."""
    return compiles_as(lambda _, *operands: _call(function, inline, operands))(function)


def inlined(function: F) -> F:
    """A helper that is always pasted into its caller, so that its loops can unroll."""
    return helper(function, inline=True)


def generic(function: Callable[..., Any]) -> Any:
    """A `singledispatch` helper, for the named tuple that a call begins with."""
    each = singledispatch(function)

    def rule(_: Any, *operands: Any) -> Any:
        return _call(each.dispatch(operands[0].instance_class), False, operands)

    return compiles_as(rule)(each)


def _call(function: Callable[..., Any], inline: bool, operands: tuple[Any, ...]) -> Any:
    found = _compiled(function, inline, tuple(map(types.unliteral, operands)))

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([found.library])
        return context.call_internal(builder, found.fndesc, signature, values)

    return found.signature, write


@cache
def _compiled(function: Callable[..., Any], inline: bool, operands: tuple[Any, ...]) -> Any:
    options = OPTIONS | {"no_cpython_wrapper": True, "fastmath": False, "forceinline": inline}
    if lean:
        return lean.for_linking(function, options, operands)
    return numba.njit([operands], **options)(function).overloads[operands]


def compiles_as(rule: Callable[..., Any]) -> Callable[[F], F]:
    """Keep a function for the interpreter, and compile calls of it by an intrinsic's rule.

    rule(context, *types) gives a signature, and a function that writes the instructions.
    """

    def register(function: F) -> F:
        class Typing(AbstractTemplate):
            key = function

            def generic(self, operands: Any, keywords: Any) -> Any:
                found = rule(self.context, *operands)
                return found and found[0]

        @lower_builtin(function, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            write = rule(context.typing_context, *signature.args)[1]
            return write(context, builder, signature, values)

        infer_global(function, types.Function(Typing))
        return function

    return register


@inlined
def at(values: Array, i: int) -> Any:
    """Entry i, where a single entry stands for all: a scalar costs no memory and no new type."""
    return values[i if len(values) > 1 else 0]


@inlined
def divide(a: float, b: float) -> float:
    """a / b, which at b = 0 is inf or NaN in the interpreter too."""
    return np.float64(a) / b
