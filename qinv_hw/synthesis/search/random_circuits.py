"""Draw random circuits, and random variants of a circuit, as starting points for ``lean``."""

from __future__ import annotations

import numpy as np

from qinv_hw.synthesis.problem.ansatz import SLOT, Ansatz, Step, random_gates
from qinv_hw.synthesis.problem.coupling_graphs import Edges, graph_width
from qinv_hw.synthesis.problem.step_order import with_random_gates
from qinv_hw.synthesis.search.moves import shuffled


def _random_czs(edges: Edges, count: int, rng: np.random.Generator) -> list[Step]:
    """Return ``count`` CZs, most of them on a different edge from the one before."""
    hops = rng.integers(1, max(len(edges), 2), count) * (rng.random(count) < 0.8)
    return [edges[at] for at in (rng.integers(len(edges)) + np.cumsum(hops)) % len(edges)]


def _random_call(edges: Edges, rng: np.random.Generator) -> Step:
    """Return a call on a random wire, with a probability in proportion to its neighbours."""
    return edges[rng.integers(len(edges))][rng.integers(2)], SLOT


def random_circuit(edges: Edges, calls: int, size: int, rng: np.random.Generator) -> Ansatz:
    """Return a random circuit with about ``size`` CZs in each tooth."""
    steps = _random_czs(edges, int(rng.integers(1, 4)), rng)
    for _ in range(calls):
        steps += [_random_call(edges, rng), *_random_czs(edges, rng.binomial(2 * size, 0.5), rng)]
    ports = rng.integers(graph_width(edges), size=2).tolist()
    return with_random_gates(steps, graph_width(edges), (ports[0], ports[1]), rng)


def random_variant(circuit: Ansatz, edges: Edges, change: int, rng: np.random.Generator) -> Ansatz:
    """Return the circuit with a run of steps made random, and ``change`` calls added in it.

    The new run usually has a few more CZs than the old one, which makes it easier to fit.
    """
    circuit = shuffled(circuit, 0, rng)
    width = circuit.width
    body = len(circuit.steps) - width
    size = int(rng.integers(0, 11))
    low = int(np.clip(rng.integers(-size - 2, body + 3), 0, max(body - size, 0)))
    high = min(low + size, body)
    old = [(a, b) for a, b in circuit.steps[low:high].tolist()]
    calls = max(0, sum(step[1] == SLOT for step in old) + change)
    if rng.random() < 0.5:
        new = _random_czs(edges, max(0, len(old) - calls + int(rng.integers(0, 7))), rng)
    else:
        new = [step for step in old if step[1] != SLOT]
        at = int(rng.integers(len(new) + 1))
        new[at:at] = _random_czs(edges, int(rng.integers(0, 6)), rng)
    for _ in range(calls):
        new.insert(int(rng.integers(len(new) + 1)), _random_call(edges, rng))
    steps = np.array(new, np.int64).reshape(-1, 2)
    return Ansatz(
        np.concatenate([circuit.steps[:low], steps, circuit.steps[high:]]),
        np.concatenate([circuit.gates[:low], random_gates(len(new), rng), circuit.gates[high:]]),
        int(rng.integers(width)) if low == 0 and rng.random() < 0.3 else circuit.input_wire,
        (int(rng.integers(width)),) if high == body and rng.random() < 0.4 else circuit.outputs,
    )
