"""Choosing the form of a protocol, and the qubits, with the best predicted fidelity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import rustworkx as rx

from qinv_hw.errors import PlacementError
from qinv_hw.native.device import TWO_QUBIT_GATES, Device
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.protocols.protocol import DEFAULT_MAX_CALLS, Protocol
from qinv_hw.protocols.registry import as_record, candidates
from qinv_hw.reading.limits import MAX_ACTIVE_QUBITS
from qinv_hw.reading.messages import some
from qinv_hw.transpile.layouts import Patches, comb_graph, device_graph
from qinv_hw.transpile.selection import Options, best_of, fit


@dataclass(frozen=True)
class Placement:
    """A protocol on a device: one native comb for each round, and what the user should know."""

    combs: tuple[NativeComb, ...]
    notes: tuple[str, ...]


def place(
    protocol: str | Protocol,
    device: Device,
    *,
    rounds: int = 2,
    qubits: Sequence[int] | None = None,
    exclude: Sequence[int] = (),
    postselect: bool = False,
    max_calls: int = DEFAULT_MAX_CALLS,
) -> Placement:
    """Place a protocol where its predicted raw fidelity is highest.

    Args:
        protocol: A name in ``qinv_hw.config.PROTOCOLS``, or a record.
        device: Use ``Device.from_target`` for any Qiskit target.
        rounds: How many inversions a protocol with rounds makes.
        qubits: Physical qubits to stay within.
        exclude: Physical qubits to avoid.
        postselect: Whether the ancillas will be read too.
        max_calls: The most calls that ``lean`` may make.

    Raises:
        PlacementError: If the device has too few qubits or no working connected patch.

    Example:
        >>> place("optimal3", Device.ideal()).combs[0].calls
        3
    """
    record = as_record(protocol)
    options, notes = ways_to_place(
        record,
        device,
        rounds=rounds,
        qubits=qubits,
        exclude=exclude,
        postselect=postselect,
        max_calls=max_calls,
    )
    combs = best_of(options, unlike=record.chooses)
    if faults := [fault for comb in combs for fault in comb.faults(device)]:
        raise RuntimeError(f"placement is not native on {device.name}: {faults[0]}")
    return Placement(combs, (*notes, *qubit_notes(combs[-1], device)))


def qubit_notes(comb: NativeComb, device: Device) -> list[str]:
    """Say what the calibration leaves out about the comb's qubits."""
    notes = []
    untimed = [qubit for qubit in comb.qubits if not (device.t1[qubit] and device.t2[qubit])]
    specs = device.instructions.values()
    if any(spec.error for spec in specs) and not any(spec.duration for spec in specs):
        notes.append(f"{device.name} gives no gate lengths, so no decay is predicted during waits.")
    elif untimed and any(spec.error for spec in specs):
        notes.append(
            f"{device.name} reports no T1 or no T2 for qubits {_listed(untimed)}, so the predicted "
            "and simulated fidelities leave that decay out."
        )
    unrated = [qubit for qubit in comb.qubits if qubit not in device.init_errors]
    if unrated and device.init_errors:
        notes.append(
            f"{device.name} reports no initialisation error for qubits {_listed(unrated)}, so "
            f"{device.init_error(unrated[0]):.2g} is assumed, which is the median of its others."
        )
    if flawless := _noiseless_instructions(comb, device):
        notes.append(
            f"The noise model of {device.name} has no noise on {flawless}, which this circuit "
            "uses, although it has on others of their kind. So the fidelity may be too high. Add "
            "errors for them, or use AerSimulator.from_backend for a device's model."
        )
    return notes


def _noiseless_instructions(comb: NativeComb, device: Device) -> str:
    """Name those of ``device.noiseless`` that the comb's tomography runs, gate by gate."""
    used = {(op.name, op.qubits) for op in comb.ops()}
    pulsed = (comb.input_qubit, comb.output_qubit, *comb.slots)
    used |= {("sx", (qubit,)) for qubit in pulsed if qubit is not None}
    read = (comb.output_qubit, *(comb.zero_qubits if comb.heralded else ()))
    used |= {("measure", (qubit,)) for qubit in read}
    places: dict[str, list[str]] = {}
    for name, on in sorted(used & device.noiseless):
        places.setdefault(name, []).append("-".join(map(str, on)))
    return "; ".join(f"{name} on {', '.join(found)}" for name, found in places.items())


def ways_to_place(
    protocol: Protocol,
    device: Device,
    *,
    rounds: int,
    qubits: Sequence[int] | None,
    exclude: Sequence[int],
    postselect: bool,
    max_calls: int,
) -> tuple[Options, list[str]]:
    """Return each form that fits the device with its layouts, and notes; see :func:`place`."""
    allowed = _allowed(device, qubits, exclude)
    resettable = {qubit for qubit in allowed if device.works("reset", (qubit,))}
    reset = 2 * len(resettable) > len(allowed)
    forms = candidates(protocol, rounds=rounds, reset=reset, max_calls=max_calls)
    notes = []
    if any("reset" in tooth.count_ops() for tooth in forms[0][-1].teeth):
        if not resettable:
            raise PlacementError(f"{protocol.name} resets a qubit, and {device.name} has no reset.")
        allowed = resettable
    elif len(forms[0]) > 1:
        notes.append(f"{device.name} has no reset, so each later round takes a fresh qubit.")
    touched = min(len(comb_graph(form)) for form in forms)
    used = len(comb_graph(forms[0][:1]))
    if (spare := forms[0][0].width - used) > 0 and not (protocol.chooses or protocol.content):
        spared = [
            f"One inversion by {protocol.name} touches {used} qubits. Its other {spare} wires "
            "need no gate, and stay in |0>."
        ]
    else:
        spared = []
    if device.num_qubits < touched:
        raise PlacementError(
            f"{device.name} has too few qubits: {protocol.name} needs {touched} and it has "
            f"{device.num_qubits}. {' '.join([*notes, 'Choose'])} a larger device or a smaller "
            "protocol."
        )
    if touched > (most := MAX_ACTIVE_QUBITS) and len(forms[0]) == 1:
        raise PlacementError(
            f"{protocol.name} uses {touched} wires, and at most {most} can be simulated."
        )
    if touched > most:
        raise PlacementError(
            f"{device.name} has no reset, so {rounds} rounds take {touched} qubits, and fidelity "
            f"can be predicted for at most {most}. Use {rounds - touched + most} rounds or fewer, "
            "or another device."
        )
    for part, pool in _parts_to_try(device, allowed):
        # A fixed protocol keeps its pulses, so that a seed keeps its counts.
        options = fit(forms, Patches(part, pool, postselect=postselect, slide=protocol.chooses))
        if options.ways:
            return options, notes + spared
    raise _no_patch(protocol.name, device, touched, allowed, qubits, exclude)


def _parts_to_try(device: Device, allowed: set[int]) -> Iterator[tuple[Device, set[int]]]:
    """Yield the device and the qubits to place on, starting with the part whose noise is known.

    A qubit with no T1 or T2 would simulate as perfect, and is more likely broken. Whatever a noise
    model leaves out would run as perfect too.
    """
    timed = {qubit for qubit in allowed if device.t1[qubit] and device.t2[qubit]}
    flawless = {on[0] for name, on in device.noiseless if name in ("sx", "measure")}
    pools = [timed - flawless, allowed - flawless, timed, allowed]
    parts = [device]
    if pairs := {key for key in device.noiseless if len(key[1]) == 2}:
        noisy = {key: spec for key, spec in device.instructions.items() if key not in pairs}
        parts.insert(0, replace(device, instructions=noisy))
    for part in parts:
        yield from ((part, pool) for index, pool in enumerate(pools) if pool not in pools[:index])


def _allowed(device: Device, qubits: Sequence[int] | None, exclude: Sequence[int]) -> set[int]:
    if absent := [qubit for qubit in qubits or () if not 0 <= qubit < device.num_qubits]:
        raise PlacementError(
            f'"qubits" names {_listed(absent)}, but {device.name} has only qubits 0 to '
            f"{device.num_qubits - 1}."
        )
    offered = {name for name, _ in device.instructions}
    if lacking := [name for name in ("sx", "rz", "measure") if name not in offered]:
        raise PlacementError(
            f"{device.name} has no {lacking[0]} gate; it must offer rz, sx and measure."
        )
    allowed = set(device.working_qubits()) - set(exclude)
    return allowed if qubits is None else allowed & set(qubits)


def _no_patch(
    protocol: str,
    device: Device,
    needed: int,
    allowed: set[int],
    qubits: Sequence[int] | None,
    exclude: Sequence[int],
) -> PlacementError:
    if not device.edges() and needed > 1 and not device.partial:
        return PlacementError(
            f"{device.name} has none of the two-qubit gates that can be compiled for: "
            f"{', '.join(TWO_QUBIT_GATES)}."
        )
    if qubits is not None and len(qubits) < needed:
        return PlacementError(
            f'"qubits" names too few qubits: {protocol} needs {needed} and it lists {len(qubits)}.'
        )
    largest = max(map(len, rx.connected_components(device_graph(device, allowed))), default=0)
    message = (
        f"{device.name} has no working connected patch of {needed} qubits for {protocol}; "
        f"the largest has {largest}."
    )
    if device.partial:
        read = some([str(qubit) for qubit in device.working_qubits()])
        message += f" It is so wide that only qubits {read} were read from its backend."
    if dead := sorted(set(qubits or ()) - set(device.working_qubits())):
        message += f" Of the pinned qubits, {_listed(dead)} cannot be used."
    if qubits is not None or exclude:
        return PlacementError(f'{message} Widen "qubits" or shorten "exclude_qubits".')
    return PlacementError(f"{message} Choose another device or a smaller protocol.")


def _listed(qubits: Sequence[int]) -> str:
    return ", ".join(map(str, qubits))
