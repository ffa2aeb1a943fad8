"""A progress bar on standard error, shown only once the work has taken a moment."""

import html
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_QUIET_SECONDS = 0.5
_LOG_SECONDS = 10  # a log file gets a line now and then instead of a bar

Advance = Callable[..., None]


def progress(description: str, total: float | None, enabled: bool) -> AbstractContextManager[Advance]:
    """Give a context that yields ``advance(completed, note="")``. With no total, the bar pulses."""
    if not enabled:
        return nullcontext(lambda completed, note="": None)
    return (_notebook_bar if Console().is_jupyter else _terminal_bar)(description, total)


@contextmanager
def _terminal_bar(description: str, total: float | None) -> Iterator[Advance]:
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    task = bar.add_task(description, total=total)
    due = time.monotonic() + (_QUIET_SECONDS if console.is_terminal else _LOG_SECONDS)

    def advance(completed: float, note: str = "") -> None:
        nonlocal due
        bar.update(task, completed=completed, description=f"{description} {note}".strip())
        if time.monotonic() < due:
            return
        if console.is_terminal:
            bar.start()
        else:
            console.print(
                description, note or f"{completed / (total or 1):.0%}", markup=False, highlight=False
            )
            due = time.monotonic() + _LOG_SECONDS

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def _notebook_bar(description: str, total: float | None) -> Iterator[Advance]:
    """Draw a plain HTML bar, which needs no widgets."""
    from IPython.display import HTML, DisplayHandle

    handle, shown, due = DisplayHandle(), False, time.monotonic() + _QUIET_SECONDS

    def advance(completed: float, note: str = "") -> None:
        nonlocal shown, due
        if time.monotonic() >= due:
            value = f' value="{completed}" max="{total}"' if total else ""
            bar = HTML(f"<progress{value}></progress> {html.escape(f'{description} {note}')}")
            (handle.update if shown else handle.display)(bar)
            shown, due = True, time.monotonic() + 0.2

    try:
        yield advance
    finally:
        if shown:
            handle.update(HTML(""))
