"""The value labels of SPSS and Stata files, as levels that remember their codes."""

from collections import Counter
from collections.abc import Mapping

from crossbayes.tables.labels import as_label
from crossbayes.tables.reading.raw_rows import OrderedLevels, tidy

Code = float | str


class ValueLabels(OrderedLevels):
    """Labels in the order of their codes. ``codes`` gives each label's code."""

    def __init__(self, codes: Mapping[str, Code]) -> None:
        self.codes = dict(sorted(codes.items(), key=lambda item: item[1]))
        super().__init__(self.codes)


def distinct_value_labels(labels: Mapping[Code, str]) -> dict[Code, str]:
    """Give each code a label of its own: itself for a blank one, and "label (code)" for a repeated one."""
    named = {code: tidy(as_label(label)) or as_label(code) for code, label in labels.items()}
    uses = Counter(named.values())
    return {
        code: f"{label} ({as_label(code)})" if uses[label] > 1 else label for code, label in named.items()
    }
