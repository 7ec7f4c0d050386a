"""Echoes in a comb's waits, as explicit delays and pulses.

The runtime's own pass writes delays shorter than a device's minimum, and cannot be simulated.
"""

from __future__ import annotations

import math
from dataclasses import replace

from qinv_hw.native.device import Device, Timing
from qinv_hw.native.native_comb import NativeComb, Op
from qinv_hw.native.schedule import timeline

_FREE_CLOCK = Timing(1e-9)


def decouple(comb: NativeComb, device: Device) -> NativeComb:
    """Return the comb with an X, -X pair in each wait that has room, at its quarter points.

    The waits are those of the tomography circuit, which gets no longer. A slot takes the same time
    whatever U is, and has no wait inside. A qubit that rests in |0>, or that has only its reading
    or its reset before it, gets no echo.
    """
    steps = timeline(comb, device, tomography=True)
    # Run as late as possible, a qubit waits only after an instruction that it shares.
    gaps: dict[tuple[int, int], float] = {}
    next_start: dict[int, float] = {}
    wanted: set[int] = set()
    for index, (op, start, end) in reversed(list(enumerate(steps))):
        for qubit in op.qubits:
            if len(op.qubits) > 1 and qubit in wanted:
                gaps[index, qubit] = next_start[qubit] - end
            next_start[qubit] = start
        if op.name in ("reset", "input"):
            wanted.difference_update(op.qubits)
        elif op.name not in ("rz", "barrier"):
            wanted.update(op.qubits)

    sources = (number for number, tooth in enumerate(comb.teeth) for _ in tooth)
    teeth: list[list[Op]] = [[] for _ in comb.teeth]
    excited: set[int] = set()
    for index, (op, _, _) in enumerate(steps):
        tooth = teeth[comb.input_tooth]
        if op.name not in ("input", "barrier", "slot", "basis"):
            tooth = teeth[next(sources)]
            tooth.append(op)
        if op.name == "reset":
            excited.difference_update(op.qubits)
        elif op.name not in ("rz", "barrier"):
            excited.update(op.qubits)
        for qubit in op.qubits:
            if qubit in excited and (index, qubit) in gaps:
                tooth += _echo(qubit, gaps[index, qubit], device)
    return replace(comb, teeth=tuple(map(tuple, teeth)))


def _echo(qubit: int, seconds: float, device: Device) -> list[Op]:
    """Fill ``seconds`` as nearly as the clock allows, or return nothing if no echo fits."""
    on = (qubit,)
    if not device.works("x", on):
        return []
    clock = device.timing or _FREE_CLOCK
    step = math.lcm(clock.granularity, clock.pulse_alignment)
    slack = seconds - 2 * device.instructions["x", on].duration
    steps = round(slack / clock.dt) // step
    outer = (steps + 1) // 4
    inner = steps - 2 * outer
    if min(outer, inner) * step < max(clock.min_length, 1):
        return []
    edge, middle = (Op("delay", on, count * step * clock.dt) for count in (outer, inner))
    pulse = Op("x", on)
    return [edge, pulse, middle, Op("rz", on, math.pi), pulse, Op("rz", on, -math.pi), edge]
