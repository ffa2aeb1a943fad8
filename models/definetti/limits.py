"""What is known of a curve's limit as B → ∞ without climbing it."""

from typing import TYPE_CHECKING

from crossbayes.models.definetti import closed_form

if TYPE_CHECKING:
    from crossbayes.models.definetti.model import DeFinetti


def exact_limit(model: "DeFinetti") -> float | None:
    """Give log_bf as B → ∞, where it has a closed form."""
    potential, part, counts = model._potential, model._parts[0], model._cells.counts
    if len(model._parts) == 1 and part.full_independence and model.table.admissible.all():
        shapes = model._cells.spread(potential.shapes)
        null = closed_form.log_independent_probability(model.table.values, shapes, part.log_rows is not None)
    else:
        null = closed_form.log_tied_probability(potential, counts)
    return None if null is None else null - closed_form.log_base_probability(potential, counts)
