"""Take circuits, backends and calibrations out of a config, so that settings stay plain data."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping
from typing import Any

from qinv_hw.errors import InputError
from qinv_hw.reading.values import with_herald_keys_as_text

# A config's objects, keyed by (kind, name). The kind is "protocol", "backend" or "drift".
Objects = Mapping[tuple[str, str], Any]
_DRIFT_NAME = "properties given in Python"
# The classes of backends that only describe a device, each with its module.
_MODEL_BACKENDS = (
    ("qiskit_ibm_runtime.fake_provider.fake_backend", "FakeBackendV2"),
    ("qiskit.providers.fake_provider", "GenericBackendV2"),
)


def set_aside(config: Mapping[str, Any]) -> tuple[dict[str, Any], Objects]:
    """Separate a config's Python objects from its plain data.

    Returns:
        The config with each object replaced by plain data that names it, and the objects.

    Raises:
        InputError: If two different objects of one kind have the same name.
    """
    plain: dict[str, Any] = {}
    objects: dict[tuple[str, str], Any] = {}
    for key, value in config.items():
        kind = key.strip().lower() if isinstance(key, str) else ""
        if kind == "noise_model" and isinstance(value, dict) and _is_properties(value.get("drift")):
            plain[key] = value | {"drift": _DRIFT_NAME}
            objects["drift", _DRIFT_NAME] = value["drift"]
            continue
        if kind not in ("protocol", "backend") or isinstance(value, str | None):
            plain[key] = value
            continue
        items = plain[key] = []
        # A named tuple, such as the result of `invert`, is one item and not a list of them.
        is_list = isinstance(value, list | tuple) and not hasattr(value, "_fields")
        for item in value if is_list else [value]:
            entry, given = _circuit(item) if kind == "protocol" else _backend(item)
            if given is not None:
                name = entry if isinstance(entry, str) else str(entry["name"])
                if objects.setdefault((kind, name), given) is not given:
                    if kind == "protocol":
                        field = "circuit"
                    else:
                        field = "calibration" if _is_calibration(given) else "object"
                    raise InputError(
                        f'config: two {kind} objects are both named "{name}". Give each its own '
                        f'name: {{"{field}": ..., "name": ...}}.'
                    )
            items.append(entry)
    return plain, objects


def _is_instance(value: object, module: str, name: str) -> bool:
    """Return whether a value is an instance of the class ``module.name``, importing nothing.

    If the module has not been imported, no instance of the class can exist.
    """
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _circuit(item: Any) -> tuple[Any, Any]:
    """Return a protocol item as plain data, and the circuit taken out of it or ``None``."""
    if hasattr(item, "input_wire") and hasattr(item, "_fields"):
        item = {"circuit": item.circuit, "input": item.input_wire, "output": item.output_wire}
    elif _is_instance(item, "qiskit", "QuantumCircuit"):
        item = {"circuit": item}
    if not isinstance(item, Mapping):
        return item, None
    entry = with_herald_keys_as_text(item)
    for key in ("circuit", "file"):
        if _is_instance(entry.get(key), "qiskit", "QuantumCircuit"):
            circuit = entry.pop(key)
            # Qiskit numbers unnamed circuits, which would make the seeded counts vary.
            name = "circuit" if re.fullmatch(r"circuit-[\d-]+", circuit.name) else circuit.name
            return entry | {"name": entry.get("name") or name}, circuit
    return entry, None


def _is_properties(value: object) -> bool:
    """Return whether a value is a backend's properties, or a mapping that may hold them."""
    if isinstance(value, Mapping):
        return not _is_instance(value, "qiskit.transpiler", "Target")
    return type(value).__name__.endswith("BackendProperties")  # the runtime client's, or Aer's


def _is_calibration(value: object) -> bool:
    return _is_properties(value) or _is_instance(value, "qiskit.transpiler", "Target")


def _calibration(entry: dict[str, Any]) -> tuple[Any, Any]:
    """Return a calibration item as plain data, and the object taken out of it.

    The default name differs from the real device's, so that a simulation cannot be mistaken for it.
    """
    given = entry.pop("calibration")
    if isinstance(given, Mapping):
        device = dict(given).get("backend_name")
    else:
        device = getattr(given, "backend_name", None)
    default = f"simulated_{device}" if device and isinstance(device, str) else "calibration"
    return entry | {"object": "model", "name": entry.get("name") or default}, given


def _backend(item: Any) -> tuple[Any, Any]:
    """Return a backend item as plain data, and the object taken out of it or ``None``."""
    if _is_properties(item) and (not isinstance(item, Mapping) or {"qubits", "gates"} <= {*item}):
        item = {"calibration": item}
    entry = dict(item) if isinstance(item, Mapping) else {"object": item}
    if _is_calibration(entry.get("calibration")) and "object" not in entry:
        return _calibration(entry)
    backend = entry.get("object")
    if not _is_instance(backend, "qiskit.providers", "BackendV2"):
        return item, None
    assert backend is not None
    if _is_instance(backend, "qiskit_ibm_runtime", "IBMBackend"):
        return backend.name, backend
    is_model = any(_is_instance(backend, module, name) for module, name in _MODEL_BACKENDS)
    name = entry.get("name") or backend.name or type(backend).__name__
    return entry | {"object": "model" if is_model else "runs", "name": name}, backend
