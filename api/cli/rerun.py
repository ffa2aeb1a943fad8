"""The rerun command."""

from argparse import Namespace
from typing import Any

import pandas as pd

import crossbayes as cb
from crossbayes.cli.printing import Output


def rerun(arguments: Namespace) -> tuple[Any, Output]:
    """Repeat a saved analysis."""
    outcome = cb.load(arguments.source).rerun(progressbar=not arguments.quiet)
    fields = {"agrees": outcome.agrees, "exact": outcome.exact, "message": outcome.message}
    return outcome.result, Output(
        {arguments.source: outcome.message.splitlines()}, pd.DataFrame([fields]), fields, False
    )
