"""The implicative command."""

import dataclasses
from argparse import Namespace
from typing import Any

import crossbayes as cb
from crossbayes.cli.options import fitted, given
from crossbayes.cli.printing import Output
from crossbayes.cli.results import result_output
from crossbayes.tables.errors import real_number
from crossbayes.tables.table import Table


def implicative(table: Table, arguments: Namespace) -> tuple[Any, Output]:
    """Fit the imprecise Dirichlet model, and answer any queries."""
    real_number("--degree", arguments.degree, 0, 1)
    real_number("--guarantee", arguments.guarantee, 0.5, 1)
    fit = fitted(
        cb.Implicative(table, positive=arguments.positive, **given(arguments, "strength")),
        arguments,
    )
    view = given(arguments, "degree", "guarantee")
    output, rules = result_output(fit, **view), fit.rules(**view)
    answers = [fit.query(statement, arguments.degree) for statement in arguments.query or ()]
    listed = [
        f"{row.rule}  (lower probability {row.lower:.3f}, {row.counter_examples:,} counter-examples)"
        for row in rules.itertuples()
    ]
    more = {
        title: lines for title, lines in (("Rules", listed), ("Queries", list(map(repr, answers)))) if lines
    }
    fields = {
        "rules": rules.astype(object).where(rules.notna(), None).to_dict("records"),
        "queries": list(map(dataclasses.asdict, answers)),
    }
    return fit, Output({**output.paragraphs, **more}, output.frame, {**output.fields, **fields}, view=view)
