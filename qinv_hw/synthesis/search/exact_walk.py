"""A random walk through exact circuits that drifts towards fewer CZs."""

from __future__ import annotations

import numpy as np

from qinv_hw.synthesis.fitting.goal_fit import EXACT, Fitter
from qinv_hw.synthesis.fitting.sampled_state import with_wires_renamed
from qinv_hw.synthesis.problem.ansatz import Ansatz, Floats
from qinv_hw.synthesis.search.moves import Move, Mover, shuffled

_EPISODE = 120
"""The moves of an episode, counted from its last gain."""
_HEATS = (0, 0, 0, 0, 1, 1, 2, 3)


def attempt(move: Move, ideal: Floats, fitter: Fitter, rng: np.random.Generator) -> Ansatz | None:
    """Fit a move's window to the old circuit's final state; return the result if it is exact."""
    if move.renamed:
        ideal = with_wires_renamed(ideal, move.renamed)
    low, high, body = move.low, move.high, len(move.circuit.steps) - fitter.width
    if rng.random() < 0.5:
        # A margin of fitted gates lets the neighbours give way.
        low = max(fitter.frozen, low - int(4 * rng.random()))
        high = min(body, high + int(4 * rng.random()))
    circuit, cost = fitter.fit_window(move.circuit, low, high, ideal if high < body else None, 1e-5)
    if circuit is not None and cost > EXACT / 4:
        circuit, cost = fitter.fit(circuit, EXACT)
    return circuit if cost < EXACT else None


def episode(
    circuit: Ansatz, centre: int, heat: int, fitter: Fitter, mover: Mover, rng: np.random.Generator
) -> Ansatz:
    """Rewrite the steps around ``centre`` with ``heat`` more CZs, then try to take CZs out again.

    Adding a CZ nearly always fits and removing one seldom does, so the moves that follow all stay
    near the place where there is slack. The result is exact, but may be longer than ``circuit``.
    """
    ideal, length = fitter.ideal(circuit), len(circuit.steps)
    left = _EPISODE
    while left > 0:
        left -= 1
        change = heat or (-1 if rng.random() < 0.4 else 0)
        near = centre + int((rng.random() - 0.5) * (2 if heat else 9))
        move = mover.draw(circuit, near, change, rng)
        if move and (found := attempt(move, ideal, fitter, rng)):
            circuit, heat = found, 0
            if move.renamed or change or move.high == len(found.steps) - fitter.width:
                ideal = fitter.ideal(found)
            if change < 0:
                left = _EPISODE if len(found.steps) != length else _EPISODE // 4
    return circuit


def descend(
    circuit: Ansatz,
    fitter: Fitter,
    mover: Mover,
    rng: np.random.Generator,
    *,
    patience: int,
    first: int = 0,
) -> Ansatz:
    """Return the circuit after episodes at random places, keeping those that add no CZ.

    Args:
        circuit: An exact circuit.
        fitter: The goal.
        mover: The source of moves.
        rng: The source of chance.
        patience: How many episodes to try after the last gain.
        first: The first step on which an episode may centre.
    """
    waited = 0
    while waited < patience:
        circuit = shuffled(circuit, fitter.frozen, rng)
        centre = int(rng.integers(max(first, fitter.frozen), len(circuit.steps) - fitter.width))
        found = episode(circuit, centre, int(rng.choice(_HEATS)), fitter, mover, rng)
        waited = 0 if len(found.steps) < len(circuit.steps) else waited + 1
        if len(found.steps) <= len(circuit.steps):
            circuit = found
    return circuit
