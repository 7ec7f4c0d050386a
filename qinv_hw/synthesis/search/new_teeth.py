"""Add a tooth to a circuit. Any exact tooth will do, since a random walk then shortens it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.fitting.goal_fit import EXACT, Fitter
from qinv_hw.synthesis.problem.ansatz import (
    SLOT,
    Ansatz,
    Floats,
    end_steps,
    identity_gates,
    random_gates,
    to_quaternion,
)
from qinv_hw.synthesis.problem.coupling_graphs import Edges, graph_width
from qinv_hw.synthesis.search.moves import Mover, shuffled

SINGLET_STEPS = 2
"""The steps of ``singlet_call``: one CZ and the call."""
_TRIES = 400


def singlet_call(edges: Edges, rng: np.random.Generator) -> Ansatz:
    """Return a singlet on a random edge and a call on one half of it, with the input elsewhere."""
    width = graph_width(edges)
    slot, partner = rng.permutation(edges[rng.integers(len(edges))]).tolist()
    steps = np.concatenate([[(slot, partner), (slot, SLOT)], end_steps(width)])
    gates = identity_gates(len(steps))
    gates[0] = to_quaternion(np.array([[1, -1], [1, 1]]) / np.sqrt(2))
    gates[1, 0] = to_quaternion(np.array([[1, -1], [-1, -1]]) / np.sqrt(2))
    others = [wire for wire in range(width) if wire not in (slot, partner)]
    return Ansatz(steps, gates, int(rng.choice(others)), (slot,))


def _random_steps(edges: Edges, count: int, rng: np.random.Generator) -> IntArray:
    """Return ``count`` CZs on random edges, with a bias against the same edge twice in a row."""
    odds = np.array([0.6] + [1.0] * (len(edges) - 1))
    hops = rng.choice(len(edges), count, p=odds / odds.sum())
    return np.array(edges)[(rng.integers(len(edges)) + np.cumsum(hops)) % len(edges)]


def _borrowed_tooth(
    base: Ansatz, donor: Ansatz, mover: Mover, rng: np.random.Generator
) -> tuple[IntArray, Floats]:
    """Return a tooth of the donor, as steps and gates, to follow the last call of ``base``.

    Each tooth of the paper undoes the one before it, with the two sides of U exchanged, so a tooth
    from an odd number of places away is inverted. The two circuits may hold their memory in
    different bases. To allow for that, the tooth's first gate on each wire is random, and a few
    random CZs may come before and after it.
    """
    donor = shuffled(donor, SINGLET_STEPS, rng)
    calls = donor.calls.tolist()[:4]
    tooth = int(rng.integers(len(calls)))
    low, high = calls[tooth] + 1, [*donor.calls, len(donor.steps) - mover.width][tooth + 1]
    steps, gates, entry = donor.steps[low:high], donor.gates[low:high], donor.steps[low - 1, 0]
    inverted = (len(base.calls) - tooth) % 2 == 0
    if inverted:
        steps, gates = steps[::-1], gates[::-1] * np.array([1, -1, -1, -1], np.float32)
        entry = donor.steps[high, 0] if tooth + 1 < len(donor.calls) else donor.outputs[0]
    fresh = random_gates(len(steps), rng)
    last: dict[np.int64, Floats] = {}
    for (step, side), wire in np.ndenumerate(steps):
        if wire in last:
            fresh[step, side] = last[wire] if inverted else gates[step, side]
        last[wire] = gates[step, side]
    used = np.array(sorted(set(map(tuple, steps.tolist()))), np.int64).reshape(-1, 2)
    options = [names for names in mover.renamings if mover.allows(names[used])]
    slot = base.steps[base.calls[-1], 0]
    options = [names for names in options if names[entry] == slot] or options
    head, tail = (
        _random_steps(mover.edges, rng.choice(4, p=odds), rng)
        for odds in ([0.55, 0.15, 0.15, 0.15], [0.7, 0.1, 0.1, 0.1])
    )
    return (
        np.concatenate([head, options[rng.integers(len(options))][steps], tail]),
        np.concatenate([random_gates(len(head), rng), fresh, random_gates(len(tail), rng)]),
    )


def _fit_new_tooth(
    base: Ansatz,
    steps: IntArray,
    gates: Floats,
    fitter: Fitter,
    mover: Mover,
    rng: np.random.Generator,
) -> Ansatz | None:
    """Return ``base`` up to its last call and then ``steps``, fitted to the goal, or else None."""
    low, width = int(base.calls[-1]) + 1, mover.width
    outputs = tuple(rng.permutation(width).tolist()[: fitter.goal.constrained])
    while not mover.allows(steps[:0], outputs):
        outputs = tuple(rng.permutation(width).tolist()[: fitter.goal.constrained])
    candidate = Ansatz(
        np.concatenate([base.steps[:low], steps, end_steps(width)]),
        np.concatenate([base.gates[:low], gates, random_gates(width, rng)]),
        base.input_wire,
        outputs,
    )
    fitted, _ = fitter.fit_window(candidate, low, len(candidate.steps), None, 0.03)
    if fitted is None:
        return None
    fitted, cost = fitter.fit(fitted, 1e-5)
    return fitted if cost < EXACT else None


def graft(
    base: Ansatz, donors: Sequence[Ansatz], fitter: Fitter, mover: Mover, rng: np.random.Generator
) -> Ansatz | None:
    """Follow the last call of ``base`` with a tooth from one of ``donors``.

    The result has the shortest of the teeth tried that meets the goal. It is None if none does.
    """
    best, shortest = None, math.inf
    for _ in range(2 * _TRIES):
        steps, gates = _borrowed_tooth(base, donors[int(rng.integers(len(donors)))], mover, rng)
        if len(steps) < shortest and (
            found := _fit_new_tooth(base, steps, gates, fitter, mover, rng)
        ):
            best, shortest = found, len(steps)
    return best


def grow(
    base: Ansatz, size: int, fitter: Fitter, mover: Mover, rng: np.random.Generator
) -> Ansatz | None:
    """Follow the last call of ``base`` with random teeth and calls that meet the goal.

    Each tooth has ``size`` CZs at first, and more as tries fail. The result is None if all fail.
    """
    for tried in range(_TRIES):
        parts = [_random_steps(mover.edges, size + tried // 40, rng)]
        for _ in range(fitter.goal.calls - len(base.calls)):
            call = np.array([(rng.integers(mover.width), SLOT)])
            parts += [call, _random_steps(mover.edges, size + tried // 40, rng)]
        steps = np.concatenate(parts)
        if found := _fit_new_tooth(base, steps, random_gates(len(steps), rng), fitter, mover, rng):
            return found
    return None
