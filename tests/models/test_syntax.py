from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import binary_table

import crossbayes as cb
from crossbayes.models.implicative.statements import excluded_patterns

TABLE = binary_table([9, 4, 3, 6, 2, 5, 4, 7])
EVENTS = cb.Implicative(TABLE).events
PARSERS = {
    "formula": lambda text: cb.LogLinear(TABLE, text),
    "polynomial": lambda text: cb.DeFinetti(TABLE, text),
    "rule": lambda text: excluded_patterns(text, EVENTS),
}
PIECES = {
    "formula": [
        "a",
        "b",
        "c",
        ".",
        "1",
        "2",
        "+",
        "-",
        "*",
        ":",
        "^",
        "(",
        ")",
        "'a'",
        '"',
        "~",
        "x",
        "999",
        "²",
    ],
    "polynomial": [
        "p[yes,no,+]",
        "p[a=yes]",
        "p[no,no,no]",
        "p[",
        "]",
        "+",
        "-",
        "*",
        "/",
        "^",
        "**",
        "(",
        ")",
        "=",
        ";",
        "0",
        "2",
        "0.5",
        "1e999",
        "99",
        "x",
        ",",
    ],
    "rule": [
        "a",
        "b",
        "c",
        "->",
        "<->",
        "→",
        "&",
        "|",
        "not",
        "~",
        "(",
        ")",
        ";",
        "=",
        "yes",
        "true",
        "`",
        "x",
    ],
}


@pytest.mark.parametrize("kind", PARSERS)
@settings(max_examples=400)
@given(data=st.data())
def test_any_text_ends_in_a_result_or_an_input_error(kind, data):
    text = data.draw(st.lists(st.sampled_from(PIECES[kind]), max_size=9).map(" ".join) | st.text(max_size=20))
    try:
        result = PARSERS[kind](text)
    except cb.InputError as error:
        result = str(error)
    assert result is not None


@pytest.mark.parametrize("kind", PARSERS)
@pytest.mark.parametrize(
    "text", ["__import__('pathlib').Path('taken').touch()", "(" * 5000 + "a", "a" * 300_000, "((2^99)^99)^99"]
)
def test_text_is_never_evaluated_and_cannot_run_away(kind, text):
    with pytest.raises(cb.InputError):
        PARSERS[kind](text)
    assert not Path("taken").exists()
