"""A fit's leave-one-out record, with one value for each way in which cases answered."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from crossbayes.diagnostics.loo import Loo, loo_record, smoothed_loo
from crossbayes.inference.dirichlet import TINY
from crossbayes.models.base.draws import FlatDraws
from crossbayes.models.base.engine import Engine
from crossbayes.tables.errors import warn


def leave_one_out(
    title: str,
    engine: Engine,
    draws: FlatDraws,
    probabilities: Iterable[np.ndarray],
    exact: Callable[[np.ndarray], dict[str, np.ndarray] | None],
    by_case: bool,
) -> Loo:
    """Use the closed form, which holds for complete cases only, or else importance sampling."""
    cells = engine.cells
    counts, occupied = cells.answer_counts, np.flatnonzero(cells.answer_counts)
    values = exact(occupied) if cells.partial is None else None
    if values is None:
        chances = np.concatenate([cells.answer_probabilities(p)[:, occupied] for p in probabilities])
        logs = np.log(np.maximum(chances, TINY))
        elpd, pareto_k = smoothed_loo(draws.by_chain(logs))
        values = {"elpd": elpd, "lpd": logsumexp(logs, axis=0) - np.log(len(logs)), "pareto_k": pareto_k}
    labels = engine.cell_labels + (cells.partial.labels(cells.table) if cells.partial else [])
    frame = pd.DataFrame({"n": counts[occupied], **values}, pd.Index(labels, name=engine.cell_dim)[occupied])
    record = loo_record(frame, draws.count, by_case)
    if record.warning:
        doubtful = record.cells["pareto_k"] > record.good_k
        warn(
            f"{title}: leave-one-out is unreliable for {doubtful.sum()} cell(s), such as "
            f"{record.cells['pareto_k'].idxmax()!r}, whose Pareto k is above {record.good_k:.2f}. "
            "One case there moves the posterior a lot. Compare by evidence, or use a smaller model."
        )
    return record
