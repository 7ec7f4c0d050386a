"""Shorten a rival's textbook circuit, keeping its calls and its ideal values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis import textbook
from qinv_hw.synthesis.fitting.goal_fit import Fitter
from qinv_hw.synthesis.problem.ansatz import SLOT, Ansatz
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS, Edges
from qinv_hw.synthesis.problem.rival_descriptions import RIVAL_DESCRIPTIONS
from qinv_hw.synthesis.search.exact_walk import shorten
from qinv_hw.synthesis.search.moves import Move, Mover
from qinv_hw.synthesis.search.new_teeth import grow
from qinv_hw.synthesis.search.rival_goals import rival_goal, textbook_circuit

_COMPILATIONS = 8
"""The search starts from the shortest of this many compilations by Qiskit."""

_PATIENCE = 6
"""A round ends after this many episodes in a row that remove no CZ."""

_NEW_TOOTH_CZS = 44
"""The number of CZs in the first try at a new last tooth for ``parallel2``."""


def _after_first_call(steps: IntArray) -> list[bool]:
    """Return for each step whether the first call can affect it."""
    reached: set[int] = set()
    flags = []
    for first, second in steps.tolist():
        flags.append(first in reached or second in reached)
        if flags[-1] or (second == SLOT and not reached):
            reached |= {first, second} - {SLOT}
    return flags


class ParallelMover(Mover):
    """Draws only moves after which neither of two calls depends on the other."""

    def draw(
        self, circuit: Ansatz, near: int, change: int, rng: np.random.Generator
    ) -> Move | None:
        move = super().draw(circuit, near, change, rng)
        if move and _after_first_call(move.circuit.steps)[move.circuit.calls[-1]]:
            return None
        return move


@cache
def rival_fitter_and_mover(name: str, graph: str) -> tuple[Fitter, Mover]:
    """Return the fitter and the mover for a rival on a graph."""
    goal = rival_goal(name)
    kind = ParallelMover if RIVAL_DESCRIPTIONS[name].parallel and goal.calls > 1 else Mover
    mover = kind(GRAPHS[graph], 0, catalyst=False)
    return Fitter(goal, mover.width), mover


def shortest_compilation(name: str, graph: str, seed: int) -> Ansatz:
    """Return the shortest of Qiskit's compilations of the textbook circuit."""
    edges: Edges = GRAPHS[graph] if textbook_circuit(name)[0].num_qubits > 1 else ()
    seeds = range(_COMPILATIONS * seed, _COMPILATIONS * (seed + 1))
    found = (textbook.compiled(textbook_circuit(name), edges, each) for each in seeds)
    return min(found, key=lambda circuit: circuit.two_qubit_gates)


@dataclass
class RivalSearch:
    """The state of a rival's walk towards fewer CZs. Checkpoints save its fields by name."""

    protocol: str
    graph: str
    seed: int
    circuit: Ansatz
    rounds: int = 0

    def advance(self) -> None:
        """Run one round: walk until a few episodes in a row remove no CZ."""
        rng = np.random.default_rng([self.seed, self.rounds, 6])
        fitter, mover = rival_fitter_and_mover(self.protocol, self.graph)
        if self.protocol == "parallel2" and not self.rounds:
            # Its textbook measurement has too many CZs for the walk, so a new tooth replaces it.
            self.circuit = grow(self.circuit, _NEW_TOOTH_CZS, fitter, mover, rng) or self.circuit
        self.rounds += 1
        self.circuit = shorten(self.circuit, fitter, mover, rng, patience=_PATIENCE)
