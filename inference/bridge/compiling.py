"""Compiling a weighted sum of a graph's outputs, with its gradient, to a kernel: once for each form."""

import itertools
import math
import threading
import warnings
from typing import Any

import numba
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_pymc
from pytensor.graph import rewrite_graph
from pytensor.link.numba.cache import compile_numba_function_src

from crossbayes.inference.bridge.lifting import Form
from crossbayes.inference.native.kernel import DENSITY, as_integers, as_reals, pointer

pytensor_lock = threading.RLock()  # PyTensor keeps global state while it builds and compiles graphs
_compiled: list[tuple[Form, Any]] = []


def compilations() -> int:
    """Count the forms that this process has compiled."""
    return len(_compiled)


def _function(form: Form) -> Any:
    """Give a Numba function from the parameters, weights and data to the gradient by the first two."""
    weights = [pt.scalar(dtype="float64") for _ in form.outputs]
    terms = rewrite_graph(form.outputs, include=["canonicalize", "stabilize"], clone=True)
    total = pt.add(*(weight * term for weight, term in zip(weights, terms, strict=True)))
    slopes = pt.grad(total, form.parameters, disconnected_inputs="ignore", return_disconnected="zero")
    joined = pt.concatenate([part.ravel().astype("float64") for part in [*slopes, *terms]])
    inputs = [*form.parameters, *weights, *form.data]
    return compile_pymc(inputs, [joined], mode="NUMBA", on_unused_input="ignore").vm.jit_fn


_KERNEL = """
def kernel(point, gradient, context):
    x = carray(point, {size})
    try:
        (found,) = function(*({arguments}))
    except Exception:  # Numba would print it and answer 0, as if that were the log density
        return nan
    for i in range({size}):
        gradient[i] = found[i]
    return 0.0
"""


def _callback(form: Form) -> Any:
    """Hand the function views of the point and of the kernel's arrays. Only shapes enter the source."""
    arguments, size = [], 0
    for shape in [parameter.type.shape for parameter in form.parameters] + [()] * len(form.outputs):
        arguments.append(f"carray(pointer(x[{size}:]), {shape})")
        size += math.prod(shape)
    for k, variable in enumerate(form.data):
        cast = "as_reals" if variable.dtype == "float64" else "as_integers"
        arguments.append(f"carray({cast}(context[{2 * k + 2}]), {variable.type.shape})")
    names = {"carray": numba.carray, "pointer": pointer, "as_reals": as_reals, "as_integers": as_integers}
    # Python spells a call or a tuple of over 30 items in a way that Numba cannot read.
    tuples = [f"({', '.join(batch)},)" for batch in itertools.batched(arguments, 30)]
    source = _KERNEL.format(size=size, arguments=" + ".join(tuples))
    kernel = compile_numba_function_src(
        source, "kernel", names | {"function": _function(form), "nan": math.nan}
    )
    return numba.cfunc(DENSITY)(kernel)


class Program:
    """A form as a kernel function. It can be pickled, and compiles on first use.

    The kernel's point is the parameters, then a weight for each output. It fills the gradient of the
    weighted sum, whose last entries are thus the outputs themselves, and returns NaN if it failed.
    """

    def __init__(self, form: Form) -> None:
        self._form = form

    @property
    def address(self) -> int:
        """Where the compiled function lies."""
        # Without fastmath, for the reason that the hand-written kernels go without.
        with pytensor_lock, pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            known = next((callback for form, callback in _compiled if self._form.matches(form)), None)
            if known is None:
                _compiled.append((self._form, known := _callback(self._form)))
        return known.address
