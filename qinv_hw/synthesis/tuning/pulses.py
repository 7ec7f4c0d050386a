"""Spend a circuit's spare freedom on fewer pulses.

``u(theta, phi, lam)`` needs no pulse at theta = 0, one at pi/2 or pi, and otherwise two.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.fitting.goal_fit import TIGHT, Fitter
from qinv_hw.synthesis.problem.ansatz import END, Ansatz, Floats, polar, product

_X, _Z = np.array([0, 1, 0, 0]), np.array([0, 0, 0, 1])


def quarter_turns(circuit: Ansatz, tolerance: float = 1e-5) -> IntArray:
    """Return theta / (pi/2) for each gate where that is a whole number, and otherwise -1."""
    turns = polar(circuit.gates) / (np.pi / 2)
    whole = np.where(np.abs(turns - turns.round()) < tolerance, turns.round(), -1)
    return np.where(circuit.steps >= 0, whole, 0).astype(np.int64)


def pulse_counts(circuit: Ansatz) -> IntArray:
    """Return the pulses of each gate, shape (steps, 2)."""
    return np.array([0, 1, 1, 2])[quarter_turns(circuit)]


def tilted_to(gates: Floats, turns: IntArray) -> Floats:
    """Return the gates with theta set wherever ``turns`` is not -1, keeping phi and lam."""
    w, x, y, z = np.moveaxis(gates, -1, 0)
    upper, lower, half = np.arctan2(z, w), np.arctan2(y, x), turns * np.pi / 4
    cos, sin = np.cos(half), np.sin(half)
    parts = [cos * np.cos(upper), sin * np.cos(lower), sin * np.sin(lower), cos * np.sin(upper)]
    return np.where(turns[..., None] < 0, gates, np.stack(parts, -1)).astype(np.float32)


def _refit(circuit: Ansatz, turns: IntArray, fitter: Fitter) -> Ansatz | None:
    tilted = replace(circuit, gates=tilted_to(circuit.gates, turns))
    fitted, cost = fitter.fit(tilted, TIGHT, (turns >= 0).astype(np.int64))
    return fitted if cost < TIGHT else None


def without_flips(circuit: Ansatz, frozen: int) -> Ansatz:
    """Push each gate with theta = pi through its CZ, where the next gates take it in."""
    gates, wires = circuit.gates.copy(), circuit.steps.ravel().tolist()
    flat = gates.reshape(-1, 4)
    for at in range(2 * frozen, len(wires)):
        if min(wires[at], wires[at ^ 1]) >= 0 and np.hypot(flat[at, 0], flat[at, 3]) < 1e-5:
            flat[at] = product(_X, flat[at])
            for side, pauli in (at, _X), (at ^ 1, _Z):
                later = wires.index(wires[side], (at | 1) + 1)
                flat[later] = product(flat[later], pauli)
    return replace(circuit, gates=gates)


def pin(
    circuit: Ansatz, fitter: Fitter, rng: np.random.Generator, earlier: Ansatz | None = None
) -> Ansatz:
    """Pin one theta after another to a cheaper value, wherever the circuit stays exact.

    Args:
        circuit: An exact circuit.
        fitter: Its goal.
        rng: Varies the order of the tries.
        earlier: A pinned circuit from which this one came. Its thetas are seldom tried again.
    """
    # Most gates that need no persuading are very near their value, and go in one fit.
    for tolerance in 5e-3, 1e-5:
        turns = quarter_turns(circuit, tolerance)
        if fitted := _refit(circuit, turns, fitter):
            circuit = fitted
            break
    movable = circuit.steps >= 0
    movable[: fitter.frozen] = False
    untried = np.ones(turns.shape, bool)
    if earlier is not None:
        gaps = np.abs(polar(circuit.gates)[..., None] - polar(earlier.gates).ravel())
        # Letting go of a few pins may free a better set.
        loose = movable & (rng.random(turns.shape) < 0.15 * rng.random() ** 2)
        untried = loose | (gaps.min(-1) > 2e-3)
        turns[loose] = -1
    # The last gate on a wire that the goal leaves free does nothing that counts.
    spare = (circuit.steps[:, 1] == END) & ~np.isin(circuit.steps[:, 0], circuit.outputs)
    if spare.any():
        turns[spare, 0] = 0
        circuit = replace(circuit, gates=tilted_to(circuit.gates, turns))
    places = [tuple(place) for place in np.argwhere(movable & untried & (turns < 0))]
    tries = [(place, flat) for place in places for flat in (True, False)]
    order = rng.random(len(tries)) + [0.0 if flat else 0.7 for _, flat in tries]
    for place, flat in (tries[at] for at in np.argsort(order)):
        theta = polar(circuit.gates[place])
        if turns[place] >= 0 or (flat and abs(theta - np.pi / 2) < 0.01 and rng.random() < 0.5):
            continue
        turns[place] = 2 * (theta > np.pi / 2) if flat else 1
        if fitted := _refit(circuit, turns, fitter):
            circuit = fitted
        else:
            turns[place] = -1
    pushed = without_flips(circuit, fitter.frozen)
    return min(pushed, circuit, key=lambda option: pulse_counts(option).sum())
