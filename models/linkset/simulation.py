"""Cases drawn from the latent causes themselves."""

from collections.abc import Mapping

import numpy as np

from crossbayes.tables.errors import InputError


def simulate_cases(
    beta: Mapping[int, float], total: int, admissible: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Fire each linkset in turn. Cases with the same pattern so far are alike, so they are drawn together."""
    patterns, kept = np.arange(len(admissible)), np.zeros(len(admissible), dtype=np.int64)
    for _ in range(10_000):
        counts = np.zeros_like(kept)
        counts[0] = total - kept.sum()
        for linkset, chance in beta.items():
            live = patterns[counts > 0]
            fired = rng.binomial(counts[live], chance)
            counts[live] -= fired
            np.add.at(counts, live | linkset, fired)
        kept += counts * admissible
        if kept.sum() == total:
            return kept
    raise InputError(
        "Under these β nearly every case falls in a structural zero. Lower those that lead there."
    )
