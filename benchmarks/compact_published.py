"""The four-qubit inversion circuits of Mo et al., as published and before any resynthesis.

They are from "Parameterized quantum comb and simpler circuits for reversing unknown qubit-unitary
operations" (arXiv:2403.03761). The benchmarks and tests compare the shipped circuits with them.
"""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate, XGate

from qinv_hw.errors import InputError
from qinv_hw.protocols.comb import Comb
from qinv_hw.protocols.published import append_controlled

# The wires: a flag, two qubits that form an index, and the system on which U acts.
_FLAG, _A, _B, _SYSTEM = range(4)


def _reflection() -> QuantumCircuit:
    """Return the circuit that multiplies the index state |00> by -1."""
    circuit = QuantumCircuit(4)
    circuit.x([_A, _B])
    circuit.cz(_A, _B)
    circuit.x([_A, _B])
    return circuit


def _mixer() -> QuantumCircuit:
    """Return the gate G that acts on the flag and the index between calls."""
    matrix = np.array([[0, 1, 1, 1], [1, 0, 1, -1], [1, -1, 0, 1], [1, 1, -1, 0]]) / np.sqrt(3)
    circuit = QuantumCircuit(4)
    circuit.h([_A, _B])
    circuit.compose(_reflection(), inplace=True)
    circuit.h([_A, _B])
    append_controlled(circuit, XGate(), [_FLAG], {_A: 0, _B: 0})
    # Block-diagonal in the flag, which is the most significant of the three qubits.
    controlled = np.kron(np.diag([1, 0]), np.eye(4)) + np.kron(np.diag([0, 1]), matrix)
    circuit.append(UnitaryGate(controlled), [_A, _B, _FLAG])
    return circuit


def compact_published(calls: int = 4) -> Comb:
    """Return the four-qubit protocol of arXiv:2403.03761.

    Args:
        calls: 4, or 5 for the form that returns its three ancillas to a fixed state.

    Raises:
        InputError: For any other number of calls.
    """
    if calls not in (4, 5):
        raise InputError(f"the four-qubit protocol makes 4 or 5 calls, not {calls!r}")
    spread, flip, enter = QuantumCircuit(4), QuantumCircuit(4), QuantumCircuit(4)
    spread.h([_A, _B])
    flip.x(_FLAG)
    enter.cx(_B, _SYSTEM)
    enter.cy(_A, _SYSTEM)
    leave, mix = enter.inverse(), _mixer()
    unmix = mix.inverse()
    parts = [
        [spread, enter],
        [leave, mix, flip, enter],
        [leave, unmix, enter],
        [leave, _reflection(), mix, flip, enter],
    ]
    if calls == 5:
        parts += [[leave, unmix, enter], [leave, spread]]
    else:
        correct = QuantumCircuit(4)
        correct.cy(_B, _SYSTEM)
        correct.cx(_A, _SYSTEM)
        parts.append([leave, unmix, spread, correct])
    teeth = []
    for pieces in parts:
        tooth = QuantumCircuit(4)
        for piece in pieces:
            tooth.compose(piece, inplace=True)
        teeth.append(tooth)
    return Comb(
        name="compact-published" if calls == 4 else "compact5-published",
        teeth=tuple(teeth),
        slots=(_SYSTEM,) * calls,
        input_wire=_SYSTEM,
        output_wire=_SYSTEM,
        zero_wires=(_FLAG,) if calls == 4 else (_FLAG, _A, _B),
    )
