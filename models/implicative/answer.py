"""The answer to a question about one statement."""

import html
from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Answer:
    """Whether a statement quasi-holds: every pattern that breaks it is quasi-absent.

    Attributes
    ----------
    statement : str
    degree : float
    holds : bool
        Whether it does so in these cases.
    counter_examples : int
        The cases that break it.
    n_patterns : int
        The patterns that break it.
    lower, upper : float
        Guaranteed bounds: under every prior of the model, the probability that it quasi-holds in the
        population lies between them, up to Monte Carlo error.
    lower_attained, upper_attained : float
        The most extreme probabilities that a search over priors found. The true lower probability
        lies between ``lower`` and ``lower_attained``. For a single pattern the two are the same.
    mcse : float
    """

    statement: str
    degree: float
    holds: bool
    counter_examples: int
    n_patterns: int
    lower: float
    upper: float
    lower_attained: float
    upper_attained: float
    mcse: float

    def __repr__(self) -> str:
        searched = ""
        if (self.lower, self.upper) != (self.lower_attained, self.upper_attained):
            searched = f"; a search over priors found {self.lower_attained:.3f} to {self.upper_attained:.3f}"
        return (
            f'At degree {self.degree:g}, "{self.statement}" '
            f"{'holds' if self.holds else 'does not hold'} in these cases "
            f"({self.counter_examples:,} counter-examples). In the population its probability is guaranteed "
            f"to lie between {self.lower:.3f} and {self.upper:.3f} (± {max(self.mcse, 0.001):.3f}){searched}."
        )

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}</p>"
