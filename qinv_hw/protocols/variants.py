"""Build the paper's clean and catalytic protocols from a short form of its main protocol."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from qiskit import QuantumCircuit

from qinv_hw.protocols.comb import Comb
from qinv_hw.protocols.published import singlet

Edge = tuple[int, int]


def clean(comb: Comb) -> Comb:
    """Return the comb with a fifth call added, after which every ancilla ends in |0>.

    The call turns the catalyst into a singlet, and a last tooth takes that singlet to |00>.
    """
    catalyst = _catalyst(comb)
    last = QuantumCircuit(comb.width).compose(singlet().inverse(), catalyst)
    return replace(
        comb,
        teeth=(*comb.teeth, last),
        slots=(*comb.slots, catalyst[1]),
        zero_wires=tuple(sorted((*comb.zero_wires, *catalyst))),
        catalyst_wires=None,
    )


def catalytic(
    comb: Comb, edges: Sequence[Edge], singlet_wires: Edge, rounds: int, *, spare_at: int | None
) -> tuple[Comb, ...]:
    """Return one comb for each round: it runs all earlier rounds, then inverts its own input.

    Earlier rounds act on |0> and their outputs are discarded. Between rounds the catalyst moves to
    where the first call would have made it, so later rounds skip that call.

    Args:
        comb: A form of the paper's protocol whose first tooth only prepares the singlet.
        edges: The pairs of wires on which a two-qubit gate is allowed.
        singlet_wires: The wire of the first call, and its partner in the singlet.
        rounds: The number of inversions in a row.
        spare_at: ``None`` to reset qubits between rounds. Otherwise the wire to which a chain of
            fresh qubits is attached. Each of them is swapped with one discarded output.
    """
    catalyst = _catalyst(comb)
    active = {wire for edge in edges for wire in edge}
    fresh = [wire for wire in range(comb.width + rounds) if wire not in active][: rounds - 1]
    chain = [] if spare_at is None else [spare_at, *fresh]
    width = max(comb.width, max(chain, default=0) + 1)
    teeth = tuple(QuantumCircuit(width).compose(tooth, range(comb.width)) for tooth in comb.teeth)
    zero_wires = tuple(wire for wire in comb.zero_wires if wire in active)
    combs = [replace(comb, teeth=teeth, zero_wires=zero_wires)]
    while len(combs) < rounds:
        between = teeth[-1].copy()
        if spare_at is None:
            between.reset(sorted(active - set(catalyst)))
            _move(between, edges, catalyst, singlet_wires)
        else:
            graph = [*edges, *pairwise(chain)]
            _move(between, graph, (*catalyst, comb.output_wire), (*singlet_wires, chain.pop()))
        before = combs[-1]
        combs.append(
            replace(
                before,
                teeth=(*before.teeth[:-1], between, *teeth[1:]),
                slots=(*before.slots, None, *comb.slots[1:]),
                input_tooth=len(before.teeth),
            )
        )
    return tuple(combs)


def _catalyst(comb: Comb) -> Edge:
    if comb.catalyst_wires is None:
        raise ValueError(f"{comb.name} leaves no catalyst")
    return comb.catalyst_wires


def _move(
    circuit: QuantumCircuit, edges: Iterable[Edge], start: tuple[int, ...], goal: tuple[int, ...]
) -> None:
    """Append the fewest CX gates that move the states on wires ``start`` to wires ``goal``.

    All other wires must hold |0>. A swap with |0> takes two CX, and any other swap three.
    """
    arcs = [arc for a, b in edges for arc in ((a, b), (b, a))]
    queue: list[tuple[int, tuple[int, ...], tuple[Edge, ...]]] = [(0, start, ())]
    seen = set()
    while queue:
        _, places, gates = heapq.heappop(queue)
        if places == goal:
            for control, target in gates:
                circuit.cx(control, target)
            return
        if places in seen:
            continue
        seen.add(places)
        for a, b in arcs:
            if a in places:
                longer = (*gates, *((a, b), (b, a), (a, b))[: 3 if b in places else 2])
                moved = tuple({a: b, b: a}.get(place, place) for place in places)
                heapq.heappush(queue, (len(longer), moved, longer))
    raise ValueError("the coupling graph is not connected")
