"""Read unitaries from a table as spreadsheets, pandas, NumPy, MATLAB and Mathematica save it.

A line that might be a header is never skipped silently: it is used as the header, refused, or named
in a note.
"""

from __future__ import annotations

import re

from qinv_hw.errors import InputError
from qinv_hw.reading.cells import SAMPLE_LINES, Line
from qinv_hw.reading.messages import show, some
from qinv_hw.unitaries.formats.columns import (
    ANGLES,
    ENTRIES,
    PARTS,
    columns_by_header,
    is_entry,
    known_keys,
)
from qinv_hw.unitaries.formats.header import (
    ENTRY_LABELS,
    UNKNOWN_HEADER,
    are_column_numbers,
    read_table,
)
from qinv_hw.unitaries.formats.remarks import check_remark
from qinv_hw.unitaries.formats.rows import Row, are_names, is_index
from qinv_hw.unitaries.formats.table_lines import is_data, split_table
from qinv_hw.unitaries.parse import Unitary

_SUMMARIES = ("total", "totals", "sum", "mean", "average")
# A word, with the unit that may follow it, as in "theta (deg)" or "Re(u00)".
_WORD = re.compile(
    r"(?:(?:re|im)(?:al|ag)?\(\w+\)|\w+)(?: ?[(\[/] ?(?:deg\w*|rad\w*|\xb0)[)\]]?|\xb0)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\bdeg|\xb0|\bpi\b|\u03c0", re.IGNORECASE)


def read_csv(text: str, label: str, notes: list[str]) -> list[Unitary]:
    """Return the unitaries in a table, and append a note on anything skipped to ``notes``.

    Raises:
        InputError: For a row that is not a unitary, naming its line.
    """
    lines, delimiter = split_table(text, label)
    if not lines:
        return []
    start = _first_data_index(lines, label)
    above, body = lines[:start], [line for line in lines[start:] if not line.comment]
    if len(body) > 1 and body[-1].cells[0].lower().rstrip(":") in _SUMMARIES:
        raise InputError(
            f"{label}, line {body[-1].number}: this looks like a summary of the rows above. "
            "Delete it, or rename it if it is a gate."
        )
    if not body:
        return []
    header_line = next((line for line in reversed(above) if _labels(line)), None)
    header: Row | None
    if header_line is not None:
        header = _named_header(header_line, body, delimiter, label, notes)
    else:
        margin = min(next(i for i, cell in enumerate(line.cells) if cell) for line in body)
        body = [line._replace(cells=line.cells[margin:]) for line in body]
        header_line, header = _numbered_header(above, body, delimiter, label, notes)
    if header_line is not None:
        # Appending to a file repeats its header, so repeats are dropped. A header of two cells
        # is the exception, because "0,1" may also be a row of a matrix.
        repeats = len(header_line.cells) > 2
        body = [
            row
            for row in body
            if row is not header_line and not (repeats and row.cells == header_line.cells)
        ]
    _check_skipped([line for line in above if line is not header_line], header, body, label, notes)
    _check_comments([line for line in lines[start:] if line.comment], header_line, label, notes)
    cells_read = (header.cells if header else []) + (body[0].cells if body else [])
    for line in (*above, *(line for line in lines[start:] if line.comment)):
        # The header's line is checked only if it has other words besides its labels.
        if line is not header_line or line.cells != (header.cells if header else None):
            check_remark(line.text, f"{label}, line {line.number}", cells_read)
    rows = [Row(f"{label}, line {line.number}", line.cells) for line in body]
    return read_table(header, rows, notes)


def _first_data_index(lines: list[Line], label: str) -> int:
    """Return the index of the first line of data, or ``len(lines)`` if only a header is there."""
    plain = [(index, line) for index, line in enumerate(lines) if not line.comment]
    header = next((line for line in lines if _labels(line)), None)
    wide = any(len(line.cells) > 1 and is_data(line) for _, line in plain[:SAMPLE_LINES])
    for index, line in plain[:SAMPLE_LINES]:
        if is_data(line) and (len(line.cells) > 1 or not wide):
            return index
        # Any other line below a header counts as data, so that a damaged row is reported.
        below = header is not None and not header.comment and line.number > header.number
        if below and not _labels(line):
            return index
    if header is not None and all(_labels(line) for _, line in plain[-1:]):
        return len(lines)
    raise InputError(
        f"{label}, line {(plain[0][1] if plain else lines[0]).number}: found no row of numbers. "
        "Write one unitary on each line, as theta,phi,lam or u00,u01,u10,u11."
    )


def _labels(line: Line) -> list[str] | None:
    """Return a line's column labels, or ``None`` if it is not a header that names columns.

    The labels need not be separated by the same delimiter as the numbers.
    """
    options = (line.cells, _WORD.findall(line.text[:2000]))
    return next((cells for cells in options if columns_by_header(cells)), None)


def _named_header(
    header_line: Line, body: list[Line], delimiter: str, label: str, notes: list[str]
) -> Row:
    """Return the header that a line of named columns gives, aligned with the rows below it."""
    where, width = f"{label}, line {header_line.number}", len(body[0].cells)
    labels, words = _labels(header_line) or [], _WORD.findall(header_line.text[:2000])
    if len(labels) == width or (
        labels is header_line.cells and not header_line.comment and delimiter != " "
    ):
        return Row(where, labels)
    if len(words) == width and columns_by_header(words):
        return Row(where, words)
    first = [line.cells[0] for line in body]
    if len(labels) == width - 1 and (are_names(first) or is_index(first)):
        return Row(where, ["", *labels])
    # The line may be a sentence, such as "angles in the order phi, theta, lam".
    keys = columns_by_header(words) or []
    named = [word for word, key in zip(words, keys, strict=False) if key]
    if len(named) != width and not (len(named) == width - 1 and are_names(first)):
        return Row(where, labels)
    if any(_UNIT.search(word) for word in words if word not in named):
        raise InputError(
            f'{where}: cannot tell which columns the unit is for. Write "theta (deg)" for each '
            "angle in degrees, and no unit for radians."
        )
    notes.append(f"{where}: took the order of the columns from this line: {', '.join(named)}.")
    return Row(where, [""] * (width - len(named)) + named)


def _numbered_header(
    above: list[Line], body: list[Line], delimiter: str, label: str, notes: list[str]
) -> tuple[Line | None, Row | None]:
    """Find labels that only number the columns, as pandas' 0,1,2 or MATLAB's Var1,Var2,Var3.

    They may be on the last line above the body, or on the body's first line.

    Returns:
        The line that holds them and the header that they make, or ``None`` for both.
    """
    first, rest = body[0], body[1:]
    for line in above[-1:]:
        labels = _without_empty_corner(line.cells)
        if not line.comment and are_column_numbers(labels) and len(line.cells) == len(first.cells):
            return line, Row(f"{label}, line {line.number}", line.cells)
    where = f"{label}, line {first.number}"
    written = _without_empty_corner(first.cells)
    labels = [_as_digits(cell) for cell in written]
    if not rest or not all(cell.isdecimal() for cell in labels) or len(set(labels)) < len(labels):
        return None, None
    # When pandas prints a frame, there is no cell above the index.
    indexed = len(rest[0].cells) == len(labels) + 1 and (delimiter == " " or not first.cells[0])
    if is_index(labels) and indexed:
        return first, Row(where, ["", *labels])
    decimals = any(re.search(r"\d[.,]\d|/", cell) for line in rest for cell in line.cells)
    from_zero = is_index(labels) and labels[0] == "0" and labels == first.cells  # not "0.0"
    # With two columns, 0,1 may be a matrix's first row. It is a header if the line count is odd.
    if from_zero and (len(body) % 2 if len(labels) == 2 else decimals or len(labels) > 3):
        return first, Row(where, labels)
    if len(labels) == 3 and (is_index(labels) or (decimals and labels == written)):
        notes.append(f"{where}: read {show(first.text)} as a gate. If it is a header, delete it.")
    return None, None


def _without_empty_corner(cells: list[str]) -> list[str]:
    """Return a header's cells, without the empty first cell that stands above an index."""
    return cells if cells[0] else cells[1:]


def _as_digits(cell: str) -> str:
    """Return a whole number as plain digits, however a spreadsheet has formatted it."""
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return cell
    return str(int(number)) if number.is_integer() else cell


def _check_skipped(
    skipped: list[Line], header: Row | None, body: list[Line], label: str, notes: list[str]
) -> None:
    """Refuse or note each line above the numbers that is not the header."""
    named = header is not None and columns_by_header(header.cells) is not None
    width = len(body[0].cells) if body else 3
    for line in skipped:
        where, filled = f"{label}, line {line.number}", [cell for cell in line.cells if cell]
        if re.fullmatch(r"1\.0e[+-]\d+ \*", line.text):
            raise InputError(f"{where}: a common factor is not read. Save with writematrix.")
        if named:
            continue
        words = _WORD.findall(line.text[:2000])
        if sum(map(is_entry, words)) == width:
            raise InputError(f"{where}: these are not the entries of a 2x2 matrix. {ENTRY_LABELS}")
        keys = known_keys(words)
        usual = [key for key in (*ANGLES, *ENTRIES, *PARTS) if key in keys]
        # A line as wide as the data is a header whose order may matter, or a damaged first row.
        cut_short = re.fullmatch(r"[+-]?\d*[.,]?\d+", filled[0]) is not None
        as_wide = cut_short or len(filled) >= min(max(width, 2), 3)
        if list(dict.fromkeys(keys)) != usual or (as_wide and not line.comment):
            absent = [key for key in ANGLES if key not in keys] if {*keys} & {*ANGLES} else []
            lack = f" No column is named {' or '.join(absent)}." if absent else ""
            raise InputError(f"{where}: {UNKNOWN_HEADER}{lack}")
    doubtful = [line for line in skipped if not named or is_data(line) or _UNIT.search(line.text)]
    if doubtful := [line for line in doubtful if not line.text.lower().startswith("sep=")]:
        listed = some([f"line {line.number}, {show(line.text)}" for line in doubtful], 3)
        order = "" if named else " The columns are read by position, and angles in radians."
        notes.append(f"{label}: skipped as titles or comments: {listed}.{order}")


def _check_comments(
    comments: list[Line], header_line: Line | None, label: str, notes: list[str]
) -> None:
    """Refuse or note each comment among the numbers that might be a header or a gate."""
    header_labels = None if header_line is None else _labels(header_line)
    order = [key for key in columns_by_header(header_labels or []) or () if key]
    skipped = []
    for line in comments:
        if labels := _labels(line):
            keys = [key for key in columns_by_header(labels) or () if key]
            if keys != order and (order or keys not in (ANGLES, ENTRIES, PARTS)):
                raise InputError(
                    f"{label}, line {line.number}: this header differs from the columns above "
                    "it. Put one header at the top, and keep one order."
                )
        elif is_data(line) or known_keys(_WORD.findall(line.text[:2000])):
            skipped.append(str(line.number))
    if skipped:
        notes.append(f"{label}: skipped as comments: lines {some(skipped)}.")
