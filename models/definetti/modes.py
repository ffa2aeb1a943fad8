"""The modes of a de Finetti posterior: several, where a hypothesis can hold in several ways."""

import numpy as np

from crossbayes.inference.modes import Mode, find_modes, is_stranded
from crossbayes.inference.parallel import serial_blas
from crossbayes.inference.seeds import stream
from crossbayes.models.definetti.kernel import Tempered
from crossbayes.models.definetti.potential import Potential


def has_one_mode(potential: Potential) -> bool:
    """Say whether exp(−Q) is log-concave: in p for linear residuals, or in log p for the log form."""
    polynomials = potential.polynomials
    linear = all(len(monomial) <= 1 for terms in polynomials.residuals for monomial in terms)
    convex = linear and not polynomials.has_roots and not potential.learned and not len(potential.log_rows)
    return not polynomials.residuals or (convex and potential.shapes.min() >= 1)


def search_modes(
    potential: Potential, counts: np.ndarray, concentration: float, tempered: Tempered, seed: int
) -> tuple[list[Mode], bool]:
    """Give the modes, heaviest first, and whether the search came to an end."""
    rng = stream(seed, "modes")

    def starts(count: int) -> np.ndarray:
        """Draw from Dirichlets that have seen all of the data, less and less of it, and in the end none."""
        seen = np.geomspace(1, 1 / (1 + counts.sum()), count)[:, None]
        gammas = rng.standard_gamma(np.maximum(potential.shapes, 1) + seen * counts)
        p = potential.cells.normalised(gammas)
        multipliers = potential.draw_multipliers(p, concentration, rng)
        multipliers[::3] = 1
        return tempered.points({"p": p, "weight_multiplier": multipliers}, rng)

    return find_modes(tempered.family(), concentration, starts)


def particles_may_miss_a_mode(
    potential: Potential, counts: np.ndarray, concentration: float, seed: int
) -> bool:
    """Say whether learned weights put the mass on ties between groups that tempering must jump to reach."""
    if not (potential.learned and concentration):
        return False
    tempered = Tempered(potential, counts, "nuts")
    with serial_blas():
        modes = search_modes(potential, counts, concentration, tempered, seed)[0]
        return len(modes) > 1 and is_stranded(tempered.family(), concentration, modes[0])
