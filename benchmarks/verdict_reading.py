"""Running a case, and reading what it prints as a reader would."""

import re
import time
import warnings
from dataclasses import dataclass

import crossbayes as cb

# Each claim is looked for in the lines under one heading.
CLAIMS = {
    "overall for": r"^The evidence favours independence",
    "overall against": r"^The variables are not all independent",
    "curve for": r"^Exact independence.* (is strongly supported|has some evidence for it)",
    "curve against": r"^Exact independence.*evidence against",
    "edge present": r"^Associated",
    "edge absent": r"^Evidence of no direct association",
    "edge in doubt": r"^(The data|This search) cannot tell",
    "clear linkset": r"clearly linked",
    "linked pair": r"^Some events (avoid one another|go together)",
    "implication": r"^These rules hold|^\d+ long rules|^Looking at two variables at a time",
    "clear odds ratio": r"clearest association",
    "assumed independence misfits": r"^The model does not fit(.|\n)*^The model assumes.* independent of",
}
DENIALS = set(CLAIMS) - {"overall for", "curve for", "edge absent", "edge in doubt"}


def claims_in(text):
    paragraphs = ["\n".join(line.strip() for line in block.splitlines()) for block in text.split("\n\n")]
    return {
        claim
        for claim, pattern in CLAIMS.items()
        if any(re.search(pattern, paragraph, re.MULTILINE) for paragraph in paragraphs)
    }


def affirms_independence(claims):
    """Of all the variables: a search that finds some edges absent and others present does not."""
    return bool({"overall for", "curve for"} & claims) or (
        "edge absent" in claims and not {"edge present", "edge in doubt"} & claims
    )


def denies_independence(claims):
    return bool(claims & DENIALS)


@dataclass(frozen=True)
class Reading:
    """What a case printed, and the probability of its ``edge``: a–b, or released–colour."""

    case: object
    text: str
    edge: float | None
    failed: bool
    seconds: float

    @property
    def claims(self):
        return claims_in(self.text)


def _results(case, seed):
    """Give the printed text, the search if there is one, and whether a method broke down."""
    options = {"random_seed": seed, "progressbar": False}
    if case.method == "signed":
        # With no case in which nothing happened, the default prior is refused and this one is advised.
        prior = {} if case.table.values.flat[0] else {"prior": 1.0}
        return repr(cb.Linkset(case.table, signed=True, **prior).fit(**options)), None, False
    if case.method == "search":
        found = cb.search(case.table, **options)
        return repr(found), found, False
    analysis = cb.analyze(case.table, **options)
    whole = {"independence", "search", "loglinear"} <= set(analysis)
    broken = any(reason.startswith("It failed") for reason in analysis.left_out.values())
    return repr(analysis), analysis.get("search"), broken or not whole


def read(case, seed):
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a warning does not excuse a wrong sentence
        try:
            text, found, failed = _results(case, seed)
        except Exception as error:  # counted as a miss, so that one table does not cost the whole run
            text, found, failed = f"{type(error).__name__}: {error}", None, True
    pair = ("released", "colour") if case.kind == "arrests" else ("a", "b")
    edge = None if found is None else float(found.edge_probabilities.loc[pair])
    return Reading(case, text, edge, failed, time.process_time() - start)
