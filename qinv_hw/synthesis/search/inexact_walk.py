"""A random walk that trades fidelity against CZs, at a given price for each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qinv_hw.synthesis.fitting.fidelity_fit import Scored, relax
from qinv_hw.synthesis.search.moves import Mover, shuffled
from qinv_hw.synthesis.search.window_fit import SAME, Model, Window

_NEAR = 0.03
"""A window that comes this close to the old one earns a fit of the whole circuit."""
_CHANGES = (-2, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 1)


def walk(
    start: Scored, mover: Mover, price: float, patience: int, rng: np.random.Generator
) -> Iterator[Scored]:
    """Yield each fitted circuit on the way, until ``patience`` moves in a row bring no record."""
    cost, circuit = start
    model, record = Model(circuit), cost + price * circuit.two_qubit_gates
    left = patience
    while (left := left - 1) > 0:
        if left % 40 == 0:
            circuit = shuffled(circuit, 0, rng)
        if left % 20 == 0 or left == patience - 1:
            centre = int(rng.random() * (len(circuit.steps) - mover.width))
        change = _CHANGES[int(rng.random() * len(_CHANGES))]
        if not (move := mover.draw(circuit, centre + int(7 * rng.random()) - 3, change, rng)):
            continue
        change = len(move.circuit.steps) - len(circuit.steps)
        ceiling = cost - price * change + 0.5 * price * rng.exponential()
        window = Window(move, model, int(3 * rng.random()))
        distance = window.fit(window.gates, _NEAR)
        if distance > _NEAR and rng.random() > 0.01:
            continue
        found, reached = window.filled(window.gates), cost
        if distance > SAME or change or move.high >= len(found.steps) - mover.width - 2:
            reached, found = relax(found, ceiling)
            yield reached, found
        if reached < ceiling:
            cost, circuit, model = reached, found, Model(found)
            if (total := cost + price * circuit.two_qubit_gates) < record - 0.05 * price:
                record, left = total, patience
