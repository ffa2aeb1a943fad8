"""The plain answer to a question, or to the one that a table poses."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crossbayes.diagnostics.report.opening import MOST_SENTENCES, Answer
from crossbayes.models.base.answers import links as weighing
from crossbayes.models.base.answers import phrases, pictures
from crossbayes.models.base.answers.adjusting import Adjusted
from crossbayes.models.base.answers.contrast import Contrast, contrast, ranked_pairs
from crossbayes.models.base.answers.links import Links
from crossbayes.models.base.answers.paired import paired_answer
from crossbayes.models.base.answers.roles import outcome_first, paired_variables
from crossbayes.models.base.measures.choices import positive_levels
from crossbayes.models.base.measures.effects import Effects
from crossbayes.models.base.measures.joint import Joint
from crossbayes.models.base.measures.question import Question
from crossbayes.models.base.wording import percent
from crossbayes.tables.errors import in_a_sentence
from crossbayes.tables.labels import as_list
from crossbayes.tables.table import Table

_MOST_PAIRS = 28
_MOST_SHARES = 4
_NOTICEABLE = 0.02
_MOST_TO_ADJUST = 5  # variables in a table that is searched for reversals


def _complete_share(table: Table, *conditions: tuple[str, Sequence[str]]) -> float:
    """Give the complete cases' share that meets the first condition, among those that meet the others."""
    shares = table.missing_bounds(*(variable for variable, _ in conditions))["complete_cases"]
    met = [shares.index.get_level_values(variable).isin(labels) for variable, labels in conditions]
    among = np.all([np.ones(len(shares), dtype=bool), *met[1:]], axis=0)
    return float(shares[among & met[0]].sum() / (shares[among].sum() or np.nan))


def _complete_cases(found: Contrast) -> list[str]:
    if (table := found.joint.table).incomplete is None:
        return []
    event = (found.outcome, found.positive)
    shares = [_complete_share(table, event, (found.exposure, [group])) for group in found.groups]
    if np.isnan(shares).any():
        return []
    return [
        f"These figures count the partly answered cases; the {table.values.sum():,} complete cases alone "
        f"give {percent(shares[0])} for {phrases.quoted(found.groups[0])} and {percent(shares[1])} for "
        f"{phrases.quoted(found.groups[1])}."
    ]


def _main_shares(joint: Joint, variables: Sequence[str]) -> dict[tuple[str, str], np.ndarray]:
    """Give each variable's "yes", or its commonest level if it has more than two."""
    found = {}
    for variable in variables:
        p, labels = joint.margin(variable), joint.table.levels[variable]
        label = max(sorted(labels), key=lambda x: round(p[0, labels.index(x)], 12))
        label = positive_levels(joint.table, variable, None)[0] if len(labels) == 2 else label
        found[variable, label] = p[:, labels.index(label)]
    return found


def _shares_sentence(joint: Joint, shares: dict[tuple[str, str], np.ndarray]) -> str:
    table = joint.table
    each = (
        f"{phrases.share_with_range(joint, v)} have {phrases.event(x, [k])}" for (x, k), v in shares.items()
    )
    if len(shares) > 2:
        each = (f"{phrases.share(v)} have {phrases.event(x, [k])}" for (x, k), v in shares.items())
    if table.incomplete is None or not table.values.any():
        return f"{'Allowing for the survey design' if table.design else 'Overall'}, {in_a_sentence(each)}."
    complete = in_a_sentence(percent(_complete_share(table, (x, [k]))) for x, k in shares)
    return f"Counting partly answered cases, {in_a_sentence(each)}; complete cases alone give {complete}."


def _shares_answer(joint: Joint) -> Answer:
    """Answer for a table in which at most one variable varies."""
    table = joint.table
    variable = max(table.variables, key=lambda v: np.count_nonzero(joint.margin(v)[0]))
    p, labels = joint.margin(variable), table.levels[variable]
    ranked = sorted(labels, key=lambda x: (-round(p[0, labels.index(x)], 12), x))
    shares = {x: p[:, labels.index(x)] for x in (labels if variable in table.ordered else ranked)}
    sentences = [_shares_sentence(joint, {(variable, x): shares[x] for x in ranked[:_MOST_SHARES]})]
    sentences += ["No other variable varies, so there are no groups to compare."] * (len(table.shape) > 1)
    return Answer(sentences, pictures.bars(joint, shares, f"Shares of {variable}"))


def _trend(found: Contrast) -> list[str]:
    labels = found.joint.table.levels[found.outcome]
    if not found.trend:
        return []
    first, last = map(phrases.quoted, found.groups)
    towards = phrases.quoted(labels[-(found.trend > 0)])
    along = f"as {found.exposure} goes from {first} to {last}"
    return [f"There is a trend: {along}, {found.outcome} shifts towards {towards}."]


def _as_counted(found: Contrast) -> list[str]:
    """Give the counts' own shares, where a reader could not match the estimates to the table."""
    counted = found.shares[0]
    if np.abs(np.median(found.shares[1:], axis=0) - counted).max() < _NOTICEABLE:
        return []
    return [f"The two shares are estimates; as counted they are {in_a_sentence(map(percent, counted))}."]


def _one_pair(found: Contrast, adjust: Sequence[str], links: Links | None, variables: int) -> Answer:
    if found.ruled_out:
        both = f"{found.outcome} and {found.exposure}"
        return Answer([f"The model assumes no relation between {both}, so it says nothing of one."])
    sentences, clear = [found.sentence()], found.is_clear()
    picture, doubts, reason = pictures.by_group(found), [], _trend(found)
    weighed = [weighing.from_sizes(found)]
    if adjust:
        adjusted = Adjusted(found, adjust)
        sentences = [adjusted.crude_sentence(), adjusted.sentence()]
        if adjusted.covered:
            picture, doubts, reason = (
                pictures.by_stratum(adjusted),
                adjusted.doubts(),
                adjusted.reason() or reason,
            )
            clear = adjusted.change in ("reverses", "shrinks", "stays", "appears")
        weighed = ["Whether adjusting is right depends on what causes what, which no table shows."]
    if links and variables == 2:
        weighed = [weighing.of_two(links, found)]
    elif links and links.direct:
        weighed = [weighing.given_the_rest(links, found, clear)]
    return Answer(
        [*sentences, *reason, *_complete_cases(found), *weighed], picture, _as_counted(found) + doubts
    )


def _in_odds(effects: Effects) -> list[str]:
    """Answer for a study that fixed the outcome's totals, and so has no shares to compare."""
    joint, found = effects.joint, []
    for level in sorted(set(effects.levels) - {effects.reference})[:2]:
        for stratum in ["crude", *["common"] * bool(effects.adjust)]:
            odds = effects.values[stratum]["odds_ratio"][:, effects.levels.index(level)]
            if np.isfinite(odds[1:]).all():
                middle, low, high = (f"{x:,.2f}" for x in (phrases.middle(odds), *phrases.ends(joint, odds)))
                lead = "The" if stratum == "crude" else f"Adjusting for {in_a_sentence(effects.adjust)}, the"
                found.append(
                    f"{lead} odds of {phrases.event(effects.outcome, effects.positive)} are {middle} times "
                    f"as high (probably between {low} and {high}) where {effects.exposure} is "
                    f"{phrases.quoted(level)} as where it is {phrases.quoted(effects.reference)}."
                )
    return [*found, f"The study fixed the totals of {effects.outcome}, so it cannot say how common that is."]


def _upset(found: Sequence[Contrast]) -> Adjusted | None:
    """Find a pair whose gap reverses, or failing that vanishes, given the other variables."""
    if not found or len(names := found[0].joint.table.variables) > _MOST_TO_ADJUST or len(names) < 3:
        return None
    each = [Adjusted(one, [v for v in names if v not in (one.outcome, one.exposure)]) for one in found]
    sound = [one for one in each if one.covered and one.is_sound]
    return next((one for change in ("reverses", "vanishes") for one in sound if one.change == change), None)


def reversal(joint: Joint) -> Question | None:
    """Give the question that a three-way table poses, if a pair's gap reverses given the third variable."""
    if len(joint.table.variables) != 3 or paired_variables(joint.table):
        return None
    pairs = [pair for pair in ranked_pairs(joint.table) if pair[0] not in joint.given]
    upset = _upset([one for pair in pairs if (one := contrast(joint, *pair)) and one.is_clear(3)])
    if upset is None or upset.change != "reverses":
        return None
    return Question(upset.crude.outcome, upset.crude.exposure, upset.effects.adjust, assumed=True)


def _no_clear_pair(found: Sequence[Contrast], links: Links | None, among: str) -> tuple[list[str], str]:
    """Give the sentences and the picture's title. A pair with a direct link is not put down to chance."""
    possible = weighing.still_possible(max(one.bound for one in found))
    overall = links.overall if links else "open"
    lead = f"Allowing for the number looked at, none of {among} shows a clear gap"
    if overall == "unrelated":
        lead = f"The evidence favours no relation in any of {among}"
    linked = [links is not None and links.of(one.outcome, one.exposure)[0] == "present" for one in found]
    clearest = "The clearest" if linked[0] else "The clearest, which could be chance,"
    sentences = [
        f"{lead}, though {possible}.",
        f"{clearest} is in the share with {found[0].event}: {found[0].both()}.",
    ]
    return sentences, "The clearest gaps" + ", each of which could be chance" * (not any(linked))


def _many_pairs(
    joint: Joint, found: list[Contrast], outcome: str | None, links: Links | None, variables: int
) -> Answer:
    table = joint.table
    pairs = variables - 1 if outcome else math.comb(variables, 2)
    among = f"the {pairs} pairs of {f'{outcome} with another variable' if outcome else 'variables'}"
    unrelated = links is not None and links.overall == "unrelated"
    clear = [one for one in found if one.is_clear(pairs) and not unrelated]
    upset = _upset(clear)
    first = []
    if table.incomplete is not None or table.design is not None or outcome:
        named = [outcome] if outcome else table.variables
        if len(named) > _MOST_SHARES:
            named = [found[0].outcome, found[0].exposure]
        first = [_shares_sentence(joint, _main_shares(joint, [v for v in named if v not in joint.given]))]
    last = [weighing.count_direct(links, outcome)] if links and links.direct and not unrelated else []
    if not clear:
        sentences, title = _no_clear_pair(found, links, among)
        return Answer([*first, *sentences, *last], pictures.strongest(found[:6], title))
    top, *others = clear
    aside = [upset.aside()] if upset else []
    if upset and upset.crude is top:
        aside = [upset.sentence()]
    sentences = [
        f"Of {among}, {top.outcome} and {top.exposure} go together most: the share with {top.event} is "
        f"{top.both()}, a gap of {phrases.gap_with_range(joint, top.shares)}."
    ]
    others = [one for one in others if not (upset and upset.crude is one)]
    if shown := others[: 1 if aside or first else 2]:
        each = "; and the share with ".join(f"{one.event} is {one.both()}" for one in shown)
        following = [f"Next, the share with {each}."]
        aside = [*aside, *following] if upset and upset.crude is top else [*following, *aside]
    if len(first + sentences + aside + last) < MOST_SENTENCES and (pairs > 3 or not last):
        at_least = "at least " * (len(found) < pairs and len(clear) < pairs)
        count = "all" if len(clear) == pairs else f"{at_least}{len(clear)} of the"
        aside.append(
            f"Allowing for the number looked at, the gap is more than chance would give in {count} {pairs} "
            "pairs, which does not show cause and effect."
        )
    picture = pictures.strongest(clear[:6], "The strongest associations: one share in two groups")
    return Answer([*first, *sentences, *aside, *last], picture)


def plain_answer(joint: Joint, question: Question, links: Links | None = None, variables: int = 0) -> Answer:
    """Answer in at most five plain sentences, sizes first.

    ``links`` is the evidence from comparing models, and ``variables`` counts those of the whole table, if
    ``joint`` is of a margin.
    """
    answer = _answer(joint, question, links, variables or len(joint.table.variables))
    barred = ["Some combinations cannot occur, which by itself makes shares differ."]
    doubts = [*answer.doubts, *barred * (not joint.table.admissible.all())]
    return Answer(list(answer.sentences[:MOST_SENTENCES]), answer.picture, doubts)


def _answer(joint: Joint, question: Question, links: Links | None, variables: int) -> Answer:
    if question == Question() and variables == 3:
        question = reversal(joint) or question
    table, outcome, exposure = joint.table, question.outcome, question.exposure
    if outcome and exposure and outcome in joint.given:
        return Answer(_in_odds(question.effects(joint)))
    asked = outcome or exposure or question.association
    if not asked and (paired := question.agreement or paired_variables(table)):
        answer = paired_answer(joint, paired)
        if table.incomplete is None:
            return answer
        shares = _shares_sentence(joint, _main_shares(joint, paired[:2]))
        return replace(answer, sentences=[*answer.sentences[: MOST_SENTENCES - 1], shares])
    if outcome and exposure:
        pairs = [(outcome, exposure)]
    elif question.association:
        pairs = [outcome_first(table, question.association[0], question.association[1], joint.given)]
    else:
        pairs = [
            pair for pair in ranked_pairs(table, outcome or exposure) if not set(pair) <= set(joint.given)
        ]
        pairs = [(b, a) if a in joint.given or a == exposure else (a, b) for a, b in pairs[:_MOST_PAIRS]]
    found = [one for pair in pairs if (one := contrast(joint, *pair, question.positive, question.reference))]
    if not found:
        if outcome and exposure:
            return Answer([f"Either {outcome} or {exposure} never varies, so there is nothing to compare."])
        return _shares_answer(joint)
    if len(pairs) == 1 and (variables == 2 or (outcome and exposure) or question.association):
        return _one_pair(found[0], as_list(question.adjust), links, variables)
    if not (allowed := [one for one in found if not one.ruled_out]):
        return Answer(["The model assumes no relation between the variables, so it says nothing of one."])
    return _many_pairs(joint, allowed, outcome or exposure, links, variables)
