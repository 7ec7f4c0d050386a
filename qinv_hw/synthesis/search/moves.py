"""Random changes to a circuit's structure, each confined to a window of its steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise, permutations

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.problem.ansatz import END, SLOT, Ansatz, Step, random_gates
from qinv_hw.synthesis.problem.coupling_graphs import Edges, graph_width

LONGEST_WINDOW = 12


@dataclass(frozen=True)
class Move:
    """A circuit in which one window of steps has been rewritten.

    Attributes:
        circuit: The changed circuit. The gates in the window are random, and still to be fitted.
        low: The window's first step.
        high: The step after its last.
        renamed: If the wires after the window were permuted, the new number of each.
    """

    circuit: Ansatz
    low: int
    high: int
    renamed: tuple[int, ...] | None


def _pick(rng: np.random.Generator, count: int) -> int:
    # Several times faster than rng.integers, which would cost as much as the fit.
    return int(rng.random() * count)


def shuffled(circuit: Ansatz, frozen: int, rng: np.random.Generator) -> Ansatz:
    """Return the same circuit, with some neighbouring steps that share no wire exchanged.

    This changes which steps fall in a window together. The first ``frozen`` steps stay in place.
    """
    steps = circuit.steps.tolist()
    order = list(range(len(steps)))
    body = len(steps) - circuit.width
    for at in rng.integers(frozen, max(body - 1, frozen + 1), 2 * body).tolist():
        # Two calls share the mark SLOT, so they keep their order.
        if at + 1 < body and not set(steps[order[at]]) & set(steps[order[at + 1]]):
            order[at], order[at + 1] = order[at + 1], order[at]
    return replace(circuit, steps=circuit.steps[order], gates=circuit.gates[order])


def _renamed(steps: IntArray, names: list[int]) -> IntArray:
    return np.array([*names, END, SLOT])[steps]


class Mover:
    """Draws random moves on a coupling graph.

    Args:
        edges: The graph. Every CZ stays on one of its edges.
        frozen: How many of the first steps are never rewritten.
        catalyst: Whether the catalyst's two wires must stay on an edge too.
    """

    def __init__(self, edges: Edges, frozen: int, catalyst: bool) -> None:
        self.edges, self.frozen, self.catalyst = edges, frozen, catalyst
        self.width = graph_width(edges)
        self.renamings = [np.array(names) for names in permutations(range(self.width))]
        self._coupled = {*edges, *((b, a) for a, b in edges)}

    def allows(self, steps: IntArray, outputs: tuple[int, ...] = ()) -> bool:
        """Whether every CZ, and the catalyst if there is one, lies on an edge."""
        pairs = steps.tolist() + ([outputs[1:3]] if self.catalyst and outputs else [])
        return all(b < 0 or (a, b) in self._coupled for a, b in pairs)

    def draw(
        self, circuit: Ansatz, near: int, change: int, rng: np.random.Generator
    ) -> Move | None:
        """Return a move near step ``near`` that adds ``change`` CZs, or removes them if negative.

        The result is None if the draw is not allowed, or not worth a fit.
        """
        # Short windows are both quicker to fit and far more likely to succeed.
        size = 3 + int((LONGEST_WINDOW - 2) * rng.random() ** 1.5)
        low = near - _pick(rng, size)
        low, high = max(low, self.frozen), min(low + size, len(circuit.steps) - self.width)
        if low > high:
            return None
        window = [(a, b) for a, b in circuit.steps[low:high].tolist()]
        old = window.copy()
        self._rewrite(window, change, rng)
        if not self._has_no_redundant_cz(window) or (window == old and rng.random() < 0.8):
            return None
        before, after = circuit.steps[:low], circuit.steps[high:]
        input_wire, outputs, renamed = circuit.input_wire, circuit.outputs, None
        if rng.random() < 0.15:
            names = rng.permutation(self.width).tolist()
            if low == self.frozen:
                before, input_wire = _renamed(before, names), names[input_wire]
            else:
                after, renamed = _renamed(after, names), tuple(names)
                outputs = tuple(names[wire] for wire in outputs)
            if not self.allows(np.concatenate([before, after]), outputs):
                return None
        steps = np.concatenate([before, np.array(window, np.int64).reshape(-1, 2), after])
        fresh = random_gates(len(window), rng)
        gates = np.concatenate([circuit.gates[:low], fresh, circuit.gates[high:]])
        return Move(Ansatz(steps, gates, input_wire, outputs), low, low + len(window), renamed)

    def _rewrite(self, window: list[Step], change: int, rng: np.random.Generator) -> None:
        """Remove some CZs, insert that many plus ``change`` anywhere, and perhaps move a call."""
        moved = len(window) if rng.random() < 0.05 else _pick(rng, 3)
        removed = []
        for _ in range(moved + max(0, -change)):
            if places := [at for at, step in enumerate(window) if step[1] >= 0]:
                removed.append(window.pop(places[_pick(rng, len(places))]))
        for count in range(len(removed) + change):
            same = count < len(removed) and rng.random() < 0.5
            edge = removed[count] if same else self.edges[_pick(rng, len(self.edges))]
            window.insert(_pick(rng, len(window) + 1), edge)
        for at, step in enumerate(window):
            if step[1] == SLOT and rng.random() < (0.3 if change > 0 else 0.08):
                window[at] = (_pick(rng, self.width), SLOT)

    @staticmethod
    def _has_no_redundant_cz(window: list[Step]) -> bool:
        """Whether no edge has four CZs in a row. Three already make any gate on two wires."""
        run = 0
        for first, second in pairwise(window):
            run = run + 1 if first == second or first == second[::-1] else 0
            if run == 3:
                return False
        return True
