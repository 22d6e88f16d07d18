"""Bare arrays for kernels: a pointer and a shape, with no reference count and no negative index.

They compile several times faster than numba's own, and can hold wide numbers. A kernel views its
arguments with `bare`, gets scratch from `take`, and gives it all back with `release`. A bare array
has `len`, `size`, indexing by whole numbers and slices of its first axis, and nothing else.
NUMBA_BOUNDSCHECK=1 checks every index. In the interpreter they are NumPy's own arrays.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import infer_getattr, lower_builtin, lower_getattr, models, register_model

from .jit import Array, compiles_as

Heap = Any
BYTES = ir.IntType(8).as_pointer()
HEADER = 16  # bytes before each block, which hold the address of the block before


class Bare(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"bare({dtype}, {ndim})")

    def indexed(self, index: Any) -> Any:
        """The type of self[index]."""
        if isinstance(index, types.SliceType):
            return self
        left = self.ndim - (len(index) if isinstance(index, types.BaseTuple) else 1)
        return Bare(self.dtype, left) if left else self.dtype


@register_model(Bare)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Bare) -> None:
        shape = [(f"extent{axis}", types.intp) for axis in range(kind.ndim)]
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), *shape])


def _view(context: Any, builder: Any, kind: Bare, data: Any, shape: list[Any]) -> Any:
    struct = context.get_value_type(kind)
    return cgutils.pack_struct(builder, [builder.bitcast(data, struct.elements[0]), *shape])


def _whole_numbers(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    if not isinstance(kind, types.BaseTuple):
        return [context.cast(builder, value, kind, types.intp)]
    items = zip(cgutils.unpack_tuple(builder, value), kind.types, strict=True)  # type: ignore[attr-defined]
    return [context.cast(builder, item, own, types.intp) for item, own in items]


def _locate(context: Any, builder: Any, array: Any, index: list[Any]) -> tuple[Any, list[Any]]:
    """The address of array[index], and the shape of what lies there."""
    data, *shape = cgutils.unpack_tuple(builder, array)
    offset = index[0]
    for axis, extent in enumerate(shape[1:], 1):
        offset = builder.mul(offset, extent)
        if axis < len(index):
            offset = builder.add(offset, index[axis])
    return builder.gep(data, [offset], inbounds=True), shape[len(index) :]


def _element(context: Any, builder: Any, kind: Any, array: Any, value: Any) -> Any:
    index = _whole_numbers(context, builder, kind, value)
    if context.enable_boundscheck:
        for axis, item in enumerate(index):
            cgutils.do_boundscheck(context, builder, item, builder.extract_value(array, axis + 1))
    return _locate(context, builder, array, index)


@lower_builtin(operator.getitem, Bare, types.Integer)
@lower_builtin(operator.getitem, Bare, types.BaseTuple)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, shape = _element(context, builder, signature.args[1], *values)
    if shape:
        return _view(context, builder, signature.return_type, address, shape)
    return builder.load(address)


@lower_builtin(operator.getitem, Bare, types.SliceType)
def _slice(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start, stop, _ = cgutils.unpack_tuple(builder, values[1])
    extent = builder.extract_value(values[0], 1)
    stop = builder.select(builder.icmp_signed("<", stop, extent), stop, extent)
    address, shape = _locate(context, builder, values[0], [start])
    return _view(context, builder, signature.args[0], address, [builder.sub(stop, start), *shape])


@lower_builtin(operator.setitem, Bare, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _element(context, builder, signature.args[1], *values[:2])[0])
    return context.get_dummy_value()


@lower_builtin(len, Bare)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)


@lower_getattr(Bare, "size")
def _size(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return builder.extract_value(value, 1)


def _typed(name: Any, rule: Any) -> None:
    class Typing(AbstractTemplate):
        def generic(self, operands: Any, keywords: Any) -> Any:
            return rule(*operands) if operands and isinstance(operands[0], Bare) else None

    infer_global(name)(Typing)


_typed(operator.getitem, lambda array, index: array.indexed(index)(array, index))
_typed(operator.setitem, lambda array, index, value: types.none(array, index, array.dtype))
_typed(len, lambda array: types.intp(array))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Bare

    def resolve_size(self, array: Bare) -> Any:
        return types.intp if array.ndim == 1 else None


def _bare(_: Any, arrays: Any) -> Any:
    if any(array.layout != "C" for array in arrays):
        return None
    kinds = [Bare(array.dtype, array.ndim) for array in arrays]
    views = types.BaseTuple.from_types(kinds, getattr(arrays, "instance_class", None))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        made = []
        given = cgutils.unpack_tuple(builder, values[0])
        for kind, view, value in zip(arrays, views, given, strict=True):
            array = context.make_array(kind)(context, builder, value)
            shape = cgutils.unpack_tuple(builder, array.shape)
            made.append(_view(context, builder, view, array.data, shape))
        return context.make_tuple(builder, views, made)

    return views(arrays), lower


def _new_heap(_: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, BYTES(None))

    return types.CPointer(types.voidptr)(), lower


def _take(_: Any, heap: Any, shape: Any, like: Any) -> Any:
    kind = Bare(types.unliteral(like), len(shape) if isinstance(shape, types.BaseTuple) else 1)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        extents = _whole_numbers(context, builder, shape, values[1])
        size = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        for extent in extents:
            size = builder.mul(size, extent)
        block = context.nrt.allocate(builder, builder.add(size, size.type(HEADER)))
        builder.store(builder.load(values[0]), builder.bitcast(block, BYTES.as_pointer()))
        builder.store(block, values[0])
        return _view(context, builder, kind, builder.gep(block, [size.type(HEADER)]), extents)

    return kind(heap, shape, like), lower


def _release(_: Any, heap: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, body, end = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        with builder.goto_block(test):
            block = builder.load(values[0])
            builder.cbranch(cgutils.is_null(builder, block), end, body)
        with builder.goto_block(body):
            builder.store(builder.load(builder.bitcast(block, BYTES.as_pointer())), values[0])
            context.nrt.free(builder, block)
            builder.branch(test)
        builder.position_at_end(end)
        return context.get_dummy_value()

    return types.none(heap), lower


def _on_stack(_: Any, size: Any, like: Any) -> Any:
    kind = Bare(types.unliteral(like), 1)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = builder.alloca(context.get_data_type(kind.dtype), values[0])
        return _view(context, builder, kind, data, [values[0]])

    return kind(types.intp, like), lower


def _opaque(_: Any, i: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        same = ir.FunctionType(cgutils.intp_t, [cgutils.intp_t])
        return builder.asm(same, "", "=r,0", values, side_effect=False)

    return types.intp(types.intp), lower


@compiles_as(_bare)
def bare(arrays: Any) -> Any:
    """Views of a tuple, or a named one, of a kernel's C-ordered arguments."""
    return arrays


@compiles_as(_new_heap)
def new_heap() -> Heap:
    """A record of the blocks that `take` hands out. It lasts as long as the calling function."""


@compiles_as(_take)
def take(heap: Heap, shape: Any, like: Any) -> Array:
    """An empty array of numbers like this one, which lasts until release(heap)."""
    return np.empty(shape, type(like)) if np.isscalar(like) else like.empty(shape)


@compiles_as(_release)
def release(heap: Heap) -> None:
    """Free every array that was taken from this heap."""


@compiles_as(_on_stack)
def on_stack(size: int, like: Any) -> Array:
    """A few numbers that the compiler may keep in registers. Call it first in a helper."""
    return take(None, size, like)


@compiles_as(_opaque)
def opaque(i: int) -> int:
    """i, as the index of a row whose own loop should be vectorised.

    LLVM tests for overlap once, over all the rows that it sees an index take. That test fails if
    they run backward, or if each reads the one before. Behind this, it tests row by row.
    """
    return i
