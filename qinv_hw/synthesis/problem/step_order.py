"""Read and write an order of steps, the short text for a circuit's CZs, calls and ports."""

from __future__ import annotations

import re

import numpy as np

from qinv_hw.errors import InputError
from qinv_hw.synthesis.problem.ansatz import END, SLOT, Ansatz, Step, end_steps, random_gates
from qinv_hw.synthesis.problem.coupling_graphs import MAX_SEARCH_CALLS, Edges, graph_width


def with_random_gates(
    steps: list[Step], width: int, ports: tuple[int, int], rng: np.random.Generator
) -> Ansatz:
    """Return a circuit with these steps and random gates. ``ports`` is (input, output wire)."""
    closed = np.concatenate([np.array(steps, np.int64).reshape(-1, 2), end_steps(width)])
    return Ansatz(closed, random_gates(len(closed), rng), ports[0], ports[1:])


def parse_order(text: str, edges: Edges, rng: np.random.Generator) -> tuple[Ansatz, float]:
    """Return the circuit that STEPS:INPUT:OUTPUT:AIM describes, with random gates, and its AIM.

    In STEPS, a digit is a CZ on that edge of the graph, and A, B, C is a call on wire 0, 1, 2. AIM
    is the value of 1 - F below which the gates are to be fitted.

    >>> circuit, aim = parse_order("0B10:0:2:0.6", ((0, 1), (1, 2)), np.random.default_rng(0))
    >>> circuit.two_qubit_gates, aim
    (3, 0.6)
    """
    width = graph_width(edges)
    wire, step = f"([0-{width - 1}])", f"[0-{len(edges) - 1}A-{chr(ord('A') + width - 1)}]"
    if not (match := re.fullmatch(rf"({step}+):{wire}:{wire}:(0\.[0-9]+)", text.upper())):
        raise InputError(
            f'--start "{text}" is neither a shipped entry nor an order of steps on this graph. '
            f"Write STEPS:INPUT:OUTPUT:AIM, such as 0B0A0:0:1:0.5, with each step from {step}: "
            "a digit is a CZ on that edge, and a letter is a call on that wire."
        )
    steps = [edges[int(c)] if c.isdigit() else (ord(c) - ord("A"), SLOT) for c in match[1]]
    if not 1 <= sum(step[1] == SLOT for step in steps) <= MAX_SEARCH_CALLS:
        raise InputError(
            f'--start "{text}" must have from 1 to {MAX_SEARCH_CALLS} calls (letters).'
        )
    return with_random_gates(steps, width, (int(match[2]), int(match[3])), rng), float(match[4])


def format_order(circuit: Ansatz, edges: Edges) -> str:
    """Return a circuit's STEPS:INPUT:OUTPUT, as ``parse_order`` reads them."""
    steps = (
        chr(ord("A") + a) if b == SLOT else str(edges.index((min(a, b), max(a, b))))
        for a, b in circuit.steps.tolist()
        if b != END
    )
    return f"{''.join(steps)}:{circuit.input_wire}:{circuit.outputs[0]}"
