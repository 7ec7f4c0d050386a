"""Printing text, tables and progress on a terminal. Text is never read as Rich markup."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from qinv_hw.runners.interface import Progress

# The consoles on which progress bars are being drawn, innermost last.
_showing_bars: list[Console] = []
# Seconds between progress lines where no bar can be drawn. The pause grows from one to the other.
_FIRST_PAUSE, _LONGEST_PAUSE = 20.0, 600.0


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Discard further output, so that a run survives when a reader such as ``head`` exits."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def console(*, error: bool = False) -> Console:
    """Return a console on standard output, or on standard error."""
    if error and _showing_bars:  # the bars erase any text that bypasses their console
        return _showing_bars[-1]
    return _Console(stderr=error, markup=False, highlight=False, emoji=False)


def say(text: str, *, error: bool = False) -> None:
    """Print text unwrapped, so that paths and commands can be copied."""
    console(error=error).print(text, soft_wrap=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print the rows as a table under the headers. A cell that is ``None`` stays empty."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for header in headers:
        table.add_column(header, overflow="fold")
    for row in rows:
        table.add_row(*("" if cell is None else str(cell) for cell in row))
    console().print(table)


@contextlib.contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yield a callback that shows progress on standard error.

    On a terminal it draws a bar for each label. Elsewhere, as in a log, it prints a line at growing
    intervals.
    """
    screen = console(error=True)
    display = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        console=screen,
        transient=True,
        redirect_stdout=False,
        disable=not screen.is_terminal,
    )
    tasks: dict[str, bars.TaskID] = {}

    def update(label: str, done: int, total: int) -> None:
        if label not in tasks:
            tasks[label] = display.add_task(label, total=total)
        display.update(tasks[label], completed=done, total=total)
        if done < total:
            latest[:] = [f"{label}: {done} of {total} done"]

    def print_progress_lines() -> None:
        pause, start = _FIRST_PAUSE, time.monotonic()
        while not (screen.is_terminal or finished.wait(pause)):
            screen.print(f"{latest[0]}, after {time.monotonic() - start:.0f} s.", soft_wrap=True)
            pause = min(1.5 * pause, _LONGEST_PAUSE)

    latest, finished = ["Working"], threading.Event()
    threading.Thread(target=print_progress_lines, daemon=True).start()
    _showing_bars.append(screen)
    try:
        # Some versions of Rich print an empty line when even a disabled display stops.
        with display if screen.is_terminal else contextlib.nullcontext():
            yield update
    finally:
        finished.set()
        _showing_bars.pop()
