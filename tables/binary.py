"""A table seen as yes/no events. Patterns are integers whose highest bit is the first variable."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crossbayes.tables.deriving import recoded
from crossbayes.tables.errors import InputError, InputNotice, listing, warn
from crossbayes.tables.labels import as_label, as_list, as_token, is_number, narrow, unused_name
from crossbayes.tables.recoding import Recoding
from crossbayes.tables.table import Table

MAX_EVENTS = 18
_PAIR = re.compile(r"(\S+)/(\S+)")
_OPPOSITES = _PAIR.findall(
    "yes/no y/n true/false t/f 1/0 present/absent positive/negative pos/neg +/- success/failure "
    "checked/unchecked selected/unselected ticked/unticked with/without ever/never any/none "
    "oui/non vrai/faux ja/nein wahr/falsch ja/nee ja/nej ja/nei si/no sí/no sì/no sim/não sim/nao "
    "tak/nie да/нет 是/否 有/无 はい/いいえ"
)
_NEGATIONS = ("not", "no", "non", "never", "did not", "does not", "do not")
_NEGATING_PREFIXES = ("non", "not", "un", "dis")
# No yes or no, but pairs in which the alphabet would pick the level that is usually the reference.
_CUSTOMARY = _PAIR.findall(
    "female/male f/m high/low higher/lower after/before post/pre case/control active/placebo "
    "drug/placebo abnormal/normal admitted/rejected accepted/rejected old/young large/small"
)
_CODE = re.compile(r"^[(\[]?-?\d+[\s_.:=)\]-]*(?=[^\W\d_])|(?<=[^\W\d_])\s*[(\[]\d+[)\]]$")
_PLAIN_YES = {"yes", "y", "true", "t", "1", "oui", "ja", "present"}


@dataclass(frozen=True)
class Events:
    """A 2 × … × 2 table in which level 1 of each variable is "happened"."""

    table: Table
    positive: dict[str, list[str]]
    guessed: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.table.variables)

    @property
    def counts(self) -> np.ndarray:
        """The count of every pattern."""
        return self.table.values.ravel()

    @property
    def estimated(self) -> np.ndarray:
        """The complete cases, shared out as all the answers given suggest, in the table's shape."""
        table = self.table
        return table.values if table.incomplete is None else table.shares * table.values.sum()

    @property
    def admissible(self) -> np.ndarray:
        """Whether each pattern can occur."""
        return self.table.admissible.ravel()

    def bit(self, axis: int) -> int:
        """Give the pattern in which only one variable happened."""
        return 1 << (self.size - 1 - axis)

    def labels(self, patterns: Iterable[int]) -> list[str]:
        """Write patterns as 0/1 strings."""
        return [format(pattern, f"0{self.size}b") for pattern in patterns]

    def pattern(self, given: Any) -> int:
        """Read a pattern from its 0/1 string or from the names of the variables that happened."""
        if isinstance(given, str) and given not in self.table.variables and set(given) <= {"0", "1"}:
            if len(given) != self.size:
                raise InputError(
                    f"The pattern {given!r} needs one digit for each of: {listing(self.table.variables, 18)}."
                )
            return int(given, 2)
        return sum(self.bit(axis) for axis in self.table.axes(given))

    def literal(self, axis: int, happened: bool = True) -> str:
        """Say in the user's names that an event did or did not happen."""
        variable = self.table.variables[axis]
        positive = self.positive[variable]
        if len(positive) > 1 or (positive and positive[0].casefold() not in _PLAIN_YES):
            no, yes = self.table.levels[variable]
            if happened or not no.startswith("not "):
                return f"{as_token(variable)}={as_token(yes if happened else no)}"
            return f"not {self.literal(axis)}"
        return as_token(variable) if happened else f"not {as_token(variable)}"

    def words(self, patterns: Iterable[int], *, absences: bool = True) -> list[str]:
        """Spell patterns out. Without ``absences`` only the events that happened are named."""
        literals = [(self.literal(a, False) if absences else "", self.literal(a)) for a in range(self.size)]
        return [
            ", ".join(filter(None, (pair[digit == "1"] for pair, digit in zip(literals, label, strict=True))))
            or "none"
            for label in self.labels(patterns)
        ]

    def frame(
        self, patterns: np.ndarray, columns: Mapping[str, Any], *, absences: bool = True
    ) -> pd.DataFrame:
        """Make a DataFrame by pattern, with its count first and its words last."""
        return pd.DataFrame(
            {"n": self.counts[patterns], **columns, "words": self.words(patterns, absences=absences)},
            index=pd.Index(self.labels(patterns), name="pattern"),
        )

    def project(self, variables: Any) -> "Events":
        """Keep only some variables; ``None`` keeps all."""
        if variables is None:
            return self
        table = self.table.margin(*as_list(variables))
        return Events(table, {variable: self.positive[variable] for variable in table.variables})

    def coding(self) -> str:
        """Say which level of each variable counts as "happened"."""
        return "; ".join(
            f"{variable} = "
            f"{' or '.join(labels) or '(never)'}{' (guessed)' if variable in self.guessed else ''}"
            for variable, labels in self.positive.items()
        )


def _wording(label: str) -> str:
    """Reduce a label to its words: "1. Yes", "1_yes" and "YES (1)" all give "yes"."""
    text = narrow(label).strip().casefold()
    if is_number(text):
        return as_label(float(text))
    text = re.sub(r"^(yes|no)\s*(?:[,:;(]|[-–]\s).*", r"\1", _CODE.sub("", text))
    return re.sub(r"(?<=\w)[\s_.-]+(?=\w)", " ", text).rstrip(".")


def _denies(no: str, yes: str) -> bool:
    """Say whether one wording is the other with a negation put in, or with one word made its opposite."""
    if len(yes) > 3 and any(no == prefix + yes for prefix in _NEGATING_PREFIXES):
        return True
    denial, words = no.split(), yes.split()
    for k, word in enumerate(words):
        before, after = words[:k], words[k + 1 :]
        if any(denial == [*before, *negation.split(), word, *after] for negation in _NEGATIONS):
            return True
        # A lone letter or digit among other words, as in "ward 1", names a thing and answers nothing.
        if len(word) > 1 and any(denial == [*before, n, *after] for y, n in _OPPOSITES if y == word):
            return True
    return False


def recognised_positive(labels: Sequence[str]) -> list[str] | None:
    """Pick the "yes" among labels such as yes/no or 1/0: empty if all say no, None if of no known kind."""
    wordings = {label: _wording(label) for label in dict.fromkeys(labels)}
    distinct = set(wordings.values())
    if len(distinct) > 2 or len(distinct) < len({label.casefold() for label in wordings}):
        return None
    pairs = [(yes, no) for yes in distinct for no in distinct if _denies(no, yes)]
    for yes, no in [*_OPPOSITES, *pairs]:
        if distinct <= {yes, no}:
            return [label for label, wording in wordings.items() if wording == yes]
    return None


def yes_level(labels: Sequence[str]) -> str | None:
    """Give the "yes" of a variable with two levels, or None if its labels are no recognisable yes and no."""
    found = recognised_positive(labels) if len(labels) == 2 else None
    return found[0] if found and len(found) == 1 else None


def guessed_positive(labels: Sequence[str]) -> str:
    """Pick a level by the labels alone, since their order may be only that of a file's rows."""
    if all(map(is_number, labels)):
        return max(labels, key=lambda label: (float(label), label))
    for chosen, other in _CUSTOMARY:
        if sorted(label.casefold() for label in labels) == sorted([chosen, other]):
            return next(label for label in labels if label.casefold() == chosen)
    return max(labels, key=lambda label: (re.sub(r"\d+", lambda n: n[0].zfill(20), label.casefold()), label))


def _chosen(table: Table, variable: str, wanted: Any) -> list[str]:
    labels = table.levels[variable]
    by_folded = {label.casefold(): label for label in labels}
    chosen = set()
    for label in map(as_label, as_list(wanted)):
        label = label if label in labels else by_folded.get(label.casefold(), label)
        if label not in labels and len(labels) == 1 and recognised_positive([label, *labels]) is not None:
            continue  # an event that never happened has no label of its own in the table
        chosen.add(table.level_index(variable, label))
    return [labels[i] for i in sorted(chosen)]


def as_events(table: Table, positive: Any) -> Events:
    """Dichotomise every variable by ``positive=``, or by recognising its labels."""
    if len(table.variables) > MAX_EVENTS:
        raise InputError(
            f"The table has {len(table.variables)} variables, and the limit for this method is {MAX_EVENTS}. "
            "Pick fewer with variables= when you read it, or with table.margin()."
        )
    if isinstance(positive, Mapping):
        wanted = {table.variables[table.axis(variable)]: labels for variable, labels in positive.items()}
    else:
        wanted = {} if positive is None else dict.fromkeys(table.variables, positive)
    coding, guessed = {}, []
    for variable, labels in table.levels.items():
        if variable in wanted:
            coding[variable] = _chosen(table, variable, wanted[variable])
        elif (recognised := recognised_positive(labels)) is not None:
            coding[variable] = recognised
        elif len(labels) <= 2:
            coding[variable] = [guessed_positive(labels) if variable in table.first_seen else labels[-1]]
            guessed.append(variable)
        else:
            raise InputError(
                f"{variable!r} has {len(labels)} levels ({listing(labels)}), and this method needs yes/no "
                "variables. Dichotomise it by naming the levels that count as 'happened', as in "
                f"positive={{{variable!r}: {list(labels[1:4])!r}}}, or leave it out with variables=."
            )
    if guessed:
        choices = listing(f"{variable} = {coding[variable][0]}" for variable in guessed)
        warn(f"Guessed which level means 'happened': {choices}. Choose with positive=.", InputNotice)
    return Events(_dichotomised(table, coding), coding, tuple(guessed))


def _dichotomised(table: Table, coding: Mapping[str, list[str]]) -> Table:
    counts, admissible, levels = table.values, table.admissible, {}
    sources = []
    for axis, (variable, labels) in enumerate(table.levels.items()):
        happened = np.isin(labels, coding[variable])
        sources.append((axis, happened))
        sides = (~happened, happened)
        counts = np.stack([counts.compress(side, axis).sum(axis) for side in sides], axis)
        # A side with no label is unobserved, which does not make it impossible.
        admissible = np.stack(
            [(admissible.compress(side, axis) if side.any() else admissible).any(axis) for side in sides],
            axis,
        )
        yes = " or ".join(coding[variable]) or unused_name("yes", labels)
        others = [label for label in labels if label not in coding[variable]]
        levels[variable] = [others[0] if len(others) == 1 else f"not {yes}", yes]
    return recoded(table, counts, levels, admissible, Recoding(sources))
