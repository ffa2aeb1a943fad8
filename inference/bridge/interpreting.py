"""Evaluating PyTensor graphs by NumPy, which takes no compiling and suits what runs only a few times."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph import clone_replace, vectorize_graph
from pytensor.graph.rewriting.db import RewriteDatabaseQuery

_VALUES_IN_A_BATCH = 2_000_000
INTERPRETED = Mode("py", RewriteDatabaseQuery(include=["minimum_compile", "merge", "inline_ofg_expansion"]))


def interpret(outputs: Sequence[Any]) -> list[np.ndarray]:
    """Evaluate a graph that has no inputs."""
    with np.errstate(all="ignore"):
        return pytensor.function([], list(outputs), mode=INTERPRETED)()


def replaced(outputs: Sequence[Any], replacements: dict[Any, Any]) -> list[Any]:
    """Give the outputs with some variables replaced by others, whose shapes may be better known."""
    return clone_replace(list(outputs), replacements, rebuild_strict=False)


def batched(
    inputs: Sequence[Any], outputs: Sequence[Any], shapes: Sequence[tuple[int, ...]]
) -> Callable[..., list[np.ndarray]]:
    """Give a function that evaluates a graph for each row of its inputs, a few rows at a time."""
    rows = [pt.tensor(dtype=v.dtype, shape=(None, *shape)) for v, shape in zip(inputs, shapes, strict=True)]
    stacked = [
        many if many.ndim > one.ndim else pt.repeat(many[None], rows[0].shape[0], axis=0)
        for one, many in zip(
            outputs, vectorize_graph(list(outputs), dict(zip(inputs, rows, strict=True))), strict=True
        )
    ]
    function = pytensor.function(rows, stacked, mode=INTERPRETED, on_unused_input="ignore")

    def evaluate(*columns: np.ndarray) -> list[np.ndarray]:
        parts, start, step = [], 0, 8
        while start < len(columns[0]):
            parts.append(
                function(
                    *(c[start : start + step].astype(r.dtype) for c, r in zip(columns, rows, strict=True))
                )
            )
            start, step = start + step, max(8, _VALUES_IN_A_BATCH // sum(part[0].size for part in parts[0]))
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    return evaluate
