"""Short vectors of float64 for compiled kernels.

A `Lanes` value is an LLVM vector, which LLVM maps onto whatever vector unit the machine has.
Kernels use it where Numba's own vectoriser cannot help: loops over a handful of coordinates,
and sums that must keep their order. Lanes support ``+``, ``-`` and ``*``. Nothing here checks
bounds: arrays are C-contiguous and padded by their owners, and an index is always a tuple.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from frolov.support import plain_lanes
from frolov.support.types import Floats

Lanes = Any  # for annotations: the values exist in compiled code only


# Lanes in four of the machine's registers: enough work to hide latencies, and few enough to
# leave registers over. They follow the processor that Numba compiles for, which need not be this
# one: a generic target has no features.
def _features() -> str:
    if (chosen := getattr(config, "CPU_FEATURES", None)) is not None:
        return str(chosen)
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on some systems
        return ""


WIDE = 32 if "+avx512f" in _features() else 16

_INT32 = ir.IntType(32)


def aligned_zeros(*shape: int) -> Floats:
    """An array that begins on a cache line. Loads that straddle two take twice as long."""
    room = np.zeros(math.prod(shape) + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + len(room) - 8].reshape(shape)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


def _model(manager: Any, kind: LanesType) -> Any:
    return models.PrimitiveModel(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


register_model(LanesType)(_model)


def _intrinsic(typing: Callable[..., Any]) -> Callable[..., Any]:
    if config.DISABLE_JIT:
        return getattr(plain_lanes, typing.__name__)  # type: ignore[no-any-return]
    return intrinsic(prefer_literal=True)(typing)  # type: ignore[no-any-return]


def _width(like: Any) -> int:
    return int(like.width if isinstance(like, LanesType) else like.literal_value)


def _element(context: Any, builder: Any, kinds: Any, args: Any, down: int = 0) -> Any:
    """A pointer to array[index], or `down` rows below it, where `args` begins (array, index)."""
    array = context.make_array(kinds[0])(context, builder, args[0])
    offset = context.get_constant(types.intp, 0)
    for k, kind in enumerate(kinds[1]):
        index = context.cast(builder, builder.extract_value(args[1], k), kind, types.intp)
        if down and k == len(kinds[1]) - 2:
            index = builder.add(index, index.type(down))
        if kinds[0].layout == "C":
            offset = builder.add(builder.mul(offset, builder.extract_value(array.shape, k)), index)
        else:
            stride = builder.sdiv(builder.extract_value(array.strides, k), array.itemsize)
            offset = builder.add(offset, builder.mul(stride, index))
    return builder.gep(array.data, [offset], inbounds=True)


def _declared(builder: Any, kind: Any, name: str) -> Any:
    return builder.module.globals.get(name) or ir.Function(builder.module, kind, name)


def _lanes_at(builder: Any, element: Any, width: int) -> Any:
    return builder.bitcast(element, ir.VectorType(ir.DoubleType(), width).as_pointer())


@_intrinsic
def at(_: Any, array: Any, index: Any) -> Any:
    """The one element array[index], without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_element(context, builder, signature.args, args))

    return array.dtype(array, index), emit


@_intrinsic
def load(_: Any, array: Any, index: Any, like: Any) -> Any:
    """Lanes from array[index] on. `like` is a constant width, or lanes of the wanted width."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = _element(context, builder, signature.args, args)
        return builder.load(_lanes_at(builder, element, _width(like)), align=8)

    return LanesType(_width(like))(array, index, like), emit


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the lanes to array[index] and the places after it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        element = _element(context, builder, signature.args, args)
        builder.store(args[2], _lanes_at(builder, element, value.width), align=8)

    return types.void(array, index, value), emit


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for array[index] to be brought into the cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        element = builder.bitcast(
            _element(context, builder, signature.args, args), ir.IntType(8).as_pointer()
        )
        kind = ir.FunctionType(ir.VoidType(), [element.type, _INT32, _INT32, _INT32])
        function = _declared(builder, kind, "llvm.prefetch.p0")
        builder.call(function, [element, _INT32(0), _INT32(3), _INT32(1)])  # read, keep, data

    return types.void(array, index), emit


@_intrinsic
def transpose8(_: Any, source: Any, source_index: Any, target: Any, target_index: Any) -> Any:
    """Write the transpose of the 8×8 block at source[source_index] to target[target_index]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def row(side: slice, down: int) -> Any:
            element = _element(context, builder, signature.args[side], args[side], down)
            return _lanes_at(builder, element, 8)

        rows = [builder.load(row(slice(0, 2), i), align=8) for i in range(8)]
        for _round in range(3):  # three perfect shuffles of 64 numbers make a transposition
            rows = [
                builder.shuffle_vector(rows[i], rows[i + 4], ir.VectorType(_INT32, 8)(order))
                for i in range(4)
                for order in ([0, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15])
            ]
        for i in range(8):
            builder.store(rows[i], row(slice(2, 4), i), align=8)

    return types.void(source, source_index, target, target_index), emit


@_intrinsic
def spread(_: Any, number: Any, like: Any) -> Any:
    """One number in every lane; `like` is as in `load`."""
    width = _width(like)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = context.cast(builder, args[0], signature.args[0], types.float64)
        blank = ir.Constant(ir.VectorType(ir.DoubleType(), width), ir.Undefined)
        first = builder.insert_element(blank, value, _INT32(0))
        return builder.shuffle_vector(first, blank, ir.VectorType(_INT32, width)(None))

    return LanesType(width)(number, like), emit


@_intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` where a < b and `otherwise` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return then(a, b, then, otherwise), emit


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [value.type for value in args])
        full_name = f"llvm.{name}.v{signature.return_type.width}f64"
        return builder.call(_declared(builder, kind, full_name), args)

    return emit


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding, on every machine."""
    return a(a, b, c), _llvm_function("fma")


@_intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, fused where the machine does that quickly."""
    return a(a, b, c), _llvm_function("fmuladd")


@_intrinsic
def floor(_: Any, a: Any) -> Any:
    return a(a), _llvm_function("floor")


@_intrinsic
def trailing_zeros(_: Any, number: Any) -> Any:
    """Of one positive integer, in binary."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return number(number), emit


def _define_operator(operation: Any, instruction: str, arity: int) -> None:
    def unary(a: Any) -> Any:
        return a if isinstance(a, LanesType) else None

    def binary(a: Any, b: Any) -> Any:
        return unary(a) if a == b else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)

    type_callable(operation)(lambda _: unary if arity == 1 else binary)
    lower_builtin(operation, *[LanesType] * arity)(emit)


_define_operator(operator.add, "fadd", 2)
_define_operator(operator.sub, "fsub", 2)
_define_operator(operator.mul, "fmul", 2)
_define_operator(operator.neg, "fneg", 1)
