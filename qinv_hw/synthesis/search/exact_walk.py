"""A random walk through exact circuits that drifts towards fewer CZs.

The walk is made of episodes. Each may add a few CZs at one place, and then tries to remove CZs near
it.
"""

from __future__ import annotations

import numpy as np

from qinv_hw.synthesis.fitting.goal_fit import EXACT, Fitter
from qinv_hw.synthesis.fitting.sampled_state import with_wires_renamed
from qinv_hw.synthesis.problem.ansatz import Ansatz, Floats
from qinv_hw.synthesis.search.moves import Move, Mover, shuffled

_EPISODE_MOVES = 120
"""How many moves an episode tries, counted from the last one that removed a CZ."""
_EXTRA_CZS = (0, 0, 0, 0, 1, 1, 2, 3)
"""Each episode begins by adding a number of CZs that is drawn from these."""


def try_move(
    move: Move, target_state: Floats, fitter: Fitter, rng: np.random.Generator
) -> Ansatz | None:
    """Fit a move's window to ``target_state``. Return the circuit if it is exact, or else None."""
    if move.renamed:
        target_state = with_wires_renamed(target_state, move.renamed)
    low, high, body = move.low, move.high, len(move.circuit.steps) - fitter.width
    if rng.random() < 0.5:
        # Fit a few steps on each side too, so that their gates can adjust to the move.
        low = max(fitter.frozen, low - int(4 * rng.random()))
        high = min(body, high + int(4 * rng.random()))
    circuit, cost = fitter.fit_window(
        move.circuit, low, high, target_state if high < body else None, 1e-5
    )
    if circuit is not None and cost > EXACT / 4:
        circuit, cost = fitter.fit(circuit, EXACT)
    return circuit if cost < EXACT else None


def episode(
    circuit: Ansatz,
    centre: int,
    extra_czs: int,
    fitter: Fitter,
    mover: Mover,
    rng: np.random.Generator,
) -> Ansatz:
    """Add ``extra_czs`` CZs around step ``centre``, and then try to remove CZs nearby.

    A circuit with one more CZ can nearly always be fitted, and one with a CZ fewer seldom can. So
    the moves all stay near the place where the added CZs give freedom. The result is exact, but may
    be longer than ``circuit``.
    """
    target_state, length = fitter.target_state(circuit), len(circuit.steps)
    moves_left = _EPISODE_MOVES
    while moves_left > 0:
        moves_left -= 1
        change = extra_czs or (-1 if rng.random() < 0.4 else 0)
        near = centre + int((rng.random() - 0.5) * (2 if extra_czs else 9))
        move = mover.draw(circuit, near, change, rng)
        if move and (found := try_move(move, target_state, fitter, rng)):
            circuit, extra_czs = found, 0
            if move.renamed or change or move.high == len(found.steps) - fitter.width:
                target_state = fitter.target_state(found)
            if change < 0:
                moves_left = _EPISODE_MOVES if len(found.steps) != length else _EPISODE_MOVES // 4
    return circuit


def shorten(
    circuit: Ansatz,
    fitter: Fitter,
    mover: Mover,
    rng: np.random.Generator,
    *,
    patience: int,
    first: int = 0,
) -> Ansatz:
    """Run episodes at random places, keep each result that is no longer, and return the last.

    Args:
        circuit: An exact circuit.
        fitter: Fits circuits to the goal.
        mover: The source of moves.
        rng: The random number generator.
        patience: How many episodes in a row may fail to remove a CZ before the walk stops.
        first: The first step on which an episode may centre.
    """
    waited = 0
    while waited < patience:
        circuit = shuffled(circuit, fitter.frozen, rng)
        centre = int(rng.integers(max(first, fitter.frozen), len(circuit.steps) - fitter.width))
        found = episode(circuit, centre, int(rng.choice(_EXTRA_CZS)), fitter, mover, rng)
        waited = 0 if len(found.steps) < len(circuit.steps) else waited + 1
        if len(found.steps) <= len(circuit.steps):
            circuit = found
    return circuit
