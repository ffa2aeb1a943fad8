"""The tokens that formulas, polynomials and rules share. Text is parsed, never evaluated."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from crossbayes.tables.errors import InputError

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<quoted>"(?:[^"]|"")*" | '[^']*' | `[^`]*`)
      | (?P<word>[0-9]+\.?[0-9]*[eE][+-][0-9]+ | [\w.]+)
      | (?P<sign><-> | <=> | -> | => | \*\* | == | != | && | \|\| | [^\s"'`])
    )""",
    re.VERBOSE,
)
_MAX_LENGTH = 200_000
_MAX_DEPTH = 40


@dataclass(frozen=True)
class Token:
    """A ``word``, a ``quoted`` name, a ``sign``, or the ``end``."""

    kind: str
    text: str
    position: int


class Tokens:
    """A cursor over the tokens of a text. ``what`` names the text in errors."""

    def __init__(self, text: Any, what: str) -> None:
        if not isinstance(text, str) or len(text) > _MAX_LENGTH:
            raise InputError(f"The {what} must be text of at most {_MAX_LENGTH:,} characters.")
        self._source, self._what = text, what
        self._tokens: list[Token] = []
        self._at = self._depth = position = 0
        while match := _TOKEN.match(text, position):
            kind = str(match.lastgroup)
            body = match[kind]
            if kind == "quoted":
                body = body[1:-1].replace('""', '"') if body[0] == '"' else body[1:-1]
            self._tokens.append(Token(kind, body, match.start(kind)))
            position = match.end()
        if text[position:].strip():
            raise InputError(f"The {what} {text[:80]!r} has a quote that is never closed.")
        self._tokens.append(Token("end", "", len(text)))

    def peek(self, ahead: int = 0) -> Token:
        """Look at a coming token."""
        return self._tokens[min(self._at + ahead, len(self._tokens) - 1)]

    def accept(self, *texts: str) -> str | None:
        """Take the next token if it is one of these signs or unquoted words."""
        token = self.peek()
        if token.kind in ("sign", "word") and token.text in texts:
            self._at += 1
            return token.text
        return None

    def expect(self, text: str) -> None:
        """Take a sign that must come next."""
        if not self.accept(text):
            raise self.error(f"expected {text!r}")

    def name(self, expected: str) -> str:
        """Take a word or a quoted name."""
        if self.peek().kind not in ("word", "quoted"):
            raise self.error(f"expected {expected}")
        self._at += 1
        return self._tokens[self._at - 1].text

    def finish(self) -> None:
        """Insist that nothing is left."""
        if self.peek().kind != "end":
            raise self.error("expected an operator or the end (a name with spaces or signs needs quotes)")

    @contextmanager
    def nested(self) -> Iterator[None]:
        """Go one level deeper, within a limit that keeps the parser's recursion safe."""
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise self.error(f"it is nested more than {_MAX_DEPTH} deep")
        yield
        self._depth -= 1

    def error(self, problem: str) -> InputError:
        """Make an error that points to the next token."""
        token = self.peek()
        place = "at the end" if token.kind == "end" else f"at {token.text!r} (character {token.position + 1})"
        return InputError(f"Cannot read the {self._what} {self._source[:80]!r}: {place}, {problem}.")
