"""Fit a whole circuit, or a window of consecutive steps in it, to a goal."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.fitting.sampled_state import (
    CALLS,
    NO_WEIGHTS,
    SAMPLES,
    state_after,
    to_lanes,
)
from qinv_hw.synthesis.kernels import circuit_sweep
from qinv_hw.synthesis.kernels.minimisers import minimise_goal_cost
from qinv_hw.synthesis.problem.ansatz import (
    Ansatz,
    Floats,
    end_steps,
    identity_gates,
    quaternion_product,
)
from qinv_hw.synthesis.problem.goals import Goal
from qinv_hw.synthesis.problem.statevector import amplitude_table

EXACT = 1e-7
"""The cost below which a circuit counts as meeting its goal."""
EXACT_PINNED = 1e-10
"""The same for a circuit with pinned gates. ``EXACT`` would admit some that only come close."""

_FLOOR = 1e-9
"""The cost at which a fit with no pinned gates stops."""


class Fitter:
    """Fits circuits to one goal, on the shared samples.

    Args:
        goal: What the circuit must do.
        width: Its number of wires.
        frozen: How many of its first steps keep their gates.
    """

    def __init__(self, goal: Goal, width: int, frozen: int = 0) -> None:
        self.goal, self.width, self.frozen = goal, width, frozen
        basis, weights = goal.basis(SAMPLES)
        self.basis, self.weights = to_lanes(basis), weights.astype(np.float32)
        self._end_steps, self._identity_gates = end_steps(width), identity_gates(width)
        self._all_amplitudes = np.arange(1 << width)[None]

    def target_state(self, circuit: Ansatz) -> Floats:
        """Return the circuit's final state, corrected towards the goal, for rewrites to aim at."""
        state = state_after(circuit, len(circuit.steps))
        adjoint = np.empty_like(state)
        circuit_sweep.goal_cost(
            state, amplitude_table(self.width, circuit.outputs), self.basis, self.weights, adjoint
        )
        state -= adjoint
        return state / max(np.linalg.norm(state), np.float32(1e-9))

    def fit(
        self, circuit: Ansatz, ceiling: float, pinned: IntArray | None = None
    ) -> tuple[Ansatz, float]:
        """Fit every gate that is not frozen, and return the circuit and its cost.

        ``ceiling`` and ``pinned`` are those of ``minimise_goal_cost``.
        """
        gates, skip = circuit.gates.copy(), self.frozen
        cost = minimise_goal_cost(
            state_after(circuit, skip),
            circuit.steps[skip:],
            gates[skip:],
            (np.zeros_like(circuit.steps) if pinned is None else pinned)[skip:],
            CALLS,
            amplitude_table(self.width, circuit.outputs),
            self.basis,
            self.weights,
            ceiling,
            _FLOOR if pinned is None else EXACT_PINNED / 4,
        )
        return replace(circuit, gates=gates), cost

    def fit_window(
        self, circuit: Ansatz, low: int, high: int, target_state: Floats | None, ceiling: float
    ) -> tuple[Ansatz | None, float]:
        """Fit steps ``low`` to ``high`` and the next gate on each wire, leaving the rest alone.

        Args:
            circuit: The circuit to fit.
            low: The window's first step.
            high: The step after its last.
            target_state: The final state to reach. With None, every gate from ``low`` on is fitted
                to the goal itself.
            ceiling: The highest cost that is of use to the caller.

        Returns:
            The circuit, or None if it stayed above the ceiling, and the cost.
        """
        if target_state is None:
            steps, gates = circuit.steps[low:], circuit.gates[low:].copy()
            target_arrays = amplitude_table(self.width, circuit.outputs), self.basis, self.weights
        else:
            steps = np.concatenate([circuit.steps[low:high], self._end_steps])
            gates = np.concatenate([circuit.gates[low:high], self._identity_gates])
            target = target_state.copy()
            circuit_sweep.backward(target, circuit.steps[high:], circuit.gates[high:], CALLS)
            target_arrays = self._all_amplitudes, target[None], NO_WEIGHTS
        start, free = state_after(circuit, low), np.zeros(steps.shape, np.int64)
        cost = minimise_goal_cost(start, steps, gates, free, CALLS, *target_arrays, ceiling, _FLOOR)
        if cost > ceiling:
            return None, cost
        fitted = circuit.gates.copy()
        if target_state is None:
            fitted[low:] = gates
        else:
            fitted[low:high] = gates[: high - low]
            later = circuit.steps[high:].ravel().tolist()
            for wire in range(self.width):
                step, side = divmod(later.index(wire), 2)
                next_gate = fitted[high + step, side]
                next_gate[:] = quaternion_product(next_gate, gates[high - low + wire, 0])
        return replace(circuit, gates=fitted), cost
