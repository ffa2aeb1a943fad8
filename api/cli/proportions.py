"""The question that the flags of the proportions command ask, and the table that answers it."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from crossbayes.cli.arguments import names
from crossbayes.tables.table import Table

if TYPE_CHECKING:
    from crossbayes.models.base.fit import Fit

_FLAGS = ("outcome", "exposure", "adjust", "reference", "association", "agreement")


def question(arguments: Namespace, table: Table) -> dict[str, Any]:
    """Give the options of the findings and the report."""
    asked = {name: value for name in _FLAGS if (value := getattr(arguments, name)) is not None}
    labels = {label for own in table.levels.values() for label in own}
    positive = [
        label for text in arguments.positive or () for label in ([text] if text in labels else names(text))
    ]
    return asked | ({"positive": positive} if positive else {})


def main_table(fit: "Fit", asked: dict[str, Any]) -> pd.DataFrame:
    """Stack the measures that answer the question; where there are none, give the shares."""
    from crossbayes.models.base.measures import exhibits
    from crossbayes.models.base.measures.question import ask

    joint = fit._joint(None)  # noqa: SLF001
    frames = [frame.reset_index() for frame in exhibits.frames(joint, ask(joint, **asked)).values()]
    return pd.concat(frames, ignore_index=True) if frames else fit.summary()
