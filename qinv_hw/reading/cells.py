"""Split delimited text into lines of cells, and choose its delimiter.

Tables of unitaries and calibration CSVs are both split here. Each of those readers supplies its
own ``Dialect``, and its own measure of how well a delimiter fits.
"""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from qinv_hw.errors import InputError

# How much of a file is examined to choose its delimiter.
SAMPLE_LINES = 50
_SAMPLE_CHARACTERS = 100_000


class Dialect(NamedTuple):
    """The conventions of one kind of table.

    Attributes:
        delimiters: The characters that may separate cells, in order of preference. A space
            stands for any run of spaces and tabs.
        comment: A pattern for the start of a comment line, whose mark is "#" or "%".
        drop_trailing_cells: Whether empty cells at the end of a line are left out.
    """

    delimiters: str
    comment: re.Pattern[str] | None = None
    drop_trailing_cells: bool = False


class Line(NamedTuple):
    """A row of a table, with at least one cell that is not empty.

    Attributes:
        number: The line of the file on which the row starts, counted from 1.
        text: That line before it was split.
        cells: The cells, without the spaces around them.
        comment: Whether the line is a comment. If so, ``text`` and ``cells`` omit its mark.
    """

    number: int
    text: str
    cells: list[str]
    comment: bool


def choose_delimiter(text: str, dialect: Dialect, score: Callable[[list[Line], str], Any]) -> str:
    """Return the delimiter with the highest score, or the preferred one of several that tie.

    Args:
        text: The table.
        dialect: Its conventions, which list the delimiters to try.
        score: Rates the table's first lines as one delimiter splits them, given those lines and
            the delimiter. It receives no lines if they cannot be split at that delimiter.
    """

    def sample(delimiter: str) -> list[Line]:
        lines = split_lines(text[:_SAMPLE_CHARACTERS], dialect, delimiter, "")
        try:
            return list(itertools.islice(lines, SAMPLE_LINES))
        except InputError:
            return []

    return max(dialect.delimiters, key=lambda delimiter: score(sample(delimiter), delimiter))


def split_lines(
    text: str, dialect: Dialect, delimiter: str, label: str, *, strict: bool = False
) -> Iterator[Line]:
    """Yield the rows of a table, skipping those whose cells are all empty.

    Args:
        text: The table.
        dialect: Its conventions.
        delimiter: The character that separates cells.
        label: The file's name in messages.
        strict: Whether to refuse every misplaced quote. Otherwise a quote is refused only if it
            is left open and takes in later lines.

    Raises:
        InputError: For a faulty quote or an enormous cell, naming its line.
    """
    if strict:
        # Spaces after a closing quote do no harm, but Python's strict reader stops at them.
        text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    # The lines of the row that is being read. A quoted cell may span several.
    pending: list[tuple[int, str, bool]] = []

    def source() -> Iterator[str]:
        for number, line in enumerate(io.StringIO(text), 1):
            if not pending and line.isspace():
                continue
            is_comment = bool(not pending and dialect.comment and dialect.comment.match(line))
            if is_comment:  # an unpaired quote in a comment must not take in the lines below it
                line = line.lstrip("#% \t").replace('"', "") + "\n"
            pending.append((number, line.strip(), is_comment))
            yield line.replace("\t", " ") if delimiter == " " else line

    try:
        for row in csv.reader(source(), delimiter=delimiter, skipinitialspace=True, strict=strict):
            (number, first_line, is_comment), spans_lines = pending[0], len(pending) > 1
            pending.clear()
            if spans_lines and not strict and text.count('"') % 2:
                raise InputError(f"{label}, line {number}: a quote opened here is never closed.")
            cells = [cell.strip() for cell in row]
            while dialect.drop_trailing_cells and cells and not cells[-1]:
                cells.pop()
            if any(cells):
                yield Line(number, first_line, cells, is_comment)
    except csv.Error:
        if strict:
            cause = "a quote is not closed. The file is cut short or damaged."
        else:
            cause = "a cell is far too long. Check for an unclosed quote."
        raise InputError(f"{label}, line {pending[0][0]}: {cause}") from None
