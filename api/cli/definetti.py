"""The definetti command."""

from argparse import Namespace
from typing import Any

import crossbayes as cb
from crossbayes.cli.options import SAMPLING, fitted, given, refuse, running
from crossbayes.cli.printing import Output
from crossbayes.cli.results import result_output
from crossbayes.tables.table import Table


def definetti(table: Table, arguments: Namespace) -> tuple[Any, Output]:
    """Draw the Bayes factor curve, or fit at one concentration."""
    hypothesis = cb.Hypothesis(
        arguments.hypothesis, **((arguments.option or {}) | given(arguments, "form", "basis"))
    )
    model = cb.DeFinetti(table, hypothesis, **given(arguments, "given", "base", "concentration"))
    curve_options = ("concentrations", "method", "particles")
    if arguments.concentration is not None:
        refuse(arguments, curve_options, "to a fit at one --concentration")
        result = fitted(model, arguments)
    else:
        refuse(
            arguments,
            tuple(set(SAMPLING) - {"cores", "sampler"}),
            "to a curve; for a fit, give --concentration",
        )
        result = model.bayes_factors(
            **given(arguments, *curve_options, "cores", "sampler"), **running(arguments)
        )
    return result, result_output(result)
