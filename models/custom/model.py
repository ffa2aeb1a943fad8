"""A user's own model of a table."""

import copy
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

from crossbayes.models.base.engine import Engine
from crossbayes.models.base.model import Model
from crossbayes.models.base.specification import keywords
from crossbayes.models.custom.fit import CustomFit
from crossbayes.tables.errors import InputError
from crossbayes.tables.kinds import Names, TableLike
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.tensor import TensorVariable

    from crossbayes.models.custom.pymc_model import Builder


def _source(function: Callable[..., object]) -> str | None:
    try:
        text = textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError):
        return None
    return text if text.startswith("def ") else None


class Custom(Model[CustomFit]):
    """Any model of a table that you can write in PyMC, with all that the built-in ones have.

    Parameters
    ----------
    table : Table
    log_weights : callable
        ``log_weights(table)`` runs inside a PyMC model, makes its priors, and returns a tensor in the table's
        shape. That is normalised on the log scale, so it needs no intercept, and the counts are observed.
        The table's variables are ready as dims. The priors must be proper and continuous, and should not
        look at the counts. A ``pm.Potential`` counts as part of the prior.
    given : str or list of str, optional
        Variables whose joint margin was fixed by design.
    name : str, optional
        For titles; by default the function's.

    Examples
    --------
    >>> import pymc as pm
    >>> def independence(table):
    ...     return pm.Normal("row", dims="sample")[:, None] + pm.Normal("column", dims="outcome")
    >>> cb.Custom(cb.datasets.load("pearson"), independence).title
    'Custom model: independence'
    """

    result_types: ClassVar = {"fit": CustomFit}
    _builder: "Builder | None"
    _about: dict[str, Any]

    def __init__(
        self,
        table: TableLike,
        log_weights: "Callable[[Table], TensorVariable]",
        *,
        given: Names | None = None,
        name: str | None = None,
    ) -> None:
        from crossbayes.models.custom.pymc_model import FromFunction

        super().__init__(table, given=given)
        if not callable(log_weights):
            raise InputError(
                f"log_weights must be a function of the table, not a {type(log_weights).__name__}. For a "
                "finished PyMC model, use cb.Custom.from_model."
            )
        own = getattr(log_weights, "__name__", "")
        function = own if own.isidentifier() else "log_weights"
        self._adopt(
            FromFunction(log_weights), name or own.removeprefix("<lambda>"), function, _source(log_weights)
        )

    @classmethod
    def from_model(
        cls,
        table: TableLike,
        pymc_model: "pm.Model",
        *,
        probabilities: str = "p",
        given: Names | None = None,
        name: str | None = None,
    ) -> Self:
        """Take a finished PyMC model, such as an edited ``build()``.

        Parameters
        ----------
        table : Table
        pymc_model : pymc.Model
            It must observe this table's counts and nothing else, as multinomials, binomials, categoricals
            or Poissons. A Poisson model is conditioned on the totals. It is not changed.
        probabilities : str
            The variable that holds the cells' probabilities, or anything proportional to them: in the
            table's shape, or flat with the last variable changing fastest.
        given, name
            As for `Custom`.

        Examples
        --------
        >>> import pymc as pm
        >>> table = cb.datasets.load("pearson")
        >>> with cb.DeFinetti(table, "homogeneity", given="sample").build() as edited:
        ...     ratio = pm.Deterministic("risk_ratio", edited["p"][0] / edited["p"][2])
        >>> "risk_ratio" in cb.Custom.from_model(table, edited, given="sample").build().named_vars
        True
        """
        from crossbayes.models.custom.adopting import FromModel

        model = cls.__new__(cls)
        Model.__init__(model, table, given=given)
        builder = FromModel(pymc_model, probabilities, model.cells)
        model._adopt(builder, name or pymc_model.name, None, None)  # noqa: SLF001
        model._about["probabilities"] = probabilities  # noqa: SLF001
        return model

    def _adopt(self, builder: "Builder", name: str, function: str | None, source: str | None) -> None:
        self._builder = builder
        self._about = {"name": name, "function": function, "source": source, **builder.describe(self.cells)}

    @classmethod
    def restored(cls, table: Table, options: Mapping[str, object]) -> Self:
        model = cls.__new__(cls)
        Model.__init__(model, table, given=cast("Names | None", options["given"]))
        about = {key: value for key, value in options.items() if key != "given"}
        model._builder, model._about = None, about  # noqa: SLF001
        return model

    @property
    def title(self) -> str:
        return f"Custom model: {self._about['name']}" if self._about["name"] else "Custom model"

    @property
    def source(self) -> str | None:
        """The text of ``log_weights``, where Python could find it. It is shown in reports, and never run."""
        return self._about["source"]

    def options(self) -> dict[str, object]:
        """Give what a saved file says of the model. It describes the model, and cannot make it again."""
        return {"given": self.given or None, **self._about}

    def facts(self) -> dict[str, str]:
        return {"Likelihood": self.cells.sampling_plan(), "Prior": self._about["priors"]}

    def code(self) -> str:
        function = self._about["function"]
        options = keywords({"probabilities": self._about.get("probabilities"), "given": self.given or None})
        arguments = ", ".join(filter(None, ["table", function or "pymc_model", options]))
        return f"cb.Custom{'' if function else '.from_model'}({arguments})"

    def _held_builder(self) -> "Builder":
        if self._builder is None:
            raise InputError(
                "A saved custom fit holds no code, and this needs the model itself. In Python, pass your "
                "function or PyMC model, as in fit.rerun(model=log_weights), and go on with its .result."
            )
        return self._builder

    def build(self) -> "pm.Model":
        """Give the PyMC model, which observes the table's counts."""
        return self._held_builder().build(self.cells)[0]

    def engine(self) -> Engine:
        return Engine(self.cells, self.build, self._about["probability_name"])

    def with_table(self, table: TableLike) -> Self:
        twin = copy.copy(self)
        Model.__init__(twin, table, given=self.given)
        twin._about = self._about | self._held_builder().describe(twin.cells)  # noqa: SLF001
        return twin

    def with_definition(
        self, definition: "Custom | pm.Model | Callable[[Table], TensorVariable]"
    ) -> "Custom":
        """Give the model of this table with its function, or its PyMC model, supplied again."""
        options: dict[str, Any] = {"given": self.given, "name": self._about["name"]}
        if isinstance(definition, Custom):
            return definition.with_table(self.table)
        if hasattr(definition, "free_RVs"):
            options["probabilities"] = self._about.get("probabilities", self._about["probability_name"])
            return Custom.from_model(self.table, definition, **options)
        return Custom(self.table, definition, **options)
