"""Every way to lay a comb on a device without swaps, ranked by a cheap estimate of its loss."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import rustworkx as rx

from qinv_hw._types import FloatArray, IntArray
from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.native.schedule import schedule
from qinv_hw.protocols.comb import Comb
from qinv_hw.simulation.noise import Noise
from qinv_hw.transpile.translate import translate

Layout = dict[int, int]
# A "coupler", a "qubit" or its "readout", with the qubits.
Part = tuple[str, tuple[int, ...]]
# Heavy-hex devices have a few thousand embeddings and square lattices about 100,000.
_MOST_EMBEDDINGS = 200_000
# Roughly the share of errors inside the comb that reach the output.
_REACH = 0.65
# A misread ancilla costs post-selection shots, and hardly any fidelity.
_ANCILLA_READOUT = 0.05
_HERALD_READOUT = 1.0
# Roughly the fidelity lost when an ancilla starts in |1>, and to first order when the input does.
_FLIPPED_ANCILLA, _FLIPPED_INPUT = 0.7, 1.5


def device_graph(device: Device, qubits: Iterable[int]) -> rx.PyGraph:
    """Return the working couplers among ``qubits``. Nodes hold qubits and edges hold errors."""
    graph = rx.PyGraph(multigraph=False)
    node = {qubit: graph.add_node(qubit) for qubit in sorted(qubits)}
    for (a, b), gate in device.couplers().items():
        if a in node and b in node:
            graph.add_edge(node[a], node[b], device.instructions[gate].error)
    return graph


def comb_graph(combs: Sequence[Comb]) -> rx.PyGraph:
    """Return the wires that do anything in ``combs``, joined where a gate joins them."""
    groups = {
        tuple(tooth.find_bit(bit).index for bit in item.qubits)
        for comb in combs
        for tooth in comb.teeth
        for item in tooth.data
    }
    ports = {w for c in combs for w in (c.input_wire, c.output_wire, *c.slots) if w is not None}
    graph = rx.PyGraph(multigraph=False)
    node = {wire: graph.add_node(wire) for wire in sorted(ports.union(*groups))}
    for group in sorted(groups):
        if len(group) == 2:
            graph.add_edge(node[group[0]], node[group[1]], None)
    return graph


class Patches:
    """The working part of a device, with what each qubit and coupler of it costs.

    Args:
        device: The calibration.
        qubits: The qubits that may be used.
        postselect: Whether ancillas will be read too.
        slide: See :func:`~qinv_hw.transpile.translate.translate`.
    """

    def __init__(
        self, device: Device, qubits: Iterable[int], *, postselect: bool, slide: bool
    ) -> None:
        self.device, self.graph, self._postselect = device, device_graph(device, qubits), postselect
        self._couplers, self._slide = device.couplers(), slide
        flips = self._flips = np.array([device.init_error(q) for q in range(device.num_qubits)])
        self._tables: dict[tuple[int, tuple[tuple[int, int], ...]], IntArray] = {}
        self._noiseless = not (flips.any() or any(map(any, device.instructions.values())))
        # Process infidelities: of one second's waiting, of a pulse, and of a two-qubit gate. Aer
        # never lets a gate be better than the decay during it.
        times = np.array([device.coherence(qubit) for qubit in range(device.num_qubits)])
        decay = self._decay = (1 / times[:, 0] + 2 / times[:, 1]) / 4
        self._pulse, self._readout = np.zeros((2, device.num_qubits))
        noise = Noise(device)
        for qubit in device.working_qubits():
            spec = device.instructions["sx", (qubit,)]
            self._pulse[qubit] = max(1.5 * spec.error, decay[qubit] * spec.duration)
            self._readout[qubit] = noise.misreads(qubit)[0]
        # One entry for each coupler, in rising order of its code.
        self._codes = np.array([a * device.num_qubits + b for a, b in self._couplers], int)
        self._gate, self._duration = np.zeros((2, len(self._couplers)))
        for index, ((a, b), key) in enumerate(self._couplers.items()):
            spec = device.instructions[key]
            self._gate[index] = max(1.25 * spec.error, (decay[a] + decay[b]) * spec.duration)
            self._duration[index] = spec.duration

    def layouts(self, combs: Sequence[Comb]) -> Layouts:
        """Return every layout that fits all ``combs``, by the last one's estimated loss."""
        pattern = comb_graph(combs)
        wires, table = pattern.nodes(), self._embeddings(pattern)
        if not len(table):
            return Layouts(wires, table, np.zeros(0))
        first = dict(zip(wires, table[0].tolist(), strict=True))
        column = {qubit: table[:, place] for place, qubit in enumerate(first.values())}
        parts = self._losses(self.translate(combs[-1], first), column)
        losses = np.sum(list(parts.values()), axis=0)
        order = np.argsort(losses.round(12), kind="stable")
        return Layouts(wires, table[order], losses[order])

    def translate(self, comb: Comb, layout: Layout) -> NativeComb:
        """Return the comb on those qubits, in the device's gates."""
        return translate(comb, layout, self.device, self._couplers, slide=self._slide)

    def exposure(self, comb: NativeComb) -> dict[Part, float]:
        """Return the estimated loss that a placed comb owes to each part of the device."""
        parts = self._losses(comb, {qubit: np.array([qubit]) for qubit in comb.qubits})
        return {part: loss.item() for part, loss in parts.items()}

    def _embeddings(self, pattern: rx.PyGraph) -> IntArray:
        key = len(pattern), tuple(sorted(pattern.edge_list()))
        if key not in self._tables:
            qubits = self.graph.nodes()
            found = rx.vf2_mapping(
                self.graph, pattern, subgraph=True, induced=False, id_order=False
            )
            rows = [
                [qubits[node] for node, _ in sorted(mapping.items(), key=lambda pair: pair[1])]
                for mapping in islice(found, 1 if self._noiseless else _MOST_EMBEDDINGS)
            ]
            self._tables[key] = np.unique(np.array(rows, int).reshape(-1, len(pattern)), axis=0)
        return self._tables[key]

    def _coupler_indices(self, first: IntArray, second: IntArray) -> IntArray:
        low, high = np.minimum(first, second), np.maximum(first, second)
        return np.searchsorted(self._codes, low * self.device.num_qubits + high)

    def _losses(self, sample: NativeComb, column: Mapping[int, IntArray]) -> dict[Part, FloatArray]:
        """Return the losses by part, with each qubit of ``sample`` moved to those in ``column``."""
        totals: dict[tuple[str, tuple[int, ...]], float] = defaultdict(float)
        for op in schedule(sample, self.device, [sample.output_qubit], tomography=False)[0]:
            totals[op.name, op.qubits] += op.angle if op.name == "wait" else 1 + (op.name == "slot")
        zeros = np.zeros(len(column[sample.output_qubit]))
        parts: dict[Part, FloatArray] = defaultdict(zeros.copy)
        busy = zeros.copy()
        for (_, on), amount in totals.items():
            if len(on) == 2:
                pair = self._coupler_indices(column[on[0]], column[on[1]])
                parts["coupler", tuple(sorted(on))] += _REACH * amount * self._gate[pair]
                busy += amount * self._duration[pair]
        # Slower couplers than the sample's make everything else wait longer.
        slowness = busy / busy[0] if busy[0] else 1
        for (name, on), amount in totals.items():
            if name == "wait":
                parts["qubit", on] += _REACH * amount * slowness * self._decay[column[on[0]]]
            elif name in ("sx", "x", "slot"):
                parts["qubit", on] += _REACH * amount * self._pulse[column[on[0]]]
            elif name == "reset" and self.device.init_errors:
                parts["qubit", on] += _FLIPPED_ANCILLA * amount * self._flips[column[on[0]]]
        for qubit in sample.qubits if self.device.init_errors else ():
            weight = _FLIPPED_INPUT if qubit == sample.input_qubit else _FLIPPED_ANCILLA
            parts["qubit", (qubit,)] += weight * self._flips[column[qubit]]
        # A misread herald lets failures in, where a misread ancilla mostly costs shots.
        weight = _HERALD_READOUT if sample.heralded else _ANCILLA_READOUT * self._postselect
        weights = dict.fromkeys(sample.zero_qubits, weight) | {sample.output_qubit: 1.5}
        for qubit, weight in weights.items():
            parts["readout", (qubit,)] += weight * self._readout[column[qubit]]
        return parts


@dataclass(frozen=True)
class Layouts:
    """Ways to lay one form on a device, best first.

    Attributes:
        table: The physical qubit of each of ``wires``; shape (layouts, wires).
    """

    wires: Sequence[int]
    table: IntArray
    losses: FloatArray

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rank: int) -> Layout:
        return dict(zip(self.wires, self.table[rank].tolist(), strict=True))
