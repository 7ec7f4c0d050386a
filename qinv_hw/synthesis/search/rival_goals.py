"""The goal of each rival: to do, on success, what its textbook circuit does."""

from __future__ import annotations

from functools import cache

import numpy as np
from qiskit.quantum_info import Operator

from qinv_hw._types import ComplexArray
from qinv_hw.synthesis import textbook
from qinv_hw.synthesis.problem.ansatz import to_matrices
from qinv_hw.synthesis.problem.goals import Goal
from qinv_hw.synthesis.problem.samples import Samples, icosahedral_design
from qinv_hw.synthesis.problem.statevector import amplitude_table, apply_gate


@cache
def textbook_circuit(name: str) -> textbook.Textbook:
    """Return a rival's textbook circuit. It is shared, so copy it before changing it."""
    return textbook.TEXTBOOKS[name]()


def _textbook_state(name: str, samples: Samples) -> ComplexArray:
    """Return the textbook circuit's final state, axes (free wires, output, heralds, sample)."""
    circuit, outputs = textbook_circuit(name)
    width, tooth = circuit.num_qubits, circuit.copy_empty_like()
    state = samples.initial_state(width, 0)
    for item in circuit.data:
        if item.name != "barrier":
            tooth.append(item)
            continue
        state, tooth = Operator(tooth).data @ state, circuit.copy_empty_like()
        for bit in item.qubits:
            state = apply_gate(samples.unitaries, circuit.find_bit(bit).index, state)
    state = (Operator(tooth).data @ state)[amplitude_table(width, outputs)]
    return state.reshape(len(state), 2, -1, len(samples.quaternions))


def _parallel2_span(samples: Samples) -> ComplexArray:
    """Return Kraus operators, on the input, that span those of every best parallel comb.

    Each is the inverse of one guess at U, times the amplitude with which that guess is made.
    """
    guesses = icosahedral_design()
    spin_one = 4 * (guesses @ samples.quaternions.T) ** 2 - 1
    amplitudes = np.sin(np.pi / 5) + np.sin(3 * np.pi / 5) * spin_one
    return np.einsum("gn,gio,ni->gon", amplitudes, to_matrices(guesses).conj(), samples.inputs)


def rival_goal(name: str) -> Goal:
    """Return the goal of giving the textbook's channel and probability on success.

    After a failure the output may hold anything. ``parallel2`` may be any best parallel comb.
    """
    circuit, outputs = textbook_circuit(name)
    calls = sum(len(item.qubits) for item in circuit.get_instructions("barrier"))
    if name == "parallel2":
        return Goal(calls, 1, _parallel2_span)
    # The heralds have this many outcomes. The last, with all of them 1, is success.
    outcomes = 1 << (len(outputs) - 1)

    def success(samples: Samples) -> ComplexArray:
        state = _textbook_state(name, samples)
        state[:, :, :-1] = 0
        return state.reshape(len(state), 2 * outcomes, -1)

    def failure(samples: Samples) -> ComplexArray:
        failed = _textbook_state(name, samples)[:, :, :-1]
        amplitudes = failed.reshape(-1, 1, len(samples.quaternions))
        places = np.delete(np.eye(2 * outcomes), [outcomes - 1, -1], 0)
        return np.concatenate([place[:, None] * amplitudes for place in places])

    return Goal(
        calls, len(outputs), success, isometric=True, slack=failure if outcomes > 1 else None
    )
