"""SIMD vectors of eight float64, for kernels whose loops are too short for LLVM to vectorise well.

Vectors add, subtract, multiply and divide with the usual operators, and LLVM fits them to whatever
registers the processor has. Rows must be padded to whole vectors. Only under NUMBA_BOUNDSCHECK is
an index checked.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_CACHE_LINE = 64  # bytes


def padded(length: int) -> int:
    return -(-length // WIDTH) * WIDTH


def aligned_zeros(*shape: int) -> np.ndarray:
    """An array in which no vector straddles two cache lines, if its rows are `padded`."""
    size = int(np.prod(shape))
    room = np.zeros(size + WIDTH)
    start = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[start : start + size].reshape(shape)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("simd_vector")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM_VECTOR)


_VECTOR = _Vector()


def _index(array: Any) -> Any:
    return types.intp if array.ndim == 1 else types.UniTuple(types.intp, array.ndim)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the element that the first two arguments name: an array and an index."""
    kind, (array, index, *_) = signature.args[0], arguments
    at = [index] if kind.ndim == 1 else cgutils.unpack_tuple(builder, index)
    array, checked = context.make_array(kind)(context, builder, array), context.enable_boundscheck
    return cgutils.get_item_pointer(context, builder, kind, array, at, boundscheck=checked)


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_LLVM_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _LLVM_VECTOR.as_pointer()), align=8)

    return _VECTOR(array, _index(array)), generate


@intrinsic
def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _LLVM_VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(array, _index(array), _VECTOR), generate


@intrinsic
def _broadcast(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, builder.load(_address(context, builder, signature, arguments)))

    return _VECTOR(array, _index(array)), generate


@intrinsic
def _full(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, arguments[0])

    return _VECTOR(types.float64), generate


@intrinsic
def _total(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_element(arguments[0], ir.IntType(32)(k)) for k in range(WIDTH)]
        while half := len(parts) // 2:
            parts = [builder.fadd(parts[k], parts[k + half]) for k in range(half)]
        return parts[0]

    return types.float64(_VECTOR), generate


def _define(function: Any, instruction: str) -> None:
    @type_callable(function)
    def result(context: Any) -> Any:
        return lambda left, right: _VECTOR if left == right == _VECTOR else None

    @lower_builtin(function, _Vector, _Vector)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)

# Numba supplies `typing`, so callers see these without it. An array is C-ordered float64.
load: Any = _load  # (array, index): the vector from that element on
store: Any = _store  # (array, index, vector)
broadcast: Any = _broadcast  # (array, index): that one element, eight times
full: Any = _full  # (value)
total: Any = _total  # (vector): its sum
