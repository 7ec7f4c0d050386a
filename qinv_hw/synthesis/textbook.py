"""The rivals as their papers describe them: small qubit instances, with measurements deferred.

In each circuit the input enters on wire 0, and a barrier stands for one call on each of its wires,
side by side.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import StatePreparation, UCGate, XGate, ZGate
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from qinv_hw._types import ComplexArray
from qinv_hw.synthesis.problem.ansatz import Ansatz, to_matrices
from qinv_hw.synthesis.problem.coupling_graphs import Edges
from qinv_hw.synthesis.problem.gate_list import from_gate_list

Textbook = tuple[QuantumCircuit, tuple[int, ...]]
"""A circuit and its final wires: the output's, then the heralds', which all read 1 on success."""

_SINGLET = np.array([0, 1, -1, 0]) / np.sqrt(2)
_ANTISYMMETRIC = np.outer(_SINGLET, _SINGLET)
_SYMMETRIC = np.eye(4) - _ANTISYMMETRIC


def _singlet(circuit: QuantumCircuit, first: int, second: int) -> None:
    circuit.x([first, second])
    circuit.h(first)
    circuit.cx(first, second)


def _bell_basis(circuit: QuantumCircuit, first: int, second: int) -> None:
    """Turn the Bell basis into the computational one, with the singlet going to |11>.

    A 0 on ``first`` then means a Z error on the teleported state, and a 0 on ``second`` an X.
    """
    circuit.cx(first, second)
    circuit.h(first)


def _extend_to_unitary(rows: ComplexArray) -> ComplexArray:
    """Return a unitary whose last rows are these orthonormal ones."""
    return np.concatenate([null_space(rows).conj().T, rows])


def refocusing() -> Textbook:
    """Return the first level of universal refocusing: the product XUX YUY ZUZ on one qubit."""
    circuit = QuantumCircuit(1)
    for pauli in circuit.z, circuit.y, circuit.x:
        pauli(0)
        circuit.barrier(0)
        pauli(0)
    return circuit, (0,)


def rewinding() -> Textbook:
    """Return one round of rewinding: a heralded commutator [Z, U] / 2 on each side of a call."""
    circuit = QuantumCircuit(3)
    for ancilla in 1, 2:
        circuit.h(ancilla)
        circuit.cz(ancilla, 0)
        circuit.barrier(0)
        circuit.cz(ancilla, 0, ctrl_state=0)
        circuit.h(ancilla)
        if ancilla == 1:
            circuit.barrier(0)
    return circuit, (0, 1, 2)


def teleport1(width: int = 3) -> Textbook:
    """Return teleportation through a singlet, with a call on the sender's half.

    A ``width`` above 3 adds idle wires.
    """
    circuit = QuantumCircuit(width)
    _singlet(circuit, 1, 2)
    circuit.barrier(1)
    _bell_basis(circuit, 0, 1)
    return circuit, (2, 0, 1)


def _two_pairs(symmetric: float, antisymmetric: float) -> tuple[QuantumCircuit, ComplexArray]:
    """Return a circuit that prepares a two-call probe and makes both calls, and the filter used.

    The probe is a singlet on wires (1, 3) and one on (2, 4). The filter, a matrix on wires 1 and 2,
    multiplies the probability of their symmetric and antisymmetric subspaces by the two arguments.
    The calls are on wires 1 and 2.
    """
    weights = np.sqrt(symmetric) * _SYMMETRIC + np.sqrt(antisymmetric) * _ANTISYMMETRIC
    halves = _SINGLET.reshape(2, 2)
    state = np.kron(halves, halves) @ weights
    circuit = QuantumCircuit(5)
    circuit.append(StatePreparation(state.ravel()), [1, 2, 3, 4])
    circuit.barrier(1, 2)
    return circuit, weights


def teleport2() -> Textbook:
    """Return port-based teleportation with two ports, and a swap that brings either to wire 3."""
    circuit, weights = _two_pairs(1.2, 0.4)
    near = np.kron(np.eye(2), _SINGLET)
    far = near.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(2, 8)
    ports = np.sqrt(0.8) * np.concatenate([near, far]) @ np.kron(np.linalg.inv(weights), np.eye(2))
    circuit.unitary(_extend_to_unitary(ports), [0, 1, 2])  # wire 2: herald; wire 1: port
    circuit.cswap(1, 3, 4)
    return circuit, (3, 2)


def parallel2() -> Textbook:
    """Return a circuit that estimates U among 12 rotations, and applies the estimate's inverse."""
    spins = np.sin(np.array([3, 1]) * np.pi / 5) ** 2
    spins /= spins.sum()
    circuit, _ = _two_pairs(4 * spins[0] / 3, 4 * spins[1])
    guesses = to_matrices(Rotation.create_group("T").as_quat(scalar_first=True))
    halves = _SINGLET.reshape(2, 2)
    probe = 2 * np.kron(halves, halves) @ (np.sqrt(3) * _SYMMETRIC + _ANTISYMMETRIC)
    rows = np.array([(probe @ np.kron(g, g).T).ravel().conj() for g in guesses]) / np.sqrt(12)
    # The twelve outcomes span ten states. Two states that never occur make up a basis.
    spare = null_space(rows.conj().T) @ null_space(rows)[:, :2].conj().T
    circuit.unitary(_extend_to_unitary(rows + spare), [1, 2, 3, 4])
    circuit.append(UCGate([*[np.eye(2)] * 4, *guesses.conj().mT]), range(5))
    return circuit, (0,)


def _undo_pauli(circuit: QuantumCircuit, first: int, second: int, target: int) -> None:
    """Correct the Pauli error of a Bell outcome on ``target``, unless wire 3 flags a success."""
    circuit.append(XGate().control(2, ctrl_state=0), [3, second, target])
    circuit.append(ZGate().control(2, ctrl_state=0), [3, first, target])


def _two_tries() -> QuantumCircuit:
    """Return two tries at ``teleport1``, with a call between that restores the input on failure.

    A first success sets wire 3 and moves its output to wire 1, where the second try ends too.
    """
    circuit, _ = teleport1(4)
    circuit.ccx(0, 1, 3)
    circuit.cswap(3, 1, 2)
    circuit.barrier(2)
    _undo_pauli(circuit, 0, 1, 2)
    # After a failure, wires 0 and 1 are in one state whatever U and the input were.
    outcomes = Statevector(circuit).data[:4]
    renewal = QuantumCircuit(2)
    renewal.append(StatePreparation(outcomes, inverse=True, normalize=True), [0, 1])
    _singlet(renewal, 0, 1)
    circuit.append(renewal.control(ctrl_state=0), [3, 0, 1])
    circuit.barrier(0)
    _bell_basis(circuit, 2, 0)
    return circuit


def draw3() -> Textbook:
    """Return success-or-draw with three calls. Wire 3 heralds a success of either try.

    After a first success, wires 0 and 2 are alike and never give the singlet outcome, so the second
    try cannot flip the herald back.
    """
    circuit = _two_tries()
    circuit.ccx(2, 0, 3)
    return circuit, (1, 3)


def draw3_deterministic() -> Textbook:
    """Return success-or-draw with no herald. After two failures, the last Pauli is corrected."""
    circuit = _two_tries()
    _undo_pauli(circuit, 2, 0, 1)
    return circuit, (1,)


TEXTBOOKS: dict[str, Callable[[], Textbook]] = {
    "refocusing": refocusing,
    "teleport1": teleport1,
    "teleport2": teleport2,
    "parallel2": parallel2,
    "draw3": draw3,
    "draw3-deterministic": draw3_deterministic,
    "rewinding": rewinding,
}


def compiled(textbook: Textbook, edges: Edges, seed: int) -> Ansatz:
    """Return a textbook circuit as Qiskit compiles it for a graph, at optimisation level 3."""
    circuit, outputs = textbook
    native = transpile(
        circuit,
        basis_gates=["u", "cz"],
        coupling_map=CouplingMap([*edges, *(edge[::-1] for edge in edges)]) if edges else None,
        optimization_level=3,
        seed_transpiler=seed,
        qubits_initially_zero=False,
    )
    gates: list[list[Any]] = []
    for item in native.data:
        wires = [native.find_bit(bit).index for bit in item.qubits]
        if item.name == "barrier":
            gates += [["call", wire] for wire in wires]
        else:
            gates.append([item.name, *wires, *item.params])
    first = native.layout.initial_index_layout() if edges else [0]
    last = native.layout.final_index_layout() if edges else [0]
    return from_gate_list(gates, native.num_qubits, first[0], [last[wire] for wire in outputs])
