"""Folding the spellings of a label into one, and putting levels in order."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.labels import as_label, is_number, narrow
from crossbayes.tables.reading.options import Reading

_LOOKS_MISSING = {"na", "n/a", "nan", "null", "<na>", ".", "?", "-", "#n/a", "#div/0!", "#value!", "#ref!"}
_SHORT_WORDS = {"y", "n", "m", "f", "t", "no", "ja", "si", "na", "ok"}


def _key(label: str, fold_case: bool | None) -> str:
    label = label if fold_case is False else narrow(label)
    if is_number(label) and "." in label and float(label).is_integer() and len(label) < 16:
        return as_label(float(label))
    if fold_case is False:
        return label
    return (label.removesuffix(".") if label[-2:-1].isalpha() else label).casefold()


def fold_spellings(
    labels: pd.DataFrame, repeats: np.ndarray, exact: set[str], reading: Reading
) -> pd.DataFrame:
    """Give each level one spelling: the one in ``levels=``, or else the commonest.

    Labels of the variables in ``exact`` are levels by declaration and stay as they are.
    """
    uses = {name: pd.Series(repeats).groupby(labels[name].to_numpy(), sort=False).sum() for name in labels}
    overall: Counter[str] = Counter()
    for use in uses.values():
        overall.update(use.to_dict())
    folded = labels.copy()
    for name in (name for name in labels if name not in exact):
        stated = reading.levels.get(name, [])
        spellings: dict[str, list[str]] = defaultdict(list)
        for label in [*stated, *uses[name].index.difference(stated, sort=False)]:
            spellings[_key(label, reading.fold_case)].append(label)
        changes: dict[str, str] = {}
        for key, variants in spellings.items():
            if len(variants) > 1 and not set(variants) & set(stated):
                _refuse_if_case_may_matter(name, key, variants, reading)
            best = max(variants, key=lambda v: (v in stated, is_number(v) and v == key, overall[v], v == key))
            changes |= {variant: best for variant in variants if variant != best and variant not in stated}
        if changes:
            folded[name] = labels[name].replace(changes)
            pairs = listing((f"{old!r} into {new!r}" for old, new in changes.items()), 4)
            reading.notices.append(f"In {name!r}, folded {pairs}; fold_case=False keeps them apart.")
    return folded


def _refuse_if_case_may_matter(name: str, key: str, variants: Sequence[str], reading: Reading) -> None:
    like_genotypes = len(key) <= 2 and len(set(key)) == 1 and key.isalpha() and key not in _SHORT_WORDS
    if reading.fold_case is None and like_genotypes:
        raise InputError(
            f"In {name!r}, {listing(map(repr, variants))} differ only in letter case, which may matter, as "
            "it does in genotypes. Pass fold_case=False to keep them apart, or fold_case=True to make them "
            "one level."
        )


def ordered_levels(
    name: str, seen: Sequence[str], declared: Sequence[str] | None, reading: Reading
) -> list[str]:
    """Order a variable's levels: as stated, else as declared, else numbers ascending, else as first seen."""
    if name in reading.levels:
        return reading.levels[name]
    if declared is not None:
        kept = [label for label in declared if label and label.casefold() not in reading.missing]
        return list(dict.fromkeys([*kept, *_by_number(seen)]))
    return _by_number(seen)


def _by_number(labels: Sequence[str]) -> list[str]:
    numbers = sorted(filter(is_number, labels), key=float)
    others = [label for label in labels if not is_number(label)]
    return numbers + others if all(label.casefold() in _LOOKS_MISSING for label in others) else list(labels)


def note_missing_words(levels: Mapping[str, Sequence[str]], reading: Reading) -> None:
    """Say when a level looks like a code for a missing value."""
    found = {
        label: None
        for name, labels in levels.items()
        for label in labels
        if label.casefold() in _LOOKS_MISSING and name not in reading.levels
    }
    if found:
        reading.notices.append(
            f"Kept {listing(map(repr, found))} as a level. If it means 'missing', pass "
            f"missing={list(found)!r}."
        )


def shared_levels(group: Sequence[str], levels: Mapping[str, Sequence[str]], reading: Reading) -> list[str]:
    """Give the union of homologous variables' levels, in the order stated or else the fullest one's."""
    ranked = sorted(group, key=lambda name: (name not in reading.levels, -len(levels[name])))
    union = list(dict.fromkeys(label for name in ranked for label in levels[name]))
    if reading.fold_case is not False and len({label.casefold() for label in union}) < len(union) > len(
        levels[ranked[0]]
    ):
        raise InputError(
            f"The homologous variables {listing(group)} spell their levels in different letter case "
            f"({listing(union)}). Give them one list in levels=, or pass fold_case=False."
        )
    return union if len(union) == len(levels[ranked[0]]) or ranked[0] in reading.levels else _by_number(union)
