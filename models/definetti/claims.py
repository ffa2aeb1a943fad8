"""A hypothesis as a clause in plain words, such as "a and b are unrelated"."""

from collections.abc import Mapping, Sequence
from typing import Any

from crossbayes.models.base.cells import Cells
from crossbayes.models.base.phrases import some
from crossbayes.models.base.wording import percent
from crossbayes.models.definetti.resolve import Resolved
from crossbayes.tables.binary import recognised_positive
from crossbayes.tables.labels import as_label, as_list

_UNRELATED = "{names} are unrelated"
_SYMMETRIC = "the shares stay the same when {names} swap their answers"
_CLAIMS = {
    "independence": _UNRELATED,
    "minors": _UNRELATED,
    "adjacent_minors": _UNRELATED,
    "quasi_independence": "{names} are unrelated, apart from the cases in which they agree",
    "homogeneity": "the shares of {free} are the same for every {given}",
    "constant_probability": "the share with {outcome} is {value}{everywhere}",
    "actuarial": "the chance of {outcome} grows with {given} as if each unit ran the same separate risk",
    "proportional_rates": "the rates of {outcome} keep the same proportions across {given}",
    "no_three_way": "the link between any two of {names} is the same whatever the rest",
    "graphical": "{names} are linked only as the stated diagram shows",
    "directed": "{names} depend on one another only as the stated arrows show",
    "markov_order": "each of {names} depends on {memory} before it",
    "symmetry": _SYMMETRIC,
    "marginal_homogeneity": "each answer is equally common for {names}",
    "quasi_symmetry": "{names} are linked in the same way in both directions, though their shares may differ",
    "reversibility": "the moves between {names} look the same forwards and backwards in the long run",
    "reverse_complement": "each change between {names} is as common as the change between their partners",
}


def claim(parts: Sequence[Resolved], cells: Cells) -> str:
    """Say what the hypothesis claims, in a clause that can follow "that"."""
    return ", and that ".join(dict.fromkeys(_claim(part.saved, len(part.residuals), cells) for part in parts))


def _claim(part: Mapping[str, Any], count: int, cells: Cells) -> str:
    kind, source, options, table = part["kind"], part["source"], part["options"], cells.table
    everything = some(table.variables, 4)
    if kind == "moves":
        return _claim(source["part"], count, cells)
    if kind == "polynomials":
        return (
            f"the shares of {everything} meet the {'stated equation' if count == 1 else 'stated equations'}"
        )
    name = source if kind == "name" else source.get("formula") if kind == "model" else None
    if name == "conditional_independence" and kind == "name":
        return _conditional(options, cells)
    if name not in _CLAIMS:
        return f"the shares of {everything} follow the stated model"
    free = [variable for variable in table.variables if variable not in cells.given]
    within = name in ("symmetry", "marginal_homogeneity") and len(free) > 1
    names = options.get("variables") or (free if within else table.variables)
    labels, outcome, order = table.levels[free[0]], options.get("outcome"), options.get("order", 1)
    outcome = (recognised_positive(labels) or labels)[0] if outcome is None else as_label(outcome)
    return _CLAIMS[name].format(
        names=some([as_label(variable) for variable in as_list(names)], 4),
        free=some(free, 4),
        given=some(cells.given, 4),
        outcome=f"“{outcome}” for {free[0]}",
        value=percent(float(options.get("value", 0.5))),
        everywhere=" in every group" * bool(cells.given),
        memory="nothing" if not order else "only the one" if order == 1 else f"only the {order}",
    )


def _conditional(options: Mapping[str, Any], cells: Cells) -> str:
    table = cells.table
    within = table.axes(options.get("conditions") or [])
    sides = options.get("variables") or [v for axis, v in enumerate(table.variables) if axis not in within]
    first, second = map(table.axes, sides)
    if options.get("conditions") is None:
        within = [axis for axis in range(len(table.variables)) if axis not in first + second]
    one, other, alike = (
        some([table.variables[axis] for axis in axes], 4) for axes in (first, second, within)
    )
    among = f" among cases alike in {alike}" if within else ""
    return f"{one} {'is' if len(first) == 1 else 'are'} unrelated to {other}{among}"
