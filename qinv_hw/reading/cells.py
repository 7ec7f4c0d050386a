"""Delimited text as lines of cells, with the delimiter that fits it best."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from qinv_hw.errors import InputError
from qinv_hw.reading.limits import MAX_UNITARIES, MAX_VALUES
from qinv_hw.reading.tree import TOO_MANY
from qinv_hw.unitaries.formats.columns import columns_by_header, is_number, known_keys
from qinv_hw.unitaries.parse import TOO_MANY_UNITARIES

SAMPLE_LINES = 50
# In order of preference: a file with semicolons may have commas too, as decimal marks.
_DELIMITERS = ";\t|, "
_MAX_COLUMNS = 100
# A spreadsheet's errors, such as #DIV/0!, are damaged cells and not comments.
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|#+[,;\t])|%(?!\S+[,;\t]\s*[\d-]))")
# MATLAB's display: "U =" or "U(:,:,2) =" above the numbers, and spaces within "0.5 - 0.5i".
_ASSIGNMENT = re.compile(r"^[ \t]*\w+(?:\([:,\d]+\))? =[ \t]*$", re.MULTILINE)
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ([+-]) +(?=[\d.]+(?:e[+-]?\d+|\*\^-?\d+)?\*?[ijI]\b)")


class Line(NamedTuple):
    """A line that is not blank. A comment's text and cells leave out its mark."""

    number: int
    text: str
    cells: list[str]
    comment: bool

    def is_data(self) -> bool:
        """Return whether the line holds two numbers, or one with no more than a label."""
        numbers = sum(map(is_number, self.cells[:_MAX_COLUMNS]))
        return numbers + len(known_keys(self.cells[:1])) >= min(2, len(self.cells)) and numbers > 0


def join_complex(text: str) -> str:
    """Return the text with no space within a number such as "0.5 - 0.5i"."""
    return _SPACED_SIGN.sub(r"\1", text)


def split(text: str, label: str) -> tuple[list[Line], str]:
    """Return the lines, without their empty cells at the end, and the delimiter."""
    text = join_complex(_ASSIGNMENT.sub("", text))
    delimiter = max(_DELIMITERS, key=lambda option: _score(text, option))
    if text.count(delimiter if delimiter != " " else "\n") > 4 * MAX_VALUES:
        raise InputError(f"{label}: {TOO_MANY}")
    lines = list(itertools.islice(_lines(text, delimiter, label), 3 * MAX_UNITARIES + 1))
    if len(lines) > 3 * MAX_UNITARIES:
        raise InputError(f"{label}: {TOO_MANY_UNITARIES}")
    return lines, delimiter


def _lines(text: str, delimiter: str, label: str) -> Iterator[Line]:
    pending: list[tuple[int, str, bool]] = []

    def feed() -> Iterator[str]:
        for number, line in enumerate(io.StringIO(text), 1):
            if not pending and line.isspace():
                continue
            comment = not pending and _COMMENT.match(line) is not None
            if comment:  # a stray quote in a comment must not swallow the lines below it
                line = line.lstrip("#% \t").replace('"', "") + "\n"
            pending.append((number, line.strip(), comment))
            yield line.replace("\t", " ") if delimiter == " " else line

    reader = csv.reader(feed(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            (number, whole, comment), last = pending[0], pending[-1][0]
            pending.clear()
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if last > number and text.count('"') % 2:
                raise InputError(f"{label}, line {number}: a quote opened here is never closed.")
            if cells:
                yield Line(number, whole, cells, comment)
    except csv.Error:
        raise InputError(
            f"{label}, line {pending[0][0]}: a cell is far too long. Check for an unclosed quote."
        ) from None


def _score(text: str, delimiter: str) -> tuple[int, int]:
    """Count the early lines that this delimiter splits into numbers, and then into a header."""
    try:
        lines = list(itertools.islice(_lines(text[:100_000], delimiter, ""), SAMPLE_LINES))
    except InputError:
        return 0, 0
    data = [line for line in lines if len(line.cells) > 1 and line.is_data() and not line.comment]
    if delimiter == " " and any(re.search("[,;|]$", cell) for line in data for cell in line.cells):
        return 0, 0
    return len(data), sum(columns_by_header(line.cells) is not None for line in lines)
