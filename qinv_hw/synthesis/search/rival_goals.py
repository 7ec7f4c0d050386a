"""The goal of each rival: to do, on success, what its textbook circuit does."""

from __future__ import annotations

from functools import cache

import numpy as np
from qiskit.quantum_info import Operator

from qinv_hw._types import ComplexArray
from qinv_hw.synthesis import textbook
from qinv_hw.synthesis.problem.ansatz import matrices
from qinv_hw.synthesis.problem.goals import Goal
from qinv_hw.synthesis.problem.samples import Samples, icosahedral
from qinv_hw.synthesis.problem.statevector import apply, index


@cache
def textbook_circuit(name: str) -> textbook.Textbook:
    return textbook.TEXTBOOKS[name]()


def _final(name: str, drawn: Samples) -> ComplexArray:
    """Return the textbook's last state by (free wires, output, heralds, sample)."""
    circuit, outputs = textbook_circuit(name)
    width, tooth = circuit.num_qubits, circuit.copy_empty_like()
    state = drawn.start(width, 0)
    for item in circuit.data:
        if item.name != "barrier":
            tooth.append(item)
            continue
        state, tooth = Operator(tooth).data @ state, circuit.copy_empty_like()
        for bit in item.qubits:
            state = apply(drawn.unitaries, circuit.find_bit(bit).index, state)
    state = (Operator(tooth).data @ state)[index(width, outputs)]
    return state.reshape(len(state), 2, -1, len(drawn.calls))


def _estimates(drawn: Samples) -> ComplexArray:
    """The Kraus operators of every best parallel comb: a guess's inverse, times its amplitude."""
    guesses = icosahedral()
    spin_one = 4 * (guesses @ drawn.calls.T) ** 2 - 1
    amplitudes = np.sin(np.pi / 5) + np.sin(3 * np.pi / 5) * spin_one
    return np.einsum("gn,gio,ni->gon", amplitudes, matrices(guesses).conj(), drawn.inputs)


def rival_goal(name: str) -> Goal:
    """Ask for the textbook's channel on success. Its failures may lie anywhere else."""
    circuit, outputs = textbook_circuit(name)
    calls = sum(len(item.qubits) for item in circuit.get_instructions("barrier"))
    if name == "parallel2":
        return Goal(calls, 1, _estimates)
    values = 1 << (len(outputs) - 1)

    def success(drawn: Samples) -> ComplexArray:
        state = _final(name, drawn)
        state[:, :, :-1] = 0
        return state.reshape(len(state), 2 * values, -1)

    def failure(drawn: Samples) -> ComplexArray:
        amplitudes = _final(name, drawn)[:, :, :-1].reshape(-1, 1, len(drawn.calls))
        places = np.delete(np.eye(2 * values), [values - 1, -1], 0)
        return np.concatenate([place[:, None] * amplitudes for place in places])

    return Goal(calls, len(outputs), success, isometric=True, slack=failure if values > 1 else None)
