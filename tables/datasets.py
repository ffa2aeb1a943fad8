"""Small published tables that ship with the package."""

from collections.abc import Mapping
from importlib import resources
from typing import TYPE_CHECKING

from crossbayes.tables.errors import one_of

if TYPE_CHECKING:
    from crossbayes.tables.table import Table

_CREDITS = {
    "three_questions": "Fictitious; Bernard, Table 1",
    "religion": "Institut Français d'Opinion Publique, 1967, through Degenne; Bernard, Table 2",
    "pearson": "Pearson (1947), Biometrika 34",
    "pcr": "Rosen, Callahan, Fisher and Holmes (2012); Bacallado, Diaconis and Holmes (2015), Table 3",
    "clinicians": (
        "Uebersax and Grove (1989); counts recovered from the proportions in Aickin (2010), Table 1"
    ),
    "titanic": "British Board of Trade; Dawson (1995), Journal of Statistics Education 3",
    "resume_chicago": "Bertrand and Mullainathan (2004), American Economic Review 94",
    "gss_abortion": "General Social Survey 2002–2006; Gottard, Marchetti and Agresti, Table 1",
    "gss_policy": "General Social Survey 2006; Gottard, Marchetti and Agresti, Table 2",
    "vision_women": "Stuart (1953), Biometrika 40",
    "mental_health": "Srole and others (1978), the Midtown Manhattan Study; ses1 is the highest status",
    "ucb_admissions": "Bickel, Hammel and O'Connell (1975), Science 187",
    "slovenia_plebiscite": "Rubin, Stern and Vehovar (1995), Journal of the American "
    "Statistical Association 90",
}
_LEVELS = {
    "mental_health": {
        "ses": [f"ses{k}" for k in range(1, 7)],
        "mental": ["Well", "Mild", "Moderate", "Impaired"],
    }
}


def names() -> list[str]:
    """List the bundled data sets.

    Examples
    --------
    >>> "religion" in cb.datasets.names()
    True
    """
    return list(_CREDITS)


def load(name: str, **options: object) -> "Table":
    """Load a bundled data set. Its source is in ``table.credit``.

    Parameters
    ----------
    name : str
        One of `names`. "slovenia_plebiscite" keeps its partly answered cases, unless ``incomplete="drop"``.
    **options
        As for `read_table`, such as ``variables=`` or ``structural_zeros=``.

    Examples
    --------
    >>> cb.datasets.load("religion").n
    1524
    """
    from crossbayes.tables.reading.files import read_table  # here, so that --help does not wait for pandas

    credit = _CREDITS[one_of("data set", name, _CREDITS)]
    if isinstance(levels := options.get("levels") or {}, Mapping):
        options["levels"] = _LEVELS.get(name, {}) | dict(levels)
    if name == "slovenia_plebiscite":
        options.setdefault("incomplete", "keep")
    with resources.as_file(resources.files("crossbayes.tables") / "data" / f"{name}.csv") as path:
        table = read_table(path, **options)  # type: ignore[arg-type]
    table.name, table.credit, table.first_seen = name, credit, frozenset()
    return table
