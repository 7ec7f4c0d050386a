"""The gates that OpenQASM 3 can use without a definition, and its modifiers, in Qiskit's terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError

from qinv_hw.errors import InputError
from qinv_hw.reading.gates import NAMED_GATES, SYNONYMS

# Qiskit operations in order, each with the wires that it acts on.
Operations = list[tuple[Any, tuple[int, ...]]]

_STANDARD = {n: g for n, g in get_standard_gate_name_mapping().items() if isinstance(g, Gate)}
_STANDARD |= {other: _STANDARD[name] for other, name in SYNONYMS.items()}
# The numbers of angles and of qubits that each gate takes.
SIGNATURES = {name: (gate.angles, gate.qubits) for name, gate in NAMED_GATES.items()}
SIGNATURES |= {name: (len(gate.params), gate.num_qubits) for name, gate in _STANDARD.items()}


def built_in_gate(name: str, values: Sequence[float], on: tuple[int, ...]) -> Operations:
    """Return the Qiskit operations for a gate in ``SIGNATURES``, with these angles and wires."""
    if name in _STANDARD:
        return [(_STANDARD[name].base_class(*values), on)]
    built = NAMED_GATES[name].build(*values)
    if len(on) == 1:
        return built_in_gate("u", built, on)
    return [
        op
        for part, qubits, *angles in built
        for op in built_in_gate(part, angles, tuple(on[qubit] for qubit in qubits))
    ]


def with_modifiers(ops: Operations, width: int, modifiers: Sequence[tuple[str, Any]]) -> Gate:
    """Return operations on wires 0 to ``width - 1`` as one gate, with modifiers applied.

    Args:
        ops: The operations of the unmodified gate.
        width: Its number of qubits.
        modifiers: Innermost first, each as its keyword and its argument: the exponent for
            "pow", or the number of controls for "ctrl" and "negctrl". "inv" uses none.
    """
    try:
        is_one_gate = len(ops) == 1 and ops[0][1] == tuple(range(width))
        gate = ops[0][0] if is_one_gate else to_circuit(ops, width).to_gate()
        for kind, value in modifiers:
            if kind == "inv":
                gate = gate.inverse()
            elif kind == "pow":
                gate = gate.power(value)
            else:
                state = 0 if kind == "negctrl" else None
                gate = gate.control(int(value), ctrl_state=state, annotated=False)
    except (QiskitError, ValueError):
        raise InputError("this gate cannot take these modifiers.") from None
    return gate


def to_circuit(ops: Operations, width: int) -> QuantumCircuit:
    """Return the operations as a circuit on ``width`` qubits."""
    circuit = QuantumCircuit(width, max((op.num_clbits for op, _ in ops), default=0))
    for operation, on in ops:
        circuit.append(operation, on, range(operation.num_clbits), copy=False)
    return circuit
