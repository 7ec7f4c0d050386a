"""Fitting a comb to a coupling graph that it was not made for, with Qiskit's router."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import rustworkx as rx
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap

from qinv_hw.protocols.comb import Comb

_ROUTING_ATTEMPTS = 3
_COMPACT_SHAPES = 2


def patch_shapes(graph: rx.PyGraph, size: int) -> list[CouplingMap]:
    """Return a few shapes of connected patch with ``size`` qubits that the device contains.

    They are the two most compact shapes, which need the fewest swaps, and the shape of the patch
    with the least mean coupler error. The edges of ``graph`` hold those errors.
    """
    shapes: list[tuple[float, float, rx.PyGraph]] = []
    grown = {
        _grow_patch(graph, seed, size, nearest_first)
        for seed in graph.node_indices()
        for nearest_first in (False, True)
    }
    for nodes in sorted(grown - {()}):
        patch = graph.subgraph(list(nodes))
        error = sum(patch.edges()) / max(patch.num_edges(), 1)
        shapes.append((float(rx.distance_matrix(patch).sum()), error, patch))
    if not shapes:
        return []
    chosen: list[rx.PyGraph] = []
    for _, _, patch in sorted(shapes, key=lambda shape: shape[:2]):
        if len(chosen) < _COMPACT_SHAPES and not any(rx.is_isomorphic(patch, p) for p in chosen):
            chosen.append(patch)
    least_error = min(shapes, key=lambda shape: shape[1])[2]
    if not any(rx.is_isomorphic(least_error, patch) for patch in chosen):
        chosen.append(least_error)
    edges = (sorted(patch.edge_list()) for patch in chosen)
    return [CouplingMap([*pairs, *((b, a) for a, b in pairs)]) for pairs in edges]


def _grow_patch(graph: rx.PyGraph, seed: int, size: int, nearest_first: bool) -> tuple[int, ...]:
    """Return ``size`` connected nodes around the node ``seed``, or none if there are too few.

    Each step adds the coupler with the least error. With ``nearest_first``, it chooses only among
    the couplers nearest to the seed.
    """
    steps = {seed: 0}
    while len(steps) < size:
        frontier = [
            (steps[inside] if nearest_first else 0, error, outside, steps[inside] + 1)
            for inside in steps
            for outside, error in graph.adj(inside).items()
            if outside not in steps
        ]
        if not frontier:
            return ()
        _, _, node, distance = min(frontier)
        steps[node] = distance
    return tuple(sorted(steps))


def route(comb: Comb, coupling: CouplingMap, wires: Sequence[int]) -> Comb:
    """Return the comb in CZ and one-qubit gates on ``coupling``, with its slots still empty.

    During routing, a barrier across all wires stands at each end and at each slot. It keeps the
    teeth apart, and the order of its qubits afterwards shows where each wire has moved.

    Args:
        comb: The comb to route.
        coupling: The patch to route onto, with as many qubits as there are ``wires``.
        wires: The comb's wires that are in use. The others are dropped.
    """
    index = {wire: position for position, wire in enumerate(wires)}
    whole = QuantumCircuit(len(wires))
    whole.barrier()
    for tooth in comb.teeth:
        for item in tooth.data:
            whole.append(item.operation, [index[tooth.find_bit(q).index] for q in item.qubits])
        whole.barrier()
    attempts = (
        transpile(
            whole,
            coupling_map=coupling,
            basis_gates=["cz", "u", "reset"],
            optimization_level=3,
            seed_transpiler=seed,
            qubits_initially_zero=False,
        )
        for seed in range(_ROUTING_ATTEMPTS)
    )
    routed = min(attempts, key=lambda circuit: circuit.count_ops().get("cz", 0))

    teeth = [QuantumCircuit(len(wires))]
    positions: list[dict[int, int]] = []
    for item in routed.data:
        qubits = [routed.find_bit(bit).index for bit in item.qubits]
        if item.name == "barrier":
            positions.append(dict(zip(wires, qubits, strict=True)))
            teeth.append(QuantumCircuit(len(wires)))
        else:
            teeth[-1].append(item.operation, qubits)
    if teeth[0].data or teeth[-1].data:
        raise RuntimeError("routing left gates outside the comb")
    end, catalyst = positions[-1], comb.catalyst_wires
    return replace(
        comb,
        teeth=tuple(teeth[1:-1]),
        slots=tuple(
            None if wire is None else position[wire]
            for wire, position in zip(comb.slots, positions[1:-1], strict=True)
        ),
        input_wire=positions[comb.input_tooth][comb.input_wire],
        output_wire=end[comb.output_wire],
        zero_wires=tuple(end[wire] for wire in comb.zero_wires if wire in end),
        catalyst_wires=(end[catalyst[0]], end[catalyst[1]]) if catalyst else None,
    )
