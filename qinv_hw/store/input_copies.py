"""A run's copies of the user's own protocols and calibrations, and the config that names them."""

from __future__ import annotations

from typing import Any

from qinv_hw.config import Ensemble, OwnBackend, OwnProtocol, Settings
from qinv_hw.experiment.plan import file_stem

DRIFT = "inputs/drift.json"


def protocol_file(name: str) -> str:
    """Return where in the run folder a user's protocol is kept, as OpenQASM."""
    return f"inputs/protocols/{file_stem(name)}.qasm"


def calibration_file(name: str) -> str:
    """Return where in the run folder the calibration of a backend with no snapshot is kept."""
    return f"inputs/backends/{file_stem(name)}.json"


def repeatable(settings: Settings, ensemble: Ensemble) -> dict[str, Any]:
    """Return a config that needs no file outside the run folder."""
    mapping = settings.to_mapping()
    if ensemble.kind == "list":
        rows = zip(ensemble.names, ensemble.angles.tolist(), strict=True)
        mapping["unitaries"] = [{"name": name, "u": angles} for name, angles in rows]
    for place, protocol in enumerate(settings.protocols):
        if isinstance(protocol, OwnProtocol):
            name = protocol.label
            mapping["protocol"][place] |= {"file": protocol_file(name), "name": name}
    for place, backend in enumerate(settings.backends):
        if isinstance(backend, OwnBackend) and backend.object != "runs":
            name = backend.label
            mapping["backend"][place] = {"calibration": calibration_file(name), "name": name}
    if settings.noise_model and isinstance(settings.noise_model.drift, str):
        mapping["noise_model"]["drift"] = DRIFT
    return mapping
