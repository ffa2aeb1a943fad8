"""Folding the spellings of a label into one."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.labels import as_label, is_number, narrow
from crossbayes.tables.reading.options import Reading
from crossbayes.tables.reading.records import Records

_SHORT_WORDS = {"y", "n", "m", "f", "t", "no", "ja", "si", "na", "ok"}


def _key(label: str, fold_case: bool | None) -> str:
    label = label if fold_case is False else narrow(label)
    if is_number(label) and "." in label and float(label).is_integer() and len(label) < 16:
        return as_label(float(label))
    if fold_case is False:
        return label
    return (label.removesuffix(".") if label[-2:-1].isalpha() else label).casefold()


def label_uses(column: pd.Series, repeats: np.ndarray) -> pd.Series:
    """Count how often each label stands, in order of appearance."""
    codes, labels = pd.factorize(column)
    return pd.Series(np.bincount(codes, repeats).astype(np.int64), labels)


def fold_spellings(records: Records, reading: Reading) -> Records:
    """Give each level one spelling: the one in ``levels=``, or else the commonest.

    Declared levels stay as they are, and so do cells that are yet to be split or binned.
    """
    labels, repeats = records.labels, records.repeats
    exact = {*records.declared, *reading.recoded}
    uses = {name: label_uses(labels[name], repeats) for name in labels}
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
    return replace(records, labels=folded)


def _refuse_if_case_may_matter(name: str, key: str, variants: Sequence[str], reading: Reading) -> None:
    like_genotypes = len(key) <= 2 and len(set(key)) == 1 and key.isalpha() and key not in _SHORT_WORDS
    if reading.fold_case is None and like_genotypes:
        raise InputError(
            f"In {name!r}, {listing(map(repr, variants))} differ only in letter case, which may matter, as "
            "it does in genotypes. Pass fold_case=False to keep them apart, or fold_case=True to make them "
            "one level."
        )
