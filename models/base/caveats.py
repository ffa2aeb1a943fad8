"""What a result says of partly answered cases and of a survey's design."""

import itertools

import pandas as pd

from crossbayes.tables.errors import in_a_sentence
from crossbayes.tables.table import Table

_WIDE = 3.0  # the ratio of the largest design effect to the smallest
_FEW_CLUSTERS = 20
_SHOWN_CELLS = 16
_SHOWN_PAIRS = 3


def missing_sentence(table: Table, uses_partial: bool) -> list[str]:
    """State the assumption that partly answered cases need."""
    if table.incomplete is None:
        return []
    cases = f"{table.incomplete.n:,} of the {table.n:,} cases lack an answer"
    if not uses_partial:
        return [f"{cases}. This method uses the {table.values.sum():,} complete cases only, who may differ."]
    return [
        f"{cases}. They are used, assuming that answers are missing at random: that skipping a question "
        "depends on the answers given, and not on the one withheld. The data cannot check that."
    ]


def design_sentence(table: Table, matched: bool, weighs_models: bool) -> list[str]:
    """Say how a survey's design was honoured."""
    if (design := table.design) is None:
        return []
    effective = f"an effective n of {table.effective_n:,.0f} from {design.n:,} cases"
    how = (
        "The intervals match it."
        if matched
        else f"It enters through {effective}, so the intervals are approximate."
    )
    if weighs_models:
        how = f"It enters through {effective}, so Bayes factors and probabilities of models are approximate."
    if design.clustered and design.df < _FEW_CLUSTERS:
        how += " With so few clusters, the design's errors are themselves rough."
    return [f"The results follow the survey's design ({design}). {how}"]


def uneven_effects(table: Table) -> str | None:
    """Say so if one effective n cannot serve the whole table."""
    # An effect under one only makes an interval wider than it need be.
    effects = {names: max(1.0, effect) for names, effect in table.design_effects.items()}
    if not effects or max(effects.values()) < _WIDE * min(effects.values()):
        return None
    low, high = (
        f"{table.design_effects[names]:.1f} for the {'association' if names[1:] else 'shares'} of "
        f"{in_a_sentence(names)}"
        for names in (min(effects, key=effects.__getitem__), max(effects, key=effects.__getitem__))
    )
    return (
        f"The design effects differ widely, from {low} to {high}, so one effective n makes some results too "
        "sure or too unsure. cb.Proportions and the log-linear models match the design in every direction."
    )


def sampling_tables(table: Table) -> dict[str, pd.DataFrame]:
    """Give a report's tables of weighted shares, of missing answers, and of what those leave possible."""
    frames = {}
    if table.design is not None:
        frames["Weighted shares of the complete cases, with their design errors"] = table.weighted_shares()
    if table.incomplete is not None:
        frames["Cases, by the questions that they left unanswered"] = table.missing_patterns()
        pairs = list(itertools.combinations(table.variables, 2))
        small = [pair for pair in pairs if table.margin(*pair).values.size <= _SHOWN_CELLS]
        singles = [(variable,) for variable in table.variables]
        for names in singles + (small if len(pairs) <= _SHOWN_PAIRS else []):
            caption = f"Shares by {in_a_sentence(names)}, and their bounds under no assumption"
            frames[caption] = table.missing_bounds(*names)
    return frames
