"""Interpret the column labels and the cells of a table of unitaries.

A column's key is the canonical form of its label, such as "theta", "u01" or "u01re".
"""

from __future__ import annotations

import re

from qinv_hw.errors import InputError
from qinv_hw.reading.expression import parse_complex, parse_real
from qinv_hw.reading.messages import show
from qinv_hw.reading.tree import Node, scalar

# The column keys of the three layouts: UGate angles, complex entries, and real and imaginary parts.
ANGLES = ["theta", "phi", "lam"]
ENTRIES = ["u00", "u01", "u10", "u11"]
PARTS = [entry + part for entry in ENTRIES for part in ("re", "im")]
_ENTRY = re.compile(r"u\d\d(?:re|im)?")
_SYNONYMS = {
    "label": "name",
    "gate": "name",
    "lambda": "lam",
    "lamda": "lam",
    "lmbda": "lam",
    "lambd": "lam",
    "\N{GREEK SMALL LETTER THETA}": "theta",
    "\N{GREEK SMALL LETTER PHI}": "phi",
    "\N{GREEK PHI SYMBOL}": "phi",
    "\N{GREEK SMALL LETTER LAMDA}": "lam",
}


def is_number(cell: str) -> bool:
    """Return whether a cell is meant as a number, even one that is not finite."""
    if cell.lower().lstrip("+-") in ("nan", "inf"):
        return True
    try:
        parse_complex(_decimal_point(cell))
    except InputError:
        return False
    return True


def columns_by_header(cells: list[str]) -> list[str] | None:
    """Return each column's key ("" if unused), or ``None`` if the cells are not a header.

    The key of an angle in degrees ends in " deg".
    """
    keys = _keys(cells)
    bare = [key.removesuffix(" deg") for key in keys]
    for layout in (ANGLES, ENTRIES, PARTS):
        if set(layout) <= set(bare):
            # If a header has both "name" and "gate", the first of them names the unitaries.
            wanted = [key if plain in layout else "" for key, plain in zip(keys, bare, strict=True)]
            if "name" in keys:
                wanted[keys.index("name")] = "name"
            return wanted + [""] * (len(cells) - len(wanted))
    return None


def known_keys(cells: list[str]) -> list[str]:
    """Return the angles and matrix entries that the cells name, in their order."""
    keys = (key.removesuffix(" deg") for key in _keys(cells))
    return [key for key in keys if key in (*ANGLES, *ENTRIES, *PARTS)]


def cell_text(node: Node) -> str:
    """Return a node's value as the text of a table cell."""
    value = node.value
    if isinstance(value, dict) and set(value) in ({"real", "imag"}, {"re", "im"}):
        imaginary, real = (value[key].read(parse_real) for key in sorted(value))
        return str(complex(real, imaginary))
    if value is not None and not isinstance(value, str | int | float | complex):
        raise node.error(f"expected a number, found {show(value)}.")
    return "" if value is None else str(value)


def to_node(cells: dict[str, str], where: str) -> Node:
    """Return a row, given as cells by column key, as a node that ``read_unitary`` accepts."""

    def number(key: str) -> Node:
        in_degrees = key not in cells
        cell = _decimal_point(cells[f"{key} deg" if in_degrees else key])
        if not cell:
            raise InputError(f"{where}: the cell for {key} is empty. Write 0 if it is zero.")
        if re.fullmatch(r"\([\d.]+\)", cell):
            raise InputError(
                f"{where}: a spreadsheet may mean {show(cell)} as negative. "
                "Write it with its sign and no brackets."
            )
        if in_degrees and not re.search("deg|rad|pi|[\N{DEGREE SIGN}\u03c0]", cell.lower()):
            cell = f"({cell}) deg"
        return scalar(cell, where)

    def group(nodes: list[Node]) -> Node:
        return Node(nodes, where)

    item = {"name": scalar(cells.get("name"), where)}
    if "u00" in cells:
        entries = [number(key) for key in ENTRIES]
    elif "u00re" in cells:
        entries = [group([number(key + "re"), number(key + "im")]) for key in ENTRIES]
    else:
        return Node(item | {"u": group([number(key) for key in ANGLES])}, where)
    return Node(item | {"matrix": group([group(entries[:2]), group(entries[2:])])}, where)


def _decimal_point(cell: str) -> str:
    """Return a cell with any decimal comma turned into a point, and no leading apostrophe."""
    # Spreadsheets put an apostrophe before "-0.5+0.5i", so that it is not taken for a formula.
    return re.sub(r"(?<=\d),(?=\d)", ".", cell.removeprefix("'"))


def is_entry(cell: str) -> bool:
    """Return whether a label names a matrix entry, even one outside a 2x2 matrix, such as u02."""
    return _ENTRY.fullmatch(_key(cell)) is not None


def _keys(cells: list[str]) -> list[str]:
    """Return the key of each label. Entries numbered u11 to u22 are renumbered u00 to u11."""
    keys = [_key(cell) for cell in cells[:1000]]
    if {key[1:3] for key in keys if _ENTRY.fullmatch(key)} != {"11", "12", "21", "22"}:
        return keys
    lower = str.maketrans("12", "01")
    return [key.translate(lower) if _ENTRY.fullmatch(key) else key for key in keys]


def _key(cell: str) -> str:
    key = re.sub(r"[\W_]", "", cell[:100].lower().replace("\N{DEGREE SIGN}", "deg"))
    if part := re.fullmatch(r"(re|im)(?:al|ag)?(u\d\d)", key):
        return part[2] + part[1]
    if part := re.fullmatch(r"(u\d\d)(re|im)(?:al|ag)?", key):
        return part[1] + part[2]
    if unit := re.fullmatch(r"(.+?)(?:(deg)(?:rees?)?|rad(?:ians?)?)", key):
        angle = _SYNONYMS.get(unit[1], unit[1])
        if angle in ANGLES:
            return f"{angle} deg" if unit[2] else angle
    return _SYNONYMS.get(key, key)
