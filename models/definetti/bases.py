"""Integer moves that keep a model's sufficient statistics: a lattice basis, or a richer one from 4ti2."""

import importlib.util
import math
import os
import shutil
import signal
import subprocess
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np

from crossbayes.models.loglinear.design import independent_basis
from crossbayes.tables.errors import InputError

BASES = ("lattice", "markov", "groebner", "graver")
MAX_CELLS = 1_024
_MAX_4TI2_CELLS = 256
_4TI2_SECONDS = 8
_OUTPUT_SUFFIX = {"markov": "mar", "groebner": "gro", "graver": "gra"}


def _too_large(what: str) -> InputError:
    return InputError(f"{what} is too large to build. Use basis='lattice', form='log', or fewer variables.")


def _echelon(statistics: np.ndarray) -> np.ndarray:
    """Give small integer rows that span the same space as the statistics, one column a cell."""
    rows = statistics.T[independent_basis(statistics)[1]]
    reduced = np.linalg.solve(rows[:, independent_basis(rows)[1]], rows)
    for row in reduced:
        row *= math.lcm(
            *(Fraction(value).limit_denominator(10_000).denominator for value in np.unique(row.round(9)))
        )
    return reduced.round().astype(np.int64)


def _shortened(moves: np.ndarray) -> np.ndarray:
    """Subtract moves from each other while that shortens them, since length is the binomial's degree."""
    for _ in range(20):
        changed = False
        for k in np.argsort((moves**2).sum(axis=1), kind="stable"):
            support = np.flatnonzero(moves[k])
            overlaps, length = moves[:, support] @ moves[k, support], moves[k] @ moves[k]
            overlaps[k] = 0
            longer = np.flatnonzero(2 * np.abs(overlaps) > length)
            moves[longer] -= np.outer(np.rint(overlaps[longer] / length).astype(np.int64), moves[k])
            changed |= bool(len(longer))
        if not changed:
            break
    return moves


def _lattice(rows: np.ndarray) -> np.ndarray:
    """Find a basis of the integer kernel by Euclid's algorithm, whose steps keep the lattice whole."""
    moves = np.eye(rows.shape[1], dtype=np.int64)
    for row in rows:
        support = np.flatnonzero(row)
        values = moves[:, support] @ row[support]
        while len(live := np.flatnonzero(values)) > 1:
            pivot = live[np.abs(values[live]).argmin()]
            others = live[live != pivot]
            multiples = np.rint(values[others] / values[pivot]).astype(np.int64)
            moves[others] -= np.outer(multiples, moves[pivot])
            values[others] -= multiples * values[pivot]
        moves = moves[values == 0]
        if np.abs(moves).max(initial=0) > 10**6:
            raise _too_large("A lattice basis of these statistics")
    return _shortened(moves)


def find_4ti2(program: str) -> str | None:
    """Find one of 4ti2's programs, as Debian or the passagemath wheel installs it."""
    wheel = importlib.util.find_spec("sage_wheels")
    folders = [str(Path(place) / "bin") for place in (wheel and wheel.submodule_search_locations) or ()]
    return shutil.which(f"4ti2-{program}") or shutil.which(
        program, path=os.pathsep.join([*folders, os.environ.get("PATH", "")])
    )


def _stop(process: subprocess.Popen[bytes]) -> None:
    if hasattr(os, "killpg"):
        os.killpg(process.pid, signal.SIGKILL)  # the program is a script with children of its own
    else:  # Windows
        process.kill()


def _from_4ti2(rows: np.ndarray, basis: str) -> np.ndarray:
    program = find_4ti2(basis)
    if program is None:
        raise InputError(
            f"basis={basis!r} needs 4ti2, which is not installed. Install the '4ti2' extra of crossbayes "
            "(pip install passagemath-latte-4ti2) or your system's 4ti2 package, or use basis='lattice' or "
            "form='log'."
        )
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(
            Path(folder) / "model.mat", rows, fmt="%d", header=f"{rows.shape[0]} {rows.shape[1]}", comments=""
        )
        with subprocess.Popen(
            [program, "-q", "model"],
            cwd=folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=hasattr(os, "killpg"),
        ) as process:
            try:
                _, errors = process.communicate(timeout=_4TI2_SECONDS)
            except subprocess.TimeoutExpired:
                raise _too_large(f"The {basis} basis, not done after {_4TI2_SECONDS} seconds,") from None
            finally:
                if process.poll() is None:
                    _stop(process)
        output = Path(folder) / f"model.{_OUTPUT_SUFFIX[basis]}"
        if process.returncode or not output.exists():
            raise InputError(
                f"4ti2 failed: {errors.decode(errors='replace').strip()[:200]}. Use basis='lattice'."
            )
        return np.array(output.read_text().split()[2:], dtype=np.int64).reshape(-1, rows.shape[1])


def moves_of(statistics: np.ndarray, basis: str) -> np.ndarray:
    """Give a basis of moves, one a row, for integer statistics with one row a cell."""
    if len(statistics) > (MAX_CELLS if basis == "lattice" else _MAX_4TI2_CELLS):
        raise InputError(
            f"A {basis} basis on {len(statistics):,} cells is too large to build: the limit is "
            f"{MAX_CELLS:,} cells, and {_MAX_4TI2_CELLS} for 4ti2. Use form='log', or fewer variables."
        )
    rows = _echelon(statistics)
    if len(rows) == len(statistics):
        return np.empty((0, len(statistics)), dtype=np.int64)
    moves = _lattice(rows) if basis == "lattice" else _from_4ti2(rows, basis)
    if (moves @ statistics).any():
        raise InputError(
            "These statistics are too irregular for an exact basis. Use small integers, or form='log'."
        )
    return moves
