"""Tables whose columns are lined up with spaces, as R and pandas print them."""

import re
from itertools import pairwise

from crossbayes.tables.errors import InputError

Grid = list[list[str]]
Span = tuple[int, int]

_NUMBER = re.compile(r"-?[\d.,]*\d(e[+-]?\d+)?%?|NaN|NA|<NA>|\.")
_SLICE = re.compile(r", , (.*)")
_TYPES = re.compile(r"[\s*]*(<[\w\[\]<>+ ,]+>\s*)+")
_SERIES_END = re.compile(r"(?:Name: (.*), )?dtype: \w+.*")


def _words(line: str) -> list[Span]:
    return [word.span() for word in re.finditer(r"\S+", line)]


def _cut(line: str, edges: list[int]) -> list[str]:
    return [line[start:end].strip() for start, end in pairwise(edges)]


def _numbers(cells: list[str]) -> bool:
    return bool(cells) and all(_NUMBER.fullmatch(cell) for cell in cells)


def _filled_down(rows: Grid, width: int) -> Grid:
    """Repeat the outer labels that a print leaves out."""
    for above, row in pairwise(rows):
        for j in range(width - 1):
            if row[j]:
                break
            row[j] = above[j]
    return rows


def _count_edges(heading: str, body: list[str]) -> list[int]:
    """Find where the columns of numbers end: each under the end of a word of the heading."""
    ends = {end for start, end in _words(heading) if start}
    edges: list[int] = []
    for column in zip(*(reversed(_words(line)[1:]) for line in body), strict=False):
        end = column[0][1]
        cells = [line[slice(*span)] for line, span in zip(body, column, strict=True)]
        if end not in ends or any(span[1] != end for span in column) or not _numbers(cells):
            break
        edges.insert(0, end)
    return edges if edges and edges[-1] == len(heading) else []


def _labels_end(body: list[str], first_edge: int) -> int:
    return max(len(line[:first_edge].rsplit(maxsplit=1)[0]) for line in body)


def _r_table(lines: list[str]) -> Grid | None:
    """Read R's table: the column variable, the row variable with the column labels, and indented rows."""
    if len(lines) < 3:
        return None
    across, heading, *body = lines
    if not all(re.match(r"  \S", line) for line in body) or "  " in across.strip():
        return None
    if not (edges := _count_edges(heading, body)):
        return None
    name = heading.split()[0] if heading[0] != " " else ""
    indent = len(across) - len(across.lstrip())
    edges = [0, indent or max(len(name), _labels_end(body, edges[0])), *edges]
    corner, *labels = _cut(heading, edges)
    if not all(labels) or edges[1] < _labels_end(body, edges[2]):
        return None
    return [[f"{corner}\\{across.strip()}", *labels], *(_cut(line, edges) for line in body)]


def _one_way(lines: list[str]) -> Grid | None:
    """Read R's one-way table: perhaps a name, then labels over counts, as often as the line was too short."""
    name = lines[0].strip() if len(lines) % 2 else "value"
    pairs = lines[len(lines) % 2 :]
    if not pairs or (len(lines) % 2 and len(name.split()) > 1):
        return None
    rows = [[name, "count"]]
    for labels, counts in zip(pairs[::2], pairs[1::2], strict=True):
        edges = [0, *(end for _, end in _words(counts))]
        widths = {end - start for start, end in pairwise(edges[1:])}
        if not _numbers(counts.split()) or len(labels) != len(counts) or len(widths) > 1:
            return None
        rows += map(list, zip(_cut(labels, edges), counts.split(), strict=True))
    wrapped_rightly = len(pairs) == 2 or (len(lines) % 2 and len(pairs[-1]) < len(pairs[1]))
    labelled = len(rows) > 2 and all(label for label, _ in rows)
    return rows if labelled and wrapped_rightly else None


def _label_starts(names: str, body: list[str]) -> list[int]:
    """Find the columns of left-aligned labels from the line of their names."""

    def opens_label(line: str, start: int) -> bool:
        """An outer label is never printed without the inner ones."""
        return (
            line[start - 1 : start + 1].strip() == line[start : start + 1] != ""
            or not line[: start + 1].strip()
        )

    return [
        start for start, _ in _words(names) if not start or all(opens_label(line, start) for line in body)
    ]


def _stacked(lines: list[str]) -> Grid | None:
    """Read R's ftable and pandas' crosstab: lines of column labels, a line of row variables, then rows."""
    at = next((i for i in range(1, len(lines) - 1) if len(lines[i]) < len(lines[i + 1]) - 1), None)
    while at is not None and at + 2 < len(lines) and len(lines[at + 1]) < len(lines[-1]):
        at += 1
    if at is None or lines[at][0] == " ":
        return None
    headings, names, body = lines[:at], lines[at], lines[at + 1 :]
    edges = _count_edges(headings[-1], body)
    if not edges or len(names) >= edges[0]:
        return None
    starts, end = _label_starts(names, body), max(len(names), _labels_end(body, edges[0]))
    rows = [_cut(line, [*starts, end, *edges]) for line in body]
    stack = [_heading(line, end, edges) for line in headings]
    if len(headings) > 1 and all(line[0] != " " for line in headings):
        # pandas sets the names in one column, perhaps only a space away from the labels.
        gaps = (at for at in range(end, edges[0]) if all(line[at : at + 1] == " " for line in headings))
        names_end = next(gaps, end)
        stack = [_spread(_cut(line, [0, names_end, *edges])) for line in headings]
    variables = _cut(names, [*starts, end])
    if not all(stack[-1][1:]):
        return None
    if len(stack) == 1:
        across, *labels = stack[0]
        variables[-1] += f"\\{across}" if across else ""
        return [variables + labels, *_filled_down(rows, len(starts))]
    top = [[name, *[""] * (len(starts) - 1), *labels] for name, *labels in stack]
    return [*top, variables + [""] * len(edges), *_filled_down(rows, len(starts))]


def _heading(line: str, labels_end: int, edges: list[int]) -> list[str]:
    """Part a line of column labels into its variable's name and a label for every column."""
    left = line[: edges[0]]
    start = len(left) - len(left.lstrip())
    name = ""
    if start <= labels_end + 1 and len(left.split()) > 1:
        name = left.strip().partition("  " if "  " in left.strip() else " ")[0]
    return _spread([name, *_cut(line, [start + len(name), *edges])])


def _spread(heading: list[str]) -> list[str]:
    """Repeat each label over the columns that it spans."""
    for j in range(2, len(heading)):
        heading[j] = heading[j] or heading[j - 1]
    return heading


def _series(lines: list[str], name: str) -> Grid | None:
    """Read a pandas series by label, as value_counts and groupby give."""
    names, *body = lines
    if not body or not _numbers([line.split()[-1] for line in body]) or len(names) >= len(body[0]):
        return None
    labels = [line.rpartition(" ")[0].rstrip() for line in body]
    edges = [*_label_starts(names, labels), len(body[0])]
    rows = [[*_cut(text, edges), line.split()[-1]] for text, line in zip(labels, body, strict=True)]
    return [[*_cut(names, edges), name], *_filled_down(rows, len(edges) - 1)]


def _spans(lines: list[str]) -> list[Span]:
    """Find the stretches between the gaps that run through every line."""
    marks = [" "] * max(map(len, lines))
    for start, end in {span for line in lines for span in _words(line)}:
        marks[start:end] = "x" * (end - start)
    return _words("".join(marks))


def _columns(header: str, body: list[str], left_aligned: bool) -> list[Span]:
    """Join to its column each stretch that is only a word of a longer name or label."""
    spans = _spans([header, *body])

    def cells(k: int) -> list[str]:
        return [cell for line in body if (cell := line[slice(*spans[k])].strip())]

    def indented(k: int) -> bool:
        return any(re.match(r" +\S", line[slice(*spans[k])]) for line in [header, *body])

    def gap(k: int) -> float:
        return spans[k + 1][0] - spans[k][1] if k + 1 < len(spans) else float("inf")

    k = 1
    while k < len(spans):
        if header[slice(*spans[k])].strip() and cells(k):
            k += 1
            continue
        before, after = gap(k - 1), gap(k)
        leftwards = before < after
        if before == after and cells(k):
            flush_left = left_aligned and not (indented(k - 1) or indented(k + 1))
            leftwards = not _numbers(cells(k - 1)) and (flush_left or _numbers(cells(k + 1)))
        k -= leftwards
        spans[k : k + 2] = [(spans[k][0], spans[k + 1][1])]
        k = max(k, 1)
    return spans


def _frame(lines: list[str]) -> Grid | None:
    """Read a header over rows, perhaps with row names: a data frame, a tibble or a matrix."""
    header, *body = lines
    is_tibble = bool(body and _TYPES.fullmatch(body[0]))
    body = body[is_tibble:]
    if not body:
        return None
    spans = _columns(header, body, is_tibble or header[0] != " ")
    corner, *row_names = (line[slice(*spans[0])].strip() for line in [header, *body])
    if not corner and len(set(row_names) - {""}) < len(body):
        # Row names are distinct, so these are the first words of right-aligned labels.
        if len(spans) < 2 or spans[1][0] - spans[0][1] > 1:
            return None
        spans[:2] = [(spans[0][0], spans[1][1])]
    rows = [[line[slice(*span)].strip() for span in spans] for line in [header, *body]]
    if len(spans) < 2 or any("  " in cell for row in rows for cell in row):
        return None
    index = [row[0].rstrip(":") for row in rows[1:]]
    numbered = not rows[0][0] and all(map(str.isdigit, index)) and len(set(index)) == len(index)
    if numbered and (is_tibble or not all(_numbers(row[1:]) for row in rows[1:])):
        absent = {"<NA>", "NaN"}
        return [["" if cell in absent else cell for cell in row[1:]] for row in rows]
    return rows


def _refuse_wrapped(lines: list[str]) -> None:
    """A table too wide for the console is printed in parts, each with a header and the same row labels."""
    firsts = [line.split()[0] for line in lines]
    indents = [len(line) - len(line.lstrip()) for line in lines]
    for size in range(3, len(lines) // 2 + 1):
        if len(lines) % size or firsts[2:size] != firsts[size + 2 : 2 * size]:
            continue
        again = firsts[1] == firsts[size + 1] and min(indents[0], indents[size]) > indents[size - 1]
        if again or lines[0].endswith("\\"):
            raise InputError(
                "The printed table was too wide for the console, so its columns are wrapped into several "
                "parts. Print it wider (in R, options(width = 10000)), or save it as CSV."
            )


def _slices(lines: list[str]) -> Grid | None:
    """Read R's table of three or more variables, which is printed as one table for each ", , sex = F"."""
    starts = [i for i, line in enumerate(lines) if _SLICE.fullmatch(line)]
    grid: Grid = []
    for start, end in pairwise([*starts, len(lines)]):
        stated = re.split(r", (?=[\w.]* = )", lines[start][4:])
        pairs = [part.rpartition(" = ")[::2] for part in stated]
        part = lines[start + 1 : end]
        _refuse_wrapped(part)
        if not part or not (rows := _r_table(part) or _frame(part)):
            return None
        header = [*(name.strip() or f"layer{k + 1}" for k, (name, _) in enumerate(pairs)), *rows[0]]
        if grid and header != grid[0]:
            return None
        grid = (grid or [header]) + [[*(label for _, label in pairs), *row] for row in rows[1:]]
    return grid


def aligned_rows(lines: list[str]) -> Grid | None:
    """Read lines, none of them blank or ending in a space, as a grid. Give None if they do not line up."""
    if _SLICE.fullmatch(lines[0]):
        return _slices(lines)
    if end := _SERIES_END.fullmatch(lines[-1]):
        return _series(lines[:-1], end[1] or "count") if len(lines) > 2 else None
    _refuse_wrapped(lines)
    return _r_table(lines) or _stacked(lines) or _one_way(lines) or _frame(lines)
