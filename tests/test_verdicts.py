"""A quick, seeded part of `make verdicts`."""

import sys

import numpy as np
import pytest
from scipy.stats import binom, chi2_contingency
from support import ROOT

sys.path.insert(0, str(ROOT / "benchmarks"))
import verdict_cases as cases
import verdicts
from harness import Unavailable
from verdict_reading import CLAIMS, Reading, affirms_independence, claims_in, denies_independence, read


def assert_targets_met(chosen, covered):
    """A small sample may pass a target by chance, so allow what one run in a hundred would show at it."""
    readings = [read(case, 1) for case in chosen]
    assert sum(bool(target.judged(readings)) for target in verdicts.TARGETS) == covered
    for target in verdicts.TARGETS:
        faults = [f"{reading.case.name}\n{reading.text}" for reading in target.faults(readings)]
        allowed = binom.ppf(0.99, len(target.judged(readings)), target.limit)
        assert len(faults) <= allowed, "\n".join([target.fault, *faults])
    return readings


def test_conclusions_on_simulated_tables():
    plan = [
        (cases.independent, [(2, 2), (2, 3)], 4, "analyze"),
        (cases.dependent, [(2, 2), (2, 3)], 4, "analyze"),
        (cases.independent, [(12, 12), (3, 3, 2)], 2, "search"),
        (cases.dependent, [(12, 12), (3, 3, 2)], 2, "search"),
        (cases.independent, [(2, 2), (2, 2, 2)], 6, "signed"),
        (cases.dependent, [(2, 2), (2, 2, 2)], 4, "signed"),
    ]
    chosen = [
        case
        for part, (make, shapes, count, method) in enumerate(plan)
        for case in cases.simulated(make, shapes, count, lambda _, method=method: method, [1, part])
    ]
    exact = cases.labelled(np.outer([1, 2], [6_000, 4_000]))
    readings = assert_targets_met([*chosen, cases.Case("exact", "independent", exact, "analyze")], 9)
    # The patterns must still match what is printed, or a contradiction would go unseen.
    printed = set().union(*(reading.claims for reading in readings))
    assert printed >= set(CLAIMS) - {"linked pair", "implication", "assumed independence misfits"}


def test_conclusions_on_real_pairs():
    try:
        chosen = cases.real_cases(0.5, 0, 1)[::7]
    except Unavailable as reason:
        pytest.skip(str(reason))
    assert_targets_met(chosen, 4)


def test_the_simulated_truth_is_what_it_is_said_to_be():
    def p_values(make):
        rng = np.random.default_rng(1)
        tables = (make((3, 4, 2), 5_000, k % 2, rng).margin("a", "b") for k in range(200))
        return np.array([chi2_contingency(t.values, lambda_="log-likelihood").pvalue for t in tables])

    assert 0.4 < p_values(cases.independent).mean() < 0.6
    assert np.quantile(p_values(cases.dependent), 0.95) < 1e-5


@pytest.mark.parametrize(
    ("text", "affirms", "denies"),
    [
        (
            "Curve\n  Exact independence of a and b is strongly supported: …\n\nSearch\n  Associated: a–b.",
            True,
            True,
        ),
        (
            "Search\n  Evidence of no direct association: a–b.\n\nFit\n  1 of 1 sets are clearly linked.",
            True,
            True,
        ),
        ("Search\n  Associated: a–b.\n  Evidence of no direct association: a–c.", False, True),
        ("Fit\n  The model assumes that a is independent of b.", False, False),
        (
            "Fit\n  The model does not fit the data.\n  The model assumes that a is independent of b.",
            False,
            True,
        ),
        ("Curve\n  Exact symmetry has some evidence against it.", False, False),
    ],
)
def test_sentences_are_read_for_what_they_claim(text, affirms, denies):
    assert (affirms_independence(claims_in(text)), denies_independence(claims_in(text))) == (affirms, denies)


@pytest.mark.parametrize(("edge", "met"), [(0.95, True), (0.3, False)])
def test_a_miss_fails_the_run(edge, met, capsys):
    case = cases.Case("pair", "significant", None, "search")
    assert verdicts.judge([Reading(case, "", edge, False, 0.0)]) is met
    assert ("**no**" in capsys.readouterr().out) is not met
