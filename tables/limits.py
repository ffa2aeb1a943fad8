"""Limits on the size of a table, checked before anything is allocated."""

import math
from collections.abc import Mapping

from crossbayes.tables.errors import InputError

MAX_CELLS = 2**24
MAX_LEVELS = 1_000
MAX_VARIABLES = 32
MAX_TOTAL = 2**53  # past this a float64 no longer holds every count exactly


def check_size(level_counts: Mapping[str, int]) -> None:
    """Refuse a table with too many levels, variables or cells."""
    for name, size in level_counts.items():
        if size > MAX_LEVELS:
            raise InputError(
                f"{name!r} has at least {size:,} different values, and the limit is {MAX_LEVELS:,} levels. "
                "Leave it out with variables=, cut it with bins= if it holds numbers, "
                "or group its values first."
            )
    if len(level_counts) > MAX_VARIABLES or math.prod(level_counts.values()) > MAX_CELLS:
        raise InputError(
            f"A table of these {len(level_counts)} variables is past the limit of {MAX_CELLS:,} cells and "
            f"{MAX_VARIABLES} variables. Pick the ones to analyse with variables=."
        )
