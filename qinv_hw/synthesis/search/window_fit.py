"""Fit a rewritten window of an inexact circuit to do what the old one did, on sixteen samples.

This is many times quicker than a fit of the whole circuit, so it rejects hopeless moves first.
``Fitter.fit_window`` does the same for a circuit that has a goal.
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
    state_after,
    to_lanes,
    with_wires_renamed,
)
from qinv_hw.synthesis.kernels import circuit_sweep
from qinv_hw.synthesis.kernels.minimisers import minimise_goal_cost
from qinv_hw.synthesis.problem.ansatz import Ansatz, Floats, end_steps, identity_gates
from qinv_hw.synthesis.problem.goals import orthonormal
from qinv_hw.synthesis.problem.statevector import amplitude_table
from qinv_hw.synthesis.search.moves import Move

SAME_DISTANCE = 2e-6
"""The squared distance of final states below which two circuits count as doing the same."""


class Reference:
    """The final state of a circuit before a move, which the rewritten circuit should reproduce."""

    def __init__(self, circuit: Ansatz) -> None:
        self.final = state_after(circuit, len(circuit.steps))
        self._rows = amplitude_table(circuit.width, circuit.outputs)

    @cached_property
    def span(self) -> Floats:
        """A basis of the output's states. The last gates on the other wires do not change it."""
        parts = (self.final[:, 0] + 1j * self.final[:, 1])[self._rows]
        return to_lanes(orthonormal(parts, 1e-4)[0])


class Window:
    """The part of a circuit that is fitted after a move.

    It holds the move's new steps, ``margin`` more steps on each side, and the next gate on each
    wire.

    Attributes:
        span: The position in the circuit of the window's first step, and of the one after its last.
        steps: The window's steps, followed by an ``END`` to carry each wire's next gate.
        gates: Their gates before any fit.
    """

    def __init__(self, move: Move, reference: Reference, margin: int) -> None:
        self.circuit = circuit = move.circuit
        width = circuit.width
        body = len(circuit.steps) - width
        low, high = max(0, move.low - margin), min(body, move.high + margin)
        later = circuit.steps[high:].ravel().tolist()
        self.span = low, high
        self._next_gates = [2 * high + later.index(wire) for wire in range(width)]
        self._start = state_after(circuit, low)
        self.steps = np.concatenate([circuit.steps[low:high], end_steps(width)])
        self.gates = np.concatenate([circuit.gates[low:high], identity_gates(width)])
        self.gates[-width:, 0] = circuit.gates.reshape(-1, 4)[self._next_gates]
        self._target: tuple[Any, Any]
        if high == body:
            self._target = amplitude_table(width, circuit.outputs), reference.span
            return
        rest = circuit.gates.copy()
        rest.reshape(-1, 4)[self._next_gates] = 1, 0, 0, 0
        target = reference.final.copy()
        if move.renamed:
            target = with_wires_renamed(target, move.renamed)
        circuit_sweep.backward(target, circuit.steps[high:], rest[high:], CALLS)
        self._target = amplitude_table(width, tuple(range(width))[::-1]), target[None]

    def fit(self, gates: Floats, ceiling: float, pinned: IntArray | None = None) -> float:
        """Fit ``gates`` in place, and return the squared distance from the reference's state."""
        pinned = np.zeros_like(self.steps) if pinned is None else pinned
        return minimise_goal_cost(
            self._start, self.steps, gates, pinned, CALLS, *self._target, NO_WEIGHTS, ceiling, 1e-7
        )

    def whole_circuit(self, gates: Floats) -> Ansatz:
        """Return the whole circuit with ``gates`` in the window."""
        whole, width = self.circuit.gates.copy(), len(self._next_gates)
        whole[slice(*self.span)] = gates[:-width]
        whole.reshape(-1, 4)[self._next_gates] = gates[-width:, 0]
        return replace(self.circuit, gates=whole)
