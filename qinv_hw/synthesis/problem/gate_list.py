"""Turn a list of gates, such as a catalogue file's, back into the search's form."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit.library import UGate

from qinv_hw.errors import InputError
from qinv_hw.synthesis.problem.ansatz import END, SLOT, Ansatz, identities, quaternion
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS


def from_gates(
    gates: Iterable[Sequence[Any]], width: int, input_wire: int, outputs: Sequence[int]
) -> Ansatz:
    """Return the circuit whose gates are listed as in a catalogue file."""
    pending = [np.eye(2, dtype=complex)] * width
    steps, turns = [], []
    for kind, wire, *rest in (*gates, *(("end", wire) for wire in range(width))):
        if kind == "u":
            pending[wire] = UGate(*rest).to_matrix() @ pending[wire]
            continue
        steps.append((wire, rest[0] if kind == "cz" else SLOT if kind == "call" else END))
        turns.append(identities(1)[0])
        for side, touched in enumerate((wire, *rest)):
            turns[-1][side] = quaternion(pending[touched])
            pending[touched] = np.eye(2, dtype=complex)
    return Ansatz(np.array(steps), np.array(turns), input_wire, tuple(outputs))


def require_graph(name: str, data: Mapping[str, Any], graph: str) -> None:
    """Raise InputError unless a catalogue file's CZs all lie on the graph."""
    if not set(map(tuple, data["edges"])) <= set(GRAPHS[graph]):
        raise InputError(f"--start {name} has CZs off the graph {graph}. Choose another --graph.")
