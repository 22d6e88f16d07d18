"""Eight floats that a kernel works on at once.

Lanes have +, −, ×, /, < and >, with each other or with a float, and flags have &. Each
function here says in NumPy what it does, and compiles to vectors of whatever width the CPU has.
Every sum has a fixed order and no step is fused, so the bits are the same on any CPU.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from .jit import Array, compiles_as, inlined, signed

Lanes = Any
Emit = Callable[..., Any]  # writes instructions, given a builder and the operands
WIDTH = 8
INT = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.llvm = ir.VectorType(element, WIDTH)
        super().__init__(f"lanes({element})")


NUMBERS, FLAGS = _Vector(ir.DoubleType()), _Vector(ir.IntType(1))
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm))


def _operator(result: Any, emit: Emit, function: Any) -> None:
    """Compile an operator where it meets lanes."""

    class Typing(AbstractTemplate):
        def generic(self, operands: Any, keywords: Any) -> Any:
            if any(isinstance(operand, _Vector) for operand in operands):
                return result(*operands)

    infer_global(function)(Typing)
    for operands in (_Vector, _Vector), (_Vector, types.Float), (types.Float, _Vector):
        lower_builtin(function, *operands)(lambda _, code, __, values: emit(code, *values))


def _shuffle(code: Any, a: Any, places: list[int], b: Any = None) -> Any:
    return code.shuffle_vector(a, b or a, ir.VectorType(INT, WIDTH)(places))


def _spread(code: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    return _shuffle(code, code.insert_element(NUMBERS.llvm(None), value, INT(0)), [0] * WIDTH)


def _each(name: str, *options: str) -> Emit:
    return lambda code, *values: getattr(code, name)(*options, *[_spread(code, v) for v in values])


def _pick(test: Emit) -> Emit:
    return lambda code, a, b: _each("select")(code, test(code, a, b), a, b)


def _fold(join: Emit, code: Any, v: Any) -> Any:
    for half in 4, 2, 1:
        v = join(code, v, _shuffle(code, v, [j ^ half for j in range(WIDTH)]))
    return code.extract_element(v, INT(0))


def _running(code: Any, v: Any) -> Any:
    for half in 1, 2, 4:
        before = [j - j % half - 1 if j & half else WIDTH for j in range(WIDTH)]
        v = code.fadd(v, _shuffle(code, v, before, NUMBERS.llvm([-0.0] * WIDTH)))
    return v


def _address(code: Any, array: Any, i: Any) -> Any:
    return code.bitcast(code.gep(code.extract_value(array, 0), [i]), NUMBERS.llvm.as_pointer())


def _store(code: Any, array: Any, i: Any, v: Any) -> Any:
    code.store(_spread(code, v), _address(code, array, i), align=8)


def _some(code: Any, flags: Any) -> Any:
    return cgutils.is_not_null(code, code.bitcast(flags, ir.IntType(WIDTH)))


ABOVE, BELOW = _each("fcmp_ordered", ">"), _each("fcmp_ordered", "<")
_operator(NUMBERS, _each("fadd"), operator.add)
_operator(NUMBERS, _each("fsub"), operator.sub)
_operator(NUMBERS, _each("fmul"), operator.mul)
_operator(NUMBERS, _each("fdiv"), operator.truediv)
_operator(FLAGS, ABOVE, operator.gt)
_operator(FLAGS, BELOW, operator.lt)
_operator(FLAGS, _each("and_"), operator.and_)


def _as(result: Any, emit: Emit) -> Callable[[Any], Any]:
    def write(_: Any, code: Any, signature: Any, values: Any) -> Any:
        return emit(code, *values)

    return compiles_as(lambda _, *operands: (result(*map(types.unliteral, operands)), write))


@_as(NUMBERS, lambda code, array, i: code.load(_address(code, array, i), align=8))
def load(array: Array, i: int) -> Lanes:
    return array[np.arange(i, i + WIDTH)]


@_as(types.none, _store)
def store(array: Array, i: int, values: Lanes) -> None:
    array[np.arange(i, i + WIDTH)] = values


@_as(NUMBERS, lambda code: NUMBERS.llvm([float(j) for j in range(WIDTH)]))
def ramp() -> Lanes:
    return np.arange(WIDTH, dtype=float)


@_as(NUMBERS, _spread)
def spread(value: float) -> Lanes:
    return np.full(WIDTH, value)


@_as(NUMBERS, _each("select"))
def where(flags: Lanes, a: Lanes, b: Lanes) -> Lanes:
    return np.where(flags, a, b)


@_as(NUMBERS, _pick(ABOVE))
def larger(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a > b, a, b)


@_as(NUMBERS, _pick(BELOW))
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


@_as(types.boolean, _some)
def some(flags: Lanes) -> bool:
    return bool(flags.any())


@_as(types.float64, partial(_fold, _pick(ABOVE)))
def largest(v: Lanes) -> float:
    return v.max()


@_as(types.float64, lambda code, v: code.extract_element(v, INT(WIDTH - 1)))
def last(v: Lanes) -> float:
    return v[-1]


@_as(types.float64, partial(_fold, _each("fadd")))
def total(v: Lanes) -> float:
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))


@_as(NUMBERS, _running)
def running(v: Lanes) -> Lanes:
    """The running sums, added up in pairs, then fours, then all."""
    sums = v.copy()
    for half in 1, 2, 4:
        halves = sums.reshape(-1, 2, half)
        halves[:, 1] += halves[:, 0, -1:]
    return sums


@inlined
def at_largest(values: Lanes, places: Lanes) -> int:
    """The last of the places whose value is the largest."""
    return signed(largest(where(values < largest(values), 0.0, places)))


@inlined
def load_until(array: Array, i: int, stop: int, fill: float) -> Lanes:
    """`load`, with `fill` in place of the entries from `stop` on. The array may end there."""
    if i + WIDTH <= array.size:
        return where(ramp() < float(stop - i), load(array, i), fill)
    values = spread(fill)
    while stop > i:
        values = where(ramp() < float(stop - i), array[stop - 1], values)
        stop -= 1
    return values
