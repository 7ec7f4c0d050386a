"""Refuse Python objects and file contents given under the wrong key, and say where they belong."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from qinv_hw.errors import InputError
from qinv_hw.reading.files import QASM_START
from qinv_hw.reading.messages import printable
from qinv_hw.reading.tree import Node

_GIVE_A_BACKEND = 'Give the backend itself, as "backend": the_backend.'
# Keyed by the name of the object's class or of a base class, so that nothing has to be imported.
# The first match is used.
_REMEDIES = {
    "NoiseModel": (
        "a NoiseModel object cannot be given here. Put an Aer noise model in a simulator, as "
        '"backend": AerSimulator(noise_model=the_model). The key "noise_model" takes '
        '"calibrated", "rough" or a mapping of parts.'
    ),
    "Target": (
        "a Target describes a device, but is not a backend. To simulate the errors that it "
        'states, give "backend": {"calibration": the_target}.'
    ),
    "BackendProperties": 'give properties as "backend": {"calibration": the_properties}.',
    "BackendV2": f"a backend object cannot be given here. {_GIVE_A_BACKEND}",
    "QiskitRuntimeService": (
        'a service is not a backend or an account\'s name. Give "backend": service.backend(NAME).'
    ),
    **dict.fromkeys(
        ("BaseSamplerV2", "BaseEstimatorV2", "Session"),
        f"a sampler, estimator or session is not a backend. {_GIVE_A_BACKEND}",
    ),
    "CouplingMap": (
        'a CouplingMap is not a backend. Give "backend": AerSimulator(coupling_map=the_map).'
    ),
    "QuantumCircuit": (
        'give a circuit as "protocol": {"circuit": the_circuit, "input": 0, "output": 0}, or a '
        'gate to invert under "unitaries".'
    ),
    "DataFrame": 'a table cannot be given here. Name a CSV file as {"calibration": FILE}.',
}
_QASM_TEXT = (
    "this is OpenQASM text, where a circuit or a file's name is needed. Save it, and give "
    '{file: mine.qasm}, or in Python give {"circuit": qiskit.qasm2.loads(text)}; for OpenQASM 3, '
    "qiskit.qasm3.loads."
)
_SEARCH_DEPTH = 3  # enough for backend: [{calibration: ...}]


def refuse_misplaced_objects(config: Mapping[str, Any]) -> None:
    """Refuse any familiar object that ``set_aside`` has left in a config, with its remedy."""
    for key, value in config.items():
        if str(key).strip().lower() != "unitaries":  # that key accepts objects
            for item in _items(value, _SEARCH_DEPTH):
                if remedy := _remedy(item):
                    raise InputError(f"config: {printable(str(key))}: {remedy}")


def refuse_misplaced_text(key: str, item: Node) -> None:
    """Refuse an item of ``protocol`` or ``backend`` that holds a file's content, not its name."""
    fields = item.value if isinstance(item.value, dict) else {"": item}
    for field, node in fields.items():
        text = node.value if isinstance(node.value, str) else ""
        if key == "protocol" and ";" in text and QASM_START.match(text):
            raise node.error(f"protocol: {_QASM_TEXT}")
        if key == "protocol" and field == "circuit":
            raise node.error(
                'protocol: "circuit" takes a Qiskit QuantumCircuit, in Python. Name a file as '
                "{file: mine.qasm}, or make the circuit with qiskit.qasm2.loads."
            )
        if field == "calibration" and ("\n" in text.strip() or text.startswith(('{"', "{'"))):
            raise node.error(
                "backend: this is a calibration's text, where its file's name is needed. Save it "
                'and name the file, or in Python give {"calibration": backend.properties()}.'
            )


def _items(value: Any, depth: int) -> Iterator[Any]:
    """Yield a value and everything nested in it, down to ``depth`` levels."""
    yield value
    if depth and isinstance(value, Mapping | list | tuple):
        for child in value.values() if isinstance(value, Mapping) else value:
            yield from _items(child, depth - 1)


def _remedy(item: Any) -> str | None:
    kinds = {kind.__name__ for kind in type(item).__mro__}
    if isinstance(item, type) or kinds & {"function", "method"}:
        what = "class" if isinstance(item, type) else "function"
        return f"{item.__name__} is a {what}. Call it, and give the result: {item.__name__}()."
    return next((remedy for kind, remedy in _REMEDIES.items() if kind in kinds), None)
