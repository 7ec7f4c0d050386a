"""The ``lean`` command: search the frontier, tune one of its circuits, and describe it."""

from __future__ import annotations

import hashlib
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from qinv_hw.errors import QinvError
from qinv_hw.protocols.files import data_files
from qinv_hw.synthesis.fitting.fidelity_fit import relax
from qinv_hw.synthesis.output import catalogue_file
from qinv_hw.synthesis.problem import gate_list, step_order
from qinv_hw.synthesis.problem.ansatz import Ansatz
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS
from qinv_hw.synthesis.recipes import checkpoint
from qinv_hw.synthesis.search.frontier import PRICE, Frontier, charge, neighbours
from qinv_hw.synthesis.search.inexact_walk import Scored, refitted
from qinv_hw.synthesis.tuning.exact_tuning import progress
from qinv_hw.synthesis.tuning.inexact_tuning import Trimming


def _start(text: str, graph: str, rng: np.random.Generator) -> Scored:
    """Return the fitted circuit for one ``--start``."""
    edges = GRAPHS[graph]
    if (data := data_files().get(text)) is None:
        return refitted(*step_order.parsed(text, edges, rng), rng)
    gate_list.require_graph(text, data, graph)
    ports = data["input_wire"], [data["output_wire"]]
    return relax(gate_list.from_gates(data["gates"], 1 + max(map(max, edges)), *ports))[::-1]


def _digest(*options: object) -> str:
    return hashlib.sha256(repr(options).encode()).hexdigest()[:8]


def synthesise(options: Namespace, command: str, say: Callable[[str], None]) -> dict[str, Any]:
    """Return the catalogue record of the circuit that the options ask for."""
    graph, seed, noise, edges = options.graph, options.seed, options.noise, GRAPHS[options.graph]
    digest = _digest(options.calls, options.price, options.start, options.no_draws)
    name = f"lean-{graph}-{seed}-{digest}"
    wishes = options.pick, options.output, noise

    def begin_search() -> Frontier:
        state = Frontier(graph, seed, options.calls, options.price * PRICE, not options.no_draws)
        for count, text in enumerate(options.start):
            member = _start(text, graph, np.random.default_rng([seed, count, 5]))
            say(f"start {text}: 1 - F = {member[0]:.5f}")
            state.adopt(member)
        return state

    def searched(state: Frontier) -> None:
        cost, circuit = min(state.cells.values(), key=lambda member: charge(member, state.price))
        sizes = f"{len(circuit.calls)} calls, {circuit.two_qubit_gates} CZ"
        say(
            f"round {state.rounds}: {sizes}, 1 - F = {cost:.5f}, {step_order.written(circuit, edges)}"
        )

    def wanted(circuit: Ansatz) -> bool:
        place = "end" if neighbours(circuit, edges) == 1 else "inner"
        return options.pick in (None, len(circuit.calls)) and options.output in (None, place)

    def begin_tuning() -> Trimming:
        search = checkpoint.advance(
            options.checkpoints, name, Frontier, begin_search, options.rounds, searched
        )
        if not (members := [member for member in search.cells.values() if wanted(member[1])]):
            raise QinvError(
                f"{options.rounds} rounds found no such circuit. Raise --rounds, or leave out "
                "--pick and --output."
            )
        members.sort(key=lambda member: charge(member, noise * PRICE))
        return Trimming.begin(graph, seed, noise, members[:4])

    label = f"{name}-{options.rounds}-{_digest(*wishes)}"
    tuning = checkpoint.advance(
        options.checkpoints,
        label,
        Trimming,
        begin_tuning,
        options.tune,
        lambda s: say(progress(s.rounds, s.best)),
    )
    return catalogue_file.scored_record("lean", tuning.best[1], command)[0]
