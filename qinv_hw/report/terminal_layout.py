"""The tables and lists that the terminal summaries share. Text is never read as Rich markup."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from qinv_hw.report import formatting


def new_table(left: Sequence[str], right: Sequence[str]) -> Table:
    """Return an empty table with the ``left`` columns for text, then the ``right`` for numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0))
    for name in left:
        table.add_column(Text(formatting.printable(name)), overflow="fold")
    for name in right:
        table.add_column(name, justify="right", no_wrap=True)
    return table


def cells(*columns: str | Iterable[str]) -> list[Text]:
    """Return the cells of one row, each from a line of text or from several lines."""
    lines = ([column] if isinstance(column, str) else column for column in columns)
    return [Text("\n".join(map(formatting.printable, column))) for column in lines]


def print_sentences(console: Console, title: str, sentences: Sequence[str]) -> None:
    """Print the sentences as a list under the title, or nothing if there are none."""
    if not sentences:
        return
    console.print(Text(title, "bold"))
    for sentence in sentences:
        lines = Text(formatting.printable(sentence)).wrap(console, max(console.width - 2, 10))
        for index, line in enumerate(lines):
            console.print(Text(("  " if index else "- ") + line.plain.rstrip()))
