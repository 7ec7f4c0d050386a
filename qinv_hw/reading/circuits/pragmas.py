"""Read the pragmas that Braket writes in OpenQASM 3, and refuse all others."""

from __future__ import annotations

import re
from typing import Any

from openqasm3 import ast
from qiskit.circuit.library import UnitaryGate

from qinv_hw.errors import InputError
from qinv_hw.reading.circuits.qasm3_values import parse
from qinv_hw.reading.expression import parse_complex
from qinv_hw.reading.messages import show

_UNITARY = re.compile(r"braket unitary ?\( ?\[ ?\[([^;]*)\] ?\] ?\)([^;]+)")


def read(command: str, notes: dict[str, None]) -> tuple[UnitaryGate, list[Any]] | None:
    """Return the gate and operands of a ``unitary`` pragma, or ``None`` for a harmless pragma.

    Any note for the user is added to the keys of ``notes``.

    Raises:
        InputError: For an unknown pragma or a faulty matrix. The caller must add the place.
    """
    command = " ".join(command.split())
    if command == "braket verbatim":
        return None
    if command.startswith("braket result ") and ";" not in command:
        notes["dropped Braket's result pragmas. A run adds its own measurements."] = None
        return None
    if not (unitary := _UNITARY.fullmatch(command)):
        raise InputError(
            f"the pragma {show(command)} is not read, and it may change the circuit. "
            "Write it as gates, or remove it."
        )
    rows = re.split(r"\] ?, ?\[", unitary[1].replace("im", "j"))
    matrix = [[parse_complex(entry) for entry in row.split(",")] for row in rows]
    try:
        # A barrier takes a plain list of operands, so parsing one parses the pragma's qubits.
        (barrier,) = parse(f"barrier {unitary[2]};", "").statements
        assert isinstance(barrier, ast.QuantumBarrier)
        return UnitaryGate(matrix), barrier.qubits
    except (InputError, ValueError):
        raise InputError(
            "this pragma needs a unitary matrix, to at least eight decimals, and then its qubits, "
            "as in: #pragma braket unitary([[0, 1], [1, 0]]) q[0]"
        ) from None
