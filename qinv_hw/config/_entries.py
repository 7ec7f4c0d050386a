"""The items under ``protocol`` and ``backend``: names, files, and objects given in Python."""

from __future__ import annotations

import re
from pathlib import PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Tag,
    ValidationInfo,
    field_serializer,
    model_validator,
)

from qinv_hw.config._fields import Qubit, Section, Text, word
from qinv_hw.config._names import backend_name, backend_names, is_hardware
from qinv_hw.errors import InputError
from qinv_hw.protocols.registry import protocol_name
from qinv_hw.reading.limits import MAX_QUBIT
from qinv_hw.reading.messages import printable, show
from qinv_hw.reading.values import whole

_STORED_BACKEND = re.compile(r"ideal|least_busy|(?:fake|ibm)_[a-z0-9_]+")
# These name the kinds of item within pydantic's paths, which a message must not repeat.
TAGS = ("<name>", "<mapping>")


def _herald(value: object) -> tuple[tuple[int, int], ...]:
    if value is None or isinstance(value, tuple):
        return value or ()
    if not isinstance(value, dict):
        raise InputError(f"expected wires and values, as in {{1: 0, 2: 1}}; found {show(value)}.")
    pairs = {whole(0, MAX_QUBIT)(wire): whole(0, 1)(bit) for wire, bit in value.items()}
    if len(pairs) < len(value):
        raise InputError("a wire is named twice.")
    return tuple(sorted(pairs.items()))


def _stem(file: str) -> str:
    return printable(PureWindowsPath(file).stem)  # it splits at either kind of slash


class OwnProtocol(Section):
    """A protocol from a user's file. With no ``file``, it was a circuit given in Python."""

    file: Text | None = None
    input: Qubit | None = None
    output: Qubit | None = None
    herald: Annotated[tuple[tuple[int, int], ...], BeforeValidator(_herald)] = ()
    name: Text | None = None

    @model_validator(mode="after")
    def _has_a_circuit(self) -> Self:
        if not self.label:
            raise InputError('a protocol of your own needs "file", as in {file: mine.qasm}.')
        return self

    @field_serializer("herald")
    def _as_mapping(self, herald: tuple[tuple[int, int], ...]) -> dict[str, int]:
        return {str(wire): bit for wire, bit in herald}

    @property
    def label(self) -> str:
        """Its name in a run."""
        return self.name or _stem(self.file or "")


class OwnBackend(Section):
    """A backend that is more than a name.

    Attributes:
        calibration: A calibration file to simulate.
        simulate: A real device whose present calibration is simulated.
        object: An object was given in Python: a ``model`` of a device (a fake backend, properties
            or a target), whose calibration is simulated, or a backend that ``runs`` circuits.
    """

    calibration: Text | None = None
    simulate: Annotated[str, BeforeValidator(lambda value: backend_name(word(value)))] | None = None
    object: Literal["model", "runs"] | None = None
    name: Text | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(map(bool, (self.calibration, self.simulate, self.object))) != 1 or not self.label:
            raise InputError("give either {calibration: FILE} or {simulate: ibm_<device>}.")
        if self.simulate and not is_hardware(self.simulate):
            raise InputError(f'{self.simulate} is simulated already. Leave "simulate" out.')
        return self

    @property
    def label(self) -> str:
        """Its name in a run."""
        default = f"simulated_{self.simulate}" if self.simulate else _stem(self.calibration or "")
        return self.name or default


def label_of(entry: str | OwnProtocol | OwnBackend) -> str:
    """Return the name that an item has in a run."""
    return entry if isinstance(entry, str) else entry.label


def _kind(value: Any) -> str:
    return TAGS[isinstance(value, dict | Section)]


def _backend(value: object, info: ValidationInfo) -> str:
    """Check one name, and return the names that it stands for, separated by spaces."""
    name = word(value)
    if info.context and info.context["stored"] and _STORED_BACKEND.fullmatch(name):
        return name
    return " ".join(backend_names(name))


ProtocolEntry = Annotated[
    Annotated[str, BeforeValidator(lambda value: protocol_name(word(value))), Tag(TAGS[0])]
    | Annotated[OwnProtocol, Tag(TAGS[1])],
    Discriminator(_kind),
]
BackendEntry = Annotated[
    Annotated[str, BeforeValidator(_backend), Tag(TAGS[0])] | Annotated[OwnBackend, Tag(TAGS[1])],
    Discriminator(_kind),
]
