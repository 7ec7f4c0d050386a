"""Fit a circuit's one-qubit gates for the highest Haar-mean fidelity, which may be below 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.kernels import haar_polynomial
from qinv_hw.synthesis.kernels.minimisers import minimise_infidelity
from qinv_hw.synthesis.problem.ansatz import Ansatz, random_gates

Scored = tuple[float, Ansatz]
"""The pair (1 - F without noise, circuit)."""

_RESTARTS = 4000
"""The most tries of ``fit_with_restarts``."""


def fit_fidelity(circuit: Ansatz, ceiling: float = 1.0, pinned: IntArray | None = None) -> Scored:
    """Fit every gate by BFGS, and return 1 - F and the fitted circuit.

    A fit that seems unable to bring 1 - F below ``ceiling`` is abandoned early. A gate marked in
    ``pinned`` (steps, 2) keeps its polar angle.
    """
    gates = circuit.gates.copy()
    work = haar_polynomial.workspace(circuit.width, len(circuit.calls))
    pinned = np.zeros_like(circuit.steps) if pinned is None else pinned
    ports = circuit.input_wire, circuit.outputs[0]
    cost = minimise_infidelity(work, circuit.steps, *ports, gates, pinned, ceiling)
    return cost, replace(circuit, gates=gates)


def fit_with_restarts(circuit: Ansatz, target: float, rng: np.random.Generator) -> Scored:
    """Fit again and again with some gates made random, until 1 - F is below ``target``.

    If the tries run out first, the best fit so far is returned.
    """
    count = len(circuit.steps)
    best = current = fit_fidelity(circuit)
    for tried in range(_RESTARTS):
        if best[0] < target:
            break
        size = count if tried % 100 == 0 else int(rng.integers(3, count // 2 + 4))
        low = int(rng.integers(1 - size, count)) if size < count else 0
        gates, fresh = current[1].gates.copy(), slice(max(low, 0), low + size)
        gates[fresh] = random_gates(count, rng)[fresh]
        ceiling = 1.0 if size == count else current[0] + 0.01 * rng.exponential()
        if (found := fit_fidelity(replace(circuit, gates=gates), ceiling))[0] < ceiling:
            current = found
            best = min(best, found, key=lambda candidate: candidate[0])
    return best
