"""The loglinear command."""

from argparse import Namespace
from typing import Any

import crossbayes as cb
from crossbayes.cli.options import SAMPLING, fitted, given, refuse, running
from crossbayes.cli.printing import Output
from crossbayes.cli.results import estimates_output, result_output
from crossbayes.tables.errors import InputError
from crossbayes.tables.table import Table

_SEARCHING = ("max_steps", "max_parameters", "graph_prior")


def loglinear(table: Table, arguments: Namespace) -> tuple[Any, Output]:
    """Fit a formula or a graph, or search over graphs."""
    options = given(arguments, "given", "prior_scale")
    if arguments.row_column:
        refuse(
            arguments,
            (*_SEARCHING, "formula", "edge", "ordinal", "scores", "prior_scale"),
            "with --row-column",
        )
        return _fit_or_estimate(
            cb.RowColumn(table, **options, **given(arguments, "homogeneous", "diagonal")), arguments
        )
    refuse(arguments, ("homogeneous", "diagonal"), "without --row-column")
    if arguments.formula is None and arguments.edge is None:
        refuse(
            arguments, (*SAMPLING, "scores", "ordinal"), "to a search; for a fit, give --formula or --edge"
        )
        if arguments.mle:
            raise InputError("--mle needs a model: give --formula or --edge.")
        found = cb.search(
            table,
            homologous=table.homologous,
            **options,
            **given(arguments, *_SEARCHING),
            **running(arguments),
        )
        return found, result_output(found)
    refuse(
        arguments,
        (*_SEARCHING, "edge", "ordinal") if arguments.formula is not None else _SEARCHING,
        "to this model",
    )
    options |= given(arguments, "scores")
    model = (
        cb.QuasiSymmetric(
            table,
            arguments.edge,
            ordinal=[o if len(o) > 1 else o[0] for o in arguments.ordinal or ()],
            **options,
        )
        if arguments.edge
        else cb.LogLinear(table, arguments.formula, **options)
    )
    return _fit_or_estimate(model, arguments)


def _fit_or_estimate(model: Any, arguments: Namespace) -> tuple[Any, Output]:
    if arguments.mle:
        mle = model.mle()
        fields = {
            name: getattr(mle, name)
            for name in ("deviance", "pearson", "df", "n_parameters", "aic", "bic", "exists", "sparse")
        }
        columns = ["estimate", "se"] + ["p_value"] * (not mle.sparse or arguments.format != "text")
        return None, estimates_output(
            model, arguments, repr(mle).splitlines(), mle.coefficients.filter(columns), fields
        )
    fit = fitted(model, arguments)
    return fit, result_output(fit)
