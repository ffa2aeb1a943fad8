"""Tick boxes: columns in which a mark means yes and a blank means no."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from crossbayes.tables.labels import narrow

_MARKS = {"x", "✓", "✔", "✔️", "☑", "☒", "✗", "✘", "√", "×", "checked", "ticked", "selected"}
_ANSWERS = {"1", "yes", "y", "true", "on", "oui", "ja", "sí", "si", "sim", "vrai", "wahr"}
_FEW_BLANKS = 0.1  # up to this share, blanks beside a constant answer are missing values


def tick_mark(label: str) -> str:
    """Reduce a label so that "X" and "x", or "1" and "1.0", are one mark."""
    return re.sub(r"^1[.,]0+$", "1", narrow(label).strip().casefold())


def _is_own_label(name: str, mark: str) -> bool:
    """Say whether a column's name ends in its one value, as in "How do you travel?: Bus"."""
    ending = rf"(^|[^\w\s]\s*|_){re.escape(mark)}[)\]]?$"
    return any(map(str.isalpha, mark)) and re.search(ending, tick_mark(name)) is not None


def is_tick_column(name: str, values: Iterable[str] | Mapping[str, int]) -> bool:
    """Say whether a column holds one tick mark and blanks. ``values`` may map each to how often it stands."""
    uses = Counter(values)
    marks = {tick_mark(value) for value in uses}
    if len(marks) != 2 or "" not in marks:
        return False
    mark = max(marks)
    blanks = sum(times for value, times in uses.items() if not value.strip())
    if mark in _ANSWERS:
        return blanks > _FEW_BLANKS * uses.total()
    return mark in _MARKS or _is_own_label(name, mark)
