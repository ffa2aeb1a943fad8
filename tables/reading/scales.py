"""The common answer scales of surveys, recognised by their wording."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from crossbayes.tables.labels import is_sequence, narrow

_FEWEST_STEPS = 3
_CODED = re.compile(r"[(\[]?(-?\d+)(?:[\s_.:=)\]–-]+(\D.*))?|(\D.*?)\s*[(\[](-?\d+)[)\]]")
_OFF_SCALE = re.compile(
    r"(i )?(do not|dont|cant|cannot) (know|say|choose|remember)\b.*|dk|(i am |im )?(not sure|unsure)"
    r"|no (opinion|answer|response)|n ?a|not applicable|does not apply|refused|declined|other|unknown"
    r"|(i )?prefer not to (say|answer)|missing"
)
# Wordings of one step are parted by "|". Two labels on one step have no known order.
_DEGREES = [
    "slightly|a little|mildly",
    "somewhat|tend to|partly|partially|rather",
    "moderately|fairly",
    "|mostly|quite",
    "very|strongly|highly",
    "extremely|completely|totally|entirely|very strongly|definitely|absolutely",
]
_DENIALS = ["not at all {0}|not {0} at all", "not {0}", "not very {0}|not so {0}|not too {0}|not that {0}"]
_MIDDLE = "neutral|undecided|uncertain|neither|neither {0} nor {1}|neither {1} nor {0}|neither {0} or {1}"
_FREQUENCY = (
    "never|none of the time, almost never|hardly ever|very rarely, rarely|seldom|a little of the time, "
    "occasionally|once in a while, sometimes|some of the time, about half the time|half the time, "
    "fairly often|quite often, often|frequently, very often|very frequently|usually|most of the time, "
    "almost always|nearly always, always|all of the time|all the time|every time"
)
_CALENDAR = (
    "never, rarely|seldom|less often, yearly|annually|once a year, a few times a year|several times a year, "
    "less than monthly|less than once a month, monthly|once a month, "
    "a few times a month|several times a month, weekly|once a week, "
    "a few times a week|several times a week, daily|every day|once a day|daily or almost daily, "
    "several times a day"
)
_QUALITY = (
    "terrible|awful, very poor|very bad, poor|bad, below average, fair|average|ok|okay|acceptable|neutral|"
    "satisfactory|neither good nor bad|neither good nor poor, above average, good, very good, "
    "excellent, outstanding"
)


def _two_sided(high: str, low: str) -> list[str]:
    def side(word: str) -> list[str]:
        return ["|".join(f"{d} {word}|{word} {d}" for d in step.split("|")) for step in _DEGREES]

    below = side(low)[::-1]
    for place, denial in zip((0, 2, 4), _DENIALS, strict=True):
        below[place] += "|" + denial.format(high)
    return [*below, _MIDDLE.format(high, low), *side(high)]


def _ranks(steps: Sequence[str]) -> dict[str, int]:
    return {wording.strip(): rank for rank, step in enumerate(steps) for wording in step.split("|")}


_SCALES = [
    ("agreement", _ranks(_two_sided("agree", "disagree"))),
    ("satisfaction", _ranks(_two_sided("satisfied", "dissatisfied"))),
    ("satisfaction", _ranks(_two_sided("satisfied", "unsatisfied"))),
    ("likelihood", _ranks(_two_sided("likely", "unlikely"))),
    ("importance", _ranks(_two_sided("important", "unimportant"))),
    ("frequency", _ranks(_FREQUENCY.split(","))),
    ("frequency", _ranks(_CALENDAR.split(","))),
    ("quality", _ranks(_QUALITY.split(","))),
]


@dataclass(frozen=True)
class Scale:
    """Labels on a scale of some ``kind``: its ``steps`` in order, and answers such as "Don't know"."""

    kind: str
    steps: list[str]
    off_scale: list[str]


def _parts(label: str) -> tuple[int | None, str]:
    """Give a label's code, if it has one, and its plain words."""
    text, code = narrow(label).casefold(), None
    if found := _CODED.fullmatch(text):
        code, text = int(found[1] or found[4]), found[2] or found[3] or ""
    return code, " ".join(re.findall(r"[^\W_]+", re.sub("['’]", "", text)))


def _in_order(parts: dict[str, tuple[int | None, str]], ranks: dict[str, int]) -> list[str] | None:
    rank = {label: ranks[words] for label, (_, words) in parts.items() if words in ranks}
    codes = {label: code for label, (code, _) in parts.items() if code is not None}
    if len(set(codes.values())) == len(parts):
        # Codes place the steps that have no words, as long as the wording agrees and holds both ends.
        steps = sorted(codes, key=codes.__getitem__)
        if {steps[0], steps[-1]} <= set(rank) and is_sequence(str(rank[s]) for s in steps if s in rank):
            return steps
    return sorted(rank, key=rank.__getitem__) if len(set(rank.values())) == len(parts) else None


def find_scale(labels: Sequence[str]) -> Scale | None:
    """Recognise three or more labels as the steps of one scale, whatever order they come in."""
    parts = {label: _parts(label) for label in labels}
    off_scale = sorted(label for label, (_, words) in parts.items() if _OFF_SCALE.fullmatch(words))
    on_scale = {label: found for label, found in parts.items() if label not in off_scale}
    if len(on_scale) >= _FEWEST_STEPS:
        for kind, ranks in _SCALES:
            if steps := _in_order(on_scale, ranks):
                return Scale(kind, steps, off_scale)
    return None
