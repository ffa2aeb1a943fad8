"""The posterior of a user's own model."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Self

import numpy as np

from crossbayes.models.base.fit import Fit
from crossbayes.models.base.result import Rerun
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.tensor import TensorVariable

    from crossbayes.models.custom.model import Custom


class CustomFit(Fit["Custom"]):
    """The posterior of `Custom`. It holds all the model's variables.

    Plots: "estimates", "trace" and "predictive".
    """

    def _complete(self) -> None:
        # Kept with the draws, so that a saved fit can be checked without the user's code.
        chosen = {"log_density": self.engine.log_chosen_prior(self._draws)}
        self.idata["chosen_prior"] = self.engine.dataset(chosen, self._draws.shape[0])
        super()._complete()

    def _log_chosen_prior(self) -> np.ndarray:
        kept = self.idata["chosen_prior"]["log_density"]
        return (
            kept.sel({dim: self.idata["posterior"][str(dim)].to_numpy() for dim in kept.dims})
            .to_numpy()
            .ravel()
        )

    def code(self) -> str:
        imports = "import numpy as np\nimport pymc as pm\nimport pytensor.tensor as pt\n\n"
        definition = imports + self.model.source if self.model.source else "# Define your model here."
        return f"{definition}\n{super().code()}"

    def rerun(
        self,
        model: "Custom | pm.Model | Callable[[Table], TensorVariable] | None" = None,
        *,
        progressbar: bool = True,
    ) -> Rerun[Self]:
        """Repeat the fit, as for any other. A fit that was loaded holds no code, and needs ``model``.

        Parameters
        ----------
        model : callable, pymc.Model or Custom, optional
            The ``log_weights`` function, or the PyMC model, that the fit was made from.
        progressbar : bool
        """
        whole = self.model if model is None else self.model.with_definition(model)
        return self._judge(whole.fit(**self.settings, random_seed=self.seed, progressbar=progressbar))  # type: ignore[arg-type]
