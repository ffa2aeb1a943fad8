"""Tables pasted from a console or a document, as rows of cells."""

import re
import textwrap
from collections import Counter
from dataclasses import dataclass, field

from crossbayes.tables.errors import InputError
from crossbayes.tables.reading.aligned import Grid, aligned_rows

_OUTPUT_MARK = re.compile(r"(##|#>)( |$)")
_PROMPT = re.compile(
    r"(>|>>>|In \[\d*\]:)( +[A-Za-z_.(].*)?|Out\[\d*\]:|\. tab.*|\. list.*|(```|~~~)[\w{} ]*"
)
_SIZE_NOTE = re.compile(r"# (A tibble|Groups):.*|shape: \(.*\)|\[\d+ rows x \d+ columns\]|\(\d+ rows?\)")
_CUT_SHORT = re.compile(
    r"^#.*\d more (row|variable|column)|reached .*max\.print|^\s*\d*:?(\s*(\.\.\.?|…|⋮))+\s*$"
    r"|\s(\.\.\.|…)\s{2}|[│┆|] +(…|\.\.\.) +[│┆|]|Length: \d+, dtype|^\s*---$(?=\n\s*\d+:)",
    re.MULTILINE,
)
_CELL_KEYS = {
    r"^\s*Cell Contents\s*$": "R's CrossTable",
    r"The FREQ Procedure|^\s*(Row|Col) Pct\s*(\||‚|$)|^\s*Frequency\s*[|‚]\s*\n\s*Percent": "SAS's PROC FREQ",
    r"^\s*\|\s+Key\s+\|\s*$": "Stata's tabulate with percentages",
}
_BAR = re.compile(r"(?<!\\)[|│┃║┆]")
_RULE = re.compile(r"[-=+|:\s─-╿]*[-=─━═╌][-=+|:\s─-╿]*")
_PADDING = re.compile(r"^ +[^\s,;|]|[^\s,;|]  +[^\s,;|]")
_SAVE_AS_CSV = "Save the table as CSV instead (write.csv in R, to_csv in pandas)."


@dataclass
class Pasted:
    """The rows of a pasted table, and how many other lines stood around and between them."""

    rows: Grid
    set_aside: Counter[str] = field(default_factory=Counter)


def _output_lines(lines: list[str]) -> list[str]:
    """Leave out the code, prompts and notes on size around printed output."""
    lines = [line.replace("\xa0", " ").rstrip() for line in lines]
    marked = [line[3:] for line in lines if _OUTPUT_MARK.match(line)]
    if 2 * len(marked) >= sum(map(bool, lines)) or any(_PADDING.search(line) for line in marked[1:]):
        lines = marked
    kept = [line for line in lines if not (_PROMPT.fullmatch(line) or _SIZE_NOTE.fullmatch(line))]
    return textwrap.dedent("\n".join(kept)).split("\n")


def _is_rule(line: str) -> bool:
    return _RULE.fullmatch(line) is not None and (bool(re.search("[-=─━═]{2}", line)) or " " not in line)


def _is_boxed(lines: list[str]) -> bool:
    barred = [line.strip() for line in lines if _BAR.search(line) and not _is_rule(line)]
    framed = all(_BAR.match(line) and _BAR.match(line[-1]) for line in barred)
    ruled = any(_is_rule(line) and len(line.strip()) > 2 for line in lines)
    return len(barred) > 1 and (ruled or (framed and len(barred) == sum(map(bool, lines))))


def is_pasted(lines: list[str], separator: str | None) -> bool:
    """Say whether first lines are printed output. ``separator`` is the one that they seem to have, if any."""
    output = _output_lines(lines)
    filled = [line for line in output if line]
    text = "\n".join(filled)
    if len(filled) < 2 or separator == "\t":
        return False
    if _is_boxed(output) or re.search(r"^(, , .* = |(Name: .*)?dtype: )", text, re.MULTILINE):
        return True
    bare = [re.sub(r"[(\[][^(\[,]*,[^,]*?[)\]]", "x", line) for line in filled]  # intervals such as (0,10]
    if separator and separator != " ":
        parted = [separator in line for line in bare]
        if parted[0] or (any(parted) and not all(_PADDING.search(line) for line in bare[1:])):
            return False
    padded = sum(bool(_PADDING.search(line)) for line in filled)
    unquoted = not re.search(r'(^| )"', text, re.MULTILINE)
    several = 2 * sum(" " in line.strip() for line in filled) > len(filled)
    return unquoted and several and (2 * padded >= len(filled) or filled[0].startswith("  "))


def _plain(cell: str) -> str:
    """Strip Markdown's emphasis and escapes."""
    cell = re.sub(r"^(\*\*|__|\*|_|`)(.+)\1$", r"\2", cell.replace("&nbsp;", " ").strip())
    return re.sub(r"\\([|*_<>#\[\]])", r"\1", cell)


def _stata_rows(rows: Grid, header_lines: int) -> Grid:
    """Part the columns that Stata sets between one pair of bars, and join the lines of its header."""
    split = [[part for cell in row for part in re.split(r"\s{2,}", cell)] for row in rows]
    header, body = split[header_lines - 1], split[header_lines:]
    if header[1:] == ["Freq.", "Percent", "Cum."]:
        header, body = [header[0], "count"], [row[:2] for row in body]
    if any(len(row) != len(header) or not row[0] for row in body):
        raise InputError(
            "This looks like Stata's output, but its rows and its header do not match. Tabulate the counts "
            "alone, or read the .dta file."
        )
    header[0] = " ".join(filter(None, (row[0] for row in rows[:header_lines])))
    if across := " ".join(filter(None, (row[1] for row in rows[: header_lines - 1] if len(row) > 1))):
        header[0] += f"\\{across}"
    return [header, *body]


def _boxed(lines: list[str]) -> Pasted:
    """Read a table drawn with bars and rules, as in Markdown, Stata, Polars and SQL consoles."""
    lines = [re.sub(r"^\s*\d+\. (?=\|)", "", line).strip() for line in lines]
    inside = [i for i, line in enumerate(lines) if _BAR.search(line) or _is_rule(line)]
    barred = [i for i in inside if not _is_rule(lines[i])]
    if not set(range(barred[0], barred[-1])) <= set(inside):
        raise InputError(
            "The text holds several tables, or other lines within its table. Keep just one table."
        )
    rows = [[_plain(cell) for cell in _BAR.split(lines[i])] for i in barred]
    if all(_BAR.match(lines[i]) for i in barred):
        rows = [row[1:] if row[-1] else row[1:-1] for row in rows]
    header_lines = next((k for k, i in enumerate(barred) if i != barred[0] + k), 1)
    if "┆" in lines[barred[0]]:
        del rows[1:2]  # Polars gives each column's type
        rows = [["" if cell == "null" else cell for cell in row] for row in rows]
    elif any("+" in lines[i] for i in set(inside) - set(barred)) and all(
        any("  " in cell for cell in row) for row in rows[header_lines - 1 :]
    ):
        rows = _stata_rows(rows, header_lines)
    else:
        rows = [row if any(row) else [] for row in rows]
    titles = [[line] for i, line in enumerate(lines[: barred[0]]) if line and i not in inside]
    notes = [line for i, line in enumerate(lines) if line and i > barred[-1] and i not in inside]
    return Pasted(titles + rows, Counter(rule=len(inside) - len(barred), footnote=len(notes)))


def _aligned(lines: list[str]) -> Pasted | None:
    filled = [line for line in lines if line and not _is_rule(line)]
    rules = sum(map(bool, lines)) - len(filled)
    gap = next((i for i in range(1, len(lines)) if lines[i - 1] and not lines[i]), 0)
    above = [line for line in lines[:gap] if line]
    is_title = len(above) < len(filled) - 1 and not any(_PADDING.search(t) or t[:3] == ", ," for t in above)
    titles = above if is_title else []
    if len(filled) > 1 and (rows := aligned_rows(filled[len(titles) :])):
        return Pasted([[title] for title in titles] + rows, Counter(rule=rules))
    widths = [len(line.split()) for line in filled]
    if 2 * sum(bool(re.search(r"\d", line)) for line in filled) < len(filled) and widths[0] == 1:
        return None  # one column of labels with stray spaces
    if (
        all(line[-1].isdigit() for line in filled[2:])
        and len(set(widths[1:])) == 1
        and widths[1] - widths[0] in (0, 1)
    ):
        return Pasted([line.split() for line in filled], Counter(rule=rules))
    if 2 * sum("  " in line.strip() for line in filled) < len(filled):
        return None
    raise InputError(
        "This looks like printed output, but its columns do not line up. Paste one table alone, with the "
        f"spaces at the start of every line. {_SAVE_AS_CSV} If each line is one label, pass sep=','."
    )


def pasted_table(lines: list[str]) -> Pasted | None:
    """Read printed output, or refuse it for its cause. Give None for text that is no such thing."""
    output = _output_lines(lines)
    text = "\n".join(output)
    for pattern, program in _CELL_KEYS.items():
        if re.search(pattern, text, re.MULTILINE):
            raise InputError(
                f"This is the output of {program}, which can hold several numbers in each cell. Save the "
                "counts or the cases as CSV instead."
            )
    if cut := _CUT_SHORT.search(text):
        line = text[text.rfind("\n", 0, cut.end() - 1) + 1 :].partition("\n")[0]
        raise InputError(
            f"The printed table is cut short ({' '.join(line.split())[:60]!r}), so some of its rows or "
            f"columns are missing. {_SAVE_AS_CSV}"
        )
    pasted = _boxed(output) if _is_boxed(output) else _aligned(output)
    if pasted:
        # What remains are prompts, and lines of names that the rows now hold in another way.
        pasted.set_aside["blank"] = sum(not line.strip() for line in lines)
        pasted.set_aside["header"] = max(0, len(lines) - len(pasted.rows) - pasted.set_aside.total())
    return pasted
