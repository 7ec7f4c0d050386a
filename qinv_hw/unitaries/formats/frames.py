"""Read unitaries from a tree that may hold a table: pandas' JSON, a DataFrame or records."""

from __future__ import annotations

from typing import Any

import numpy as np

from qinv_hw.reading.limits import MAX_UNITARIES, MAX_VALUES
from qinv_hw.reading.tree import TOO_MANY, Node, is_labelled
from qinv_hw.unitaries.formats.columns import cell_text, columns_by_header, known_keys
from qinv_hw.unitaries.formats.header import read_table
from qinv_hw.unitaries.formats.remarks import check_remark, note_unused_keys
from qinv_hw.unitaries.formats.rows import Row, read_by_shape
from qinv_hw.unitaries.parse import TOO_MANY_UNITARIES, Unitary, read_unitaries


def read_tree(node: Node, notes: list[str]) -> list[Unitary]:
    """Return the unitaries in a tree, which holds one unitary, a list of them, or a table."""
    value = node.value
    if is_labelled(value):
        return _from_object(node, notes)
    if isinstance(value, dict) and is_frame(node):
        return _from_mapping(node, notes)
    if isinstance(value, list) and value:
        if all(_is_record(item) for item in value):
            return _from_records(value, [""] * len(value), notes)
        if all(isinstance(item.value, list) and all(map(_is_cell, item.value)) for item in value):
            widths = {len(item.value) for item in value}
            # Rows of three angles and a single 2x2 matrix are left to read_unitaries.
            if len(widths) == 1 and widths != {3} and widths != {0} and _size(value) != (2, 2):
                return read_by_shape([_row(item.where, item.value) for item in value], notes)
        if len(value) in (4, 8) and all(map(_is_number, value)):
            return read_by_shape([_row(node.where, value)], notes)
    return read_unitaries(node)


def is_frame(node: Node) -> bool:
    """Return whether a mapping holds a table, or one row of it."""
    value = node.value
    return (
        _is_record(node)
        or ("data" in value and ("columns" in value or "schema" in value))
        or (bool(value) and all(map(_is_record, value.values())))
    )


def _size(rows: list[Node]) -> tuple[int, int]:
    return len(rows), len(rows[0].value)


def _is_record(node: Node) -> bool:
    """Return whether a node is a mapping whose keys are column labels or column numbers."""
    keys = list(node.value) if isinstance(node.value, dict) else []
    return _are_numbered(keys) or columns_by_header(keys) is not None


def _are_numbered(keys: list[str]) -> bool:
    return bool(keys) and set(keys) == {str(number) for number in range(len(keys))}


def _is_cell(node: Node) -> bool:
    """Return whether a node is a single value, counting a mapping of real and imaginary parts."""
    if isinstance(node.value, dict):
        return "imag" in node.value and all(map(_is_cell, node.value.values()))
    return not isinstance(node.value, list)


def _is_number(node: Node) -> bool:
    value = node.value
    return isinstance(value, int | float | complex) or (
        isinstance(value, str) and value.lstrip("(+-.")[:1].isdigit() and "(" not in value[1:]
    )


def _row(where: str, cells: list[Node]) -> Row:
    return Row(where, [cell_text(cell) for cell in cells])


def _from_mapping(node: Node, notes: list[str]) -> list[Unitary]:
    """Return the unitaries in a mapping in any orientation that pandas' ``to_json`` writes."""
    value = node.value
    if "data" in value and "schema" in value:
        note_unused_keys(node, ("data", "schema"), notes)
        return read_tree(value["data"], notes)
    if "data" in value and "columns" in value:
        note_unused_keys(node, ("data", "columns", "index"), notes)
        header = _row(node.where, value["columns"].items("a list of columns"))
        rows = [_row(row.where, row.items("a row")) for row in value["data"].items("a list")]
        return read_table(header, [row for row in rows if row.cells], notes)
    children = list(value.values())
    by_name = columns_by_header(list(value)) is not None
    by_number = _are_numbered(list(value)) and not any(
        isinstance(child.value, dict) and columns_by_header(list(child.value)) for child in children
    )
    if not (by_name or by_number):  # each key names a row
        return _from_records(children, list(value), notes)
    if all(map(_is_cell, children)):
        return _from_records([node], [""], notes)
    # Each key names a column, as pandas has it by default.
    records: dict[str, Node] = {}
    for key, column in value.items():
        cells = column.value
        if not isinstance(cells, dict):
            cells = {str(at): cell for at, cell in enumerate(column.items("a column of numbers"))}
        for index, cell in cells.items():
            records.setdefault(index, Node({}, cell.where)).value[key] = cell
    if _are_numbered(list(records)):
        records = dict(sorted(records.items(), key=lambda item: int(item[0])))
    if by_number:
        notes.append(f"{node.where}: the outer keys are read as columns, as pandas writes them.")
    return _from_records(list(records.values()), list(records), notes)


def _from_records(records: list[Node], index: list[str], notes: list[str]) -> list[Unitary]:
    """Return the unitaries in a list of mappings, one for each row; ``index`` labels the rows."""
    if not records:
        return []
    if len(records) > 2 * MAX_UNITARIES:
        raise records[0].error(TOO_MANY_UNITARIES)
    keys = list(dict.fromkeys(key for record in records for key in record.value))
    if len(keys) * len(records) > MAX_VALUES:
        raise records[0].error(TOO_MANY)
    used = columns_by_header(keys)
    if _are_numbered(keys):
        keys.sort(key=int)
    rows = []
    for label, record in zip(index, records, strict=True):
        cells = [record.value.get(key, Node(None, record.where)) for key in keys]
        if used:  # a column that is not used may hold anything
            cells = [
                c if key or isinstance(c.value, str | int) else Node(None, c.where)
                for c, key in zip(cells, used, strict=True)
            ]
        rows.append(_row(record.where, [Node(label, record.where), *cells]))
    return read_table(Row(records[0].where, ["", *keys]), rows, notes)


def _from_object(node: Node, notes: list[str]) -> list[Unitary]:
    """Return the unitaries in a DataFrame or a NumPy structured array."""
    table: Any = node.value
    if table.size > MAX_VALUES:
        raise node.error(TOO_MANY)
    if isinstance(table, np.ndarray):
        labels = list(table.dtype.names or ())
        rows = [("", *row) for row in np.ravel(table).tolist()]
    else:
        labels, rows = [*map(str, table.columns)], list(table.itertuples(name=None))
    body = [
        Row(f"{node.where}, row {number}", [str(cell) for cell in row])
        for number, row in enumerate(rows)
    ]
    if labels and not known_keys(labels):
        check_remark(" ".join(labels), node.where, [])
        labels = [str(number) for number in range(len(labels))]
    return read_table(Row(node.where, ["", *labels]), body, notes)
