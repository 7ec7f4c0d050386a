"""Read the rows and cells of the dashboard's CSV, as downloaded or as saved by a spreadsheet."""

from __future__ import annotations

import io
import itertools
import re
from dataclasses import dataclass
from typing import NamedTuple

from qinv_hw.errors import InputError
from qinv_hw.native.calibration.quantities import checked, per_second
from qinv_hw.reading.cells import Dialect, Line, choose_delimiter, split_lines
from qinv_hw.reading.files import UNDECODED
from qinv_hw.reading.limits import MAX_CALIBRATION_QUBITS
from qinv_hw.reading.messages import show

AS_DOWNLOADED = "Use the file as it was downloaded."

_DIALECT = Dialect(delimiters=",;\t|")
# For each column's key, a pattern for the letters and digits of its title, without the unit. The
# square-root sign in the title of "sx" may be garbled or lost.
_TITLES = {
    "qubit": "qubits?",
    "t1": "t1",
    "t2": "t2",
    "readout": "readout(?:assignment)?error",
    "measure": "measureerror",
    "init": "init(?:iali[sz]ation)?error",
    "meas1_prep0": "probmeas1prep0",
    "meas0_prep1": "probmeas0prep1",
    "readout_length": "readout(?:length|time)",
    "sx": ".{0,6}sxerror",
    "x": "(?:singlequbit)?(?:pauli)?xerror",
    "pulse_length": "singlequbitgate(?:length|time)",
    "cz": "czerror",
    "ecr": "ecrerror",
    "cx": "(?:cnot|cx)error",
    "gate_length": "gate(?:length|time)",
    "operational": "operational",
}
# The columns that hold times, and the kind of each. All other numbers are error rates.
_KINDS = {"t1": "coherence", "t2": "coherence"} | {
    key: "length" for key in _TITLES if key.endswith("_length")
}
# For each required column: its title in messages, and the keys of which one must be present.
_REQUIRED = {
    "T1 (us)": ("t1",),
    "T2 (us)": ("t2",),
    "Readout assignment error": ("readout", "measure"),
    "Readout length (ns)": ("readout_length",),
    "\N{SQUARE ROOT}x (sx) error": ("sx",),
    "CZ error, ECR error or CNOT error": ("cz", "ecr", "cx"),
}
_BLANKS = ("", "-", "undefined", "null", "none", "nan", "n/a", "na")
_NUMBER = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) ?(%?)")
_HEADER_SEARCH_LINES = 20
_FULL_WIDTH_BRACKETS = str.maketrans("\uff08\uff09", "()")


class _Column(NamedTuple):
    """A column's position, its title, and the divisor that turns a cell into seconds or a rate."""

    place: int
    title: str
    divisor: float


@dataclass(frozen=True)
class Row:
    """One qubit's cells, with the columns and the decimal mark of its file."""

    where: str
    cells: list[str]
    columns: dict[str, _Column]
    decimal_mark: str = "."

    def text(self, key: str) -> str:
        """Return a cell in lower case, or "" if it is blank or there is no such column."""
        cell = self.cells[self.columns[key].place].lower() if key in self.columns else ""
        return "" if cell in _BLANKS else cell.removeprefix("'")

    def error(self, key: str, message: str) -> InputError:
        """Return an error that names this line and a column."""
        return InputError(f"{self.where}, column {show(self.columns[key].title)}: {message}")

    def number(self, key: str) -> float | None:
        """Return a cell as an error rate or in seconds, or ``None`` if it is blank."""
        cell = digits = self.text(key)
        if not cell:
            return None
        thousands_mark = "," if self.decimal_mark == "." else "."
        grouped = rf"[1-9]\d{{0,2}}[{thousands_mark} \xa0\u202f']\d{{3}}"
        if re.fullmatch(rf"{grouped}([{self.decimal_mark}]\d+)?", cell):
            if thousands_mark == "." and "," not in cell and "." in cell:
                raise self.error(key, f"the point in {show(cell)} may mark decimals or thousands.")
            digits = re.sub(rf"[^\d{self.decimal_mark}]", "", cell)
        return self.value(key, digits)

    def value(self, key: str, text: str) -> float:
        """Return the number in ``text``, as an error rate or in seconds, for the column ``key``.

        The text may be a whole cell, or one of several values in a cell.
        """
        match = _NUMBER.fullmatch(text.replace(",", "."))
        if not match:
            raise self.error(key, f"{show(text)} is not a number of 0 or more. {AS_DOWNLOADED}")
        if re.fullmatch(r"0\.00+", match[1]):
            raise self.error(key, f"a spreadsheet has rounded this to {text}. {AS_DOWNLOADED}")
        value = float(match[1]) / (100 if match[2] else self.columns[key].divisor)
        try:
            return checked(value, _KINDS.get(key, "error"), text)
        except InputError as error:
            raise self.error(key, str(error)) from None


def read_rows(text: str, label: str) -> list[Row]:
    """Return the rows below the header.

    Raises:
        InputError: If there is no header, a required column is missing, or a row is damaged.
    """
    delimiter, start, header = _find_header(text, label)
    columns = _columns(header, f"{label}, line {start}")
    needed = max(column.place for column in columns.values()) + 1
    found: list[Row] = []
    for line in split_lines(text, _DIALECT, delimiter, label, strict=True):
        cells = [cell.replace("\N{ZERO WIDTH SPACE}", "").strip() for cell in line.cells]
        if line.number <= start or not any(cells) or cells == header or cells[0].startswith("#"):
            continue
        where = f"{label}, line {line.number}"
        if len(cells) < needed or any(cells[len(header) :]):
            cause = "The file is cut short" if len(cells) < needed else "A cell has been split"
            raise InputError(
                f"{where}: found {len(cells)} cells under {len(header)} columns. "
                f"{cause}, or this is not a qubit's row. {AS_DOWNLOADED}"
            )
        if len(found) == MAX_CALIBRATION_QUBITS:
            raise InputError(f"{where}: more than the limit of {len(found):,} qubits.")
        found.append(Row(where, cells, columns))
    if not found:
        raise InputError(
            f"{label}, line {start}: no qubits follow the header. The file is cut short."
        )
    rates = "".join(row.text(key) for row in found for key in ("sx", "readout", "measure"))
    decimal_mark = "," if rates.count(",") > rates.count(".") else "."
    return [Row(row.where, row.cells, columns, decimal_mark) for row in found]


def _find_header(text: str, label: str) -> tuple[str, int, list[str]]:
    """Return the delimiter, the header's line number and its cells. Titles may lie above it."""
    for number, line in enumerate(itertools.islice(io.StringIO(text), _HEADER_SEARCH_LINES), 1):
        start = line[:10_000]
        delimiter = choose_delimiter(start, _DIALECT, lambda lines, _: _is_header(lines))
        if _is_header(lines := list(split_lines(start, _DIALECT, delimiter, label))):
            return delimiter, number, lines[0].cells
        if re.match(r'"qubit,""', line.lower()):
            raise InputError(
                f"{label}, line {number}: a spreadsheet has saved each whole row as one cell. "
                f"{AS_DOWNLOADED}"
            )
    raise InputError(
        f'{label}, line 1: found no header with "Qubit" and "T1 (us)". Use the calibration CSV '
        "from a device's page on IBM Quantum, or a backend's properties JSON."
    )


def _is_header(lines: list[Line]) -> bool:
    """Return whether the cells include "Qubit" and at least one other known title."""
    keys = {_key(cell)[0] for line in lines for cell in line.cells}
    return "qubit" in keys and len(keys - {""}) > 1


def _key(title: str) -> tuple[str, str]:
    """Return a column's key, or "" if the column is not used, and the unit in its title."""
    title, unit = title[:200].lower().strip().translate(_FULL_WIDTH_BRACKETS), ""
    if match := re.search(r"[(\[]([^()\[\]]*)[)\]]$", title):
        # Read a micro sign as "u" if it was saved in a code page, or decoded in the wrong one.
        title, unit = title[: match.start()], re.sub(f"{UNDECODED}|\xe2\xb5", "u", match[1].strip())
    letters = re.sub("[^a-z0-9]", "", title)
    return next((key for key, form in _TITLES.items() if re.fullmatch(form, letters)), ""), unit


def _columns(header: list[str], where: str) -> dict[str, _Column]:
    """Return the header's known columns by their keys, and check that none required is missing."""
    columns: dict[str, _Column] = {}
    for place, title in enumerate(header):
        key, unit = _key(title)
        if key in columns:
            raise InputError(f"{where}: the column {show(title)} is repeated. Keep only one.")
        try:
            rate_divisor = 100.0 if unit == "%" else 1.0
            divisor = per_second(unit) if key in _KINDS else rate_divisor
        except InputError as error:
            raise InputError(f"{where}, column {show(title)}: {error}") from None
        if key:
            columns[key] = _Column(place, title, divisor)
    if "gate_length" not in columns:
        raise InputError(
            f"{where}: there is no column Gate length (ns). This layout has no gate lengths, like "
            "IBM's files of early 2021, and decay cannot be simulated without them. Use a later "
            "download with all its columns, the backend's properties JSON, or a fake_ snapshot."
        )
    for title, keys in _REQUIRED.items():
        if columns.keys().isdisjoint(keys):
            raise InputError(f"{where}: there is no column {title}. {AS_DOWNLOADED}")
    return columns
