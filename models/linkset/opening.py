"""The plain answer of a linkset fit."""

import numpy as np

from crossbayes.diagnostics.report.opening import Answer, Picture
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.phrases import MOST_BARS, bars, levels, prior_doubts, probably
from crossbayes.models.base.wording import percent
from crossbayes.models.linkset import clarity
from crossbayes.models.linkset.findings import LinksetFacts
from crossbayes.models.linkset.lattice import set_sizes
from crossbayes.tables.binary import Events


def _named(events: Events, pattern: int) -> str:
    members = enumerate(events.table.levels.items())
    return levels((name, labels[1]) for axis, (name, labels) in members if pattern & events.bit(axis))


def answer(fit: LinksetFacts, interval: Interval, log_prior: np.ndarray) -> Answer:
    """Give the clearest pair in the counts, the clearest linkset, and what the model assumes."""
    events, pairs = fit.events, clarity.pairs(fit.events)
    clear_pairs, clear_sets = [pair for pair in pairs if pair.sign], fit.clear
    sentences, doubts = [], []
    if clear_pairs:
        sentences += [_about_pair(events, clear_pairs[0]), _tally(events, clear_pairs)]
    if len(clear_sets):
        sentence, draws = _about_set(fit, interval)
        sentences.append(sentence)
        doubts = prior_doubts(fit.draws.by_chain(draws), log_prior, "size of the clearest link")
    if not sentences:
        sentences = [
            "No two or more answers come together clearly more or less often than chance would have it.",
            "That does not show that they are unrelated, since weak or rare links may go unseen.",
        ]
    elif not len(clear_sets) and (set_sizes(fit.linksets) > 1).sum() > 1:
        sentences.append("The data cannot single out which groups of answers lie behind that.")
    if not (set_sizes(fit.linksets) > 1).any():
        sentences.append("The model itself assumes that the answers are unrelated, and can show no link.")
    elif fit.signed:
        sentences.append("A link shows what goes together, not what causes what.")
    else:
        avoiding = any(pair.sign < 0 for pair in clear_pairs)
        sentences.append(
            "The model assumes that answers come together through hidden shared causes, "
            + (
                "so it cannot show those that avoid one another."
                if avoiding
                else "which counts cannot prove."
            )
        )
    return Answer(sentences, _picture(events, (clear_pairs or pairs)[:MOST_BARS]), doubts)


def _about_pair(events: Events, pair: clarity.Pair) -> str:
    among = "the cases" if events.admissible.all() else "the cases in which any combination was possible"
    return (
        f"Of {among}, {percent(pair.together / pair.total)} have {_named(events, pair.pattern)}, where "
        f"chance alone would give {percent(pair.expected / pair.total)}."
    )


def _tally(events: Events, pairs: list[clarity.Pair]) -> str:
    count, more = events.size * (events.size - 1) // 2, sum(pair.sign > 0 for pair in pairs)
    if count == 1:
        return f"So the two clearly {'go together' if more else 'avoid one another'}."
    if more == count:
        return f"That is the clearest of the {count:,} pairs of answers, all of which clearly go together."
    kinds = ((more, "go together", "goes together"), (len(pairs) - more, "keep apart", "keeps apart"))
    told = " and ".join(f"{n:,} clearly {one if n == 1 else many}" for n, many, one in kinds if n)
    return f"That is the clearest of the {count:,} pairs of answers, of which {told}."


def _about_set(fit: LinksetFacts, interval: Interval) -> tuple[str, np.ndarray]:
    k, count = fit.clear[0], len(fit.clear)
    words = _named(fit.events, int(fit.linksets[k]))
    lead = "The one clear link" if count == 1 else f"The strongest of {count:,} clear links"
    if fit.signed:
        often = "more" if fit.signs[k] > 0 else "less"
        sentence = f"{lead} joins {words}, which come together {often} often than smaller groups would imply."
        return sentence, fit.draws["beta"][:, k]
    shares = fit.share_of_cases(fit.linksets == fit.linksets[k])
    size = f"{percent(shares.mean())} of the cases ({probably(shares, interval)})"
    return f"{lead} in the model brings about {words} in {size}.", shares


def _picture(events: Events, pairs: list[clarity.Pair]) -> Picture | None:
    if not pairs:
        return None
    return bars(
        "Share of the cases that have both answers",
        [_named(events, pair.pattern) for pair in pairs],
        {
            "observed": [pair.together / pair.total for pair in pairs],
            "by chance alone": [pair.expected / pair.total for pair in pairs],
        },
    )
