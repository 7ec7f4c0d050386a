"""The commands for the paper's protocols and the optimal ones: search, tune, and describe."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from qinv_hw.errors import InputError, QinvError
from qinv_hw.synthesis.output import catalogue_file
from qinv_hw.synthesis.problem.ansatz import Ansatz
from qinv_hw.synthesis.recipes.shipped_starts import is_shipped, shipped_circuit
from qinv_hw.synthesis.recipes.two_stages import Say, search_and_tune
from qinv_hw.synthesis.search.exact_search import Search, tools
from qinv_hw.synthesis.tuning.exact_tuning import Tuning


def _start(name: str, protocol: str, graph: str) -> Ansatz:
    """Return the shipped entry that one value of ``--start`` names."""
    if not is_shipped(name, protocol):
        raise InputError(
            f'--start "{name}" is not a shipped entry of {protocol}. '
            "Name one of that protocol's files in qinv_hw/protocols/data, without .json."
        )
    return shipped_circuit(name, graph, tools(protocol, graph)[0].goal.kept)


def synthesise(options: Namespace, command: str, say: Say) -> dict[str, Any]:
    """Return the catalogue record of the circuit that the options ask for."""
    protocol, graph, seed = options.protocol, options.graph, options.seed
    if protocol == "optimal1":
        return catalogue_file.bare_call(command)

    def begin_search() -> Search:
        starts = [_start(entry, protocol, graph) for entry in options.start]
        starts.sort(key=lambda circuit: len(circuit.steps))
        return Search(graph, seed, pools={protocol: starts} if starts else {})

    def describe_search(search: Search) -> str:
        pools = [f"{name} {pool[0].two_qubit_gates}" for name, pool in search.pools.items() if pool]
        return f"fewest CZ: {', '.join(pools)}"

    def begin_tuning(search: Search) -> Tuning:
        if not (pool := search.pools.get(protocol)):
            raise QinvError(f"{options.rounds} rounds found no {protocol} circuit. Raise --rounds.")
        return Tuning.begin(protocol, graph, seed, pool)

    circuit = search_and_tune(
        options,
        say,
        # The name leaves out the protocol, because one search on a graph serves them all.
        search_name="-".join([graph, str(seed), *options.start]),
        search_type=Search,
        begin_search=begin_search,
        describe_search=describe_search,
        tuning_label=protocol,
        tuning_type=Tuning,
        begin_tuning=begin_tuning,
    )
    return catalogue_file.record(protocol, circuit, tools(protocol, graph)[0].goal, command)
