"""What the names and labels of variables say of their parts: outcome, group, rater or occasion."""

import re
from collections.abc import Sequence

from crossbayes.models.base.measures import arrays
from crossbayes.models.base.measures.choices import are_paired, control_level
from crossbayes.tables.labels import is_number
from crossbayes.tables.table import Table

_FAIR_KAPPA = 0.2
_BIN = re.compile(r"under \S+|\S+ or more|\S+ to (under )?[-\d.]+")
_OUTCOME = re.compile(
    r"outcome|result|respon(se|ded)|admit.*|admission|surviv.*|died|death|dead|improve.*|success|cured?"
    r"|recover.*|disease|callback|convert.*|churn.*|passed|relapsed?|infect.*|released|accepted|hired|y"
)
_GROUP = re.compile(
    r"sex|gender|age|race|ethnicity|treat.*|group|arm|dose|drug|expos.*|class|sample|region|country|site"
    r"|cent(er|re)|dept|department|education|ses|variant|cohort|year|x"
)
_EARLIER = ("before", "pre", "pretest", "baseline", "first", "initial", "start")
_LATER = ("after", "post", "posttest", "followup", "second", "final", "end")
_OCCASION = re.compile(r"time|t|wave|visit|round|week|month|day|year|occasion")
_RATER = re.compile(
    r"(rater|reader|judge|observer|coder|annotator|reviewer|examiner|grader|assessor|doctor|clinician"
    r"|pathologist|radiologist|neurologist|rating|reading|opinion)[a-z]?"
)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"follow.up", "followup", spaced))


def _named_as_outcome(name: str) -> int:
    return any(map(_OUTCOME.fullmatch, _words(name))) - any(map(_GROUP.fullmatch, _words(name)))


def outcome_first(table: Table, a: str, b: str, given: Sequence[str] = ()) -> tuple[str, str]:
    """Put first the variable that reads more like an outcome: failing all else, the later one."""

    def like_an_outcome(variable: str) -> tuple[int, ...]:
        named, labels = _named_as_outcome(variable), table.levels[variable]
        cases = bool({"case", "cases"} & {label.casefold() for label in labels})
        free, plain = variable not in given, control_level(labels) is None
        return free, cases, named, plain, len(labels) == 2, table.axis(variable)

    return (a, b) if like_an_outcome(a) > like_an_outcome(b) else (b, a)


def _are_raters(names: Sequence[str]) -> bool:
    return all(any(map(_RATER.fullmatch, _words(name))) for name in names)


def in_time_order(a: str, b: str) -> tuple[str, str] | None:
    """Put the earlier first, if the names are those of one thing on two occasions."""
    if _are_raters([a, b]):
        return None
    for first, second in ((a, b), (b, a)):
        one, other = _words(first), _words(second)
        early, late = [w for w in one if w not in other], [w for w in other if w not in one]
        if len(early) == len(late) == 1:
            counted = early[0].isdecimal() and late[0].isdecimal() and int(early[0]) < int(late[0])
            timed = counted and (any(map(_OCCASION.fullmatch, one)) or int(early[0]) > 1900)
            if timed or (early[0] in _EARLIER and late[0] in _LATER):
                return first, second
    return None


def paired_variables(table: Table) -> tuple[str, ...]:
    """Find the raters or the two occasions that a table is about, if it is about any."""
    names = table.variables
    if len(names) == 2 and not table.admissible.all():  # agreeing, or not, may be impossible
        return ()

    def on_one_scale(group: Sequence[str]) -> bool:
        scales = [set(table.levels[v]) for v in group]
        return len(group) > 1 and len(set.intersection(*scales)) >= max(2, max(map(len, scales)) - 1)

    timed = [pair for k, a in enumerate(names) for b in names[k + 1 :] if (pair := in_time_order(a, b))]
    if len(timed) == 1 and on_one_scale(timed[0]):
        return timed[0]
    if on_one_scale(raters := tuple(v for v in names if _are_raters([v]))):
        return raters
    if len(table.homologous) == 1 and len(table.homologous[0]) == 2:
        return table.homologous[0]
    return names if len(names) == 2 and are_paired(table, *names) and not _only_codes(table) else ()


def _only_codes(table: Table) -> bool:
    """Say whether two variables share their labels only because both were coded 1, 2, 3, or cut alike."""
    a, b = table.variables
    if not all(is_number(label) or _BIN.fullmatch(label) for label in table.levels[a]):
        return False
    p = table.shares[:, [table.levels[b].index(label) for label in table.levels[a]]]
    roles = sorted(map(_named_as_outcome, (a, b)))
    return roles == [-1, 1] or not arrays.agreement(p, ordered=False)["kappa"] >= _FAIR_KAPPA
