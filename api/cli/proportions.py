"""The proportions command."""

from argparse import Namespace
from typing import Any

import pandas as pd

import crossbayes as cb
from crossbayes.cli.options import fitted, given
from crossbayes.cli.printing import Output
from crossbayes.cli.results import result_output
from crossbayes.tables.table import Table

_QUESTION = ("outcome", "exposure", "adjust", "positive", "reference", "association", "agreement")


def proportions(table: Table, arguments: Namespace) -> tuple[Any, Output]:
    """Fit the Dirichlet-multinomial, and give the measures asked for."""
    prior = arguments.prior
    model = cb.Proportions(
        table, given=arguments.given, prior=prior[0] if prior and len(prior) == 1 else prior
    )
    fit, asked = fitted(model, arguments), given(arguments, *_QUESTION)
    return fit, result_output(fit, _main_table(fit, asked), **asked)


def _main_table(fit: "cb.Fit", asked: dict[str, Any]) -> pd.DataFrame:
    """Stack the measures that answer the question; where there are none, give the shares."""
    from crossbayes.models.base.measures import exhibits
    from crossbayes.models.base.measures.question import ask

    joint = fit._joint(None)  # noqa: SLF001
    frames = [frame.reset_index() for frame in exhibits.frames(joint, ask(joint, **asked)).values()]
    return pd.concat(frames, ignore_index=True) if frames else fit.summary()
