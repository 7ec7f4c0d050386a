"""The rows and cells of the dashboard's CSV, as IBM writes it or a spreadsheet saves it again."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from qinv_hw.errors import InputError
from qinv_hw.native.calibration.quantities import checked, per_second
from qinv_hw.reading.files import UNDECODED
from qinv_hw.reading.limits import MAX_CALIBRATION_QUBITS
from qinv_hw.reading.messages import show

AS_DOWNLOADED = "Use the file as it was downloaded."

# Patterns for a title's letters and digits, less its unit. The root sign may be mangled or lost.
_TITLES = {
    "qubit": "qubits?",
    "t1": "t1",
    "t2": "t2",
    "readout": "readout(?:assignment)?error",
    "measure": "measureerror",
    "init": "init(?:iali[sz]ation)?error",
    "up": "probmeas1prep0",
    "down": "probmeas0prep1",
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
_KINDS = {"t1": "coherence", "t2": "coherence"} | {
    key: "length" for key in _TITLES if key.endswith("_length")
}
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
_MOST_TITLE_ROWS = 20
_FULL_WIDTH_BRACKETS = str.maketrans("\uff08\uff09", "()")


class _Column(NamedTuple):
    place: int
    title: str
    divisor: float


@dataclass(frozen=True)
class Row:
    """One qubit's cells, with the columns and the decimal mark of its file."""

    where: str
    cells: list[str]
    columns: dict[str, _Column]
    mark: str = "."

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
        group = "," if self.mark == "." else "."
        if re.fullmatch(rf"[1-9]\d{{0,2}}[{group} \xa0\u202f']\d{{3}}([{self.mark}]\d+)?", cell):
            if group == "." and "," not in cell and "." in cell:
                raise self.error(key, f"the point in {show(cell)} may mark decimals or thousands.")
            digits = re.sub(rf"[^\d{self.mark}]", "", cell)
        return self.value(key, digits)

    def value(self, key: str, text: str) -> float:
        """Return a number from a column, which may be one of several in its cell."""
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
    """Return the rows below the header, which must have the columns that a device needs."""
    delimiter, start, header = _find_header(text, label)
    columns = _columns(header, f"{label}, line {start}")
    needed = max(column.place for column in columns.values()) + 1
    found: list[Row] = []
    for line, cells in _records(text, delimiter, label):
        if line <= start or not any(cells) or cells == header or cells[0].startswith("#"):
            continue
        where = f"{label}, line {line}"
        if len(cells) < needed or any(cells[len(header) :]):
            cause = "The file is cut short" if len(cells) < needed else "A cell has been split"
            raise InputError(
                f"{where}: found {len(cells)} cells under {len(header)} columns. "
                f"{cause}, or this is no qubit's row. {AS_DOWNLOADED}"
            )
        if len(found) == MAX_CALIBRATION_QUBITS:
            raise InputError(f"{where}: more than the limit of {len(found):,} qubits.")
        found.append(Row(where, cells, columns))
    if not found:
        raise InputError(f"{label}, line {start}: no qubits follow the header; the file is cut.")
    rates = "".join(row.text(key) for row in found for key in ("sx", "readout", "measure"))
    mark = "," if rates.count(",") > rates.count(".") else "."
    return [Row(row.where, row.cells, columns, mark) for row in found]


def _records(text: str, delimiter: str, label: str) -> Iterator[tuple[int, list[str]]]:
    # Spaces after a closing quote do no harm, but a strict reader stops at them.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, [cell.replace("\u200b", "").strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{label}, line {line}: a quote is not closed. The file is cut short or damaged."
        ) from None


def _find_header(text: str, label: str) -> tuple[str, int, list[str]]:
    for number, line in enumerate(itertools.islice(io.StringIO(text), _MOST_TITLE_ROWS), 1):
        for delimiter in ",;\t|":
            reader = csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True)
            cells = [cell.strip() for cell in next(reader, [])]
            keys = {_key(cell)[0] for cell in cells}
            if "qubit" in keys and len(keys - {""}) > 1:
                return delimiter, number, cells
        if re.match(r'"qubit,""', line.lower()):
            raise InputError(
                f"{label}, line {number}: a spreadsheet has saved each whole row as one cell. "
                f"{AS_DOWNLOADED}"
            )
    raise InputError(
        f'{label}, line 1: found no header with "Qubit" and "T1 (us)". Use the calibration CSV '
        "from a device's page on IBM Quantum, or a backend's properties JSON."
    )


def _key(title: str) -> tuple[str, str]:
    """Return what a column holds, or "" if it is not used, and the unit in its title."""
    title, unit = title[:200].lower().strip().translate(_FULL_WIDTH_BRACKETS), ""
    if match := re.search(r"[(\[]([^()\[\]]*)[)\]]$", title):
        # A micro sign that was saved in a code page, or read in the wrong one.
        title, unit = title[: match.start()], re.sub(f"{UNDECODED}|\xe2\xb5", "u", match[1].strip())
    letters = re.sub("[^a-z0-9]", "", title)
    return next((key for key, form in _TITLES.items() if re.fullmatch(form, letters)), ""), unit


def _columns(header: list[str], where: str) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    for place, title in enumerate(header):
        key, unit = _key(title)
        if key in columns:
            raise InputError(f"{where}: the column {show(title)} is repeated. Keep only one.")
        try:
            scale = per_second(unit) if key in _KINDS else 100.0 if unit == "%" else 1.0
        except InputError as error:
            raise InputError(f"{where}, column {show(title)}: {error}") from None
        if key:
            columns[key] = _Column(place, title, scale)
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
