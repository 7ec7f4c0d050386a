"""A random walk that trades fidelity against CZs, at a given price for each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qinv_hw.synthesis.fitting.fidelity_fit import Scored, fit_fidelity
from qinv_hw.synthesis.search.moves import Mover, shuffled
from qinv_hw.synthesis.search.window_fit import SAME_DISTANCE, Reference, Window

_NEAR_DISTANCE = 0.03
"""The whole circuit is fitted once its new window is within this squared distance of the old."""
_CZ_CHANGES = (-2, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 1)
"""The number of CZs that a move adds is drawn from these."""


def priced_walk(
    start: Scored, mover: Mover, price: float, patience: int, rng: np.random.Generator
) -> Iterator[Scored]:
    """Walk from ``start`` to lower 1 - F + price * CZs, and yield each circuit that is fitted.

    Rejected circuits are yielded too. The walk stops when ``patience`` moves in a row bring no new
    lowest value.
    """
    cost, circuit = start
    reference, lowest = Reference(circuit), cost + price * circuit.two_qubit_gates
    moves_left = patience
    while (moves_left := moves_left - 1) > 0:
        if moves_left % 40 == 0:
            circuit = shuffled(circuit, 0, rng)
        if moves_left % 20 == 0 or moves_left == patience - 1:
            centre = int(rng.random() * (len(circuit.steps) - mover.width))
        change = _CZ_CHANGES[int(rng.random() * len(_CZ_CHANGES))]
        if not (move := mover.draw(circuit, centre + int(7 * rng.random()) - 3, change, rng)):
            continue
        change = len(move.circuit.steps) - len(circuit.steps)
        ceiling = cost - price * change + 0.5 * price * rng.exponential()
        window = Window(move, reference, int(3 * rng.random()))
        distance = window.fit(window.gates, _NEAR_DISTANCE)
        if distance > _NEAR_DISTANCE and rng.random() > 0.01:
            continue
        found, reached = window.whole_circuit(window.gates), cost
        if distance > SAME_DISTANCE or change or move.high >= len(found.steps) - mover.width - 2:
            reached, found = fit_fidelity(found, ceiling)
            yield reached, found
        if reached < ceiling:
            cost, circuit, reference = reached, found, Reference(found)
            if (total := cost + price * circuit.two_qubit_gates) < lowest - 0.05 * price:
                lowest, moves_left = total, patience
