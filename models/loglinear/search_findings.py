"""The verdict on each edge of a search, and the sentences that give it."""

import pandas as pd

from crossbayes.tables.errors import listing

SURE = 0.9
LEANING = 0.75  # how sure every other prior must be as well


def edge_verdicts(chances: pd.Series, others: pd.DataFrame | None, testable: pd.Series, trusted: bool) -> pd.Series:
    """Call each edge "present", "absent" or "undecided".

    An edge is absent only if other priors agree and the search is ``trusted``: too wide a prior, or a best
    model that does not fit, makes any edge look absent.
    """
    verdicts = pd.Series("undecided", chances.index)
    verdicts[testable & (chances >= SURE) & (others is None or others.min(axis=1) >= 0.5)] = "present"
    if trusted and others is not None:
        verdicts[testable & (chances <= 1 - SURE) & (others.max(axis=1) <= 1 - LEANING)] = "absent"
    return verdicts


def spell_probability(chance: float) -> str:
    """Write a probability without rounding it to certainty."""
    return "over 0.99" if chance > 0.99 else "under 0.01" if chance < 0.01 else f"{chance:.2f}"


def edge_sentences(edges: pd.DataFrame, testable: pd.Series, conditional: bool, trusted: bool) -> list[str]:
    """Put the frame of `Search.edges` into sentences."""
    given = ", given the other variables" if conditional else ""
    unsure = edges["verdict"] == "undecided"
    # Only the other priors or a failed check can leave an edge of so extreme a probability undecided.
    overruled = unsure & ~edges["probability"].between(1 - SURE, SURE, inclusive="neither")
    reason = "another prior gives another answer" if trusted else "the search failed a check, or had none"
    groups = {
        f"Associated{given}": edges["verdict"] == "present",
        f"The data cannot tell whether these are associated{given}": unsure & testable & ~overruled,
        f"The data cannot tell whether these are associated{given}, since {reason}": overruled & testable,
        f"Evidence of no direct association, or one too small to see{given}": edges["verdict"] == "absent",
    }
    sentences = []
    for opening, members in groups.items():
        chances = edges["probability"][members].sort_values(ascending=False, kind="stable")
        if len(chances):
            named = [
                f"{edge} ({'probability of an edge ' * (k == 0)}{spell_probability(chance)})"
                for k, (edge, chance) in enumerate(chances.items())
            ]
            sentences.append(f"{opening}: {listing(named)}.")
    if not testable.all():
        sentences.append(
            f"The data cannot tell anything of {listing(edges.index[~testable])}: the cells that can occur "
            "leave no association to measure."
        )
    return sentences
