"""The ``lean`` command: search the frontier, tune one of its circuits, and describe it."""

from __future__ import annotations

import hashlib
from argparse import Namespace
from typing import Any

import numpy as np

from qinv_hw.errors import QinvError
from qinv_hw.synthesis.fitting.fidelity_fit import Scored, refitted, relax
from qinv_hw.synthesis.output import catalogue_file
from qinv_hw.synthesis.problem.ansatz import Ansatz
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS
from qinv_hw.synthesis.problem.step_order import parsed, written
from qinv_hw.synthesis.recipes.shipped_starts import is_shipped, shipped_circuit
from qinv_hw.synthesis.recipes.two_stages import Say, search_and_tune
from qinv_hw.synthesis.search.frontier import PRICE, Frontier, charge, neighbours
from qinv_hw.synthesis.tuning.inexact_tuning import Trimming


def _start(text: str, graph: str, rng: np.random.Generator) -> Scored:
    """Return the fitted circuit for one ``--start``."""
    if is_shipped(text):
        return relax(shipped_circuit(text, graph, outputs=1))
    return refitted(*parsed(text, GRAPHS[graph], rng), rng)


def _digest(*options: object) -> str:
    return hashlib.sha256(repr(options).encode()).hexdigest()[:8]


def synthesise(options: Namespace, command: str, say: Say) -> dict[str, Any]:
    """Return the catalogue record of the circuit that the options ask for."""
    graph, seed, noise, edges = options.graph, options.seed, options.noise, GRAPHS[options.graph]
    digest = _digest(options.calls, options.price, options.start, options.no_draws)

    def begin_search() -> Frontier:
        state = Frontier(graph, seed, options.calls, options.price * PRICE, not options.no_draws)
        for count, text in enumerate(options.start):
            member = _start(text, graph, np.random.default_rng([seed, count, 5]))
            say(f"start {text}: 1 - F = {member[0]:.5f}")
            state.adopt(member)
        return state

    def describe_search(state: Frontier) -> str:
        cost, circuit = min(state.cells.values(), key=lambda member: charge(member, state.price))
        sizes = f"{len(circuit.calls)} calls, {circuit.two_qubit_gates} CZ"
        return f"{sizes}, 1 - F = {cost:.5f}, {written(circuit, edges)}"

    def wanted(circuit: Ansatz) -> bool:
        place = "end" if neighbours(circuit, edges) == 1 else "inner"
        return options.pick in (None, len(circuit.calls)) and options.output in (None, place)

    def begin_tuning(search: Frontier) -> Trimming:
        if not (members := [member for member in search.cells.values() if wanted(member[1])]):
            raise QinvError(
                f"{options.rounds} rounds found no such circuit. Raise --rounds, or leave out "
                "--pick and --output."
            )
        members.sort(key=lambda member: charge(member, noise * PRICE))
        return Trimming.begin(graph, seed, noise, members[:4])

    circuit = search_and_tune(
        options,
        say,
        search_name=f"lean-{graph}-{seed}-{digest}",
        search_type=Frontier,
        begin_search=begin_search,
        describe_search=describe_search,
        tuning_label=_digest(options.pick, options.output, noise),
        tuning_type=Trimming,
        begin_tuning=begin_tuning,
    )
    return catalogue_file.scored_record("lean", circuit, command)[0]
