"""Bayes factors against reference values that were computed independently of the project."""

import numpy as np
from harness import Unavailable, heading, need, row, table, timed

# table, hypothesis, given, the largest error allowed, the reference's own error, the reference
REFERENCE = [
    ("pearson", "homogeneity", "sample", 0.05, 0.01, {1: -0.190, 10: -1.201, 100: -1.678, 1e4: -1.761}),
    ("pearson", "independence", None, 0.05, 0.01, {1: -0.401, 10: -1.532, 100: -1.988, 1e4: -2.09}),
    (
        "haberman_abortion",
        "independence",
        None,
        0.05,
        0.01,
        {10: 4.83, 100: 8.86, 1e3: -6.78, 1e4: -18.17, 1e5: -20.29},
    ),
    (
        "haberman_abortion",
        "no_three_way",
        None,
        0.05,
        0.06,
        {1: 0.356, 10: 1.03, 100: 1.50, 1e3: 0.80, 1e4: -2.10},
    ),
    (
        "victoria_birth_death",
        "adjacent_minors",
        None,
        0.1,
        0.06,
        {1: 0.17, 10: 0.85, 50: 1.46, 100: 1.36, 181: 0.82},
    ),
    ("victoria_birth_death", "independence", None, 0.1, 0.06, {10: 1.15, 100: 4.13, 1e3: 3.76}),
    (
        "pcr",
        "reverse_complement",
        "true",
        0.1,
        0.06,
        {100: 9.73, 1e4: 23.08, 1e6: 36.58, 1e7: 41.16, 1e8: 28.12, 1e9: -53.83},
    ),
    ("pcr", "reversibility", "true", 0.1, 0.06, {1: 0.466, 100: 3.085, 1e4: 7.54}),
]


def _available(cases):
    for case in cases:
        try:
            need(*[case[0]] * (case[0] not in ("pearson", "pcr")))
        except Unavailable as reason:
            row(f"{case[0]}, {case[1]}", f"skipped: {reason}")
        else:
            yield case


def _run(case, seed):
    """Give the reported errors, the gaps in combined errors (infinite if unreliable), and the seconds."""
    import crossbayes as cb

    source, name, given, _, own_error, expected = case
    model = cb.DeFinetti(table(source), name, given=given)
    seconds, curve = timed(lambda _: model.bayes_factors(list(expected), random_seed=seed, progressbar=False))
    found = curve.summary()
    gaps = (found["log_bf"] - list(expected.values())).abs() / np.hypot(found["mcse"], own_error)
    return found["mcse"].to_numpy(), gaps.where(found["reliable"], np.inf).to_numpy(), seconds


def references():
    heading(
        "Table, hypothesis",
        "Highest B",
        "Largest error (allowed)",
        "Largest gap, in combined errors (3 allowed)",
        "Seconds",
    )
    for case in _available(REFERENCE):
        errors, gaps, seconds = _run(case, 1)
        missed = "" if errors.max() <= case[3] and gaps.max() <= 3 else " MISSED"
        row(
            f"{case[0]}, {case[1]}{missed}",
            f"{max(case[5]):g}",
            f"{errors.max():.3f} ({case[3]})",
            f"{gaps.max():.1f}",
            f"{seconds:.0f}",
        )


def coverage():
    heading("Table, hypothesis", "Points, over 20 seeds", "Within two errors (85% needed)", "Largest error")
    for case in _available(REFERENCE[:4]):
        errors, gaps, _ = zip(*(_run(case, seed) for seed in range(1, 21)), strict=True)
        share = np.mean(np.array(gaps) <= 2)
        row(
            f"{case[0]}, {case[1]}",
            np.size(gaps),
            f"{share:.0%}{'' if share >= 0.85 else ' MISSED'}",
            f"{np.max(errors):.3f}",
        )
