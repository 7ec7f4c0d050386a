"""Read a QPY file with Qiskit, in a child process that a damaged file can safely crash."""

from __future__ import annotations

import io
from functools import lru_cache
from typing import Any

from qiskit import qpy

from qinv_hw.errors import InputError
from qinv_hw.reading.circuits.flattening import Flat, Step, flatten
from qinv_hw.reading.files import QPY_START
from qinv_hw.reading.isolated import load_isolated

# Before this version, parameters were stored as SymPy or SymEngine expressions, whose readers
# have let files run code (CVE-2025-2000).
_OLDEST_SAFE_VERSION = 13
_DAMAGED = "the QPY file is cut short or damaged. Write it again with qiskit.qpy.dump."


def read_qpy(data: bytes, label: str, notes: list[str] | None = None) -> Flat:
    """Return the steps of the one circuit in a QPY file, and append any notes to ``notes``.

    Raises:
        InputError: If the file is damaged, too old or too new, or :func:`flatten` refuses it.
    """
    if not data.startswith(QPY_START):
        raise InputError(f"{label}: this is not a QPY file. Write it with qiskit.qpy.dump.")
    if data == QPY_START:
        raise InputError(f"{label}: {_DAMAGED}")
    version = data[len(QPY_START)]
    if version < _OLDEST_SAFE_VERSION:
        raise InputError(
            f"{label}: QPY version {version} is not read, since loading it is not safe. "
            "Save the circuit with Qiskit 1.3 or later, or as OpenQASM."
        )
    if version > qpy.QPY_VERSION:
        raise InputError(
            f"{label}: QPY version {version} is newer than the installed Qiskit reads. "
            f"Save it with qpy.dump(..., version={qpy.QPY_VERSION}), or as OpenQASM."
        )
    (width, steps), load_notes = _load_once(data, label)
    if notes is not None:
        notes += load_notes
    return Flat(width, [Step(name, tuple(wires), tuple(angles)) for name, wires, angles in steps])


@lru_cache(maxsize=4)
def _load_once(data: bytes, label: str) -> Any:
    return load_isolated(_load, data, label, _DAMAGED)


def _load(data: bytes, label: str) -> tuple[Flat, list[str]]:
    circuits = qpy.load(io.BytesIO(data))
    if len(circuits) != 1:
        raise InputError(f"{label}: the file holds {len(circuits)} circuits. Save only one.")
    notes: list[str] = []
    return flatten(circuits[0], label, notes=notes), notes
