"""The paper's estimates, with a reason for every value that is missing."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from crossbayes.models.linkset.inversion import association, attributable, invert, standard_errors
from crossbayes.models.linkset.lattice import set_sizes
from crossbayes.tables.binary import Events
from crossbayes.tables.errors import InputError
from crossbayes.tables.table import Table

_LEAST_EMPTY = 5  # cases of the empty pattern, whose logarithm is in every rate


def estimates(events: Events) -> pd.DataFrame:
    """Estimate every admissible linkset."""
    counts, admissible = events.counts.astype(float), events.admissible
    if counts[0] == 0:
        always = [v for v in events.table.variables if events.table.margin(v).values[0] == 0]
        cause = f" ({always[0]!r} happened in every case; leave it out)" if always else ""
        raise InputError(
            f"No case has the empty pattern, in which nothing happened{cause}, so the maximum likelihood "
            "estimates do not exist. The Bayesian fit() still does. Reversing the coding with positive= "
            "may also help."
        )
    rates, relative = invert(counts, admissible)
    if not np.isfinite(rates).all():
        raise InputError(
            "With these structural zeros no finite rates reproduce the counts, so the maximum likelihood "
            "estimates do not exist. The Bayesian fit() still does."
        )
    linksets = np.flatnonzero(admissible)[1:]
    errors = standard_errors(counts, admissible, relative)[linksets]
    # The alternating sum leaves rounding where the answer is exactly zero.
    rates[linksets[errors < 1e-13]] = 0
    rates[np.abs(rates) < 1e-15 * np.sqrt(len(rates))] = 0
    rate, single, unseen = rates[linksets], set_sizes(linksets) == 1, counts[linksets] == 0
    positive, sparse = rate > 0, counts[0] < _LEAST_EMPTY
    columns = {
        "beta": -np.expm1(-rate),
        "rate": rate,
        "rate_se": errors,
        "p_value": np.where(positive & ~sparse, ndtr(-rate / np.maximum(errors, 1e-300)), np.nan),
        "attributable": np.where(
            positive & ~single & ~unseen, attributable(rate, relative, linksets), np.nan
        ),
        "association": association(rates)[linksets],
        "note": np.select(
            [rate == 0, ~positive, positive & sparse, single, unseen],
            [
                "zero: no test or attribution",
                "negative: no test or attribution",
                f"under {_LEAST_EMPTY} cases of the empty pattern: too sparse to test",
                "one variable: nothing to attribute",
                "never observed: nothing to attribute",
            ],
            "",
        ),
    }
    return events.frame(linksets, columns, absences=False)


def two_by_two(cells: np.ndarray) -> dict[str, np.ndarray]:
    """Give section 6.3's measures from (row, column) cells 00, 01, 10, 11 on the last axis."""
    neither, column, row, both = np.moveaxis(cells / cells.sum(axis=-1, keepdims=True), -1, 0)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        without, given = row / (row + neither), both / (both + column)
        odds_ratio = both * neither / (row * column)
        linked = 1 - (neither + row) * (neither + column) / neither
        unlinked_agreement = (neither**2 + row * column) / ((neither + row) * (neither + column))
        chance_agreement = (neither + row) * (neither + column) + (both + row) * (both + column)
        return {
            "excess_risk": (given - without) / (1 - without),
            "excess_prevention": (given - without) / given,
            "combined_excess": 1 - 1 / odds_ratio,
            "odds_ratio": odds_ratio,
            "unlinked_agreement": unlinked_agreement,
            "corrected_agreement": linked,
            "cohen_kappa": (neither + both - chance_agreement) / (1 - chance_agreement),
        }


def outcome_and_factor(table: Table, outcome: str | None, factor: str | None) -> list[str]:
    """Check the two variables of a 2 × 2 margin: by default the table's first two."""
    pair = list(table.variables[:2]) if outcome is None and factor is None else [outcome, factor]
    if len(named := [name for name in pair if name is not None]) < 2:
        raise InputError("two_by_two() takes two variables: the outcome and the factor.")
    return [table.variables[axis] for axis in table.axes(named)]
