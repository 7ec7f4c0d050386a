"""Build a device from a calibration: the CSV of IBM's dashboard, or a backend's properties."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from qinv_hw.errors import InputError
from qinv_hw.native.calibration.dashboard import read_dashboard
from qinv_hw.native.calibration.document import is_document
from qinv_hw.native.calibration.properties import device_in, read_properties
from qinv_hw.native.device import Device
from qinv_hw.reading.files import read_text
from qinv_hw.reading.limits import MAX_CALIBRATION_BYTES
from qinv_hw.reading.messages import printable, some
from qinv_hw.reading.tree import from_python

__all__ = ["calibration_from_properties", "read_calibration"]

# The name of a download from the dashboard, such as ibm_fez_calibrations_2026-05-05T08_00_06Z.csv.
_IBM_NAME = re.compile(
    r"(ibmq?_[a-z0-9_]+?)_calibrations?(?:_(\d{4}-\d\d-\d\d(?:t\d\d[_:-]\d\d[_:-]\d\dz)?))?"
)


def read_calibration(path: Path) -> tuple[Device, tuple[str, ...]]:
    """Return the device that a file describes, and notes on what had to be assumed.

    The format is detected from the content. If the content gives no device name or date, they
    are taken from the file's name.

    Raises:
        InputError: If the file is cut short, damaged or of another kind, naming line and cause.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "ibm_tiny_calibrations_2026-05-05T08_00_06Z.csv")
        ...     _ = path.write_text(
        ...         "Qubit,T1 (us),T2 (us),Readout assignment error,Readout length (ns),"
        ...         "SX error,CZ error,Gate length (ns)\\n"
        ...         "0,200,100,0.01,1500,0.0002,1:0.003,1:68\\n"
        ...         "1,250,150,0.02,1500,0.0003,0:0.003,0:68\\n"
        ...     )
        ...     device, notes = read_calibration(path)
        >>> device.name, device.calibrated, device.edges()
        ('ibm_tiny', '2026-05-05T08:00:06+00:00', [(0, 1)])
    """
    label, text = printable(str(path)), read_text(path, MAX_CALIBRATION_BYTES)
    if not text.strip():
        raise InputError(f"{label}: the file is empty.")
    notes: list[str] = []
    is_json = is_document(text) or path.suffix.lower() == ".json"
    device = (read_properties if is_json else read_dashboard)(text, label, notes)
    _check_qubits(device, label, notes)
    name, date = _from_file_name(path.stem)
    device = replace(device, name=device.name or name, calibrated=device.calibrated or date)
    return device, tuple(f"{printable(path.name)}: {note}" for note in notes)


def calibration_from_properties(properties: Any, name: str) -> tuple[Device, tuple[str, ...]]:
    """Return the device that ``backend.properties()`` describes, and notes on what was assumed.

    Args:
        properties: The object, its dict, or a mapping that holds that dict beside other keys.
        name: The name of the properties in messages. It also names the device if they do not.
    """
    data = properties.to_dict() if hasattr(properties, "to_dict") else properties
    label, notes = printable(name), list[str]()
    device = device_in(from_python(data, label, paths=True), notes)
    _check_qubits(device, label, notes)
    return replace(device, name=device.name or name), tuple(f"{label}: {note}" for note in notes)


def _check_qubits(device: Device, label: str, notes: list[str]) -> None:
    """Refuse a device with no working qubit, and note the working qubits that lack T1 or T2."""
    working = device.working_qubits()
    if not working:
        raise InputError(f"{label}: no qubit has working gates and a working readout.")
    if lacking := [str(q) for q in working if not (device.t1[q] and device.t2[q])]:
        notes.append(f"T1 or T2 is missing for qubits {some(lacking)}, so that decay is left out.")


def _from_file_name(stem: str) -> tuple[str, str | None]:
    """Return the device's name and, if it has IBM's form, the ISO date in a file's name."""
    match = _IBM_NAME.match(stem.lower())
    if not match:
        return printable(stem), None
    stamp = match[2] or ""
    try:
        date = datetime.fromisoformat(stamp[:10] + re.sub("[_-]", ":", stamp[10:].upper()))
    except ValueError:
        return match[1], None
    return match[1], date.isoformat() if date.tzinfo else date.date().isoformat()
