"""The inversion circuit of Yoshida, Soeda and Murao (arXiv:2209.02907), gate for gate.

It has seven qubits. The paper's wire k is qubit k - 1 here.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import RYGate, SwapGate, XGate

from qinv_hw.protocols.comb import Comb


def append_controlled(
    circuit: QuantumCircuit, gate: Gate, targets: list[int], controls: Mapping[int, int]
) -> None:
    """Apply ``gate`` to ``targets`` where every control wire has its given value."""
    state = sum(value << place for place, value in enumerate(controls.values()))
    controlled = gate.control(len(controls), ctrl_state=state, annotated=False)
    circuit.append(controlled, [*controls, *targets])


def singlet() -> QuantumCircuit:
    """Return the circuit that takes |00> to (|01> - |10>) / sqrt(2), qubit 0 written first."""
    circuit = QuantumCircuit(2, name="singlet")
    circuit.x([0, 1])
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


def cg2() -> QuantumCircuit:
    """Return the paper's Clebsch-Gordan transform of two spins, on three qubits."""
    a, b, c = range(3)
    circuit = QuantumCircuit(3, name="cg2")
    circuit.ccx(a, b, c)
    circuit.cx(b, a)
    append_controlled(circuit, RYGate(np.pi / 2), [b], {c: 0})
    append_controlled(circuit, RYGate(np.pi / 2), [b], {a: 0, c: 0})
    append_controlled(circuit, XGate(), [a], {b: 0})
    circuit.swap(a, b)
    circuit.swap(b, c)
    return circuit


def cg3() -> QuantumCircuit:
    """Return the paper's Clebsch-Gordan transform that adds a third spin, on four qubits."""
    a, b, c, d = range(4)
    theta = 2 * np.arccos(np.sqrt(2 / 3))
    circuit = QuantumCircuit(4, name="cg3")
    append_controlled(circuit, XGate(), [c], {a: 0})
    circuit.ccx(c, d, b)
    circuit.cx(d, c)
    circuit.cx(b, c)
    append_controlled(circuit, RYGate(np.pi), [d], {b: 0})
    append_controlled(circuit, RYGate(-theta), [d], {a: 1, b: 0, c: 1})
    append_controlled(circuit, RYGate(theta), [d], {a: 1, b: 1, c: 1})
    circuit.cx(d, a)
    circuit.x(a)
    circuit.swap(b, c)
    circuit.x(b)
    circuit.cx(a, b)
    append_controlled(circuit, SwapGate(), [b, c], {a: 1})
    circuit.ccx(a, b, c)
    return circuit


def v1() -> QuantumCircuit:
    """Return the paper's tooth V^(1), which follows the first and third calls."""
    circuit = QuantumCircuit(7, name="v1")
    circuit.swap(2, 5)
    circuit.compose(cg2(), [0, 1, 2], inplace=True)
    circuit.cx(0, 6)
    circuit.compose(cg3().inverse(), [3, 4, 5, 6], inplace=True)
    circuit.swap(3, 6)
    circuit.swap(1, 3)
    return circuit


def v2() -> QuantumCircuit:
    """Return the paper's tooth V^(2), which follows the second and fourth calls."""
    circuit = QuantumCircuit(7, name="v2")
    circuit.swap(1, 3)
    circuit.compose(cg3(), [0, 1, 2, 3], inplace=True)
    circuit.swap(4, 6)
    circuit.cx(4, 3)
    circuit.swap(5, 6)
    circuit.compose(cg2().inverse(), [4, 5, 6], inplace=True)
    circuit.swap(2, 4)
    circuit.swap(1, 5)
    circuit.swap(0, 4)
    return circuit


def paper_drawn() -> Comb:
    """Return the paper's seven-qubit, four-call protocol as its figures draw it."""
    first = QuantumCircuit(7)
    first.compose(singlet(), [1, 2], inplace=True)
    return Comb(
        name="paper-drawn",
        teeth=(first, v1(), v2(), v1(), v2()),
        slots=(1, 1, 1, 1),
        input_wire=0,
        output_wire=2,
        zero_wires=(3, 4, 5, 6),
        catalyst_wires=(0, 1),
    )
