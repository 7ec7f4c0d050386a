"""The pragmas that Braket writes in OpenQASM 3. Any other is refused."""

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
    """Return a pragma's matrix and its operands, or ``None`` if it leaves the circuit as it is.

    Raises:
        InputError: For any other pragma. The message names no place.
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
        (barrier,) = parse(f"barrier {unitary[2]};", "").statements
        assert isinstance(barrier, ast.QuantumBarrier)  # which is a plain list of operands
        return UnitaryGate(matrix), barrier.qubits
    except (InputError, ValueError):
        raise InputError(
            "this pragma needs a unitary matrix, to at least eight decimals, and then its qubits, "
            "as in: #pragma braket unitary([[0, 1], [1, 0]]) q[0]"
        ) from None
