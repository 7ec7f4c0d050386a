"""Use the freedom left in a circuit's angles to save pulses.

``u(theta, phi, lam)`` needs no pulse at theta = 0, one at pi/2 or pi, and otherwise two. A gate
with theta = pi can usually be pushed into the next gates, and then needs none either.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.fitting.goal_fit import EXACT_PINNED, Fitter
from qinv_hw.synthesis.problem.ansatz import END, Ansatz, Floats, polar_angle, quaternion_product

_X, _Z = np.array([0, 1, 0, 0]), np.array([0, 0, 0, 1])


def quarter_turns(circuit: Ansatz, tolerance: float = 1e-5) -> IntArray:
    """Return theta / (pi/2) for each gate where that is a whole number, and otherwise -1."""
    turns = polar_angle(circuit.gates) / (np.pi / 2)
    whole = np.where(np.abs(turns - turns.round()) < tolerance, turns.round(), -1)
    return np.where(circuit.steps >= 0, whole, 0).astype(np.int64)


def pulse_counts(circuit: Ansatz) -> IntArray:
    """Return the pulses of each gate, shape (steps, 2)."""
    return np.array([0, 1, 1, 2])[quarter_turns(circuit)]


def with_thetas(gates: Floats, turns: IntArray) -> Floats:
    """Return the gates with theta = turns * pi/2 where ``turns`` is not -1, keeping phi and lam."""
    w, x, y, z = np.moveaxis(gates, -1, 0)
    upper, lower, half = np.arctan2(z, w), np.arctan2(y, x), turns * np.pi / 4
    cos, sin = np.cos(half), np.sin(half)
    parts = [cos * np.cos(upper), sin * np.cos(lower), sin * np.sin(lower), cos * np.sin(upper)]
    return np.where(turns[..., None] < 0, gates, np.stack(parts, -1)).astype(np.float32)


def _refit(circuit: Ansatz, turns: IntArray, fitter: Fitter) -> Ansatz | None:
    """Fit the circuit with its thetas pinned at ``turns``. Return None unless it is exact."""
    tilted = replace(circuit, gates=with_thetas(circuit.gates, turns))
    fitted, cost = fitter.fit(tilted, EXACT_PINNED, (turns >= 0).astype(np.int64))
    return fitted if cost < EXACT_PINNED else None


def without_flips(circuit: Ansatz, frozen: int) -> Ansatz:
    """Remove each gate with theta = pi that precedes a CZ, outside the first ``frozen`` steps.

    Such a gate is X times a Z rotation. Its X passes through the CZ as X on one wire and Z on the
    other, and the next gates on those wires absorb them.
    """
    gates, wires = circuit.gates.copy(), circuit.steps.ravel().tolist()
    flat = gates.reshape(-1, 4)
    for at in range(2 * frozen, len(wires)):
        if min(wires[at], wires[at ^ 1]) >= 0 and np.hypot(flat[at, 0], flat[at, 3]) < 1e-5:
            flat[at] = quaternion_product(_X, flat[at])
            for side, pauli in (at, _X), (at ^ 1, _Z):
                later = wires.index(wires[side], (at | 1) + 1)
                flat[later] = quaternion_product(flat[later], pauli)
    return replace(circuit, gates=gates)


def pin_thetas(
    circuit: Ansatz, fitter: Fitter, rng: np.random.Generator, earlier: Ansatz | None = None
) -> Ansatz:
    """Pin one theta after another to a cheaper value, wherever the circuit stays exact.

    Args:
        circuit: An exact circuit.
        fitter: Fits circuits to its goal.
        rng: Varies the order of the tries.
        earlier: A pinned circuit from which this one came. A theta that has not changed since
            then is seldom tried again.
    """
    # Gates whose theta is already very near a cheap value are pinned together, in one fit.
    for tolerance in 5e-3, 1e-5:
        turns = quarter_turns(circuit, tolerance)
        if fitted := _refit(circuit, turns, fitter):
            circuit = fitted
            break
    movable = circuit.steps >= 0
    movable[: fitter.frozen] = False
    untried = np.ones(turns.shape, bool)
    if earlier is not None:
        gaps = np.abs(polar_angle(circuit.gates)[..., None] - polar_angle(earlier.gates).ravel())
        # Releasing a few pins may allow a better set of them.
        loose = movable & (rng.random(turns.shape) < 0.15 * rng.random() ** 2)
        untried = loose | (gaps.min(-1) > 2e-3)
        turns[loose] = -1
    # The last gate on a wire that the goal leaves free cannot matter, so it needs no pulse.
    spare = (circuit.steps[:, 1] == END) & ~np.isin(circuit.steps[:, 0], circuit.outputs)
    if spare.any():
        turns[spare, 0] = 0
        circuit = replace(circuit, gates=with_thetas(circuit.gates, turns))
    places = [tuple(place) for place in np.argwhere(movable & untried & (turns < 0))]
    tries = [(place, no_pulse) for place in places for no_pulse in (True, False)]
    order = rng.random(len(tries)) + [0.0 if no_pulse else 0.7 for _, no_pulse in tries]
    for place, no_pulse in (tries[at] for at in np.argsort(order)):
        theta = polar_angle(circuit.gates[place])
        if turns[place] >= 0 or (no_pulse and abs(theta - np.pi / 2) < 0.01 and rng.random() < 0.5):
            continue
        turns[place] = (2 if theta > np.pi / 2 else 0) if no_pulse else 1
        if fitted := _refit(circuit, turns, fitter):
            circuit = fitted
        else:
            turns[place] = -1
    pushed = without_flips(circuit, fitter.frozen)
    return min(pushed, circuit, key=lambda option: pulse_counts(option).sum())
