"""The flags of the methods that name variables or levels, read against the table."""

import json
from argparse import Namespace
from itertools import chain
from typing import Any

from crossbayes.cli import syntax
from crossbayes.cli.options import given
from crossbayes.tables.table import Table


class _Reader:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.is_variable = syntax.among(table.variables)
        self.is_label = syntax.among(chain(*table.levels.values()))

    def is_word(self, text: str) -> bool:
        return self.is_variable(text) or self.is_label(text)

    def one(self, text: str) -> str:
        return text if self.is_word(text) else syntax.name(text)

    def variables(self, text: str) -> list[str]:
        return syntax.names(text, self.is_variable)

    def joined(self, texts: list[str]) -> list[str]:
        return syntax.all_names(texts, self.is_variable)

    def groups(self, texts: list[str]) -> list[list[str]]:
        return list(map(self.variables, texts))

    def scores(self, texts: list[str]) -> dict[str, list[float]]:
        pairs = (syntax.assignment("--scores", text, self.is_variable) for text in texts)
        return {variable: syntax.assigned_numbers("--scores", values) for variable, values in pairs}

    def labels(self, text: str, is_label: syntax.IsKnown) -> list[str]:
        return [text] if is_label(text) else syntax.names(text, is_label)

    def outcome_levels(self, texts: list[str]) -> list[str]:
        return [label for text in texts for label in self.labels(text, self.is_label)]

    def positive(self, texts: list[str]) -> dict[str, Any]:
        everywhere: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for text in texts:
            if self.is_label(text) or not syntax.is_assignment(text):
                everywhere = dict.fromkeys(self.table.variables, self.one(text))
            else:
                variable, labels = syntax.assignment("--positive", text, self.is_variable)
                own[variable] = syntax.names(labels, syntax.among(self.table.levels.get(variable, ())))
        return everywhere | own

    def hypothesis_option(self, text: str) -> tuple[str, Any]:
        option, value = syntax.assignment("--option", text)
        try:
            return option, json.loads(value)
        except json.JSONDecodeError:
            listed = syntax.names(value, self.is_word)
            return option, listed if len(listed) > 1 else syntax.name(value)


def with_names(arguments: Namespace, table: Table) -> Namespace:
    """Give the arguments with each such flag's text replaced by the value that Python takes."""
    read = _Reader(table)
    readers: dict[str, Any] = {
        **dict.fromkeys(("outcome", "exposure", "reference"), read.one),
        **dict.fromkeys(("association", "agreement"), read.variables),
        **dict.fromkeys(("given", "adjust", "linksets"), read.joined),
        **dict.fromkeys(("edge", "ordinal"), read.groups),
        "scores": read.scores,
        "positive": read.outcome_levels if arguments.command == "proportions" else read.positive,
        "option": lambda texts: dict(map(read.hypothesis_option, texts)),
    }
    values = {option: readers[option](text) for option, text in given(arguments, *readers).items()}
    return Namespace(**vars(arguments) | values)
