"""Picking a method's options out of the parsed flags."""

from argparse import Namespace
from typing import Any

from crossbayes.tables.errors import InputError

SAMPLING = ("draws", "tune", "chains", "cores", "thin", "target_accept", "sampler")


def flag(option: str) -> str:
    """Give the flag of a Python option."""
    return f"--{option.replace('_', '-')}"


def given(arguments: Namespace, *options: str) -> dict[str, Any]:
    """Give those of some options that the user set."""
    return {name: getattr(arguments, name) for name in options if getattr(arguments, name, None) is not None}


def refuse(arguments: Namespace, options: tuple[str, ...], because: str) -> None:
    """Refuse flags that would otherwise be ignored."""
    for name in given(arguments, *options):
        raise InputError(f"{flag(name)} does not apply {because}.")


def running(arguments: Namespace) -> dict[str, Any]:
    """Give the options of anything that samples."""
    return {"random_seed": arguments.seed, "progressbar": not arguments.quiet}


def fitted(model: Any, arguments: Namespace) -> Any:
    """Fit a model as the flags ask."""
    return model.fit(**given(arguments, *SAMPLING), **running(arguments))
