"""Every name, signature, result column and flag of the release is still there. More may be added."""

import json

import pytest
from interface import describe
from support import TESTS

from crossbayes.cli.arguments import make_parser

RELEASED = json.loads((TESTS / "api" / "released.json").read_text())
# A default that gave wrong conclusions was corrected.
RELEASED["names"]["search"]["prior_scale"][1] = "'adaptive'"


@pytest.fixture(scope="module")
def current():
    return describe(make_parser())


def assert_callable_as_before(old, new, name):
    assert {key: new.get(key) for key in old} == old, name
    assert all(
        default != "required" or key.startswith("*") for key, (_, default) in new.items() if key not in old
    ), name


def test_names_and_their_signatures(current):
    for name, old in RELEASED["names"].items():
        assert_callable_as_before(old, current["names"][name], name)
    assert set(RELEASED["datasets"]) <= set(current["datasets"])


def test_results_members_and_columns(current):
    for kind, members in RELEASED["results"].items():
        for name, old in members.items():
            new = current["results"][kind][name]
            assert_callable_as_before(old.get("signature", {}), new.get("signature", {}), (kind, name))
            assert set(old.get("columns", ())) <= set(new.get("columns", ())), (kind, name)


def test_flags(current):
    for command, flags in RELEASED["flags"].items():
        for flag, choices in flags.items():
            assert set(choices) <= set(current["flags"][command][flag]), (command, flag)
