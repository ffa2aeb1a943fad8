"""Building a user's model for the cells of a table."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import cloudpickle
import pymc as pm
from pytensor.tensor import TensorVariable

from crossbayes.inference.bridge.compiling import pytensor_lock
from crossbayes.inference.bridge.graph import check_model
from crossbayes.inference.bridge.interpreting import interpret
from crossbayes.models.base.cells import Cells
from crossbayes.models.base.observing import observe_log_weights, spell_priors
from crossbayes.tables.errors import InputError
from crossbayes.tables.table import Table

_RESERVED = ("chain", "draw", "cell", "counts")


class Builder(ABC):
    """A way to make the PyMC model. It can go to another process, also if it holds a lambda."""

    @abstractmethod
    def build(self, cells: Cells) -> tuple[pm.Model, str]:
        """Give the model that observes these cells, and the name of their probabilities."""

    def describe(self, cells: Cells) -> dict[str, str]:
        """Check the model, and give what a saved fit needs to know of it."""
        with pytensor_lock:
            model, name = self.build(cells)
            check_model(model)
            return {"probability_name": name, "priors": spell_priors(model)}

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(self.__dict__)

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(cloudpickle.loads(state))


class FromFunction(Builder):
    """Runs ``log_weights`` in a model whose dims are the table's variables."""

    def __init__(self, log_weights: Callable[[Table], TensorVariable]) -> None:
        self._log_weights = log_weights

    def build(self, cells: Cells) -> tuple[pm.Model, str]:
        dims: dict[str, Any] = {
            name: labels for name, labels in cells.table.levels.items() if name not in _RESERVED
        }
        while True:
            with pm.Model(coords=dims, model=None) as model:
                try:
                    weights = self._log_weights(cells.table)
                except ValueError as error:
                    # PyMC lets no variable share a dim's name, and the user's variable comes first.
                    if taken := next((dim for dim in dims if f"'{dim}' conflicts" in str(error)), None):
                        del dims[taken]
                        continue
                    if "shape" not in str(error).casefold():
                        raise
                    raise InputError(f"The shapes in log_weights do not go together: {error}") from error
                if "counts" in model.named_vars:
                    raise InputError(
                        "log_weights makes a variable called 'counts'. Rename it, and leave the observing of "
                        "the table to crossbayes; or use cb.Custom.from_model."
                    )
                if any(_holds(cells, model.rvs_to_values[rv]) for rv in model.observed_RVs):
                    raise InputError(
                        "log_weights observes the counts itself, so they would count twice. Return the log "
                        "weights alone, or use cb.Custom.from_model."
                    )
                return model, observe_log_weights(weights, cells)


def _holds(cells: Cells, observed: Any) -> bool:
    (values,) = interpret([observed])
    return sorted(values[values != 0].tolist()) == sorted(cells.counts[cells.counts > 0].tolist())
