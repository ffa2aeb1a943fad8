"""The tables on which `make verdicts` judges conclusions, each with what is known to be true of it."""

import itertools
import json
import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from harness import EXTERNAL, Unavailable, need, table
from scipy.special import rel_entr
from scipy.stats import chi2, chi2_contingency

import crossbayes as cb

SIZES = (50, 200, 1_000, 5_000, 50_000)
SMALL_SHAPES = ((2, 2), (2, 3), (3, 3), (2, 2, 2), (2, 6), (3, 4), (2, 2, 3))
MIDDLE_SHAPES = ((2, 2, 2, 2), (4, 4))
LARGE_SHAPES = ((5, 5), (4, 9), (8, 8), (12, 12), (3, 3, 3), (2, 3, 4, 2), (2,) * 5, (2,) * 6)
BINARY_SHAPES = tuple((2,) * size for size in range(2, 7))


@dataclass(frozen=True)
class Case:
    """A table, its ``kind``, and what to run: "analyze", "search" or "signed"."""

    name: str
    kind: str
    table: cb.Table
    method: str


def labelled(counts):
    """Label counts as a file would have them: with no level that nobody has."""
    for axis in range(counts.ndim):
        counts = counts.compress(np.moveaxis(counts, axis, 0).reshape(counts.shape[axis], -1).any(1), axis)
    levels = {
        name: ["no", "yes"] if size == 2 else [f"{name}{k + 1}" for k in range(size)]
        for name, size in zip("abcdef", counts.shape, strict=False)
    }
    return cb.Table(counts, levels)


def drawn(probabilities, n, rng):
    """Draw until every variable varies."""
    while True:
        found = labelled(rng.multinomial(n, probabilities.ravel()).reshape(probabilities.shape))
        if min(found.shape) > 1:
            return found


def margins(shape, n, rare, rng):
    """Uneven shares. A rare margin gives its last level 0.2% to 5%, but at least three expected cases."""
    shares = [rng.dirichlet(np.full(size, 4.0)) for size in shape]
    if rare:
        for share in shares:
            last = max(np.exp(rng.uniform(np.log(0.002), np.log(0.05))), 3 / n)
            share[:] = [*share[:-1] / share[:-1].sum() * (1 - last), last]
    return shares


def independent(shape, n, rare, rng):
    return drawn(reduce(np.multiply.outer, margins(shape, n, rare, rng)), n, rng)


def dependent(shape, n, rare, rng):
    """Tie a and b just enough to be beyond doubt, keeping their margins. If no tie is enough, n grows."""
    first, second, *rest = margins(shape, n, rare, rng)
    ends = np.cumsum(first), np.cumsum(second)
    overlap = np.minimum.outer(*ends) - np.maximum.outer(ends[0] - first, ends[1] - second)
    apart, together = np.outer(first, second), np.maximum(overlap, 0)
    needed = chi2.isf(1e-12, (shape[0] - 1) * (shape[1] - 1))
    for weight in np.geomspace(0.005, 0.9, 60):
        pair = (1 - weight) * apart + weight * together
        if 2 * n * rel_entr(pair, apart).sum() >= needed:
            return drawn(reduce(np.multiply.outer, rest, pair), n, rng)
    return dependent(shape, min(2 * n, SIZES[-1]), rare, rng)


def simulated(make, shapes, count, method, seed):
    """Go round the shapes, with each meeting every size with and without rare margins in time."""
    rng = np.random.default_rng(seed)
    designs = list(itertools.product(SIZES, (False, True)))
    orders = [rng.permutation(len(designs)) for _ in shapes]
    for k in range(count):
        turn, which = divmod(k, len(shapes))
        n, rare = designs[orders[which][turn % len(designs)]]
        found = make(shapes[which], n, rare, np.random.default_rng([*seed, k]))
        name = f"{make.__name__} {k}, {' × '.join(map(str, found.shape))}, n = {found.n:,}{', rare' * rare}"
        yield Case(name, make.__name__, found, method(found))


def simulated_cases(scale, analyzed_cells, seed):
    def fullest(found):
        return "analyze" if found.values.size <= analyzed_cells else "search"

    plan = [
        (independent, SMALL_SHAPES, 70, fullest),
        (dependent, SMALL_SHAPES, 21, fullest),
        (independent, MIDDLE_SHAPES, 2, lambda _: "analyze"),
        (dependent, MIDDLE_SHAPES, 2, lambda _: "analyze"),
        (independent, LARGE_SHAPES, 40, fullest),
        (dependent, LARGE_SHAPES, 16, fullest),
        (independent, BINARY_SHAPES, 150, lambda _: "signed"),
        (dependent, BINARY_SHAPES, 25, lambda _: "signed"),
    ]
    return [
        case
        for part, (make, shapes, count, method) in enumerate(plan)
        for case in simulated(make, shapes, round(scale * count), method, [seed, part])
    ]


def real_cases(scale, analyzed_cells, seed):
    """Each real pair, and independent twins with its margins. The scale sets how many go to `analyze`."""
    path = EXTERNAL / "real_pairs.jsonl"
    if not path.exists():
        raise Unavailable(f"{path.name} is not beside this checkout")
    cases = []
    for k, line in enumerate(path.read_text(encoding="utf-8").splitlines()):
        pair, rng = json.loads(line), np.random.default_rng([seed, k])
        real = labelled(np.array(pair["counts"]))
        test = chi2_contingency(real.values, correction=False)
        tables = [(pair["name"], "significant" if test.pvalue < 0.001 else "real", real)]
        for twin in range(math.ceil(2 * scale)):
            tables.append(
                (f"twin {twin} of {pair['name']}", "twin", drawn(test.expected_freq / real.n, real.n, rng))
            )
        for copy, (name, kind, found) in enumerate(tables):
            turn = k % 10 / 10 if copy == 0 else 2 * (copy - 1 + k % 10 / 10)
            whole = turn < scale and found.values.size <= analyzed_cells
            cases.append(Case(name, kind, found, "analyze" if whole else "search"))
    return cases


def arrests_cases():
    need("arrests")
    return [Case("arrests", "arrests", table("arrests"), "search")]
