"""Packs of floats that compiled code treats as one number, so that they stay in vector registers.

A loop over lanes goes through memory at every operation. A function written with `load`, `store` and
plain arithmetic instead compiles for a pack or for one float, by the type of the ``zero`` that it is given.
Each lane is rounded exactly as a lone float would be.
"""

import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from crossbayes.inference.native.kernel import compiled, pointer

WIDTH = 32
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Pack(types.Type):
    def __init__(self) -> None:
        super().__init__("Pack")


@register_model(_Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@intrinsic
def zero_pack(typing_context: Any) -> Any:
    """Give a pack of zeros."""
    return _Pack()(), lambda *_: ir.Constant(_VECTOR, None)


@compiled
def aligned_rows(scratch: np.ndarray, width: int) -> np.ndarray:
    """View all but eight of some floats as rows that start on a cache line. The view holds no reference."""
    start = pointer(scratch[-(np.int64(scratch.ctypes.data) // 8) % 8 :])
    return numba.carray(start, ((len(scratch) - 8) // width, width))


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = builder.mul(builder.extract_value(array.strides, 0), arguments[1])
    start = builder.gep(builder.bitcast(array.data, ir.IntType(8).as_pointer()), [offset])
    return builder.bitcast(start, arguments[2].type.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, row: Any, zero: Any) -> Any:
    """Read the start of a row whose entries are adjacent, as wide as ``zero``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_address(context, builder, signature, arguments), align=8)

    return zero(array, types.int64, zero), generate


@intrinsic
def store(typing_context: Any, array: Any, row: Any, value: Any) -> Any:
    """Write the start of a row whose entries are adjacent."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, value), generate


def _packed(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _define(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*(_packed(builder, value) for value in arguments))

        return _Pack()(*(t if isinstance(t, _Pack) else types.float64 for t in (left, right))), generate

    def choose(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if isinstance(left, _Pack) or isinstance(right, _Pack) else None

    for own in operators:
        overload(own)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
