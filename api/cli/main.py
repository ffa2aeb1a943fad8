"""The ``crossbayes`` command."""

import gc
import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from crossbayes.cli.advice import in_flags
from crossbayes.cli.arguments import make_parser, with_values_attached
from crossbayes.tables.errors import InputError, InputNotice, ReliabilityWarning


def run(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, 1 for a rerun that disagrees, and 130 after Ctrl-C."""
    parser, arguments = make_parser(), Namespace()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        print(
            f"{'Notice' if category is InputNotice else 'Warning'}: {in_flags(message, vars(arguments))}",
            file=sys.stderr,
        )

    try:
        arguments = parser.parse_args(with_values_attached(sys.argv[1:] if argv is None else argv))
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
        print(f"Error: {in_flags(error, vars(arguments))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130


def main() -> None:
    """The entry point."""
    os.environ.setdefault("MPLBACKEND", "Agg")
    gc.set_threshold(100_000)  # imports and figures make objects that last, and searching them costs a tenth
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe gets UTF-8 whatever the locale, so that no label is lost; a terminal gets what it can show.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    try:
        status = run()
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    gc.freeze()  # or Python searches them all again as it exits
    sys.exit(status)
