"""Turn a shipped catalogue entry, named by ``--start``, into a circuit to search from."""

from __future__ import annotations

from qinv_hw.errors import InputError
from qinv_hw.protocols.catalogue import data_files
from qinv_hw.synthesis.problem.ansatz import Ansatz
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS, graph_width
from qinv_hw.synthesis.problem.gate_list import from_gate_list


def is_shipped(name: str, protocol: str | None = None) -> bool:
    """Return whether the catalogue has an entry of this name, and of ``protocol`` if given."""
    return name in data_files() and protocol in (None, data_files()[name]["protocol"])


def shipped_circuit(name: str, graph: str, outputs: int) -> Ansatz:
    """Return a shipped entry in the search's form.

    Args:
        name: The entry's name.
        graph: The coupling graph to search on, a key of ``GRAPHS``.
        outputs: How many wires the goal constrains. They are taken in the goals' order: the
            output, then the catalyst, then the wires that end in |0>.

    Raises:
        InputError: If the entry has a CZ that is not on an edge of the graph.
    """
    # The search needs the file's flat list of gates. A catalogue Entry has only the teeth.
    data, edges = data_files()[name], GRAPHS[graph]
    if not set(map(tuple, data["edges"])) <= set(edges):
        raise InputError(f"--start {name} has CZs off the graph {graph}. Choose another --graph.")
    wires = [data["output_wire"], *(data["catalyst_wires"] or ()), *data["zero_wires"]]
    return from_gate_list(data["gates"], graph_width(edges), data["input_wire"], wires[:outputs])
