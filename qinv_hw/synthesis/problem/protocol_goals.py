"""The goals of the exact and the optimal protocols, and of the paper's intermediate states."""

from __future__ import annotations

import numpy as np
from qiskit.quantum_info import Operator

from qinv_hw._paulis import PAULIS
from qinv_hw._types import ComplexArray
from qinv_hw.protocols.comb import Comb
from qinv_hw.protocols.published import paper_drawn
from qinv_hw.synthesis.problem.goals import Goal
from qinv_hw.synthesis.problem.samples import Samples
from qinv_hw.synthesis.problem.statevector import apply, index

_SINGLET = np.array([[0, 1], [-1, 0]]) / np.sqrt(2)


def _memory(reference: Comb, calls: int) -> Goal:
    """Ask for the state that ``reference`` sends to its next call, in any basis of the memory."""

    def span(drawn: Samples) -> ComplexArray:
        state = drawn.start(reference.width, reference.input_wire)
        wires = [wire for wire in reference.slots if wire is not None]
        for call in range(calls):
            state = Operator(reference.teeth[call]).data @ state
            state = apply(drawn.unitaries, wires[call], state)
        state = Operator(reference.teeth[calls]).data @ state
        return state[index(reference.width, (wires[calls],))]

    return Goal(calls, 1, span, isometric=True)


def _with_zeros(state: ComplexArray, width: int) -> ComplexArray:
    padded = np.zeros((1, 1 << width, state.shape[1]), complex)
    padded[0, :: (1 << width) // len(state)] = state
    return padded


def _paper(drawn: Samples) -> ComplexArray:
    """The inverse, then the catalyst."""
    return np.einsum("on,nab->oabn", drawn.answers, drawn.unitaries @ _SINGLET).reshape(8, -1)


def _compact(drawn: Samples) -> ComplexArray:
    """The inverse, beside any state that is linear in the unitary."""
    return np.einsum("nk,on->kon", drawn.calls, drawn.answers)


def _optimal2(drawn: Samples) -> ComplexArray:
    """The Kraus operators U_ab U^-1 + |b><a| of the best two-call comb."""
    exact = np.einsum("nab,on->abon", drawn.unitaries, drawn.answers)
    return (exact + np.einsum("bo,na->abon", np.eye(2), drawn.inputs)).reshape(4, 2, -1)


def _optimal3(drawn: Samples) -> ComplexArray:
    """The Kraus operators of a best three-call comb that needs only three wires.

    They are U^-1 and, for each Pauli P, tr(P U Z U^-1) / 2 U^-1 + (sqrt(3) - 1) / 2 Z U^-1 P.
    """
    paulis, z = PAULIS[1:], PAULIS[3]
    unitaries, inverses = drawn.unitaries, drawn.unitaries.conj().mT
    axis = np.einsum("pij,nji->pn", paulis, unitaries @ z @ inverses) / 2
    crossed = np.einsum("noj,pjk,nk->pon", z @ inverses, paulis, drawn.inputs)
    others = axis[:, None] * drawn.answers + (np.sqrt(3) - 1) / 2 * crossed
    return np.concatenate([drawn.answers[None], others])


def goal(name: str, width: int) -> Goal:
    """Return a protocol's goal, or for ``tooth1`` to ``tooth3`` the state after that tooth."""
    if name.startswith("tooth"):
        return _memory(paper_drawn(), int(name.removeprefix("tooth")))
    return {
        "paper": Goal(4, width, lambda drawn: _with_zeros(_paper(drawn), width), catalyst=True),
        "compact": Goal(4, 1, _compact),
        "compact5": Goal(5, width, lambda drawn: _with_zeros(drawn.answers, width)),
        "optimal2": Goal(2, 1, _optimal2),
        "optimal3": Goal(3, 1, _optimal3),
    }[name]
