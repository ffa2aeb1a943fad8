"""One answer from the results of an analysis."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from crossbayes._raw import Prepared, screen_picture, screen_sentences
from crossbayes.diagnostics.report.opening import MOST_SENTENCES, Answer
from crossbayes.models.base.answers.links import Links, Overall, count_direct
from crossbayes.models.base.answers.telling import plain_answer
from crossbayes.models.base.intervals import Interval
from crossbayes.models.base.measures.joint import Joint
from crossbayes.models.base.measures.question import Question
from crossbayes.models.loglinear.graph import spell_edges
from crossbayes.tables.errors import listing
from crossbayes.tables.labels import as_list

_OVERALL: dict[Overall, str] = {
    "split": "The data cannot settle whether the variables are independent. The curve and the search lean "
    "opposite ways, since they expect associations of different sizes; any that there is, is slight.",
    "related": "The variables are not all independent.",
    "unrelated": "The evidence favours independence, though it cannot rule out a very small association.",
    "open": "The curve and the search leave it open whether the variables are independent.",
}


def _links(results: Mapping[str, Any]) -> Links | None:
    """Give what the curve and the search conclude together, or None if neither ran."""
    if "independence" not in results and "search" not in results:
        return None
    curve = results["independence"].conclusion if "independence" in results else "undecided"
    direct = {}
    if "search" in results:
        names, edges = results["search"].table.variables, results["search"].edges()
        for i, j in itertools.combinations(range(len(names)), 2):
            edge = edges.loc[[spell_edges(names, {(i, j): None})]].iloc[0]
            direct[frozenset((names[i], names[j]))] = (edge["verdict"], edge["probability"])
    verdicts = {verdict for verdict, _ in direct.values()}
    denied, affirmed = (
        curve == "against" or "present" in verdicts,
        curve == "supported" or verdicts == {"absent"},
    )
    settled = "search" not in results or results["search"].diagnose().ok
    if denied:
        return Links("split" if affirmed else "related", direct, settled)
    return Links("unrelated" if affirmed else "open", direct, settled)


def independence_sentence(results: Mapping[str, Any]) -> str | None:
    """Say in the statistician's terms what the curve and the search conclude, or None if neither ran."""
    if (links := _links(results)) is None:
        return None
    if links.overall == "related" and "search" in results:
        verdicts = results["search"].edges()["verdict"]
        if present := list(verdicts.index[verdicts == "present"]):
            return f"The variables are not all independent: {listing(present)}."
    return _OVERALL[links.overall]


def sizes_from(results: Mapping[str, Any]) -> str | None:
    """Name the fit that gives the sizes. An analysis that an earlier release saved has no proportions."""
    return next((name for name in ("proportions", "loglinear") if name in results), None)


def rests_on(results: Mapping[str, Any], question: Question) -> list[str]:
    """Name the results whose checks bear on the answer. It says itself where the search did not settle."""
    used, links = {sizes_from(results)}, _links(results)
    if links and not question.agreement:
        used |= {"search"} if links.settled else set()
        used |= {"independence"} if len(links.direct) <= 1 else set()
    return [name for name in results if name in used]


def joint_of(fit: Any) -> Joint:
    """Give a fit's cell probabilities, for sentences that do not speak of its checks."""
    return Joint.of(fit.table, fit.model.cells, fit.cell_draws().to_numpy(), True, Interval.of(None))


def _with_screen(answer: Answer, source: Prepared, question: Question, links: Links | None) -> Answer:
    """Speak of all the columns, where the table has only a few of them."""
    if source.screen is None or (question.outcome and question.exposure and not question.assumed):
        return answer
    screened, picture = screen_sentences(source.screen), screen_picture(source.screen)
    named = None if question.assumed else question.outcome or question.exposure
    own = source.screen[source.screen["second"] == named] if named else source.screen
    if not own["stands_out"].any():  # the table holds the luckiest pairs, and its own evidence cannot know
        nothing = f"No other column goes with {named} more than chance alone could give, among so many."
        return Answer([nothing] if named else screened, picture)
    if named:
        return replace(answer, sentences=[*answer.sentences[: MOST_SENTENCES - 1], source.how])
    direct = [count_direct(links, None)] if links and len(links.direct) > 1 else []
    return Answer([*screened, source.how, *direct], picture, answer.doubts)


def reconciled(results: Mapping[str, Any], source: Prepared, question: Question) -> Answer:
    """Give sizes from the shares, and evidence from the search and the curve."""
    name, table = sizes_from(results), source.table
    if name is None or (name == "loglinear" and results[name].table.values.size > 4_096):
        return Answer(["No sizes could be worked out for this table; each method's findings are below."])
    links = _links(results)
    answer = plain_answer(joint_of(results[name]), question, links, len(table.variables))
    doubts = list(answer.doubts)
    if links and not links.settled:
        doubts.append(
            "The search for direct links stopped before it settled, so what it says of them is rough."
        )
    if table.incomplete is not None and len(results[name].table.variables) < len(table.variables):
        doubts.append("The sizes take no account of the other variables in who skipped a question.")
    if question.outcome and question.exposure:
        used = {question.outcome, question.exposure, *as_list(question.adjust)}
        if unused := [variable for variable in table.variables if variable not in used]:
            doubts.append(f"The shares are not adjusted for {listing(unused, 4)}.")
    answer = _with_screen(replace(answer, doubts=doubts), source, question, links)
    return replace(answer, sentences=answer.sentences[:MOST_SENTENCES])
