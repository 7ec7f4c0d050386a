"""Build a device from ``backend.properties()``, as the runtime client builds a target from it."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import datetime
from typing import Any

from qinv_hw.native.calibration.document import find_properties, parse_document
from qinv_hw.native.calibration.quantities import checked, per_second
from qinv_hw.native.device import (
    LEGACY_NAMES,
    ONE_QUBIT_INSTRUCTIONS,
    TWO_QUBIT_GATES,
    Device,
    Spec,
)
from qinv_hw.native.property_records import with_records
from qinv_hw.reading.expression import parse_real
from qinv_hw.reading.limits import MAX_CALIBRATION_QUBITS
from qinv_hw.reading.messages import printable, show, some
from qinv_hw.reading.tree import Node
from qinv_hw.reading.values import switch, whole

_Records = dict[str, Node]


def read_properties(text: str, label: str, notes: list[str]) -> Device:
    """Return the device in a properties file, with no name or date if the file has none."""
    return device_in(parse_document(text, label), notes)


def device_in(document: Node, notes: list[str]) -> Device:
    """Return the device whose properties a tree holds. Assumptions are added to ``notes``."""
    root = find_properties(document, notes)
    listed = root.value["qubits"].items("a list of qubits")
    if not 1 <= len(listed) <= MAX_CALIBRATION_QUBITS:
        raise root.value["qubits"].error(f"expected 1 to {MAX_CALIBRATION_QUBITS:,} qubits.")
    qubits = [_records(node) for node in listed]
    faulty = {index for index, records in enumerate(qubits) if not _operational(records)}
    gates = root.value["gates"].items("a list of gates")
    names = {_text(gate, "gate") for gate in gates}
    legacy = "sx" not in names and "u2" in names
    native_names = {
        LEGACY_NAMES.get(name, name) if legacy else name: name
        for name in (*ONE_QUBIT_INSTRUCTIONS, *TWO_QUBIT_GATES)
        if name != "measure"  # its figures are taken from the qubit's own records
    }
    instructions, without_rates, without_lengths = {}, [], []

    def add(name: str, on: tuple[int, ...], records: _Records, keys: tuple[str, str]) -> None:
        error, length = _value(records, keys[0], "error"), _value(records, keys[1], "length")
        what = f"{name} on {'-'.join(map(str, on))}"
        if error is None and name not in ("rz", "reset"):
            error = 1.0
            without_rates.append(what)
        elif length is None and name != "rz":
            without_lengths.append(what)
        instructions[name, on] = Spec(error or 0.0, length or 0.0)

    for gate in gates:
        if name := native_names.get(_text(gate, "gate")):
            on, records = _qubits(gate, name, len(qubits)), _records(_field(gate, "parameters"))
            if (name, on) in instructions:
                raise gate.error(f"{name} is listed twice for the same qubits.")
            if _operational(records) and faulty.isdisjoint(on):
                add(name, on, records, ("gate_error", "gate_length"))
    for index, records in enumerate(qubits):
        if index not in faulty:
            add("measure", (index,), records, ("readout_error", "readout_length"))
    if without_rates:
        notes.append(f"taken as dead, since they have no error rate: {some(without_rates)}.")
    if without_lengths:
        notes.append(f"taken to last no time, since they have no length: {some(without_lengths)}.")
    t1, t2 = (tuple(_value(q, key, "coherence") or None for q in qubits) for key in ("t1", "t2"))
    name = printable(_text(root, "backend_name").strip()[:100])
    device = Device(name, t1, t2, instructions, legacy, _date(root, notes))
    # Read init_error here: with_records skips a damaged value, but a user's must be refused.
    rates = {index: _value(records, "init_error", "error") for index, records in enumerate(qubits)}
    init_errors = {index: rate for index, rate in rates.items() if rate is not None}
    return replace(with_records(device, _with_numbers(root)), init_errors=init_errors)


def _with_numbers(node: Node) -> Any:
    """Return a tree as plain data, converting the numbers that it holds as text."""
    value = node.value
    if isinstance(value, dict):
        return {key: _with_numbers(child) for key, child in value.items()}
    if isinstance(value, list):
        return [_with_numbers(child) for child in value]
    try:
        return int(value) if value.isdecimal() and len(value) < 16 else float(value)
    except (AttributeError, ValueError):
        return value


def _field(node: Node, key: str) -> Node:
    if not isinstance(node.value, dict) or key not in node.value:
        raise node.error(f'expected a mapping with "{key}", found {show(node.value)}.')
    return node.value[key]


def _text(node: Node, key: str) -> str:
    value = node.find([key]).value if isinstance(node.value, dict) else None
    return value if isinstance(value, str) else ""


def _records(node: Node) -> _Records:
    """Return a list of {name, unit, value} records as a dict, by name in lower case."""
    entries = node.items("a list of records with name, unit and value")
    return {str(_field(entry, "name").value).lower(): entry for entry in entries}


def _value(records: _Records, name: str, kind: str) -> float | None:
    """Return a record's checked value, as a rate or in seconds, or ``None`` if it has none."""
    if name not in records or _is_blank(node := _field(records[name], "value")):
        return None
    unit = 1.0 if kind == "error" else _field(records[name], "unit").read(per_second)
    return node.read(lambda value: checked(parse_real(value) / unit, kind, value))


def _is_blank(node: Node) -> bool:
    value = node.value
    return value is None or value == "NaN" or (isinstance(value, float) and math.isnan(value))


def _operational(records: _Records) -> bool:
    return "operational" not in records or _field(records["operational"], "value").read(switch)


def _qubits(gate: Node, name: str, count: int) -> tuple[int, ...]:
    nodes = _field(gate, "qubits").items("a list of qubits")
    on = tuple(node.read(whole(0, count - 1)) for node in nodes)
    wanted = 2 if name in TWO_QUBIT_GATES else 1
    if not len(set(on)) == len(on) == wanted:
        raise gate.error(f"{name} needs {wanted} distinct qubit(s).")
    return on


def _date(root: Node, notes: list[str]) -> str | None:
    try:
        return datetime.fromisoformat(_text(root, "last_update_date")).isoformat()
    except ValueError:
        if (node := root.value.get("last_update_date")) and node.value:
            notes.append(f"last_update_date is not used: {show(node.value)} is not an ISO date.")
        return None
