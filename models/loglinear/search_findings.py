"""The verdict on each edge of a search, and the sentences that give it."""

import pandas as pd

from crossbayes.tables.errors import listing

SURE = 0.9
LEANING = 0.75  # how sure every other prior must be as well


def edge_verdicts(
    chances: pd.Series, others: pd.DataFrame | None, testable: pd.Series, trusted: bool
) -> pd.Series:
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


def disputed_edges(edges: pd.DataFrame) -> pd.Series:
    """Mark the edges that would have a verdict, but for another prior."""
    chances, others = edges["probability"], edges.filter(like="prior ")
    return (edges["verdict"] == "undecided") & (
        ((chances >= SURE) & (others.min(axis=1) < 0.5))
        | ((chances <= 1 - SURE) & (others.max(axis=1) > 1 - LEANING))
    )


def edge_sentences(edges: pd.DataFrame, testable: pd.Series, conditional: bool) -> list[str]:
    """Put the frame of `Search.edges` into sentences."""
    given = ", given the other variables" if conditional else ""
    unsure = testable & (edges["verdict"] == "undecided")
    extreme = ~edges["probability"].between(1 - SURE, SURE, inclusive="neither")
    others = edges.filter(like="prior ")
    disputed = disputed_edges(edges)
    unchecked = "it failed a check" if len(others.columns) else "it was saved unchecked (rerun() checks it)"
    whether = f"cannot tell whether these are associated{given}"
    groups = {
        f"Associated{given}": edges["verdict"] == "present",
        f"The data {whether}": unsure & ~extreme,
        f"The data {whether}, since the answer depends on the prior": unsure & extreme & disputed,
        f"This search {whether}, since {unchecked}": unsure & extreme & ~disputed,
        f"Evidence of no direct association{given} (a very small one could hide)": edges["verdict"]
        == "absent",
    }
    sentences = []
    for opening, members in groups.items():
        chances = edges["probability"][members].sort_values(ascending=False, kind="stable")
        if len(chances):
            named = [
                f"{edge} ({'edge probability ' * (k == 0)}{spell_probability(chance)})"
                for k, (edge, chance) in enumerate(chances.items())
            ]
            sentences.append(f"{opening}: {listing(named)}.")
    if not testable.all():
        sentences.append(
            f"The data cannot tell anything of {listing(edges.index[~testable])}: the cells that can occur "
            "leave no association to measure."
        )
    return sentences
