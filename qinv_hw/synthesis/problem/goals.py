"""What a circuit must do, as a linear condition that holds exactly or not at all.

A goal keeps some wires and leaves the others free. For each value of the free wires, the state
of the kept ones, as a function of the unitary and the input, must lie in a given span. Since the
state is a polynomial of low degree in the unitary, a few generic samples decide the matter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from qiskit.quantum_info import Operator
from scipy.spatial.transform import Rotation

from qinv_hw._types import ComplexArray, FloatArray, IntArray
from qinv_hw.protocols.comb import Comb
from qinv_hw.protocols.published import paper_drawn
from qinv_hw.synthesis.problem.ansatz import matrices

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_SINGLET = np.array([[0, 1], [-1, 0]]) / np.sqrt(2)


@dataclass(frozen=True)
class Samples:
    """Unitaries, as quaternions (samples, 4), each with an input state (samples, 2)."""

    calls: FloatArray
    inputs: ComplexArray

    @property
    def unitaries(self) -> ComplexArray:
        """The unitaries as matrices, shape (samples, 2, 2)."""
        return matrices(self.calls)

    @property
    def answers(self) -> ComplexArray:
        """The inverse applied to each input, shape (2, samples)."""
        return np.einsum("nba,nb->an", self.unitaries.conj(), self.inputs)

    def start(self, width: int, wire: int) -> ComplexArray:
        """Return the inputs on ``wire`` and zeros elsewhere, shape (2**width, samples)."""
        state = np.zeros((1 << width, len(self.inputs)), complex)
        state[[0, 1 << wire]] = self.inputs.T
        return state


@cache
def samples(count: int) -> Samples:
    """Return the most evenly spread of many random draws, which keeps fits well conditioned."""
    draws = np.random.default_rng(count).standard_normal((2, 16000 // count, count, 4))
    calls, inputs = draws / np.linalg.norm(draws, axis=-1, keepdims=True)
    states = inputs[..., :2] + 1j * inputs[..., 2:]
    overlaps = np.abs((calls @ calls.mT) * (states.conj() @ states.mT))
    best = np.argmin((overlaps**2).sum((1, 2)))
    return Samples(calls[best], states[best])


def icosahedral() -> FloatArray:
    """Return the quaternions of the icosahedron's 60 rotations, a unitary 5-design."""
    return Rotation.create_group("I").as_quat(scalar_first=True)


def apply(gate: ComplexArray, wire: int, state: ComplexArray) -> ComplexArray:
    """Apply gates (..., 2, 2) to states (2**width, ...), broadcasting over the dots."""
    split = state.reshape(-1, 2, 1 << wire, *state.shape[1:])
    low, high = split[:, 0], split[:, 1]
    rows = [gate[..., row, 0] * low + gate[..., row, 1] * high for row in (0, 1)]
    return np.stack(rows, axis=1).reshape(state.shape)


def cz_signs(width: int, first: int, second: int) -> IntArray:
    """Return the diagonal of a CZ."""
    amplitudes = np.arange(1 << width)
    return 1 - 2 * (amplitudes >> first & amplitudes >> second & 1)


@cache
def index(width: int, kept: tuple[int, ...]) -> IntArray:
    """Return the amplitude at each (free value, kept value); the first kept wire is the top bit."""
    order = [wire for wire in range(width) if wire not in kept] + list(kept)
    table = np.arange(1 << width).reshape((2,) * width).transpose([width - 1 - w for w in order])
    return np.ascontiguousarray(table.reshape(-1, 1 << len(kept)))


Span = Callable[[Samples], ComplexArray]
"""Gives vectors of shape (vectors, 2**kept, samples)."""


def orthonormal(vectors: ComplexArray, floor: float = 1e-9) -> tuple[ComplexArray, FloatArray]:
    """Return an orthonormal basis for the span of some arrays, and all their singular values."""
    _, values, rows = np.linalg.svd(vectors.reshape(len(vectors), -1), full_matrices=False)
    return rows[values > floor].reshape(-1, *vectors.shape[1:]), values


@dataclass(frozen=True)
class Goal:
    """The condition at the end of one stage of the search.

    Attributes:
        calls: How many calls have been made by then.
        kept: How many wires are constrained.
        span: The allowed states of those wires.
        isometric: Whether the free wires must hold all the span's vectors, undistorted.
        catalyst: Whether the second and third kept wires hold the catalyst, and so must be coupled.
        slack: More allowed states, orthogonal to the span, which may carry any weight.
    """

    calls: int
    kept: int
    span: Span
    isometric: bool = False
    catalyst: bool = False
    slack: Span | None = None

    def basis(self, drawn: Samples) -> tuple[ComplexArray, FloatArray]:
        """Return an orthonormal basis of the span, and the weights that ``isometric`` asks for."""
        rows, values = orthonormal(self.span(drawn))
        if self.slack:
            more, _ = orthonormal(self.slack(drawn))
            return np.concatenate([rows, more]), values[: len(rows)] ** 2 / len(drawn.calls)
        return rows, values[: len(rows)] ** 2 / (values**2).sum() if self.isometric else np.empty(0)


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
    unitaries, inverses = drawn.unitaries, drawn.unitaries.conj().mT
    axis = np.einsum("pij,nji->pn", PAULIS, unitaries @ PAULIS[2] @ inverses) / 2
    crossed = np.einsum("noj,pjk,nk->pon", PAULIS[2] @ inverses, PAULIS, drawn.inputs)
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
