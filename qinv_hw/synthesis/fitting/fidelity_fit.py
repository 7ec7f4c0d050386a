"""Fit a circuit's one-qubit gates to the highest Haar-mean fidelity, where that is below 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.kernels import haar_polynomial
from qinv_hw.synthesis.kernels.minimisers import minimise_infidelity
from qinv_hw.synthesis.problem.ansatz import Ansatz, random_gates

Scored = tuple[float, Ansatz]
"""A circuit after its noiseless 1 - F."""

_REFITS = 4000


def relax(circuit: Ansatz, ceiling: float = 1.0, pinned: IntArray | None = None) -> Scored:
    """Fit every gate by BFGS; return the circuit and its 1 - F. The options are ``bfgs.fit``'s."""
    gates = circuit.gates.copy()
    room = haar_polynomial.tables(circuit.width, len(circuit.calls))
    pinned = np.zeros_like(circuit.steps) if pinned is None else pinned
    ports = circuit.input_wire, circuit.outputs[0]
    cost = minimise_infidelity(room, circuit.steps, *ports, gates, pinned, ceiling)
    return cost, replace(circuit, gates=gates)


def refitted(circuit: Ansatz, enough: float, rng: np.random.Generator) -> Scored:
    """Draw stretches of gates afresh until 1 - F is below ``enough``, or the tries run out."""
    count = len(circuit.steps)
    best = current = relax(circuit)
    for tried in range(_REFITS):
        if best[0] < enough:
            break
        size = count if tried % 100 == 0 else int(rng.integers(3, count // 2 + 4))
        low = int(rng.integers(1 - size, count)) if size < count else 0
        gates, fresh = current[1].gates.copy(), slice(max(low, 0), low + size)
        gates[fresh] = random_gates(count, rng)[fresh]
        ceiling = 1.0 if size == count else current[0] + 0.01 * rng.exponential()
        if (found := relax(replace(circuit, gates=gates), ceiling))[0] < ceiling:
            current = found
            best = min(best, found, key=lambda member: member[0])
    return best
