"""Orders of steps to start a search from: written by a user, drawn at random, or varied."""

from __future__ import annotations

import re

import numpy as np

from qinv_hw.errors import InputError
from qinv_hw.synthesis.problem.ansatz import END, SLOT, Ansatz, Edges, Step, closing, random_gates
from qinv_hw.synthesis.problem.coupling_graphs import MOST_CALLS
from qinv_hw.synthesis.search.moves import shuffled


def _width(edges: Edges) -> int:
    return 1 + max(map(max, edges))


def with_random_gates(
    steps: list[Step], width: int, ports: tuple[int, int], rng: np.random.Generator
) -> Ansatz:
    """Return the circuit with these steps, and with its input and output on ``ports``."""
    closed = np.concatenate([np.array(steps, np.int64).reshape(-1, 2), closing(width)])
    return Ansatz(closed, random_gates(len(closed), rng), ports[0], ports[1:])


def parsed(text: str, edges: Edges, rng: np.random.Generator) -> tuple[Ansatz, float]:
    """Return the circuit that STEPS:INPUT:OUTPUT:AIM describes, with random gates, and its aim.

    A digit is a CZ on that edge of the graph, and A, B, C is a call on wire 0, 1, 2. The aim
    is an infidelity that the right gates get below.

    >>> parsed("0B10:0:2:0.6", ((0, 1), (1, 2)), np.random.default_rng(0))[0].two_qubit_gates
    3
    """
    width = _width(edges)
    wire, step = f"([0-{width - 1}])", f"[0-{len(edges) - 1}A-{chr(ord('A') + width - 1)}]"
    if not (match := re.fullmatch(rf"({step}+):{wire}:{wire}:(0\.[0-9]+)", text.upper())):
        raise InputError(
            f'--start "{text}" is neither a shipped entry nor an order of steps on this graph. '
            f"Write STEPS:INPUT:OUTPUT:AIM, such as 0B0A0:0:1:0.5, with each step from {step}."
        )
    steps = [edges[int(c)] if c.isdigit() else (ord(c) - ord("A"), SLOT) for c in match[1]]
    if not 1 <= sum(step[1] == SLOT for step in steps) <= MOST_CALLS:
        raise InputError(f'--start "{text}" must have from 1 to {MOST_CALLS} calls, as letters.')
    return with_random_gates(steps, width, (int(match[2]), int(match[3])), rng), float(match[4])


def written(circuit: Ansatz, edges: Edges) -> str:
    """Return a circuit's STEPS:INPUT:OUTPUT, as ``parsed`` reads them."""
    steps = (
        chr(ord("A") + a) if b == SLOT else str(edges.index((min(a, b), max(a, b))))
        for a, b in circuit.steps.tolist()
        if b != END
    )
    return f"{''.join(steps)}:{circuit.input_wire}:{circuit.outputs[0]}"


def _tooth(edges: Edges, count: int, rng: np.random.Generator) -> list[Step]:
    """Return CZs that mostly change edge at each step."""
    hops = rng.integers(1, max(len(edges), 2), count) * (rng.random(count) < 0.8)
    return [edges[at] for at in (rng.integers(len(edges)) + np.cumsum(hops)) % len(edges)]


def _call(edges: Edges, rng: np.random.Generator) -> Step:
    """Return a call, more often on a wire with more neighbours."""
    return edges[rng.integers(len(edges))][rng.integers(2)], SLOT


def drawn(edges: Edges, calls: int, size: int, rng: np.random.Generator) -> Ansatz:
    """Return a random circuit with about ``size`` CZs in each tooth."""
    steps = _tooth(edges, int(rng.integers(1, 4)), rng)
    for _ in range(calls):
        steps += [_call(edges, rng), *_tooth(edges, rng.binomial(2 * size, 0.5), rng)]
    ports = rng.integers(_width(edges), size=2).tolist()
    return with_random_gates(steps, _width(edges), (ports[0], ports[1]), rng)


def varied(circuit: Ansatz, edges: Edges, change: int, rng: np.random.Generator) -> Ansatz:
    """Return the circuit with a stretch drawn afresh, with ``change`` more calls and spare CZs."""
    circuit = shuffled(circuit, 0, rng)
    width = circuit.width
    body = len(circuit.steps) - width
    size = int(rng.integers(0, 11))
    low = int(np.clip(rng.integers(-size - 2, body + 3), 0, max(body - size, 0)))
    high = min(low + size, body)
    old = [(a, b) for a, b in circuit.steps[low:high].tolist()]
    calls = max(0, sum(step[1] == SLOT for step in old) + change)
    if rng.random() < 0.5:
        new = _tooth(edges, max(0, len(old) - calls + int(rng.integers(0, 7))), rng)
    else:
        new = [step for step in old if step[1] != SLOT]
        at = int(rng.integers(len(new) + 1))
        new[at:at] = _tooth(edges, int(rng.integers(0, 6)), rng)
    for _ in range(calls):
        new.insert(int(rng.integers(len(new) + 1)), _call(edges, rng))
    steps = np.array(new, np.int64).reshape(-1, 2)
    return Ansatz(
        np.concatenate([circuit.steps[:low], steps, circuit.steps[high:]]),
        np.concatenate([circuit.gates[:low], random_gates(len(new), rng), circuit.gates[high:]]),
        int(rng.integers(width)) if low == 0 and rng.random() < 0.3 else circuit.input_wire,
        (int(rng.integers(width)),) if high == body and rng.random() < 0.4 else circuit.outputs,
    )
