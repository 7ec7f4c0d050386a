"""A protocol as a quantum comb: fixed teeth with one-qubit slots between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Gate


@dataclass(frozen=True)
class Comb:
    """Teeth and slots on wires numbered from 0 in Qiskit's order.

    Every wire but the input starts in |0>. A comb does not depend on the unitary.

    Attributes:
        name: The protocol, or the catalogue entry, that this comb realises.
        teeth: The fixed circuits, all of the same width. There is one more than there are slots.
        slots: The wire on which each call acts, in order. ``None`` marks a boundary between
            teeth with no call, such as the one at which a later input enters.
        input_wire: The wire on which the input state enters.
        output_wire: The wire on which the output state leaves.
        zero_wires: Wires that end in |0> for every unitary and input. Post-selection reads them.
        catalyst_wires: Wires (a, b) that end in (U x 1)|singlet>, with U on a.
        input_tooth: The tooth before which the input enters, on a wire that is then in |0>.
        heralded: Whether ``zero_wires`` end in |0> only when the protocol succeeds.
        fidelity: The noiseless Haar-mean fidelity, as stated by the source of the comb. It is
            used only to guide placement.
    """

    name: str
    teeth: tuple[QuantumCircuit, ...]
    slots: tuple[int | None, ...]
    input_wire: int
    output_wire: int
    zero_wires: tuple[int, ...] = ()
    catalyst_wires: tuple[int, int] | None = None
    input_tooth: int = 0
    heralded: bool = False
    fidelity: float = 1.0

    def __post_init__(self) -> None:
        if len(self.teeth) != len(self.slots) + 1:
            raise ValueError("a comb needs one more tooth than it has slots")
        if len({tooth.num_qubits for tooth in self.teeth}) != 1:
            raise ValueError("all teeth of a comb must have the same width")

    @property
    def width(self) -> int:
        """The number of wires."""
        return int(self.teeth[0].num_qubits)

    @property
    def calls(self) -> int:
        """The number of calls to the unknown gate."""
        return sum(wire is not None for wire in self.slots)

    def with_herald(self, herald: Mapping[int, int]) -> Comb:
        """Return a heralded copy, which succeeds when each wire in ``herald`` reads its given bit.

        Each wire that should read 1 gains a final X, so that success always reads as all zeros. An
        empty herald returns the comb unchanged.
        """
        if not herald:
            return self
        last = self.teeth[-1].copy()
        for wire, value in herald.items():
            if value:
                last.x(wire)
            else:
                last.id(wire)  # so that a wire with no other gate is still placed and measured
        teeth = (*self.teeth[:-1], last)
        return replace(self, teeth=teeth, zero_wires=tuple(sorted(herald)), heralded=True)

    def circuit(self, gate: Gate, *, barriers: bool = False) -> QuantumCircuit:
        """Return the whole circuit with ``gate`` in every slot, between barriers if asked."""
        fence = [Barrier(1)] if barriers else []
        circuit = self.teeth[0].copy()
        for wire, tooth in zip(self.slots, self.teeth[1:], strict=True):
            if wire is not None:
                for instruction in (*fence, gate, *fence):
                    circuit.append(instruction, [wire])
            circuit.compose(tooth, inplace=True)
        return circuit


def split_at_slots(
    width: int, steps: Iterable[tuple[str, Sequence[int], Sequence[float]]]
) -> tuple[tuple[QuantumCircuit, ...], tuple[int, ...]]:
    """Return the teeth of a flat list of steps, and the wire of each slot between them.

    Args:
        width: The number of wires.
        steps: Each as (name, wires, angles). The name is "slot", "u", "cz", "cx" or "reset".
    """
    teeth, slots = [QuantumCircuit(width)], []
    for name, wires, angles in steps:
        if name == "slot":
            slots.append(wires[0])
            teeth.append(QuantumCircuit(width))
        else:
            getattr(teeth[-1], name)(*angles, *wires)
    return tuple(teeth), tuple(slots)
