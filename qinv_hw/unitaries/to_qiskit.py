"""Convert anything that a config accepts as one unitary to a Qiskit gate. This imports Qiskit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Delay, Gate, Measure, Operation
from qiskit.circuit.library import UGate, UnitaryGate
from qiskit.quantum_info import Operator

from qinv_hw.errors import InputError
from qinv_hw.reading.circuits.circuit_checks import MEASURED, ONLY_MEASURED
from qinv_hw.reading.circuits.flattening import as_circuit
from qinv_hw.reading.tree import from_python
from qinv_hw.unitaries.formats.frames import read_tree
from qinv_hw.unitaries.from_qiskit import check_width


def as_gate(value: Any, where: str, notes: list[str] | None = None) -> Gate:
    """Return a value as a one-qubit gate, keeping opaque gates and unbound parameters.

    Args:
        value: A gate, instruction, circuit or operator, a matrix, three angles, or a name.
        where: The value's name in messages.
        notes: A list to which notes for the user are appended.

    Raises:
        InputError: If the value is not a single unitary on one qubit.

    Example:
        >>> as_gate("ry(0.5)", "gate").params
        [0.5, 0.0, 0.0]
    """
    notes = [] if notes is None else notes
    if not isinstance(value, QuantumCircuit | Operation):
        return _by_value(value, where, notes)
    check_width(value, where)
    if isinstance(value, Gate):
        return value
    circuit = value if isinstance(value, QuantumCircuit) else as_circuit(value)
    measured = [isinstance(operation, Measure) for operation in _operations(circuit)]
    if any(measured):
        if all(measured):
            raise InputError(f"{where}: {ONLY_MEASURED}")
        if measured != sorted(measured):  # something follows a measurement
            raise InputError(f"{where}: {MEASURED.format(0)}")
        notes.append(f"{where}: dropped the final measurement.")
    return _gates_only(circuit, where)


def _operations(circuit: QuantumCircuit) -> Iterator[Any]:
    """Yield the operations on the qubit in order, looking inside instructions and loops."""
    for operation in (item.operation for item in circuit.data if item.qubits):
        if isinstance(operation, Barrier | Delay):
            continue
        body = None if isinstance(operation, Gate) else getattr(operation, "definition", None)
        if parts := (getattr(operation, "blocks", ()) if body is None else [body]):
            yield from (inner for part in parts for inner in _operations(part))
        else:
            yield operation


def _gates_only(circuit: QuantumCircuit, where: str) -> Gate:
    """Return a circuit as a gate, without its barriers, delays and measurements, at any depth."""
    clean = QuantumCircuit(1, name=circuit.name, global_phase=circuit.global_phase)
    for item in circuit.data:
        operation = item.operation
        if isinstance(operation, Barrier | Delay | Measure):
            continue
        if not isinstance(operation, Gate):
            if (inner := getattr(operation, "definition", None)) is None:
                operation = _by_value(operation, where, [])  # a loop or a box
            else:
                operation = _gates_only(inner, where)
        clean.append(operation, [0] * len(item.qubits))
    return clean.to_gate()


def _by_value(value: Any, where: str, notes: list[str]) -> Gate:
    """Return a gate for any value that has a numeric matrix, read as a config would read it."""
    found = read_tree(from_python(value, where), notes)
    if len(found) != 1:
        raise InputError(f"{where}: expected one unitary, found {len(found)}.")
    notes += found[0].notes
    try:
        # An exact matrix keeps its global phase.
        if isinstance(value, np.ndarray | list | tuple | Operator):
            return UnitaryGate(value, num_qubits=1)
    except (TypeError, ValueError):
        pass
    return UGate(*found[0].angles)
