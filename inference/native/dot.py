"""A dot product for compiled code that uses the vector units, yet always adds in the same order."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WIDTH = 8


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    starts = [
        builder.gep(
            context.make_array(signature.args[k])(context, builder, arguments[k]).data, [arguments[k + 1]]
        )
        for k in (0, 2)
    ]
    count, real = arguments[4], ir.DoubleType()
    vector, width = ir.VectorType(real, _WIDTH), count.type(_WIDTH)

    def accumulate(total: Any, kind: Any, first: Any, stop: Any, step: Any) -> None:
        with cgutils.for_range_slice(builder, first, stop, step) as (at, _):
            places = (builder.bitcast(builder.gep(start, [at]), kind.as_pointer()) for start in starts)
            product = builder.fmul(*(builder.load(place, align=8) for place in places))
            builder.store(builder.fadd(builder.load(total), product), total)

    whole = builder.sub(count, builder.srem(count, width))
    lanes = cgutils.alloca_once_value(builder, ir.Constant(vector, [0.0] * _WIDTH))
    accumulate(lanes, vector, count.type(0), whole, width)
    sums = [builder.extract_element(builder.load(lanes), ir.IntType(32)(k)) for k in range(_WIDTH)]
    while half := len(sums) // 2:
        sums = [builder.fadd(one, other) for one, other in zip(sums[:half], sums[half:], strict=True)]
    total = cgutils.alloca_once_value(builder, sums[0])
    accumulate(total, real, whole, count, count.type(1))
    return builder.load(total)


@intrinsic
def dot(typing_context: Any, one: Any, one_start: Any, other: Any, other_start: Any, count: Any) -> Any:
    """Multiply and add ``count`` entries of two C-contiguous float arrays, from a flat position in each."""
    if not all(array.layout == "C" and array.dtype == types.float64 for array in (one, other)):
        return None
    return types.float64(one, types.int64, other, types.int64, types.int64), _generate
