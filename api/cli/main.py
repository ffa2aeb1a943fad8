"""The ``crossbayes`` command."""

import io
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from crossbayes.cli.arguments import make_parser
from crossbayes.tables.errors import InputError, InputNotice, ReliabilityWarning


def _with_flags(message: object, arguments: Namespace) -> str:
    """Messages name Python's options. Add the flags that stand for them."""
    options = dict.fromkeys(re.findall(r"(?<![\w-])([a-z_]+)=", str(message)))
    flags = [f"--{name.replace('_', '-')}" for name in options if name in arguments and name != "source"]
    return f"{message} (On the command line: {', '.join(flags)}.)" if flags else str(message)


def run(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 for a rerun that disagrees, and 130 after Ctrl-C."""
    parser, arguments = make_parser(), Namespace()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        print(
            f"{'Notice' if category is InputNotice else 'Warning'}: {_with_flags(message, arguments)}",
            file=sys.stderr,
        )

    try:
        arguments = parser.parse_args(argv)
        if arguments.command is None:
            parser.print_help()
            return 0
        from crossbayes.cli import commands

        with warnings.catch_warnings():
            for category in (InputNotice, ReliabilityWarning):
                warnings.simplefilter("default", category)
            warnings.showwarning = show
            return commands.run(arguments)
    except InputError as error:
        print(f"Error: {_with_flags(error, arguments)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130


def main() -> None:
    """The entry point."""
    os.environ.setdefault("MPLBACKEND", "Agg")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe gets UTF-8 whatever the locale, so that no label is lost; a terminal gets what it can show.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    try:
        status = run()
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    sys.exit(status)
