"""An exponential for whole arrays that uses the vector units, which calls to the C library cannot."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from crossbayes.inference.native.kernel import compiled

_LOWEST = -700.0
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in a float's lowest bits
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, -1, -1))


@intrinsic
def _power_of_two(typing_context: Any, rounded: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = ir.IntType(64)
        biased = builder.add(builder.bitcast(arguments[0], whole), whole(1023))
        return builder.bitcast(builder.shl(biased, whole(52)), ir.DoubleType())

    return types.float64(types.float64), generate


@compiled
def exponentiate(logs: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with exp of values that are at most zero. Those under −700 are taken as −700."""
    for c in range(len(logs)):
        x = _LOWEST if logs[c] < _LOWEST else logs[c]
        rounded = x * (1 / math.log(2)) + _ROUNDER
        power = rounded - _ROUNDER
        rest, total = x - power * _LOG_2_HIGH - power * _LOG_2_LOW, 0.0
        for coefficient in _TAYLOR:
            total = total * rest + coefficient
        out[c] = total * _power_of_two(rounded)
