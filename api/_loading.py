"""Opening what was saved."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import crossbayes
from crossbayes._analysis import Analysis
from crossbayes.models.base import saved_file
from crossbayes.models.base.specification import Specification, defined
from crossbayes.tables.errors import InputError, InputNotice

if TYPE_CHECKING:
    from crossbayes.models.base.fit import Fit
    from crossbayes.models.definetti.curve import BayesFactorCurve
    from crossbayes.models.loglinear.search_result import Search


def _specification_type(name: Any) -> type[Specification]:
    """Find a model among the public names, or one that the user has defined. A file can name nothing else."""
    if name == "GraphSearch":
        from crossbayes.models.loglinear.search import GraphSearch

        return GraphSearch
    found = getattr(crossbayes, name) if name in dir(crossbayes) else None
    return found if isinstance(found, type) and issubclass(found, Specification) else defined(name)


def _restored(saved: saved_file.Saved, name: str) -> Any:
    if saved.kind == "analysis":
        parts = [saved.idata.children[f"result_{k + 1}"].copy() for k in range(len(saved.idata.children))]
        return Analysis.restored(saved, [_restored(saved_file.from_tree(part, name), name) for part in parts])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNotice)  # told when the model was first made
        model = _specification_type(saved.model).restored(saved.table, saved.options)
    return model.result_types[saved.kind].restored(model, saved.idata, saved.record)


def load(path: str | os.PathLike[str]) -> "Fit | BayesFactorCurve | Search | Analysis":
    """Open a saved fit, Bayes factor curve, search or analysis.

    Nothing is sampled, compiled or evaluated, and the file is closed again.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    Fit, BayesFactorCurve, Search or Analysis

    Examples
    --------
    >>> fit = cb.Linkset(cb.datasets.load("religion")).fit(random_seed=1)
    >>> cb.load(fit.save("religion.nc")).summary().equals(fit.summary())
    True
    """
    saved, name = saved_file.read(path), Path(path).name
    try:
        return _restored(saved, name)
    except (KeyError, TypeError, IndexError) as error:
        raise InputError(
            f"{name} holds a {saved.kind} of {saved.model} that this crossbayes cannot open ({error}). "
            "It is damaged, comes from a newer version, or needs a class of your own to be defined first."
        ) from error
