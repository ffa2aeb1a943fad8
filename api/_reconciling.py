"""One answer on independence from the results of an analysis."""

from collections.abc import Mapping
from typing import Any

from crossbayes.tables.errors import listing


def independence_sentence(results: Mapping[str, Any]) -> str | None:
    """Say what the curve and the search conclude together, or None if neither ran."""
    if "independence" not in results and "search" not in results:
        return None
    curve = results["independence"].conclusion if "independence" in results else "undecided"
    verdicts = results["search"].edges()["verdict"] if "search" in results else None
    present = [] if verdicts is None else list(verdicts.index[verdicts == "present"])
    denied = curve == "against" or bool(present)
    affirmed = curve == "supported" or (verdicts is not None and (verdicts == "absent").all())
    if denied and affirmed:
        return (
            "The data cannot settle whether the variables are independent. The curve and the search lean "
            "opposite ways, since they expect associations of different sizes; any that there is, is slight."
        )
    if denied:
        return f"The variables are not all independent{f': {listing(present)}' if present else ''}."
    if affirmed:
        return "The evidence favours independence, though it cannot rule out a very small association."
    return "The curve and the search leave it open whether the variables are independent."
