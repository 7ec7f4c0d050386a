"""The rivals' commands: shorten and tune a textbook circuit, keeping its calls and ideal values."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from qiskit.quantum_info import Operator

from qinv_hw._types import ComplexArray, FloatArray, IntArray
from qinv_hw.errors import QinvError
from qinv_hw.synthesis import textbook
from qinv_hw.synthesis.fitting.goal_fit import Fitter
from qinv_hw.synthesis.output import catalogue_file
from qinv_hw.synthesis.problem.ansatz import SLOT, Ansatz, Edges, matrices
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS
from qinv_hw.synthesis.problem.goals import Goal, Samples, apply, icosahedral, index
from qinv_hw.synthesis.problem.rival_descriptions import ABOUT
from qinv_hw.synthesis.recipes import checkpoint
from qinv_hw.synthesis.search.exact_walk import descend
from qinv_hw.synthesis.search.moves import Move, Mover
from qinv_hw.synthesis.search.new_teeth import grow
from qinv_hw.synthesis.tuning.exact_tuning import Tuning, progress
from qinv_hw.synthesis.tuning.generic_noise import exposure

_COMPILATIONS = 8
_PATIENCE, _WALKERS = 6, 2
_REGROWN = 44
"""The CZs of a first try at a new last tooth for ``parallel2``."""


@cache
def _textbook(name: str) -> textbook.Textbook:
    return textbook.TEXTBOOKS[name]()


def _final(name: str, drawn: Samples) -> ComplexArray:
    """Return the textbook's last state by (free wires, output, heralds, sample)."""
    circuit, outputs = _textbook(name)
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


def _goal(name: str) -> Goal:
    """Ask for the textbook's channel on success. Its failures may lie anywhere else."""
    circuit, outputs = _textbook(name)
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


def _after_first_call(steps: IntArray) -> list[bool]:
    """Return for each step whether the first call can affect it."""
    reached: set[int] = set()
    flags = []
    for first, second in steps.tolist():
        flags.append(first in reached or second in reached)
        if flags[-1] or (second == SLOT and not reached):
            reached |= {first, second} - {SLOT}
    return flags


class _SideBySide(Mover):
    """Draws only moves after which neither of two calls depends on the other."""

    def draw(
        self, circuit: Ansatz, near: int, change: int, rng: np.random.Generator
    ) -> Move | None:
        move = super().draw(circuit, near, change, rng)
        if move and _after_first_call(move.circuit.steps)[move.circuit.calls[-1]]:
            return None
        return move


@cache
def _tools(name: str, graph: str) -> tuple[Fitter, Mover]:
    goal = _goal(name)
    kind = _SideBySide if ABOUT[name].parallel and goal.calls > 1 else Mover
    mover = kind(GRAPHS[graph], 0, catalyst=False)
    return Fitter(goal, mover.width), mover


def _compiled(name: str, graph: str, seed: int) -> Ansatz:
    """Return the shortest of Qiskit's compilations of the textbook circuit."""
    edges: Edges = GRAPHS[graph] if _textbook(name)[0].num_qubits > 1 else ()
    seeds = range(_COMPILATIONS * seed, _COMPILATIONS * (seed + 1))
    found = (textbook.compiled(_textbook(name), edges, each) for each in seeds)
    return min(found, key=lambda circuit: circuit.two_qubit_gates)


@dataclass
class Shortening:
    """The state of a rival's walk towards fewer CZs."""

    protocol: str
    graph: str
    seed: int
    circuit: Ansatz
    rounds: int = 0

    def advance(self) -> None:
        """Walk until a few episodes in a row bring no gain."""
        rng = np.random.default_rng([self.seed, self.rounds, 6])
        fitter, mover = _tools(self.protocol, self.graph)
        if self.protocol == "parallel2" and not self.rounds:
            # Its textbook measurement is too long to walk down from.
            self.circuit = grow(self.circuit, _REGROWN, fitter, mover, rng) or self.circuit
        self.rounds += 1
        self.circuit = descend(self.circuit, fitter, mover, rng, patience=_PATIENCE)


class RivalTuning(Tuning):
    """Tuning for the lowest chance of any error, since an error may also forge a herald."""

    loss = staticmethod(exposure)

    def tools(self) -> tuple[Fitter, Mover]:
        """Return the fitter and the mover for the rival."""
        return _tools(self.protocol, self.graph)


def _calls_together(gates: list[list[Any]]) -> list[list[Any]]:
    """Return the same circuit with its independent calls listed next to each other."""
    called: set[int] = set()
    early: list[list[Any]] = []
    calls: list[list[Any]] = []
    late: list[list[Any]] = []
    for gate in gates:
        wires = set(gate[1:] if gate[0] == "cz" else gate[1:2])
        if gate[0] == "call" or wires & called:
            called |= wires
        (calls if gate[0] == "call" else late if wires & called else early).append(gate)
    return early + calls + late


def synthesise(options: Namespace, command: str, say: Callable[[str], None]) -> dict[str, Any]:
    """Return the catalogue record of a rival.

    Raises:
        QinvError: If in double precision the circuit turns out not to keep its ideal values.
    """
    name, graph, seed, about = (
        options.protocol,
        options.graph,
        options.seed,
        ABOUT[options.protocol],
    )
    circuit = before = _compiled(name, graph, seed)
    label, folder = f"{name}-{graph}-{seed}", options.checkpoints
    angles: FloatArray | None = None

    def begin_tuning() -> RivalTuning:
        walk = checkpoint.advance(
            folder,
            label,
            Shortening,
            lambda: Shortening(name, graph, seed, before),
            options.rounds,
            lambda state: say(f"round {state.rounds}: {state.circuit.two_qubit_gates} CZ"),
        )
        return RivalTuning.begin(name, graph, seed, [walk.circuit] * _WALKERS + [before])

    if before.two_qubit_gates:
        label_tuned = f"{label}-{options.rounds}-tuned"
        circuit = checkpoint.advance(
            folder,
            label_tuned,
            RivalTuning,
            begin_tuning,
            options.tune,
            lambda s: say(progress(s.rounds, s.best)),
        ).best[1]
        angles = catalogue_file.polish(circuit, _tools(name, graph)[0].goal, 32)
    entry, scores = catalogue_file.scored_record(name, circuit, command, angles)
    miss = max(abs(scores.fidelity - about.fidelity), abs(scores.success - about.success))
    if miss > 1e-9:
        raise QinvError(
            f"the best circuit misses its ideal values by {miss:.1e}. Try another --seed."
        )
    return entry | {
        "gates": _calls_together(entry["gates"]) if about.parallel else entry["gates"],
        "residual": about.fidelity - scores.fidelity,
        "herald": [[wire, 1] for wire in circuit.outputs[1:]],
        "success": scores.success,
        "about": about.to_json(before.two_qubit_gates),
    }
