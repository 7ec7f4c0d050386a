"""The commands for the paper's protocols and the optimal ones: search, tune, and describe."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from qinv_hw.errors import InputError, QinvError
from qinv_hw.protocols.files import data_files
from qinv_hw.synthesis.output import catalogue_file
from qinv_hw.synthesis.problem import gate_list
from qinv_hw.synthesis.problem.ansatz import Ansatz
from qinv_hw.synthesis.recipes import checkpoint
from qinv_hw.synthesis.search.exact_search import Search, tools
from qinv_hw.synthesis.tuning.exact_tuning import Tuning, progress


def _start(name: str, protocol: str, graph: str) -> Ansatz:
    """Return the shipped entry that one ``--start`` names."""
    fitter, mover = tools(protocol, graph)
    data = data_files().get(name)
    if not data or data["protocol"] != protocol:
        raise InputError(f'--start "{name}" is not a shipped entry of {protocol}.')
    gate_list.require_graph(name, data, graph)
    outputs = [data["output_wire"], *(data["catalyst_wires"] or ()), *data["zero_wires"]]
    return gate_list.from_gates(
        data["gates"], mover.width, data["input_wire"], outputs[: fitter.goal.kept]
    )


def synthesise(options: Namespace, command: str, say: Callable[[str], None]) -> dict[str, Any]:
    """Return the catalogue record of the circuit that the options ask for."""
    protocol, graph, seed = options.protocol, options.graph, options.seed
    if protocol == "optimal1":
        return catalogue_file.bare_call(command)
    name = "-".join([graph, str(seed), *options.start])

    def begin_search() -> Search:
        starts = [_start(entry, protocol, graph) for entry in options.start]
        starts.sort(key=lambda circuit: len(circuit.steps))
        return Search(graph, seed, pools={protocol: starts} if starts else {})

    def searched(state: Search) -> None:
        pools = [f"{name} {pool[0].two_qubit_gates}" for name, pool in state.pools.items() if pool]
        say(f"round {state.rounds}, fewest CZ: {', '.join(pools)}")

    def begin_tuning() -> Tuning:
        search = checkpoint.advance(
            options.checkpoints, name, Search, begin_search, options.rounds, searched
        )
        if not (pool := search.pools.get(protocol)):
            raise QinvError(f"{options.rounds} rounds found no {protocol} circuit. Raise --rounds.")
        return Tuning.begin(protocol, graph, seed, pool)

    label = f"{name}-{options.rounds}-{protocol}"
    tuning = checkpoint.advance(
        options.checkpoints,
        label,
        Tuning,
        begin_tuning,
        options.tune,
        lambda s: say(progress(s.rounds, s.best)),
    )
    return catalogue_file.record(protocol, tuning.best[1], tools(protocol, graph)[0].goal, command)
