"""Parting a PyTensor graph into its form and its numbers, so that one compilation serves all numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, equal_computations
from pytensor.graph.traversal import toposort
from pytensor.scalar import Pow, ScalarType, constant
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Dot

from crossbayes.inference.bridge.interpreting import interpret


@dataclass(frozen=True, eq=False)
class Form:
    """A graph of ``outputs`` from ``parameters`` and ``data``, each of a fixed shape."""

    parameters: list[Any]
    data: list[Any]
    outputs: list[Any]

    def matches(self, other: "Form") -> bool:
        """Say whether another form computes the same."""
        mine, theirs = [*self.parameters, *self.data], [*other.parameters, *other.data]
        return (
            len(self.parameters) == len(other.parameters)
            and [variable.type for variable in mine] == [variable.type for variable in theirs]
            and equal_computations(self.outputs, other.outputs, mine, theirs)
        )


def _is_data(value: np.ndarray, node: Any, position: int) -> bool:
    """Tell numbers that may change from shapes, indices, and the literals that rewrites look for."""
    if isinstance(node.op, Elemwise) and isinstance(node.op.scalar_op, Pow) and position == 1:
        return value.size > 1
    if value.size == 0 or (
        value.size == 1 and (abs(float(value.item())) in (0, 1) or not np.isfinite(value))
    ):
        return False
    arithmetic = isinstance(node.op, Elemwise | Dot)
    return value.dtype.kind == "f" or (arithmetic and any(i.dtype.startswith("float") for i in node.inputs))


def lift(parameters: Sequence[Any], outputs: Sequence[Any]) -> tuple[Form, list[np.ndarray]]:
    """Work out all that does not depend on the parameters. Give what is left, and those numbers."""
    moving, uses = set(parameters), []
    for node in toposort(outputs):
        if not moving.isdisjoint(node.inputs):
            moving.update(node.outputs)
            uses += [(node, k) for k, i in enumerate(node.inputs) if i not in moving]
    uses = [(node, k) for node, k in uses if isinstance(node.inputs[k].type, pt.TensorType | ScalarType)]
    still = [*(node.inputs[k] for node, k in uses), *(output for output in outputs if output not in moving)]
    computed = [variable for variable in dict.fromkeys(still) if not isinstance(variable, Constant)]
    values = dict(zip(computed, interpret(computed), strict=True))
    values |= {variable: variable.data for variable in still if isinstance(variable, Constant)}
    data, numbers, cloned = [], [], {parameter: parameter for parameter in parameters}

    def stand_in(variable: Any, node: Any, position: int) -> Any:
        if variable in moving or not isinstance(variable.type, pt.TensorType | ScalarType):
            return cloned.get(variable, variable)
        value = np.asarray(values[variable])
        if isinstance(variable.type, ScalarType):
            return constant(value[()], dtype=variable.dtype)
        if node is not None and not _is_data(value, node, position):
            return pt.constant(value, dtype=variable.dtype)
        if variable not in cloned:
            numbers.append(value.astype(float if value.dtype.kind == "f" else np.int64))
            data.append(pt.tensor(dtype=numbers[-1].dtype.name, shape=value.shape))
            cloned[variable] = data[-1].astype(variable.dtype)
        return cloned[variable]

    for node in toposort(outputs):
        if node.outputs[0] in moving:
            inputs = [stand_in(variable, node, k) for k, variable in enumerate(node.inputs)]
            cloned |= zip(node.outputs, node.clone_with_new_inputs(inputs, strict=False).outputs, strict=True)
    results = [stand_in(output, None, 0) for output in outputs]
    return Form(list(parameters), data, results), numbers
