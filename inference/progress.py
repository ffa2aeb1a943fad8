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


def progress(description: str, total: float, enabled: bool) -> AbstractContextManager[Advance]:
    """Give a context that yields ``advance(completed, note="")``. The time left assumes an even pace."""
    if not enabled:
        return nullcontext(lambda completed, note="": None)
    return (_notebook_bar if Console().is_jupyter else _terminal_bar)(description, total)


def time_left(share: float, seconds: float) -> str:
    """Say roughly how long the rest will take; nothing, until enough is done to tell."""
    if not 0.02 <= share < 1:
        return ""
    left = seconds * (1 - share) / share
    if left < 90:
        return f"about {max(1, round(left))} s left"
    return f"about {left / 60:.0f} min left" if left < 5_400 else f"about {left / 3_600:.1f} h left"


def _words(*parts: str) -> str:
    return " ".join(filter(None, parts))


@contextmanager
def _terminal_bar(description: str, total: float) -> Iterator[Advance]:
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
    )
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    task = bar.add_task(description, total=total, left="")
    start = time.monotonic()
    due = start + (_QUIET_SECONDS if console.is_terminal else _LOG_SECONDS)

    def advance(completed: float, note: str = "") -> None:
        nonlocal due
        share = min(1, completed / (total or 1))
        left = time_left(share, time.monotonic() - start)
        bar.update(task, completed=completed, description=_words(description, note), left=left)
        if time.monotonic() < due:
            return
        if console.is_terminal:
            bar.start()
        else:
            line = _words(description, note, f"{share:.0%}", left and f"({left})")
            console.print(line, markup=False, highlight=False)
            due = time.monotonic() + _LOG_SECONDS

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


@contextmanager
def _notebook_bar(description: str, total: float) -> Iterator[Advance]:
    """Draw a plain HTML bar, which needs no widgets."""
    from IPython.display import HTML, DisplayHandle

    start = time.monotonic()
    handle, shown, due = DisplayHandle(), False, start + _QUIET_SECONDS

    def advance(completed: float, note: str = "") -> None:
        nonlocal shown, due
        if time.monotonic() >= due:
            left = time_left(completed / (total or 1), time.monotonic() - start)
            text = html.escape(_words(description, note, left and f"({left})"))
            bar = HTML(f'<progress value="{completed}" max="{total}"></progress> {text}')
            (handle.update if shown else handle.display)(bar)
            shown, due = True, time.monotonic() + 0.2

    try:
        yield advance
    finally:
        if shown:
            handle.update(HTML(""))
