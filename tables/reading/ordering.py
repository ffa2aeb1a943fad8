"""Putting each variable's levels in order, and knowing which orders mean something."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.labels import is_number, is_sequence
from crossbayes.tables.reading.missing import LOOKS_MISSING, missing_option
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.raw_rows import OrderedLevels
from crossbayes.tables.reading.records import Records
from crossbayes.tables.reading.scales import find_scale
from crossbayes.tables.reading.value_labels import ValueLabels
from crossbayes.tables.table import homologous_groups


@dataclass
class Levels:
    """Each variable's ``labels``. Those ``arranged`` do not follow the rows; those ``ordered`` are ranked."""

    labels: dict[str, list[str]]
    arranged: set[str]
    ordered: set[str]


def find_levels(records: Records, reading: Reading) -> Levels:
    """Order the levels: as stated, else as declared, else by a known scale or number, else as first seen."""
    names, declared = list(records.labels.columns), records.declared
    levels = Levels(
        {
            v: _own_levels(v, [*filter(None, records.labels[v].unique())], declared.get(v), reading)
            for v in names
        },
        arranged={*declared, *reading.levels},
        ordered={*reading.levels, *(v for v, found in declared.items() if isinstance(found, OrderedLevels))},
    )
    groups = homologous_groups(reading.homologous, names)
    for group in groups:
        _share_levels(group, levels, reading)
    alone = [(name,) for name in names if not any(name in group for group in groups)]
    _follow_scales([*groups, *alone], levels, records.are_cases, reading)
    _take_as_ordered(names if reading.ordered is True else reading.ordered, levels, reading)
    return levels


def _own_levels(name: str, seen: list[str], declared: Sequence[str] | None, reading: Reading) -> list[str]:
    if name in reading.levels:
        return reading.levels[name]
    kept = [label for label in declared or () if not reading.is_missing(name, label)]
    labels = list(dict.fromkeys([*kept, *_by_number(seen)]))
    if isinstance(declared, ValueLabels):
        codes = {label: declared.codes.get(label, label) for label in labels}
        if all(is_number(str(code)) for code in codes.values()):
            return sorted(labels, key=lambda label: float(codes[label]))
        return sorted(labels, key=lambda label: str(codes[label]))
    return labels


def _by_number(labels: Sequence[str]) -> list[str]:
    numbers = sorted(filter(is_number, labels), key=float)
    others = [label for label in labels if not is_number(label)]
    return numbers + others if all(label.casefold() in LOOKS_MISSING for label in others) else list(labels)


def _union(group: Sequence[str], levels: Mapping[str, Sequence[str]], reading: Reading) -> list[str]:
    """Give the union of homologous variables' levels, in the order stated or else the fullest one's."""
    ranked = sorted(group, key=lambda name: (name not in reading.levels, -len(levels[name])))
    union = list(dict.fromkeys(label for name in ranked for label in levels[name]))
    fullest = len(levels[ranked[0]])
    if reading.fold_case is not False and len({label.casefold() for label in union}) < len(union) > fullest:
        raise InputError(
            f"The homologous variables {listing(group)} spell their levels in different letter case "
            f"({listing(union)}). Give them one list in levels=, or pass fold_case=False."
        )
    return union if len(union) == fullest or ranked[0] in reading.levels else _by_number(union)


def _share_levels(group: Sequence[str], levels: Levels, reading: Reading) -> None:
    shared = _union(group, levels.labels, reading)
    if any(name in levels.ordered and levels.labels[name] == shared for name in group):
        levels.ordered |= set(group)
    for name in group:
        own = levels.labels[name]
        if own != [label for label in shared if label in own]:
            levels.ordered.discard(name)
        if padded := [label for label in shared if label not in own]:
            reading.notices.append(f"Gave {name!r} the unobserved level(s) {listing(map(repr, padded))}.")
        levels.labels[name] = shared


def _follow_scales(
    groups: Sequence[Sequence[str]], levels: Levels, are_cases: bool, reading: Reading
) -> None:
    """Order the variables whose labels are a known scale. Counts that list it backwards keep their order."""
    alike: dict[str, list[str]] = defaultdict(list)
    off_scale: dict[str, list[str]] = {}
    for group in groups:
        labels = levels.labels[group[0]]
        if levels.arranged & set(group) or (scale := find_scale(labels)) is None:
            continue
        backwards = not are_cases and [label for label in labels if label in scale.steps] == scale.steps[::-1]
        steps = scale.steps[::-1] if backwards else scale.steps
        levels.labels |= dict.fromkeys(group, steps + scale.off_scale)
        levels.arranged |= set(group)
        if scale.off_scale:
            off_scale |= dict.fromkeys(group, scale.off_scale)
        else:
            levels.ordered |= set(group)
            alike[f"{scale.kind}: {' < '.join(steps)}"] += group
    for words, names in alike.items():
        reading.notices.append(
            f"Ordered {listing(map(repr, names), 6)} as a scale of {words}; levels= gives another order."
        )
    if off_scale:
        answers = dict.fromkeys(label for labels in off_scale.values() for label in labels)
        reading.notices.append(
            f"In {listing(map(repr, off_scale), 6)}, put {listing(map(repr, answers))} after the scale, on "
            f"which it has no place. For an ordered scale without those cases, pass "
            f"{missing_option(off_scale, levels.labels, reading)}."
        )


def _take_as_ordered(names: Sequence[str], levels: Levels, reading: Reading) -> None:
    for name in (name for name in names if name in levels.labels):
        labels = levels.labels[name]
        if name not in levels.arranged | levels.ordered and not is_sequence(labels):
            reading.notices.append(f"Took {name!r} to be ordered as it appears: {' < '.join(labels)}.")
        levels.arranged.add(name)
        levels.ordered.add(name)
