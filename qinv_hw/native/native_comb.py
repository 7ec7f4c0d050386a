"""A comb placed on physical qubits and written in the device's native gates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from qinv_hw.native.device import Device


class Op(NamedTuple):
    """One instruction on physical qubits.

    For ``rz``, ``angle`` is in radians, as a number, an array or a Qiskit parameter expression. For
    ``delay``, it holds the duration in seconds.
    """

    name: str
    qubits: tuple[int, ...]
    angle: Any = None


Tooth = tuple[Op, ...]


def slot_ops(qubit: int, theta: Any, phi: Any, lam: Any) -> list[Op]:
    """Return U(theta, phi, lam) as the two-pulse sequence that is the same for every U."""
    on = (qubit,)
    return [
        Op("rz", on, lam),
        Op("sx", on),
        Op("rz", on, theta + math.pi),
        Op("sx", on),
        Op("rz", on, phi + 3 * math.pi),
    ]


def preparation_ops(qubit: int, polar: Any, azimuth: Any) -> list[Op]:
    """Return the two-pulse sequence that takes |0> to that point of the Bloch sphere."""
    return slot_ops(qubit, polar, azimuth, 0.0)[1:]


def basis_ops(qubit: int, polar: Any, azimuth: Any) -> list[Op]:
    """Return the two-pulse sequence that takes that point of the Bloch sphere to |0>."""
    return slot_ops(qubit, polar, 0.0, math.pi - azimuth)[:-1]


def merge_rz(ops: Iterable[Op]) -> list[Op]:
    """Return ``ops``, which must all be on the same qubits, with consecutive ``rz`` merged."""
    merged: list[Op] = []
    for op in ops:
        if op.name == "rz" and merged and merged[-1].name == "rz":
            op = op._replace(angle=math.remainder(merged.pop().angle + op.angle, math.tau))
        merged.append(op)
    return merged


@dataclass(frozen=True)
class NativeComb:
    """A :class:`~qinv_hw.protocols.comb.Comb` on physical qubits, in a device's native gates.

    Attributes:
        name: The catalogue entry or published circuit that it came from.
        teeth: The instructions of each tooth. There is one more tooth than there are slots.
        slots: The qubit of each call, or ``None`` where two teeth meet with no call between them.
        input_qubit: The qubit on which the input is prepared.
        output_qubit: The qubit that holds the output at the end.
        zero_qubits: The ancillas that have gates on them and end in |0> without noise.
        input_tooth: The index of the tooth before which the input is prepared.
        heralded: Whether ``zero_qubits`` end in |0> only when the protocol succeeds.
    """

    name: str
    teeth: tuple[Tooth, ...]
    slots: tuple[int | None, ...]
    input_qubit: int
    output_qubit: int
    zero_qubits: tuple[int, ...] = ()
    input_tooth: int = 0
    heralded: bool = False

    def ops(self) -> Iterator[Op]:
        """Yield the teeth's instructions."""
        for tooth in self.teeth:
            yield from tooth

    def sequence(self) -> Iterator[Op]:
        """Yield the teeth's instructions, with ``input`` and ``slot`` markers in their places."""
        for index, (tooth, slot) in enumerate(zip(self.teeth, (*self.slots, None), strict=True)):
            if index == self.input_tooth:
                yield Op("input", (self.input_qubit,))
            yield from tooth
            if slot is not None:
                yield Op("slot", (slot,))

    @cached_property
    def qubits(self) -> tuple[int, ...]:
        """Every qubit used, in rising order."""
        used = (qubit for op in self.sequence() for qubit in op.qubits)
        return tuple(sorted({self.output_qubit, *self.zero_qubits, *used}))

    @property
    def heralds(self) -> tuple[int, ...]:
        """The qubits that must read 0 for a shot to succeed; none unless the comb is heralded."""
        return self.zero_qubits if self.heralded else ()

    @property
    def edges(self) -> tuple[tuple[int, int], ...]:
        """Every coupler used, lower qubit first."""
        pairs = (op.qubits for op in self.ops() if len(op.qubits) == 2)
        return tuple(sorted({(min(pair), max(pair)) for pair in pairs}))

    @property
    def calls(self) -> int:
        """The number of calls to the unknown gate."""
        return sum(slot is not None for slot in self.slots)

    @property
    def two_qubit_gates(self) -> int:
        """The number of two-qubit gates."""
        return sum(len(op.qubits) == 2 for op in self.ops())

    @property
    def pulses(self) -> int:
        """The number of one-qubit pulses in the teeth."""
        return sum(op.name in ("sx", "x") for op in self.ops())

    @property
    def depth(self) -> int:
        """The circuit's depth, counting only two-qubit gates."""
        level = dict.fromkeys(self.qubits, 0)
        for op in self.ops():
            if len(op.qubits) == 2:
                a, b = op.qubits
                level[a] = level[b] = max(level[a], level[b]) + 1
        return max(level.values())

    def faults(self, device: Device) -> list[str]:
        """Return the comb's qubits and instructions that are dead or absent on ``device``."""
        working = set(device.working_qubits())
        found = [f"qubit {qubit}" for qubit in self.qubits if qubit not in working]
        for name, qubits in sorted({(op.name, op.qubits) for op in self.ops()}):
            if name != "delay" and working.issuperset(qubits) and not device.works(name, qubits):
                found.append(f"{name} on {'-'.join(map(str, qubits))}")
        return found

    def to_json(self) -> dict[str, Any]:
        """Return plain data, each instruction as text such as ``"rz 5 0.25"`` or ``"cz 5 6"``."""
        return {
            "name": self.name,
            "input_qubit": self.input_qubit,
            "output_qubit": self.output_qubit,
            "zero_qubits": self.zero_qubits,
            "input_tooth": self.input_tooth,
            "heralded": self.heralded,
            "slots": self.slots,
            "teeth": [[_format(op) for op in tooth] for tooth in self.teeth],
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> NativeComb:
        """Restore what :meth:`to_json` gave."""
        if len(data["teeth"]) != len(data["slots"]) + 1:
            raise ValueError("a comb needs one more tooth than it has slots")
        return cls(
            name=data["name"],
            teeth=tuple(tuple(_parse(text) for text in tooth) for tooth in data["teeth"]),
            slots=tuple(data["slots"]),
            input_qubit=int(data["input_qubit"]),
            output_qubit=int(data["output_qubit"]),
            zero_qubits=tuple(data["zero_qubits"]),
            input_tooth=int(data["input_tooth"]),
            heralded=bool(data.get("heralded", False)),
        )


def _format(op: Op) -> str:
    angle = [] if op.angle is None else [repr(float(op.angle))]
    return " ".join([op.name, *map(str, op.qubits), *angle])


def _parse(text: str) -> Op:
    name, *words = text.split()
    angle = float(words.pop()) if name in ("rz", "delay") else None
    return Op(name, tuple(map(int, words)), angle)
