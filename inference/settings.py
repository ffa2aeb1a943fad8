"""What a sampler is asked for, and what it returns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Settings:
    """Everything but the seed that determines the draws."""

    sampler: str
    draws: int
    tune: int
    chains: int
    thin: int
    target_accept: float | None


@dataclass(frozen=True)
class Run:
    """How sampling is carried out. Of these only the seed changes the draws."""

    seed: int
    cores: int | None = None
    progressbar: bool = False


Draws = dict[str, np.ndarray]
"""Variables by name, each with one row a draw."""

Stats = dict[str, np.ndarray]
"""A sampler's statistics under ArviZ's names, each by chain and draw."""
