"""A number of 47 digits for kernels: the unevaluated sum of three floats.

A kernel that takes `real` is written once and compiled for either precision. Called with NARROW
it works in float64, and with WIDE in these numbers, about 20 times slower. It gets its working
arrays from `promote` and `take`, and `epsilon` tells it the unit of rounding.
"""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from .bare import Heap, take
from .batch import Batch
from .jit import EPS, Array, at, compiles_as, divide, helper
from .threads import in_blocks

Real = Any  # NARROW or WIDE as an argument; a number of that precision as a value
Words = tuple[float, float, float]
WIDE_EPS = 2.0**-154


class Wide:
    """The same number for the interpreter. As the argument of a compiled kernel it is 0."""

    __array_ufunc__ = None  # NumPy's floats then leave an operation to this class

    def __init__(self, value: Any = 0.0, middle: float = 0.0, low: float = 0.0) -> None:
        own = isinstance(value, Wide)
        self.words: Words = value.words if own else (np.float64(value), middle, low)

    def __repr__(self) -> str:
        return "Wide({}, {}, {})".format(*self.words)

    @staticmethod
    def empty(shape: Any) -> Array:
        return np.full(shape, Wide()).view(_WideArray)


class _WideArray(np.ndarray):
    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, Wide(value))


NARROW, WIDE = 0.0, Wide()


def in_rising_precision(
    work: Callable[[Real, Array], None], error: Array, tolerance: Array, cost: int
) -> None:
    """Solve every series in float64, then in wide numbers those whose error bound is too large.

    work(real, rows) solves those rows and sets their `error`. `cost` is that of one series.
    """
    _on_threads(work, NARROW, np.arange(error.size), cost)
    proven = error <= tolerance
    if np.count_nonzero(proven) < proven.size:
        _on_threads(work, WIDE, np.flatnonzero(~proven), cost)


def in_needed_precision(work: Callable[[Real, Array], None], batch: Batch) -> None:
    """For one pass that nothing checks."""
    wide, n = needs_wide(batch, np.maximum(batch.high, -batch.low)), batch.y.shape[1]
    _on_threads(work, NARROW, np.flatnonzero(~wide), n)
    _on_threads(work, WIDE, np.flatnonzero(wide), n)


@np.errstate(over="ignore", invalid="ignore")
def needs_wide(batch: Batch, size: Array) -> Array:
    """Whether the rounding of one pass over numbers of this size could add up to the tolerance."""
    spread = batch.w.max(axis=1) / batch.w.min(axis=1, where=batch.w > 0, initial=np.inf)
    return ~(EPS * batch.y.shape[1] * spread * size <= batch.tolerance)


def _on_threads(work: Callable[[Real, Array], None], real: Real, rows: Array, cost: int) -> None:
    each = cost if real is NARROW else 20 * cost
    if rows.size:
        in_blocks(lambda a, b: work(real, rows[a:b]), rows.size, rows.size * each)


def _epsilon(_: Any, real: Any) -> Any:
    value = WIDE_EPS if real == _wide else EPS
    return types.float64(real), lambda context, *_: context.get_constant(types.float64, value)


@compiles_as(_epsilon)
def epsilon(real: Real) -> float:
    """The relative rounding of one operation on numbers like this one."""
    return WIDE_EPS if isinstance(real, Wide) else EPS


@helper
def promote(heap: Heap, values: Array, size: int, real: Real) -> Array:
    """A copy in the working precision, where a single entry stands for all."""
    copy = take(heap, size, real)
    for i in range(size):
        copy[i] = at(values, i)
    return copy


# The arithmetic. Each step is an error-free transformation, but for those of the last word.


@compiles_as(lambda _, a, b, c: (a(a, b, c), lambda _, builder, __, values: builder.fma(*values)))
def _fma(a: float, b: float, c: float) -> float:
    """a·b + c, rounded once."""
    return float(Fraction(a) * Fraction(b) + Fraction(c)) if math.isfinite(a * b) else math.nan


@helper
def _two_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)


@helper
def _two_product(a: float, b: float) -> tuple[float, float]:
    product = a * b
    return product, _fma(a, b, -product)


@helper
def _tidy(high: float, middle: float, low: float) -> Words:
    """The same sum, with each word below the rounding of the one before."""
    middle, low = _two_sum(middle, low)
    high, middle = _two_sum(high, middle)
    middle, low = _two_sum(middle, low)
    high, middle = _two_sum(high, middle)
    return high, middle, low


@helper
def _add(a: Words, b: Words) -> Words:
    high, carry = _two_sum(a[0], b[0])
    if not math.isfinite(high):
        return high, 0.0, 0.0
    middle, first = _two_sum(a[1], b[1])
    middle, second = _two_sum(middle, carry)
    return _tidy(high, middle, (a[2] + b[2]) + (first + second))


@helper
def _negate(a: Words) -> Words:
    return -a[0], -a[1], -a[2]


@helper
def _subtract(a: Words, b: Words) -> Words:
    return _add(a, _negate(b))


@helper
def _multiply(a: Words, b: Words) -> Words:
    high, carry = _two_product(a[0], b[0])
    if not math.isfinite(high):
        return high, 0.0, 0.0
    left, left_error = _two_product(a[0], b[1])
    right, right_error = _two_product(a[1], b[0])
    middle, first = _two_sum(left, right)
    middle, second = _two_sum(middle, carry)
    low = a[0] * b[2] + a[1] * b[1] + a[2] * b[0]
    return _tidy(high, middle, low + (left_error + right_error) + (first + second))


@helper
def _divide(a: Words, b: Words) -> Words:
    """Long division, a float at a time."""
    high = float(divide(a[0], b[0]))
    if high == 0 or not math.isfinite(high):
        return high, 0.0, 0.0
    rest = _subtract(a, _multiply(b, (high, 0.0, 0.0)))
    middle = rest[0] / b[0]
    rest = _subtract(rest, _multiply(b, (middle, 0.0, 0.0)))
    return _tidy(high, middle, rest[0] / b[0])


@helper
def _lead(a: Words, b: Words) -> float:
    """A float with the sign of a − b."""
    if a[0] == b[0] and math.isinf(a[0]):
        return 0.0
    return ((a[0] - b[0]) + (a[1] - b[1])) + (a[2] - b[2])


# The rest teaches numba and Python the type: it is three floats, and any number converts to it.


class _WideType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        from numba.core.typeconv import Conversion

        return Conversion.safe if isinstance(other, (types.Number, types.Boolean)) else None


_wide, _words = _WideType("wide"), types.UniTuple(types.float64, 3)
typeof_impl.register(Wide)(lambda value, context: _wide)
register_model(_WideType)(lambda manager, _: models.UniTupleModel(manager, _words))


@unbox(_WideType)
def _unbox(kind: Any, value: Any, c: Any) -> Any:
    return NativeValue(c.context.get_constant_null(_wide))


@lower_cast(types.Boolean, _WideType)
@lower_cast(types.Number, _WideType)
def _widen(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    high = context.cast(builder, value, source, types.float64)
    return builder.insert_value(context.get_constant_null(_wide), high, 0)


def _define(name: Any, words: Callable[..., Any], result: Any = _wide) -> None:
    """Make `name` apply `words` whenever one of its operands is wide."""
    count = words.__code__.co_argcount

    def method(*operands: Any) -> Any:
        found = words(*[Wide(operand).words for operand in operands])
        return Wide(*found) if result is _wide else np.asarray(found).item()

    if name not in (min, max):  # Python makes those of comparisons
        setattr(Wide, f"__{name.__name__}__", method)
    if name in (operator.add, operator.sub, operator.mul, operator.truediv):
        setattr(Wide, f"__r{name.__name__}__", lambda self, other: method(other, self))

    class Typing(AbstractTemplate):
        def generic(self, operands: Any, keywords: Any) -> Any:
            if len(operands) == count and _wide in operands:
                return result(*[_wide] * count)

    infer_global(name)(Typing)

    @lower_builtin(name, *[_WideType] * count)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = (_words if result is _wide else result)(*[_words] * count)
        return context.compile_internal(builder, words, stored, values)


for _name in (operator.add, operator.iadd):
    _define(_name, _add)
for _name in (operator.sub, operator.isub):
    _define(_name, _subtract)
for _name in (operator.mul, operator.imul):
    _define(_name, _multiply)
_define(operator.truediv, _divide)
_define(operator.neg, _negate)
_define(abs, lambda a: _negate(a) if a[0] < 0 else a)
_define(min, lambda a, b: b if _lead(b, a) < 0 else a)
_define(max, lambda a, b: b if _lead(b, a) > 0 else a)
_define(float, lambda a: a[0], types.float64)
_define(operator.lt, lambda a, b: _lead(a, b) < 0, types.boolean)
_define(operator.le, lambda a, b: _lead(a, b) <= 0, types.boolean)
_define(operator.gt, lambda a, b: _lead(a, b) > 0, types.boolean)
_define(operator.ge, lambda a, b: _lead(a, b) >= 0, types.boolean)
_define(operator.eq, lambda a, b: _lead(a, b) == 0, types.boolean)
_define(operator.ne, lambda a, b: _lead(a, b) != 0, types.boolean)
