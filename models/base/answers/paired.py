"""The answer for raters, and for one question asked twice."""

import itertools
from collections.abc import Sequence

import numpy as np

from crossbayes.diagnostics.report.opening import Answer
from crossbayes.models.base.answers import phrases, pictures
from crossbayes.models.base.answers.contrast import chance_of, strength
from crossbayes.models.base.answers.roles import in_time_order
from crossbayes.models.base.measures import arrays, pairs
from crossbayes.models.base.measures.choices import positive_levels
from crossbayes.models.base.measures.joint import ROUNDING, Joint
from crossbayes.tables.errors import in_a_sentence

_FALSE_ALARMS = 0.05


def _agreement(joint: Joint, p: np.ndarray, a: str, b: str) -> str:
    same, by_chance = np.trace(p, axis1=1, axis2=2), (p.sum(axis=1) * p.sum(axis=2)).sum(axis=1)
    verdict = ("not clearly different from", "more than", "less than")[phrases.side(joint, same - by_chance)]
    return (
        f"In {phrases.share_with_range(joint, same)} of cases, {a} and {b} agree, which is {verdict} the "
        f"{phrases.share(by_chance)} that chance alone would give."
    )


def _evidence(joint: Joint, values: np.ndarray, looked: int, what: str) -> str:
    chance = chance_of(values, looked)
    if np.abs(values[1:]).max() < np.sqrt(ROUNDING):
        return f"The model allows no {what}, so it says nothing of one."
    if phrases.side(joint, values) and (looked == 1 or chance < _FALSE_ALARMS):
        return f"The evidence of a real {what} is {strength(chance)}."
    most = phrases.points(max(map(abs, phrases.ends(joint, values))))
    return f"There is no clear {what}, though one of up to {most} percentage points is still possible."


def _change(joint: Joint, p: np.ndarray, labels: list[str], ordered: bool, a: str, b: str) -> list[str]:
    """Give the share that moves most, the cases that move each way, and the evidence."""
    timed = in_time_order(a, b) is not None
    first, second = p.sum(axis=2), p.sum(axis=1)
    k = labels.index(max(sorted(labels), key=lambda x: round(abs((second - first)[0, labels.index(x)]), 12)))
    if len(labels) == 2:
        k = labels.index(positive_levels(joint.table, a, None)[0])
    shift, looked = (second - first)[:, k], len(labels) if len(labels) > 2 else 1
    shares = np.stack([first[:, k], second[:, k]], axis=1)
    before, after = phrases.two_shares(shares)
    found = [
        f"The share of {phrases.quoted(labels[k])}{', which differs most,' * (looked > 1)} is "
        f"{before} for {a} and {after} for {b}, a "
        f"{('rise' if phrases.middle(shift) > 0 else 'fall') if timed else 'gap'} of "
        f"{phrases.gap_with_range(joint, shares)}."
    ]
    if len(labels) == 2 and timed:
        to, back = phrases.share(p[:, 1 - k, k]), phrases.share(p[:, k, 1 - k])
        found.append(
            f"Of all cases, {to} moved to {phrases.quoted(labels[k])} and {back} moved away from it."
        )
    elif len(labels) > 2 and ordered:
        up, down = np.triu(p, 1).sum(axis=(1, 2)), np.tril(p, -1).sum(axis=(1, 2))
        found.append(
            f"In {phrases.share(up)} of cases {b} is nearer the {phrases.quoted(labels[-1])} end of the "
            f"scale than {a}, and in {phrases.share(down)} nearer the {phrases.quoted(labels[0])} end."
        )
        if chance_of(up - down) < chance_of(shift, looked):
            shift, looked = up - down, 2
    what = "overall change" if timed else "difference in how often each answer is given"
    return [*found, _evidence(joint, shift, looked, what)]


def _many_raters(joint: Joint, raters: Sequence[str]) -> Answer:
    squares = {pair: pairs.aligned(joint, *pair)[0] for pair in itertools.combinations(raters, 2)}
    same = {pair: arrays.agreement(p, ordered=False)["agreement"] for pair, p in squares.items()}
    by_chance = np.mean([(p.sum(axis=1) * p.sum(axis=2)).sum(axis=1) for p in squares.values()], axis=0)
    ranked = sorted(same, key=lambda pair: (-round(same[pair][0], 12), pair))
    best, worst = (f"{in_a_sentence(pair)} ({phrases.share(same[pair])})" for pair in (ranked[0], ranked[-1]))
    average = phrases.share_with_range(joint, np.mean(list(same.values()), axis=0))
    sentences = [
        f"On average, two of the {len(raters)} raters agree in {average} of cases, where chance alone would "
        f"give {phrases.share(by_chance)}.",
        f"In these cases, agreement is highest for {best} and lowest for {worst}.",
    ]
    shown = {in_a_sentence(pair): same[pair] for pair in ranked}
    return Answer(sentences, pictures.bars(joint, shown, "Share of cases on which two raters agree"))


def paired_answer(joint: Joint, variables: Sequence[str]) -> Answer:
    """Lead with the change between two occasions, and otherwise with the agreement."""
    if len(variables) > 2:
        return _many_raters(joint, variables)
    a, b = (timed := in_time_order(*variables)) or variables
    p, labels, ordered = pairs.aligned(joint, a, b)
    agreement, change = _agreement(joint, p, a, b), _change(joint, p, labels, ordered, a, b)
    if timed:
        shares = np.stack([p.sum(axis=2), p.sum(axis=1)], axis=-1)
        rows = {x: ((a, b), shares[:, labels.index(x)]) for x in (labels if ordered else sorted(labels))}
        return Answer([*change, agreement], pictures.gaps(dict(rows), f"Share of each answer, {a} and {b}"))
    if ordered and len(labels) > 3:
        near = np.triu(np.tril(p, 1), -1).sum(axis=(1, 2))
        change.insert(0, f"They are at most one step apart in {phrases.share(near)} of cases.")
    return Answer([agreement, *change], pictures.agreement(p, labels, a, b, ordered))
