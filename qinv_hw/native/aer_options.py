"""Reading an ``AerSimulator``'s coupling map and noise model, which its target does not show.

Such a target offers every gate on every pair, with no error. A circuit placed by the target alone
might therefore run on qubits that the noise model leaves perfect.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from qinv_hw.errors import QinvError
from qinv_hw.native.device import LEGACY_NAMES, TWO_QUBIT_GATES, Device, Spec
from qinv_hw.reading.messages import printable, some

_Key = tuple[str, tuple[int, ...]]
# Aer's errors, by instruction name and qubits. An empty tuple of qubits means all of them.
_Errors = Mapping[_Key, Any]

# Instructions of the same kind. If a model has noise on one of a group, then any other without
# noise is taken to be an omission.
_GROUPS = (TWO_QUBIT_GATES, ("sx", "x"), ("measure",))
_READOUT = "readout"
_NATIVE_NAMES = {"rz", "reset", _READOUT, *(name for group in _GROUPS for name in group)}
_AER_TABLES = (
    "_default_quantum_errors",
    "_local_quantum_errors",
    "_default_readout_error",
    "_local_readout_errors",
)
# The simulation methods that cannot run this package's circuits, and why.
_METHOD_LIMITS = {
    "stabilizer": "runs only Clifford circuits, which most protocols and unitaries are not",
    "extended_stabilizer": "cannot rotate by arbitrary angles, as most protocols and unitaries do",
    "unitary": "cannot measure",
    "superop": "cannot measure",
}


class Simulator(NamedTuple):
    """An Aer simulator, read as a device.

    Attributes:
        device: Its couplers and error rates.
        from_noise_model: Whether those rates come from the noise model, and not from the target.
        notes: Notes for the user on noise that is missing or that never acts.
    """

    device: Device
    from_noise_model: bool
    notes: list[str]


def method_limit(backend: Any) -> str | None:
    """Return why the simulator's method may not run the circuits, and the remedy; else ``None``."""
    method = backend.options.get("method")
    if method not in _METHOD_LIMITS:
        return None
    return (
        f"Aer's {method} method {_METHOD_LIMITS[method]}. To run them, start a run on "
        'AerSimulator() or AerSimulator(method="density_matrix").'
    )


def read_simulator(backend: Any, allowed: Collection[int]) -> Simulator:
    """Read a simulator's target, restricted to its coupling map and with its noise model's rates.

    Args:
        backend: The simulator.
        allowed: The qubits that placement may use; see :meth:`Device.from_target`.
    """
    errors = _read_errors(backend.options.get("noise_model"))
    coupled = {tuple(pair) for pair in backend.configuration().coupling_map or ()}
    named = {qubit for on in (*coupled, *(on for _, on in errors)) for qubit in on}
    device = Device.from_backend(backend, allowed=allowed, preferred=named)
    if device.legacy:
        ours = {theirs: name for name, theirs in LEGACY_NAMES.items()}
        errors = {(ours.get(name, name), on): error for (name, on), error in errors.items()}
    target = backend.target
    unrestricted = {gate for gate in TWO_QUBIT_GATES if gate in target and None in target[gate]}
    instructions = _with_real_couplers(device, unrestricted, coupled, errors)
    # Rates are taken only from a model with errors on particular qubits, since uniform noise cannot
    # favour one layout over another.
    from_noise_model = any(on for _, on in errors) and not any(
        spec.error for spec in instructions.values()
    )
    if from_noise_model:
        instructions = _with_rates(instructions, errors)
    noisy = {name for name, on in instructions if _errors_on(errors, (name, on))}
    noisy |= {"measure" if name == _READOUT else name for name, _ in errors}
    expected_noisy = {name for group in _GROUPS if noisy.intersection(group) for name in group}
    noiseless = {
        key for key in instructions if key[0] in expected_noisy and not _errors_on(errors, key)
    }
    device = replace(device, instructions=instructions, noiseless=frozenset(noiseless))
    notes = _notes_on_unused_noise(device, errors, expected_noisy)
    if noiseless_pairs := _pairs_without_noise(device):
        notes.append(
            "The simulator's noise model covers only some pairs of qubits. Placement avoids the "
            f"others where it can: {some(noiseless_pairs, 6)}."
        )
    if max(named, default=0) >= device.num_qubits:
        notes.append(
            f"The simulator's options name qubits up to {max(named)}, but its target ends at "
            f"{device.num_qubits - 1}, so the others are not used. AerSimulator.from_backend "
            "offers a whole device."
        )
    return Simulator(device, from_noise_model, notes)


def _pairs_without_noise(device: Device) -> list[str]:
    pairs = sorted({(min(on), max(on)) for _, on in device.noiseless if len(on) == 2})
    return [f"{a}-{b}" for a, b in pairs]


def _read_errors(model: Any) -> _Errors:
    """Return the errors of an Aer noise model, by instruction name and qubits.

    This reads private attributes, because Aer has no public way to look errors up as channels.
    """
    if model is None:
        return {}
    if missing := [name for name in _AER_TABLES if not hasattr(model, name)]:
        raise QinvError(
            f"this version of qiskit-aer keeps no {missing[0]} in a noise model, so its noise "
            "cannot be read. Upgrade qinv-hw, or install the qiskit-aer of constraints.txt."
        )
    found: dict[_Key, Any] = {
        (name, ()): error for name, error in model._default_quantum_errors.items()
    }
    for name, local in model._local_quantum_errors.items():
        found |= {(name, tuple(on)): error for on, error in local.items()}
    found |= {(_READOUT, tuple(on)): error for on, error in model._local_readout_errors.items()}
    if model._default_readout_error is not None:
        found[_READOUT, ()] = model._default_readout_error
    return found


def _errors_on(errors: _Errors, key: _Key) -> list[Any]:
    """Return the errors on an instruction. As in Aer, a local error replaces the all-qubit one."""
    name, on = key
    kinds = (name, _READOUT) if name == "measure" else (name,)
    found = (errors.get((kind, on), errors.get((kind, ()))) for kind in kinds)
    return [error for error in found if error is not None]


def _with_real_couplers(
    device: Device, unrestricted: set[str], coupled: set[tuple[int, ...]], errors: _Errors
) -> dict[_Key, Spec]:
    """Return the instructions that the coupling map allows.

    On a pair that has noise, only the gates and directions with noise are kept. ``unrestricted``
    names the gates that the target offers on every pair, which ``device`` lists in one direction
    only.
    """
    instructions = {}
    for (name, on), spec in device.instructions.items():
        if name not in unrestricted:
            instructions[name, on] = spec
            continue
        for direction in (on, on[::-1]):
            if coupled:
                keep = direction in coupled
            else:
                keep = direction == on or (name, direction) in errors
            if keep:
                instructions[name, direction] = spec
    noisy = {key for key in instructions if len(key[1]) == 2 and _errors_on(errors, key)}
    pairs = {frozenset(on) for _, on in noisy}
    return {
        key: spec
        for key, spec in instructions.items()
        if key in noisy or frozenset(key[1]) not in pairs
    }


def _with_rates(instructions: Mapping[_Key, Spec], errors: _Errors) -> dict[_Key, Spec]:
    """Return the instructions, each with the mean readout error or gate infidelity of its noise."""
    from qiskit.quantum_info import average_gate_fidelity
    from qiskit_aer.noise import ReadoutError

    known: dict[int, float] = {}  # one error is often shared by many instructions

    def rate(error: Any) -> float:
        if id(error) not in known:
            if isinstance(error, ReadoutError):
                fidelity = error.probabilities.diagonal().mean()
            else:
                fidelity = average_gate_fidelity(error.to_quantumchannel())
            known[id(error)] = max(round(1 - float(fidelity), 12), 0.0)
        return known[id(error)]

    return {
        key: spec._replace(error=min(sum(map(rate, _errors_on(errors, key))), 1.0))
        for key, spec in instructions.items()
    }


def _notes_on_unused_noise(device: Device, errors: _Errors, expected_noisy: set[str]) -> list[str]:
    """Return a note that names the gates whose noise never acts, because no circuit has them.

    A gate is not named if the native gates on as many qubits have noise of their own.
    """
    native_gate = {1: "sx", 2: TWO_QUBIT_GATES[0]}
    unused = {
        printable(name)
        for (name, _), error in errors.items()
        if name not in _NATIVE_NAMES and native_gate.get(error.num_qubits) not in expected_noisy
    }
    if not unused:
        return []
    gates = ", ".join(sorted({name for name, on in device.instructions if len(on) == 2}))
    return [
        f"The simulator's noise on {some(sorted(unused), 8)} never acts, since the circuits have "
        f"no such gates. So the fidelity may be too high. Put the errors on sx, x and {gates}."
    ]
