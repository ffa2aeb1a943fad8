"""A sheet's rows as labels, each with the number of cases that it stands for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass
class Sampled:
    """How records were sampled: one of ``rows`` each, and the other arguments of `SurveyDesign`."""

    rows: pd.DataFrame
    sizes: np.ndarray
    columns: dict[str, str]


@dataclass
class Records:
    """One row of ``labels`` for each of ``counts``. A blank label is a missing one.

    ``repeats`` is how often each stood in the source, and ``declared`` has the levels that the source states.
    Where one row of the source gives several records, as in a crosstab, they share their ``source_row``.
    """

    labels: pd.DataFrame
    counts: np.ndarray
    repeats: np.ndarray
    declared: dict[str, list[str]]
    are_cases: bool = False
    source_row: np.ndarray | None = None
    sampled: Sampled | None = None
