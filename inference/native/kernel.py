"""Compiled log densities that take their data at run time.

PyTensor compiles a model afresh for each shape and each process, which takes seconds. A kernel is
compiled once per installation, cached on disk by Numba, and serves every table. Samplers call it
by address, so they too are compiled once. The tests hold each kernel to its PyMC model.

A kernel is a plain function of raw pointers. Its last argument is a *context*: the kernel's own
address, the context of another kernel that it may call, and the address and length of each array.
"""

import functools
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from crossbayes.inference.native.cache import disk_cache
from crossbayes.inference.native.dot import dot
from crossbayes.inference.native.linking import Entry

# No fastmath. Numba optimises a helper afresh for each caller, and a process uses the copy that it loads
# first, so rounding, and with it the draws, would depend on what ran before. `dot` gives the speed back.
OPTIONS: dict[str, Any] = {"error_model": "numpy"}

REALS, INTEGERS = types.CPointer(types.float64), types.CPointer(types.int64)
# (point, gradient, context) -> log density
DENSITY = types.float64(REALS, REALS, INTEGERS)
# (lanes, beta, whether values are wanted, points, gradients, log densities, energies, context).
# Points are stored one coordinate after another, so that the loops over lanes vectorise.
FAMILY = types.void(types.int64, types.float64, types.int64, REALS, REALS, REALS, REALS, INTEGERS)

_compile_lock = threading.Lock()


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call, or load it from the disk cache."""
    options = OPTIONS | {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}
    dispatcher: Any = Entry(function, targetoptions=options)
    dispatcher._cache = disk_cache(function)  # noqa: SLF001
    return dispatcher


@functools.cache
def _callback(function: Callable[..., Any], signature: Any) -> Any:
    # numba.cfunc compiles at once, before it could be given a cache.
    result: Any = CFunc(function, (signature.args, signature.return_type), locals={}, options=dict(OPTIONS))
    result._cache = disk_cache(function)  # noqa: SLF001
    result.compile()
    return result


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function for calls from C, or load it from the disk cache."""
    with _compile_lock:
        return _callback(function, signature)


def _pointer_cast(pointer_type: Any) -> Any:
    def cast(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(pointer_type))

        return pointer_type(types.int64), generate

    return intrinsic(cast)


as_reals, as_integers = _pointer_cast(REALS), _pointer_cast(INTEGERS)


def _generate_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Call the function whose address is the first entry of the last argument."""
    returns_nothing = signature.return_type == types.void
    result_type = ir.VoidType() if returns_nothing else context.get_value_type(signature.return_type)
    function_type = ir.FunctionType(result_type, [argument.type for argument in arguments])
    result = builder.call(
        builder.inttoptr(builder.load(arguments[-1]), function_type.as_pointer()), arguments
    )
    return context.get_dummy_value() if returns_nothing else result


@intrinsic
def call_density(typing_context: Any, point: Any, gradient: Any, context: Any) -> Any:
    """Call a density kernel from compiled code."""
    return DENSITY, _generate_call


@intrinsic
def call_family(
    typing_context: Any,
    lanes: Any,
    beta: Any,
    valued: Any,
    x: Any,
    grad: Any,
    logp: Any,
    energy: Any,
    context: Any,
) -> Any:
    """Call a family kernel from compiled code."""
    return FAMILY, _generate_call


@intrinsic
def pointer(typing_context: Any, array: Any) -> Any:
    """Give an array's data pointer. The caller must go on using the array, or Numba frees it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


@compiled
def reals(context: Any, k: int) -> np.ndarray:
    """Give a kernel's k-th array, of floats."""
    return numba.carray(as_reals(context[2 * k + 2]), context[2 * k + 3])


@compiled
def integers(context: Any, k: int) -> np.ndarray:
    """Give a kernel's k-th array, of integers."""
    return numba.carray(as_integers(context[2 * k + 2]), context[2 * k + 3])


@compiled
def inner(context: Any) -> Any:
    """Give the context of the kernel that this one wraps."""
    return as_integers(context[1])


class Addressed(Protocol):
    """A kernel function that compiles itself."""

    @property
    def address(self) -> int:
        """Where the compiled function lies."""


class Kernel:
    """A kernel function bound to its arrays. It can be pickled, and compiles on first use."""

    def __init__(
        self,
        function: Callable[..., Any] | Addressed,
        signature: Any,
        arrays: Sequence[Any],
        wraps: "Kernel | None" = None,
    ) -> None:
        self._function, self._is_family, self._wraps = function, signature is FAMILY, wraps
        self._arrays = [
            np.ascontiguousarray(a, dtype=np.float64 if np.asarray(a).dtype.kind == "f" else np.int64)
            for a in arrays
        ]

    @property
    def context(self) -> np.ndarray:
        """The addresses that the kernel needs, valid while this object lives."""
        if "_context" not in self.__dict__:
            function, signature = self._function, FAMILY if self._is_family else DENSITY
            address = (callback(function, signature) if callable(function) else function).address
            wrapped = self._wraps.context.ctypes.data if self._wraps else 0
            arrays = [entry for array in self._arrays for entry in (array.ctypes.data, array.size)]
            # setdefault, so that threads which race here all end up with the array that is kept
            self.__dict__.setdefault("_context", np.array([address, wrapped, *arrays], dtype=np.int64))
        return self.__dict__["_context"]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_context"}


@compiled
def _evaluate(context: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, gradients = np.empty(len(points)), np.empty(points.shape)
    for i in range(len(points)):
        values[i] = call_density(pointer(points[i]), pointer(gradients[i]), pointer(context))
    return values, gradients


@dataclass(frozen=True)
class Density:
    """A log density, with a guess at where its mass lies: ``centre + spread @ z`` for standard normal z.

    ``spread`` is a matrix, or a vector that stands for a diagonal one.
    """

    kernel: Kernel
    centre: np.ndarray
    spread: np.ndarray

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the log density and its gradient at each row."""
        return _evaluate(self.kernel.context, np.array(points, dtype=np.float64, order="C", ndmin=2))

    def position(self, standard: np.ndarray) -> np.ndarray:
        """Map standardised coordinates to the density's own."""
        return self.centre + (standard * self.spread if self.spread.ndim == 1 else standard @ self.spread.T)

    def standardised(self) -> "Density":
        """Give the same density as a function of z, without the constant Jacobian."""
        size = len(self.centre)
        arrays = [
            self.centre.astype(float),
            self.spread.astype(float),
            (np.atleast_2d(self.spread) != 0).argmax(axis=1),
        ]
        return Density(Kernel(_standardised, DENSITY, arrays, self.kernel), np.zeros(size), np.ones(size))


def _standardised(z: Any, gradient: Any, context: Any) -> float:
    # Each row of a matrix is read from its first entry that is not zero, which halves a triangle's work.
    centre, spread, firsts = reals(context, 0), reals(context, 1), integers(context, 2)
    size = len(centre)
    work = np.empty((2, size))
    x, slope = work[0], work[1]
    if len(spread) == size:
        for i in range(size):
            x[i] = centre[i] + spread[i] * z[i]
    else:
        for i in range(size):
            x[i] = centre[i] + dot(
                spread, i * size + firsts[i], numba.carray(z, size), firsts[i], size - firsts[i]
            )
    value = call_density(pointer(x), pointer(slope), inner(context))
    for j in range(size):
        gradient[j] = spread[j] * slope[j] if len(spread) == size else 0.0
    if len(spread) != size:
        for i in range(size):
            start, weight = np.uint64(i * size), slope[i]
            for j in range(np.uint64(firsts[i]), np.uint64(size)):
                gradient[j] += spread[start + j] * weight
    return value
