"""Fit a circuit's one-qubit gates to the highest Haar-mean fidelity, where that is below 1."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.kernels import haar_polynomial
from qinv_hw.synthesis.kernels.bfgs import CHANGE, MOVE, SLOPE, directions, dot, keep, turn, update
from qinv_hw.synthesis.kernels.circuit_sweep import aligned, compiled
from qinv_hw.synthesis.kernels.simd import LANES
from qinv_hw.synthesis.problem.ansatz import Ansatz

_f32 = np.float32
_SETTLED = 1e-5
"""The gain over eight iterations below which a fit is done."""
_HOPE = 12
"""A fit is given up once this many times its last gain would not take it below its ceiling."""


@compiled
def _minimise(
    room: Any,
    steps: Any,
    input_wire: int,
    output_wire: int,
    gates: Any,
    pinned: Any,
    ceiling: float,
) -> float:
    # The loop of bfgs.fit with another cost and stopping rule.
    where = directions(steps, pinned)
    plain, cuts = haar_polynomial.outline(steps, input_wire, output_wire)
    size = len(where)
    blocks = (size + LANES - 1) // LANES
    inverse = aligned(size * blocks).reshape(2 * size, blocks * LANES)[:size]
    inverse[:] = 0
    for i in range(size):
        inverse[i, i] = 1.0
    vectors = np.zeros((4, blocks * LANES), _f32)
    turns, slope, trial = np.zeros(gates.shape, _f32), np.zeros(gates.shape, _f32), gates.copy()
    flat_turns, flat_slope = turns.reshape(-1), slope.reshape(-1)
    cost, earlier, descent = 1e9, 1e9, 0.0
    for iteration in range(600):
        length, reached = 1.0, cost
        for _ in range(6):
            for i in range(size):
                flat_turns[where[i]] = length * vectors[MOVE, i]
            turn(gates, turns, trial)
            reached = haar_polynomial.infidelity(room, plain, cuts, trial)
            if reached <= cost + 1e-4 * length * descent:
                break
            length *= max(0.1, -0.5 * length * descent / (reached - cost - length * descent))
        else:
            break
        cost = reached
        keep(trial, gates)
        if iteration % 8 == 0:
            if earlier - cost < _SETTLED or cost - _HOPE * (earlier - cost) > ceiling:
                break
            earlier = cost
        haar_polynomial.descent(room, plain, cuts, gates, slope)
        for i in range(size):
            vectors[CHANGE, i] = flat_slope[where[i]] - vectors[SLOPE, i]
            vectors[SLOPE, i] = flat_slope[where[i]]
            vectors[MOVE, i] *= length
        update(inverse, vectors)
        descent = dot(vectors, MOVE, vectors, SLOPE)
        if descent >= 0:
            break
    return cost


def relax(
    circuit: Ansatz, ceiling: float = 1.0, pinned: IntArray | None = None
) -> tuple[Ansatz, float]:
    """Fit every gate by BFGS; return the circuit and its 1 - F. The options are ``bfgs.fit``'s."""
    gates = circuit.gates.copy()
    room = haar_polynomial.tables(circuit.width, len(circuit.calls))
    pinned = np.zeros_like(circuit.steps) if pinned is None else pinned
    ports = circuit.input_wire, circuit.outputs[0]
    cost = _minimise(room, circuit.steps, *ports, gates, pinned, ceiling)
    return replace(circuit, gates=gates), cost
