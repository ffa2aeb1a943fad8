"""Finding the column of counts, if there is one. A name alone is not enough: `size` may be a household's."""

import re
from statistics import mode

from crossbayes.tables.counts import looks_numeric
from crossbayes.tables.errors import InputError, listing
from crossbayes.tables.reading.evidence import ID_NAME, LARGEST_CODE, MANY_ROWS, Columns

_COUNT_NAME = re.compile(r"counts?_*|freq|effectifs?|anzahl|häufigkeit|frecuencia|(n|count) ?\(%\)")
_MAYBE_COUNT_NAME = re.compile(r"n|frequency|frequencies|len|size")
_EVERYDAY_NAME = re.compile(r"len|size")
_TALLY_NAME = re.compile(
    r"(n[ _.]|num).*|people|persons|cases|observed|patients|respondents|total|tally|votes"
)
_REPLICATE_NAME = re.compile(r"rep(licate)?|block|trial|run|plot|batch|subj(ect)?|tree|animal")
_WEIGHT_NAME = re.compile(r"n|frequency|frequencies|wt|wgt|weights?|weighted.*")
_AMOUNT_NAME = re.compile(r"values?|estimate|expected|fitted|pop(ulation)?|prob(ability)?|p")
_AXIS_NAME = re.compile(r"year|age|month|week|day")
_ENOUGH_CASES = 20
_MOST_COUNTED = 24  # variables that a table of counts can have


def _ambiguous(columns: Columns, j: int) -> InputError:
    name = columns.names[j]
    return InputError(
        f"The column {name!r} could hold counts, or be a variable like the others. Pass count={name!r} if "
        "each row stands for that many cases, or layout='cases' if each row is one case."
    )


def _others(columns: Columns, j: int) -> list[int]:
    return [k for k in columns.kept if k != j and not columns.is_id(k)]


def _looks_like_cases(columns: Columns, j: int) -> bool:
    """Say whether rows with measurements of their own share their cells, and ``j`` is small in all."""
    others = _others(columns, j)
    measured = any(columns.is_measurement(k) and not columns.is_share(k) for k in others)
    shared = 2 * columns.distinct_rows(columns.categories(others)) < columns.n_rows
    return measured and shared and columns.largest([j]) <= 2 * LARGEST_CODE


def plainly_named_count(columns: Columns) -> int | None:
    """Find a column that says by its name that it holds counts."""
    plain = columns.named(_COUNT_NAME, columns.kept)
    numeric = [j for j in plain if columns.numeric(j)]
    if len(numeric) > 1:
        names = listing(repr(columns.names[j]) for j in numeric)
        raise InputError(f"Any of the columns {names} could hold the counts. Pick one with count=.")
    for j in numeric:
        name = columns.names[j]
        if name.casefold() == "freq" and _looks_like_cases(columns, j):
            raise _ambiguous(columns, j)
        if columns.asked and not columns.unique(columns.categories(_others(columns, j))):
            columns.reading.notices.append(
                f"Added up the column {name!r} as the counts; layout='cases' counts each row once."
            )
        return j
    # A column of counts with mistakes in it must end in an error, and not become a variable.
    return next(
        (j for j in plain if j not in columns.sheet.declared and _has_digits(columns.values[j])), None
    )


def _has_digits(values: list[str]) -> bool:
    return not any(values) or any(map(looks_numeric, values))


def _is_varied(columns: Columns, j: int) -> bool:
    """Say whether a column has too many numbers for labels. Years and ages do label many tables of counts."""
    return columns.numeric(j) and columns.n_levels(j) > LARGEST_CODE and not columns.is_named(_AXIS_NAME, j)


def _counts_cells(columns: Columns, j: int) -> bool:
    """Say whether the rows bear out a name that might mean counts."""
    others = _others(columns, j)
    cells = columns.categories(others)
    everyday = columns.is_named(_EVERYDAY_NAME, j)
    if columns.is_grid(cells) or not others:
        return True
    if any(_is_varied(columns, k) and columns.n_levels(k) > MANY_ROWS for k in cells):
        return False
    if not columns.unique(cells):
        nearly = 2 * columns.distinct_rows(cells) >= columns.n_rows
        return nearly and not everyday and columns.largest([j]) > LARGEST_CODE
    # Enough columns tell any cases apart. But the tally of a sparse table comes last, and is mostly 1.
    last = all(k < j or columns.is_measurement(k) for k in others)
    if everyday:
        return last and (mode(columns.values[j]) == "1" or (len(cells) == len(others) <= 3))
    return last or columns.largest([j]) > LARGEST_CODE


def doubtfully_named_count(columns: Columns) -> int | None:
    """Find a column with a name such as n or size, which counts cases only if the rows are cells."""
    named = filter(columns.whole, columns.named(_MAYBE_COUNT_NAME, columns.kept))
    for j in sorted(named, key=lambda j: columns.is_named(_EVERYDAY_NAME, j)):
        if columns.largest([j]) <= 1:
            if columns.asked and len(_others(columns, j)) > len(columns.asked):
                continue
        elif _counts_cells(columns, j):
            if columns.is_named(_EVERYDAY_NAME, j):
                _tell(columns, j)
            return j
        elif columns.is_named(_EVERYDAY_NAME, j) and _looks_like_cases(columns, j):
            name = columns.names[j]
            columns.reading.notices.append(
                f"Took each row as one case; count={name!r} would read that column as counts."
            )
            continue
        raise _ambiguous(columns, j)
    return None


def _tell(columns: Columns, j: int) -> None:
    columns.reading.notices.append(
        f"Took the column {columns.names[j]!r} as the counts; count= picks another, and layout='cases' none."
    )


def last_column_count(columns: Columns) -> int:
    """Pick the counts of a sheet that is said to hold some: the last column that could."""
    j = next((j for j in reversed(columns.kept) if columns.whole(j) and j not in columns.asked), None)
    j = columns.kept[-1] if j is None else j
    _tell(columns, j)
    return j


def unnamed_count(columns: Columns) -> int | None:
    """Find a column that behaves like counts: one number for each cell of a grid."""
    kept = [j for j in columns.kept if not columns.is_id(j)]
    free = [j for j in reversed(kept) if j not in columns.asked | columns.binned and len(kept) > 1]
    free = [j for j in free if not columns.is_named(_REPLICATE_NAME, j)]
    for j in filter(columns.whole, free):
        others = [k for k in kept if k != j and not columns.is_share(k)]
        if columns.largest([j]) <= 1 or not others:
            continue
        if columns.is_grid(others):
            one_list = len(others) == 1 and (columns.n_rows > MANY_ROWS or columns.fractional(others[0]))
            if columns.largest([j]) <= LARGEST_CODE or one_list or _may_be_a_response(columns, j, others):
                raise _ambiguous(columns, j)
            _tell(columns, j)
            return j
        if _could_count_beside_measurements(columns, j, others):
            raise _ambiguous(columns, j)
    for j in free:
        if columns.numeric(j) and not columns.whole(j):
            _refuse_weights(columns, j, [k for k in kept if k != j])
    if free and free[0] == kept[-1] and columns.whole(kept[-1]):
        _ask_about_last_column(columns, kept[-1], kept[:-1])
    return None


def _may_be_a_response(columns: Columns, j: int, others: list[int]) -> bool:
    """A designed experiment also has one number for each cell of a grid."""
    if columns.is_named(_TALLY_NAME, j):
        return False
    has_units = any(map(columns.is_id, columns.kept)) or any(
        columns.is_named(_REPLICATE_NAME, k) for k in others
    )
    return has_units or columns.has_measure_name(j) or min(others) < j < max(others)


def _could_count_beside_measurements(columns: Columns, j: int, others: list[int]) -> bool:
    cells = [k for k in others if not columns.is_measurement(k)]
    rivals = [k for k in others if k not in cells and columns.whole(k) and not columns.has_measure_name(k)]
    if not columns.is_measurement(j) or columns.has_measure_name(j) or (rivals and not columns.asked):
        return False
    return columns.is_grid(cells) and (len(cells) > 1 or columns.n_rows <= MANY_ROWS)


def _refuse_weights(columns: Columns, j: int, others: list[int]) -> None:
    """One fraction for each cell is a table of weights or shares. Its rows are no cases."""
    all_asked = not columns.asked or (columns.asked >= set(others) and j > max(others))
    if columns.is_grid(others) and (all_asked or columns.is_named(_WEIGHT_NAME, j)):
        first = next(
            (t for t, v in zip(columns.values[j], columns.numbers(j), strict=True) if v and v % 1), ""
        )
        kind = f"holds {first} and is fractional" if first else "holds percentages"
        raise InputError(
            f"Each row is one cell of a table, but the column {columns.names[j]!r} {kind}. Counts are whole "
            "numbers of cases and are never rounded. Give the counts themselves, or pass layout='cases' if "
            "each row is one case."
        )


def _could_weigh_rows(columns: Columns, j: int) -> bool:
    """Say whether a column could hold counts, or the weights or shares of a table's cells."""
    if not columns.count_like(j):
        return False
    if not columns.numeric(j) or columns.is_share(j) or columns.is_named(_AMOUNT_NAME, j):
        return True
    if columns.fractional(j):
        return columns.is_named(_WEIGHT_NAME, j) or columns.n_rows < MANY_ROWS
    named = any(columns.is_named(name, j) for name in (_AXIS_NAME, _REPLICATE_NAME))
    numbering = columns.rising(j) and columns.largest([j]) <= columns.n_rows
    return not (named or numbering or columns.has_measure_name(j)) and columns.n_levels(j) > 2


def why_cases(columns: Columns) -> str | None:
    """Give the evidence that a sheet whose layout is in doubt has one row a case, if it is clear."""
    kept = [j for j in columns.kept if not columns.is_id(j)]
    named = {j for name in (_COUNT_NAME, _MAYBE_COUNT_NAME, _TALLY_NAME) for j in columns.named(name, kept)}
    tallies = [j for j in named if columns.numeric(j) and columns.largest([j]) > 1]
    others = [j for j in kept if j not in tallies and not columns.is_share(j)]
    varied = [j for j in others if _is_varied(columns, j)]
    measured = [j for j in varied if columns.fractional(j) or columns.has_measure_name(j)]
    cells = [j for j in others if j not in varied]
    # Years of schooling, say, may complete a grid whose counts follow it.
    leading = [j for j in others if j <= max(cells, default=-1)]
    gridded = not measured and len(others) > len(leading) + 1 and columns.is_grid(leading)
    recur = bool(cells) and 2 * columns.distinct_rows(cells) < columns.n_rows and not gridded
    everyday = all(columns.is_named(_EVERYDAY_NAME, j) for j in tallies)
    if not tallies and columns.n_rows >= _ENOUGH_CASES:
        if not any(_could_weigh_rows(columns, j) for j in kept):
            return "no column looks like counts"
        texts = [j for j in kept if not columns.count_like(j)]
        if len(texts) > 2 and (own := [j for j in texts if columns.unique([j])]):
            return f"each has its own {columns.names[own[0]]!r}"
        among_labels = len(varied) > 1 and min(cells, default=0) < varied[0] < max(cells, default=0)
        if among_labels or any(min(filter(None, columns.numbers(j))) < 0 for j in measured):
            return "they have measurements of their own"
    if columns.n_rows <= MANY_ROWS:
        if tallies:
            return None
        if any(map(columns.has_measure_name, measured)):
            return "they have measurements of their own"
        return "the same labels recur in many rows" if recur and len(varied) > 1 else None
    ids = [j for j in columns.named(ID_NAME, columns.kept) if columns.is_id(j)]
    if ids and (everyday or (measured and not columns.is_grid(cells))):
        return f"each has its own {columns.names[ids[0]]!r}"
    if len(varied) >= 4 or len(measured) >= (3 if not everyday else 2 if columns.is_grid(cells) else 1):
        return "they have measurements of their own"
    if len(others) > _MOST_COUNTED:
        return "they have too many columns to be the cells of a table"
    if recur and everyday and columns.largest(tallies) <= 2 * LARGEST_CODE:
        return "the same labels recur in many rows"
    return None


def _ask_about_last_column(columns: Columns, last: int, others: list[int]) -> None:
    """Counts may list a cell more than once."""
    alone = columns.largest([last]) > max(5, columns.largest([k for k in others if columns.numeric(k)]))
    repeating = [k for k in columns.categories(others) if not columns.unique([k])] or others
    few_repeats = 2 * columns.distinct_rows(repeating) > columns.n_rows
    varied = columns.distinct_rows([last]) > (2 if few_repeats else MANY_ROWS)
    measured = columns.has_measure_name(last) or isinstance(columns.reading.bins, int)
    if alone and varied and not measured and (not columns.asked or (few_repeats and len(others) <= 20)):
        raise _ambiguous(columns, last)
