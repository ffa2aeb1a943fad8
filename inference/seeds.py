"""One recorded integer seed, and independent streams derived from it."""

import secrets
import zlib
from typing import Any

import numpy as np

from crossbayes.tables.errors import whole_number

type Seed = int | np.random.Generator | None


def resolve_seed(random_seed: Any) -> int:
    """Give the integer to record: the one given, or one drawn now."""
    if random_seed is None:
        return secrets.randbits(32)
    if isinstance(random_seed, np.random.Generator):
        return int(random_seed.integers(2**32))
    return whole_number("random_seed", random_seed, 0)


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """Give a generator that depends on the seed and the purpose alone, not on what ran before."""
    key = [zlib.crc32(part.encode()) if isinstance(part, str) else part for part in purpose]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def child_seed(seed: int, *purpose: str | int) -> int:
    """Give the seed of one part of a larger job."""
    return int(stream(seed, *purpose).integers(2**62))
