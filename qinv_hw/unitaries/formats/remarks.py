"""Check the text that a reader skips: comments, titles, and unused keys, columns or arrays.

Such text is refused if it states a unit or an order that the reader would not apply.
"""

from __future__ import annotations

import re
from collections.abc import Collection

from qinv_hw.errors import InputError
from qinv_hw.reading.files import line_at
from qinv_hw.reading.messages import show, some
from qinv_hw.reading.tree import Node
from qinv_hw.reading.values import switch_or_none
from qinv_hw.unitaries.formats.columns import ANGLES, columns_by_header, known_keys

# Matches a unit that is stated for all angles, as in "in degrees", but not "a 90 degree turn".
_UNIT = re.compile(
    r"(?<![\d-])(?<!\d )(?:\bdeg(?:rees)?\b|\xb0)|(?:units|multiples) of (?:pi|\u03c0)"
)
_BY_COLUMN = re.compile(r"col(?:umn)?[- ]?(?:major|wise)|\bby column|fortran order|\w\(:\)")
# The row and column in a label such as M21, m_2_1 or U(2,1).
_INDICES = re.compile(r"(?<![\d.:/-])(\d)(?:_|\]\[|, ?(?=\d[)\]}]))?(\d)(?![\d.:/-])")
_FOUR_ENTRIES = (["00", "01", "10", "11"], ["11", "12", "21", "22"])
_CONVENTION = re.compile(r"(?:angle[ _]?)?(?:units?|order|ordering|layout|convention|format)")


def check_remark(remark: str, where: str, cells_read: list[str]) -> None:
    """Refuse skipped text that gives the numbers another unit or order than the one being used.

    Args:
        remark: The skipped text.
        where: Its place.
        cells_read: Cells that the reader does use, such as the header and the first row. The remark
            is harmless if they already state the unit or the order.
    """
    words = remark[:2000].lower()
    gives_unit = _UNIT.search(words) is not None and "radian" not in words
    gives_order, transposed = _gives_another_order(words), "transposed" in words
    if not (gives_unit or gives_order or transposed):
        return
    named = set(columns_by_header(cells_read) or ())
    has_angles = not named or bool(named.intersection(ANGLES))
    has_unit = re.search(r"deg|\xb0|\bpi\b|\u03c0", " ".join(cells_read).lower())
    if gives_unit and has_angles and not has_unit:
        advice = 'Write the unit with each angle, as in "90 deg", or name a column "theta (deg)"'
    elif transposed or (gives_order and not named):
        advice = "Save a table whose header names each column, as theta,phi,lam or u00,u01,u10,u11"
    else:
        return
    raise InputError(
        f"{where}: {show(remark)} may change what the numbers mean, and is not read. {advice}. "
        "If it does not apply, delete it."
    )


def check_comments(comment: re.Pattern[str], text: str, label: str) -> None:
    """Apply :func:`check_remark` to each match of ``comment`` in a file that has no header."""
    cells_read = [comment.sub("", text[:20_000])]
    for match in comment.finditer(text):
        try:
            check_remark(match[0], "", cells_read)
        except InputError:  # finding the line number is slow, so it is done only on failure
            check_remark(match[0], line_at(text, match.start(), label), cells_read)


def check_field(name: str, value: str, where: str, cells_read: list[str]) -> None:
    """Refuse an unused key, column or array that states a convention, such as ``units: deg``."""
    if _CONVENTION.fullmatch(name.lower()):
        check_remark(f"{name}: {value}", where, cells_read)
    elif name.lower() in ("deg", "degrees", "transposed") and switch_or_none(value):
        check_remark(name, where, cells_read)


def note_unused_keys(node: Node, used: Collection[str], notes: list[str]) -> None:
    """Check each key of a mapping that is not in ``used``, and list those keys in a note."""
    others = {key: child for key, child in node.value.items() if key not in used}
    for key, child in others.items():
        check_field(key, str(child.plain()), child.where, [])
    if others:
        notes.append(f"{node.where}: keys not used: {some([*map(show, others)])}.")


def _gives_another_order(words: str) -> bool:
    """Return whether words list the angles, or a matrix's entries, in an unusual order."""
    angles = [key for key in known_keys(re.findall(r"\w+", words)) if key in ANGLES]
    entries = list(dict.fromkeys(row + column for row, column in _INDICES.findall(words)))
    parts = re.findall(r"(?<![a-z])(re|im)(?:al|ag)?(?![a-z])", words)
    return (
        _BY_COLUMN.search(words) is not None
        or (len(set(angles)) == 3 and list(dict.fromkeys(angles)) != ANGLES)
        or (
            sorted(entries) in _FOUR_ENTRIES and (entries != sorted(entries) or parts[:1] == ["im"])
        )
    )
