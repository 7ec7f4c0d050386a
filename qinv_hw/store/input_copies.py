"""A run's copies of the user's own protocols and calibrations, and the config that names them."""

from __future__ import annotations

from typing import Any

from qinv_hw.config import Ensemble, OwnBackend, OwnProtocol, Settings
from qinv_hw.experiment.plan import file_stem

DRIFT = "inputs/drift.json"


def protocol_file(name: str) -> str:
    """Return the path, within the run folder, of the OpenQASM copy of a user's protocol."""
    return f"inputs/protocols/{file_stem(name)}.qasm"


def calibration_file(name: str) -> str:
    """Return the path, within the run folder, of the calibration of a backend with no snapshot."""
    return f"inputs/backends/{file_stem(name)}.json"


def self_contained_config(settings: Settings, ensemble: Ensemble) -> dict[str, Any]:
    """Return a config that repeats the run without any file from outside the run folder.

    Listed unitaries are written out as angles, and the user's files are replaced by their copies.
    """
    mapping = settings.to_mapping()
    if ensemble.kind == "list":
        rows = zip(ensemble.names, ensemble.angles.tolist(), strict=True)
        mapping["unitaries"] = [{"name": name, "u": angles} for name, angles in rows]
    for index, protocol in enumerate(settings.protocols):
        if isinstance(protocol, OwnProtocol):
            name = protocol.label
            mapping["protocol"][index] |= {"file": protocol_file(name), "name": name}
    for index, backend in enumerate(settings.backends):
        if isinstance(backend, OwnBackend) and backend.object != "runs":
            name = backend.label
            mapping["backend"][index] = {"calibration": calibration_file(name), "name": name}
    if settings.noise_model and isinstance(settings.noise_model.drift, str):
        mapping["noise_model"]["drift"] = DRIFT
    return mapping
