"""Turning each part of a hypothesis into residuals on a particular table."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import sympy

from crossbayes.models.definetti.bases import BASES, moves_of
from crossbayes.models.definetti.hypothesis import CATALOGUE, Part, plain_data
from crossbayes.models.definetti.polynomials import Polynomials, check_residual_count
from crossbayes.models.definetti.potential import LearnedWeight, Potential
from crossbayes.models.definetti.statement import Statement, Writer
from crossbayes.models.definetti.symbols import exact_exponent, parse_polynomials
from crossbayes.models.loglinear.design import group_indicators, independent_basis
from crossbayes.models.loglinear.model import LogLinear
from crossbayes.models.loglinear.quasi_symmetric import QuasiSymmetric
from crossbayes.tables.errors import InputError, listing, one_of

_MAX_LOG_CELLS = 1_024


@dataclass(frozen=True)
class Resolved:
    """One part on one table. ``saved`` is the part as plain data, from which it can be resolved again."""

    title: str
    saved: dict[str, Any]
    residuals: list[sympy.Expr] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    log_rows: np.ndarray | None = None
    ordered: bool = False
    full_independence: bool = False
    learned: Sequence[LearnedWeight] = ()


def _as_text(polynomial: Any, w: Writer) -> str:
    """Check a user's polynomial, and write it as text that reads back the same."""
    if isinstance(polynomial, str):
        return polynomial
    if isinstance(polynomial, sympy.Eq):
        polynomial = polynomial.lhs - polynomial.rhs
    if isinstance(polynomial, sympy.Poly):
        polynomial = polynomial.as_expr()
    if isinstance(polynomial, int | float) and not isinstance(polynomial, bool):
        polynomial = sympy.Float(polynomial)
    if not isinstance(polynomial, sympy.Expr):
        raise InputError(
            "A hypothesis is a name, polynomials as SymPy expressions or text, a log-linear model or a "
            f"matrix, not {polynomial!r}. For an equation write a - b or sympy.Eq(a, b), since a == b "
            "compares at once."
        )
    Polynomials.of([polynomial], w.symbols, w.cells)
    exact = polynomial.replace(
        lambda e: e.is_Pow and not e.is_number, lambda e: e.base ** exact_exponent(e.exp)
    ).replace(lambda e: e.is_number and not e.is_Rational, lambda e: sympy.Rational(repr(float(e))))
    return str(exact)


def _model_statement(source: Any, w: Writer) -> tuple[Statement, dict[str, Any]]:
    if not isinstance(source, dict):
        if set(source.table.variables) != set(w.table.variables):
            raise InputError(
                f"The model in the hypothesis must be of the same variables: {listing(w.table.variables)}."
            )
        source = {
            name: value for name, value in source.options().items() if name in ("formula", "edges", "drop")
        }
    model = (LogLinear if "formula" in source else QuasiSymmetric)(w.table, **source, given=w.cells.given)
    title = (
        f"the log-linear model {source['formula']}"
        if "formula" in source
        else f"the graph with {model.facts()['Edges']}"
    )
    return Statement(title, None, lambda: model.design.matrix), source


def _matrix_statement(source: Any, w: Writer) -> tuple[Statement, list[list[int]]]:
    size = w.table.values.size
    try:
        matrix = np.array(source, dtype=float)
        matrix = matrix.reshape(len(matrix), -1) if matrix.ndim > 1 else matrix[None]
    except (TypeError, ValueError):
        matrix = np.empty((0, 0))
    if matrix.shape[1] != size or not (np.abs(matrix) < 1e6).all() or (matrix % 1).any():
        raise InputError(
            f"Sufficient statistics are a matrix of integers with one row a statistic and {size} columns, "
            "one a cell."
        )
    statement = Statement(
        f"the model with {len(matrix)} given sufficient statistics", None, lambda: matrix.T[w.cells.index]
    )
    return statement, matrix.astype(int).tolist()


def _binomials(moves: list[list[list[int]]], w: Writer) -> list[sympy.Expr]:
    """Write equation 19's residuals. A move lists [cell, exponent] pairs."""

    def side(move: list[list[int]], sign: int) -> sympy.Expr:
        cells = (
            (np.unravel_index(cell, w.table.shape), sign * power) for cell, power in move if sign * power > 0
        )
        return sympy.Mul(*(w.p(dict(enumerate(map(int, codes)))) ** power for codes, power in cells))

    return [side(move, 1) - side(move, -1) for move in moves]


def _from_statistics(statement: Statement, part: Part, w: Writer, basis: str | None) -> Resolved:
    """State a log-linear hypothesis on the log scale or, given a basis, by its binomials."""
    if statement.statistics is None:
        raise InputError(
            f"Here the hypothesis of {statement.title} is not a log-linear model of the whole table, so it "
            "has no log form or basis. Leave out form= and basis=, or take table.margin() first."
        )
    if basis is None and len(w.cells) > _MAX_LOG_CELLS:
        raise InputError(
            f"form='log' is limited to {_MAX_LOG_CELLS:,} cells, and the table has {len(w.cells):,}."
        )
    statistics = np.column_stack([group_indicators(w.cells), statement.statistics()])
    if basis is None:
        span = independent_basis(statistics)[0]
        rows = np.eye(len(span)) - span @ span.T
        rows[np.abs(rows) < 1e-13] = 0
        title = f"{statement.title}, on the log scale"
        return Resolved(
            title, asdict(part), [], [part.weight] * len(rows), rows, False, statement.full_independence
        )
    if (2 * statistics % 1).any():
        raise InputError("A model with fractional scores or covariates has no polynomials. Use form='log'.")
    found = moves_of(statistics * np.where((statistics % 1).any(axis=0), 2, 1), basis)
    check_residual_count(len(found))
    moves = [[[int(w.cells.index[c]), int(move[c])] for c in np.flatnonzero(move)] for move in found]
    title = f"{statement.title}, by a {basis} basis"
    # The moves are saved with the model, so that it opens without 4ti2 and whatever basis a later one finds.
    source = {"title": title, "moves": moves, "levels": plain_data(w.table.levels), "part": asdict(part)}
    return resolve(Part("moves", source, {}, part.weight), w)


def resolve(part: Part, w: Writer) -> Resolved:
    """Give one part's residuals."""
    if part.kind == "moves":
        cells = {cell for move in part.source["moves"] for cell, _ in move}
        if (
            part.source["levels"] != plain_data(w.table.levels)
            or not w.table.admissible.flat[sorted(cells)].all()
        ):
            return resolve(Part(**part.source["part"]), w)  # another table needs its own moves
        residuals = _binomials(part.source["moves"], w)
        return Resolved(
            part.source["title"], asdict(part), residuals, [part.weight] * len(residuals), ordered=True
        )

    options = {name: plain_data(value) for name, value in part.options.items()}
    if part.kind == "name" and "edges" in options and isinstance(part.options["edges"], dict):
        options["edges"] = [[*pair, colour] for pair, colour in options["edges"]]
    own = {name: value for name, value in options.items() if name not in ("form", "basis")}
    if part.kind == "name":
        statement, source = CATALOGUE[part.source](w, **own), part.source
    elif part.kind == "polynomials":
        source = [_as_text(polynomial, w) for polynomial in part.source]
        parsed = [residual for text in source for residual in parse_polynomials(text, w.symbols)]
        title = "; ".join(source) if sum(map(len, source)) <= 80 else f"{len(parsed)} given polynomial(s)"
        statement = Statement(title if "=" in title or "given" in title else f"{title} = 0", lambda: parsed)
    else:
        statement, source = (_model_statement if part.kind == "model" else _matrix_statement)(part.source, w)
    part = Part(part.kind, source, options, part.weight)

    form, basis = (
        one_of("form", options.get("form") or "polynomial", ("polynomial", "log")),
        options.get("basis"),
    )
    if form == "log":
        if basis is not None:
            raise InputError("form='log' needs no basis. Give one or the other.")
        return _from_statistics(statement, part, w, None)
    # A full table's polynomials would force further cells to zero; a basis on the admissible cells does not.
    broken_by_zeros = (
        statement.statistics is not None and not statement.survives_zeros and not w.table.admissible.all()
    )
    if basis is not None or statement.residuals is None or broken_by_zeros:
        return _from_statistics(
            statement,
            part,
            w,
            one_of("basis", {"gröbner": "groebner"}.get(str(basis), basis or "lattice"), BASES),
        )
    residuals = statement.residuals()
    weights = [part.weight * weight for weight in statement.weights or [1.0] * len(residuals)]
    return Resolved(
        statement.title,
        asdict(part),
        residuals,
        weights,
        None,
        statement.ordered,
        statement.full_independence,
        statement.learned,
    )


def potential_of(parts: Sequence[Resolved], w: Writer, shapes: np.ndarray) -> Potential:
    """Add up the parts' Q's: the polynomials first, and then those on the log scale."""
    residuals: list[sympy.Expr] = []
    learned: list[LearnedWeight] = []
    for number, part in enumerate(parts, 1):
        suffix = f" (part {number})" if learned else ""
        learned += [
            replace(one, label=one.label + suffix, residuals=tuple(k + len(residuals) for k in one.residuals))
            for one in part.learned
        ]
        residuals += part.residuals
    logs_last = sorted(parts, key=lambda part: part.log_rows is not None)
    return Potential(
        w.cells,
        Polynomials.of(residuals, w.symbols, w.cells),
        np.vstack([np.empty((0, len(w.cells))), *(p.log_rows for p in parts if p.log_rows is not None)]),
        np.array([weight for part in logs_last for weight in part.weights]),
        shapes,
        learned,
    )
