"""When instructions run, and where qubits wait, if each runs as late as possible."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb, Op, slot_ops

NEGLIGIBLE = 1e-13  # seconds; rounding in sums of durations


class Timed(NamedTuple):
    """An instruction, and when it starts and ends. The circuit ends at 0, so none is positive."""

    op: Op
    start: float
    end: float


def timeline(comb: NativeComb, device: Device, *, tomography: bool) -> list[Timed]:
    """Time the comb's sequence, with a ``barrier`` after ``input`` and a ``basis`` at the end.

    Args:
        comb: The placed comb.
        device: Gives the durations.
        tomography: Whether preparation and the change of basis take their time, as they do in
            the circuits that run. Without it, the comb is timed as it is exported.
    """

    def seconds(op: Op) -> float:
        if op.name == "delay":
            return float(op.angle)
        if op.name == "slot" or (tomography and op.name in ("input", "basis")):
            return sum(seconds(part) for part in slot_ops(op.qubits[0], 0.0, 0.0, 0.0))
        spec = device.instructions.get((op.name, op.qubits))
        return spec.duration if spec else 0.0

    qubits = comb.qubits
    needed = dict.fromkeys(qubits, 0.0)
    backwards: list[Timed] = []
    for op in reversed([*comb.sequence(), Op("basis", (comb.output_qubit,))]):
        for step in (Op("barrier", qubits), op) if op.name == "input" else (op,):
            end = min([needed[qubit] for qubit in step.qubits])
            start = end - seconds(step)
            for qubit in step.qubits:
                needed[qubit] = start
            backwards.append(Timed(step, start, end))
    return backwards[::-1]


def with_waits(steps: Iterable[Timed], measured: Sequence[int]) -> list[Timed]:
    """Write each gap and delay as ``Op("wait", (qubit,), seconds)``, and drop the barrier.

    No wait comes before a qubit's first instruction, where it rests in |0>, or after its last,
    unless it is measured.
    """
    since: dict[int, float] = {}
    found: list[Timed] = []

    def wait(qubit: int, until: float) -> None:
        if (gap := until - since.get(qubit, until)) > NEGLIGIBLE:
            found.append(Timed(Op("wait", (qubit,), gap), since[qubit], until))

    for step in steps:
        if step.op.name not in ("barrier", "delay"):
            for qubit in step.op.qubits:
                wait(qubit, step.start)
                since[qubit] = step.end
            found.append(step)
    for qubit in measured:
        wait(qubit, 0.0)
    return found


def schedule(
    comb: NativeComb, device: Device, measured: Sequence[int], *, tomography: bool
) -> tuple[list[Op], float]:
    """Return the comb's sequence with waits written in, and the seconds that it takes.

    See :func:`timeline` and :func:`with_waits`. ``measured`` are the qubits read at the end.
    """
    steps = timeline(comb, device, tomography=tomography)
    ops = [step.op for step in with_waits(steps, measured) if step.op.name != "basis"]
    return ops, abs(min(step.start for step in steps))
