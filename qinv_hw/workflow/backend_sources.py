"""Device sources for the Qiskit objects that a config can name in Python."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from qinv_hw.config import Settings
from qinv_hw.errors import InputError
from qinv_hw.experiment.device_source import DeviceSource
from qinv_hw.native.calibration.snapshots import snapshot_notes
from qinv_hw.native.device import Device
from qinv_hw.reading.limits import MAX_QUBIT
from qinv_hw.reading.messages import printable, some


def simulated_source(name: str, model: Any, settings: Settings) -> DeviceSource:
    """Return a source that simulates a fake backend, a target or a backend's properties."""
    from qiskit.providers import BackendV2
    from qiskit.transpiler import Target

    from qinv_hw.native.calibration import calibration_from_properties

    if isinstance(model, BackendV2):
        _require_target(model)
        device = Device.from_backend(model, allowed=_allowed_qubits(settings))
        notes = snapshot_notes(name)
    elif isinstance(model, Target):
        device, notes = Device.from_target(model, allowed=_allowed_qubits(settings)), ()
    else:
        device, notes = calibration_from_properties(model, name)
    notes += _width_notes(name, device)
    return DeviceSource(name, device=replace(device, name=name), notes=notes)


def backend_object_source(name: str, backend: Any, settings: Settings) -> DeviceSource:
    """Return the source for a backend object that runs circuits itself."""
    from qiskit.providers.basic_provider import BasicSimulator
    from qiskit_aer.backends.aerbackend import AerBackend

    from qinv_hw.native.aer_options import method_limit, read_simulator

    _require_target(backend)
    if isinstance(backend, AerBackend):
        device, from_noise_model, notes = read_simulator(backend, _allowed_qubits(settings))
        if limit := method_limit(backend):
            notes.append(limit)
    else:
        device = Device.from_backend(backend, allowed=_allowed_qubits(settings))
        from_noise_model, notes = False, []
    simulated = isinstance(backend, AerBackend | BasicSimulator)
    kind = "a simulator with noise of its own" if simulated else "not IBM's, and may be a simulator"
    known_errors = (
        "the mean error rates of its noise model"
        if from_noise_model
        else "the errors that its target states"
    )
    origin = (
        f"{name} is your own {type(backend).__name__}, which is {kind}. Placement and predictions "
        f"see only {known_errors}."
    )
    all_notes = (origin, *notes, *_width_notes(name, device))
    return DeviceSource(name, "object", simulated, replace(device, name=name), all_notes)


def _require_target(backend: Any) -> None:
    if not getattr(backend, "target", None):
        raise InputError(
            f"the backend {printable(str(backend.name))} has no target to compile for."
        )


def _allowed_qubits(settings: Settings) -> Collection[int]:
    return set(settings.qubits or range(MAX_QUBIT + 1)) - set(settings.exclude_qubits)


def _width_notes(name: str, device: Device) -> tuple[str, ...]:
    """Return a note if the device is so wide that only some of its qubits were read."""
    if not device.partial:
        return ()
    considered = some([str(qubit) for qubit in device.working_qubits()], 12)
    return (
        f"{name} has {device.num_qubits:,} qubits and too many couplers to list, so placement "
        f'looks only at qubits {considered}. Choose others with "qubits".',
    )
