"""Split a table of unitaries into lines of cells, and recognise the lines that hold numbers."""

from __future__ import annotations

import itertools
import re

from qinv_hw.errors import InputError
from qinv_hw.reading.cells import Dialect, Line, choose_delimiter, split_lines
from qinv_hw.reading.limits import MAX_UNITARIES, MAX_VALUES
from qinv_hw.reading.tree import TOO_MANY
from qinv_hw.unitaries.formats.columns import columns_by_header, is_number, known_keys
from qinv_hw.unitaries.parse import TOO_MANY_UNITARIES

_DIALECT = Dialect(
    # Semicolons come before commas, because a file that has them may use decimal commas.
    delimiters=";\t|, ",
    # A spreadsheet's errors, such as #DIV/0!, are damaged cells and not comments.
    comment=re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|#+[,;\t])|%(?!\S+[,;\t]\s*[\d-]))"),
    drop_trailing_cells=True,
)
_MAX_COLUMNS = 100
# MATLAB displays "U =" or "U(:,:,2) =" above the numbers, and spaces within "0.5 - 0.5i".
_ASSIGNMENT = re.compile(r"^[ \t]*\w+(?:\([:,\d]+\))? =[ \t]*$", re.MULTILINE)
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ([+-]) +(?=[\d.]+(?:e[+-]?\d+|\*\^-?\d+)?\*?[ijI]\b)")


def split_table(text: str, label: str) -> tuple[list[Line], str]:
    """Return a table's lines, without empty cells at their ends, and the delimiter chosen.

    Raises:
        InputError: If the table is too large, or a quote is not closed.
    """
    text = join_complex(_ASSIGNMENT.sub("", text))
    delimiter = choose_delimiter(text, _DIALECT, _score)
    if text.count(delimiter if delimiter != " " else "\n") > 4 * MAX_VALUES:
        raise InputError(f"{label}: {TOO_MANY}")
    max_lines = 3 * MAX_UNITARIES
    lines = list(itertools.islice(split_lines(text, _DIALECT, delimiter, label), max_lines + 1))
    if len(lines) > max_lines:
        raise InputError(f"{label}: {TOO_MANY_UNITARIES}")
    return lines, delimiter


def is_data(line: Line) -> bool:
    """Return whether a line holds data: two numbers, a lone number, or a label and a number.

    The label must be the first cell, and name an angle or a matrix entry.
    """
    numbers = sum(map(is_number, line.cells[:_MAX_COLUMNS]))
    return numbers + len(known_keys(line.cells[:1])) >= min(2, len(line.cells)) and numbers > 0


def join_complex(text: str) -> str:
    """Return the text with the spaces removed from within numbers such as "0.5 - 0.5i"."""
    return _SPACED_SIGN.sub(r"\1", text)


def _score(lines: list[Line], delimiter: str) -> tuple[int, int]:
    """Return how many of the lines are rows of numbers, and how many are headers."""
    data = [line for line in lines if len(line.cells) > 1 and is_data(line) and not line.comment]
    # In "1, 2, 3" the spaces only follow the real delimiter.
    if delimiter == " " and any(re.search("[,;|]$", cell) for line in data for cell in line.cells):
        return 0, 0
    return len(data), sum(columns_by_header(line.cells) is not None for line in lines)
