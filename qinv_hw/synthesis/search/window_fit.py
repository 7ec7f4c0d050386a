"""Make a changed window of a circuit do what the old one did, on sixteen samples.

This is many times quicker than a fit of the whole circuit, so it sorts out hopeless moves first.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.fitting.sampled_state import (
    CALLS,
    NO_WEIGHTS,
    split,
    state_after,
    with_wires_renamed,
)
from qinv_hw.synthesis.kernels import circuit_sweep
from qinv_hw.synthesis.kernels.minimisers import minimise_goal_cost
from qinv_hw.synthesis.problem.ansatz import Ansatz, Floats, closing, identities
from qinv_hw.synthesis.problem.goals import orthonormal
from qinv_hw.synthesis.problem.statevector import index
from qinv_hw.synthesis.search.moves import Move

SAME = 2e-6
"""The distance below which two circuits count as doing the same."""


class Model:
    """What a circuit does, for its rewrites to match."""

    def __init__(self, circuit: Ansatz) -> None:
        self.final = state_after(circuit, len(circuit.steps))
        self._rows = index(circuit.width, circuit.outputs)

    @cached_property
    def span(self) -> Floats:
        """A basis of the output's states, which the last gates on the other wires do not change."""
        parts = (self.final[:, 0] + 1j * self.final[:, 1])[self._rows]
        return split(orthonormal(parts, 1e-4)[0])


class Window:
    """A move's steps, a margin of steps on each side, and then the next gate on each wire.

    Attributes:
        span: The first of those steps, and the one after the last.
        steps: Those steps, with an ``END`` for each next gate.
        gates: Their gates before any fit.
    """

    def __init__(self, move: Move, model: Model, margin: int) -> None:
        self.circuit = circuit = move.circuit
        width = circuit.width
        body = len(circuit.steps) - width
        low, high = max(0, move.low - margin), min(body, move.high + margin)
        later = circuit.steps[high:].ravel().tolist()
        self.span = low, high
        self._next = [2 * high + later.index(wire) for wire in range(width)]
        self._start = state_after(circuit, low)
        self.steps = np.concatenate([circuit.steps[low:high], closing(width)])
        self.gates = np.concatenate([circuit.gates[low:high], identities(width)])
        self.gates[-width:, 0] = circuit.gates.reshape(-1, 4)[self._next]
        self._aim: tuple[Any, Any]
        if high == body:
            self._aim = index(width, circuit.outputs), model.span
            return
        rest = circuit.gates.copy()
        rest.reshape(-1, 4)[self._next] = 1, 0, 0, 0
        target = model.final.copy()
        if move.renamed:
            target = with_wires_renamed(target, move.renamed)
        circuit_sweep.backward(target, circuit.steps[high:], rest[high:], CALLS)
        self._aim = index(width, tuple(range(width))[::-1]), target[None]

    def fit(self, gates: Floats, ceiling: float, pinned: IntArray | None = None) -> float:
        """Fit ``gates`` in place; return the squared distance from the model's final state."""
        pinned = np.zeros_like(self.steps) if pinned is None else pinned
        return minimise_goal_cost(
            self._start, self.steps, gates, pinned, CALLS, *self._aim, NO_WEIGHTS, ceiling, 1e-7
        )

    def filled(self, gates: Floats) -> Ansatz:
        """Return the whole circuit with ``gates`` in the window."""
        whole, width = self.circuit.gates.copy(), len(self._next)
        whole[slice(*self.span)] = gates[:-width]
        whole.reshape(-1, 4)[self._next] = gates[-width:, 0]
        return replace(self.circuit, gates=whole)
