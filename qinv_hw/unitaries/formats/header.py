"""Read a table according to its header, which may name the columns, number them, or be absent."""

from __future__ import annotations

import re

from qinv_hw.errors import InputError
from qinv_hw.reading.messages import show, some
from qinv_hw.unitaries.formats.columns import columns_by_header, is_entry
from qinv_hw.unitaries.formats.remarks import check_field
from qinv_hw.unitaries.formats.rows import Row, are_names, is_index, read_by_columns, read_by_shape
from qinv_hw.unitaries.parse import Unitary

UNKNOWN_HEADER = (
    "this is neither a row of numbers nor a known header. Name the columns theta,phi,lam or "
    'u00,u01,u10,u11, or start a title with "#".'
)
ENTRY_LABELS = "Give all four entries, as u00 to u11 or as u11 to u22."
# What may stand above a first column that only labels the rows.
_INDEX_LABELS = ("", "unnamed: 0", "index", "row")


def read_table(header: Row | None, rows: list[Row], notes: list[str]) -> list[Unitary]:
    """Return the unitaries in a table's rows, noting anything skipped in ``notes``."""
    if not rows:
        return []
    if header and (columns := columns_by_header(header.cells)):
        return _read_named_columns(header, columns, rows, notes)
    first = [row.cells[0] for row in rows]
    if columns_by_header(first) and len({len(row.cells) for row in rows}) == 1:
        notes.append(f"{rows[0].where}: the rows are labelled, so each column is read as a gate.")
        transposed = [[row.cells[at] for row in rows] for at in range(1, len(rows[0].cells))]
        where = rows[0].where
        return read_table(Row(where, first), [Row(where, cells) for cells in transposed], notes)
    if header is None:
        return read_by_shape(rows, notes)
    indexed = header.cells[0].lower() in _INDEX_LABELS
    if not are_column_numbers(header.cells[1:] if indexed else header.cells):
        raise InputError(f"{header.where}: {UNKNOWN_HEADER}")
    notes.append(
        f"{header.where}: skipped {show(','.join(header.cells))} as the columns' labels, and read "
        "the columns by position. Name them, as in theta,phi,lam, to be sure of their order."
    )
    if indexed and not (are_names(first) and len(header.cells) in (4, 5, 9)):
        rows = [Row(row.where, row.cells[1:] or [""]) for row in rows]
    return read_by_shape(rows, notes)


def are_column_numbers(labels: list[str]) -> bool:
    """Return whether labels only number the columns, as 0,1,2 and Var1,Var2,Var3 do."""
    parts = [re.fullmatch(r"([^\W\d]*[ _]?)(\d+)", label) for label in labels]
    numbers = [part[2] for part in parts if part]
    stems = {part[1] for part in parts if part}
    return len(numbers) == len(labels) and len(stems) == 1 and is_index(numbers)


def _read_named_columns(
    header: Row, columns: list[str], rows: list[Row], notes: list[str]
) -> list[Unitary]:
    """Return the unitaries under a header that names columns, and check the unused columns."""
    keys = [key.removesuffix(" deg") for key in columns if key]
    if len(set(keys)) < len(keys):
        raise InputError(f"{header.where}: a column is repeated. Keep only one.")
    if not header.cells[0] and "name" not in keys and are_names([row.cells[0] for row in rows]):
        columns = ["name", *columns[1:]]
    unused = {at: cell for at, cell in enumerate(header.cells) if cell and not columns[at]}
    used = [cell for cell, key in zip(header.cells, columns, strict=True) if key]
    used += [cell for cell, key in zip(rows[0].cells, columns, strict=False) if key]
    for at, cell in unused.items():
        if is_entry(cell) and "theta" not in keys:
            raise InputError(
                f"{header.where}: {show(cell)} is outside a 2x2 matrix, and U acts on one qubit. "
                + ENTRY_LABELS
            )
        # Each value that the column holds, with the first place where it stands.
        values = {row.cells[at]: row.where for row in reversed(rows) if at < len(row.cells)}
        for value, where in values.items():
            check_field(cell, value, where, used)
    if unused:
        notes.append(f"{header.where}: columns not used: {some([*map(show, unused.values())])}.")
    return read_by_columns(rows, columns)
