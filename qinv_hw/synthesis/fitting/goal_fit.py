"""Fit a whole circuit, or a window of it, to a goal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.fitting.sampled_state import CALLS, NO_WEIGHTS, SAMPLES, split, state_after
from qinv_hw.synthesis.kernels import circuit_sweep
from qinv_hw.synthesis.kernels.minimisers import minimise_goal_cost
from qinv_hw.synthesis.problem.ansatz import Ansatz, Floats, closing, identities, product
from qinv_hw.synthesis.problem.goals import Goal
from qinv_hw.synthesis.problem.statevector import index

EXACT = 1e-7
"""The cost below which a circuit counts as meeting its goal."""
TIGHT = 1e-10
"""The same with pinned gates, where a looser limit lets in circuits that only come close."""

_FLOOR = 1e-9


class Fitter:
    """A goal in the kernel's terms.

    Args:
        goal: What the circuit must do.
        width: Its number of wires.
        frozen: How many of its first steps keep their gates.
    """

    def __init__(self, goal: Goal, width: int, frozen: int = 0) -> None:
        self.goal, self.width, self.frozen = goal, width, frozen
        basis, weights = goal.basis(SAMPLES)
        self.basis, self.weights = split(basis), weights.astype(np.float32)
        self._closing, self._idle = closing(width), identities(width)
        self._everything = np.arange(1 << width)[None]

    def ideal(self, circuit: Ansatz) -> Floats:
        """Return a final state that is near the circuit's own and meets the goal better."""
        state = state_after(circuit, len(circuit.steps))
        error = np.empty_like(state)
        circuit_sweep.miss(
            state, index(self.width, circuit.outputs), self.basis, self.weights, error
        )
        state -= error
        return state / max(np.linalg.norm(state), np.float32(1e-9))

    def fit(
        self, circuit: Ansatz, ceiling: float, pinned: IntArray | None = None
    ) -> tuple[Ansatz, float]:
        """Fit every gate; return the circuit and its cost. See ``bfgs.fit``."""
        gates, skip = circuit.gates.copy(), self.frozen
        cost = minimise_goal_cost(
            state_after(circuit, skip),
            circuit.steps[skip:],
            gates[skip:],
            (np.zeros_like(circuit.steps) if pinned is None else pinned)[skip:],
            CALLS,
            index(self.width, circuit.outputs),
            self.basis,
            self.weights,
            ceiling,
            _FLOOR if pinned is None else TIGHT / 4,
        )
        return replace(circuit, gates=gates), cost

    def fit_window(
        self, circuit: Ansatz, low: int, high: int, ideal: Floats | None, ceiling: float
    ) -> tuple[Ansatz | None, float]:
        """Fit steps ``low`` to ``high`` and the next gate on each wire, leaving the rest alone.

        Args:
            circuit: The circuit to fit.
            low: The window's first step.
            high: The step after its last.
            ideal: The final state to reach. None fits all from ``low`` on, to the goal itself.
            ceiling: The highest cost of interest.

        Returns:
            The circuit, or None if it stayed above the ceiling, and the cost.
        """
        if ideal is None:
            steps, gates = circuit.steps[low:], circuit.gates[low:].copy()
            aim = index(self.width, circuit.outputs), self.basis, self.weights
        else:
            steps = np.concatenate([circuit.steps[low:high], self._closing])
            gates = np.concatenate([circuit.gates[low:high], self._idle])
            target = ideal.copy()
            circuit_sweep.backward(target, circuit.steps[high:], circuit.gates[high:], CALLS)
            aim = self._everything, target[None], NO_WEIGHTS
        start, free = state_after(circuit, low), np.zeros(steps.shape, np.int64)
        cost = minimise_goal_cost(start, steps, gates, free, CALLS, *aim, ceiling, _FLOOR)
        if cost > ceiling:
            return None, cost
        fitted = circuit.gates.copy()
        if ideal is None:
            fitted[low:] = gates
        else:
            fitted[low:high] = gates[: high - low]
            later = circuit.steps[high:].ravel().tolist()
            for wire in range(self.width):
                step, side = divmod(later.index(wire), 2)
                next_gate = fitted[high + step, side]
                next_gate[:] = product(next_gate, gates[high - low + wire, 0])
        return replace(circuit, gates=fitted), cost
