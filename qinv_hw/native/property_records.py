"""The figures in a backend's properties that its Qiskit target leaves out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import Field, replace
from itertools import pairwise
from typing import Any, ClassVar, Protocol, TypeVar

_HERTZ = {"ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0}


class _DeviceLike(Protocol):
    """What this module needs of a ``Device``. That class builds on it, so it is not imported."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    @property
    def num_qubits(self) -> int: ...

    def edges(self) -> list[tuple[int, int]]: ...


_Device = TypeVar("_Device", bound=_DeviceLike)


def with_records(device: _Device, properties: Mapping[str, Any]) -> _Device:
    """Return ``device`` with its misread rates, initialisation errors, ZZ and layer fidelities.

    Args:
        device: Gives the qubits and couplers.
        properties: The result of ``backend.properties().to_dict()``, or its JSON. A record is
            left out if it is absent, out of range, or about qubits that the device lacks.

    >>> from qinv_hw.native.device import Device
    >>> general = [{"name": "zz_01", "unit": "kHz", "value": 4.0}]
    >>> with_records(Device.ideal(), {"general": general}).zz
    {(0, 1): 4000.0}
    """
    general = _by_name(properties.get("general"))
    misreads, init_errors = {}, {}
    for qubit, entries in enumerate(_as_list(properties.get("qubits"))[: device.num_qubits]):
        named = _by_name(entries)
        up, down = (_value(named.get(key)) for key in ("prob_meas1_prep0", "prob_meas0_prep1"))
        if 0 <= up <= 1 and 0 <= down <= 1:
            misreads[qubit] = (up, down)
        if 0 <= (rate := _value(named.get("init_error"))) <= 1:
            init_errors[qubit] = rate
    return replace(
        device,
        misreads=misreads,
        init_errors=init_errors,
        zz=_zz(general, device.edges()),
        layers=_layers(general, _by_name(properties.get("general_qlists")), set(device.edges())),
    )


def _zz(
    general: Mapping[str, Mapping[str, Any]], edges: Iterable[tuple[int, int]]
) -> dict[tuple[int, int], float]:
    """Return the static ZZ in Hz of each coupler that has a record.

    A name such as ``zz_717`` could mean qubits 7 and 17, or 71 and 7. The device's couplers decide,
    and a name that stays ambiguous is left out.
    """
    meanings: dict[str, set[tuple[int, int]]] = {}
    for a, b in edges:
        for name in (f"zz_{a}{b}", f"zz_{b}{a}", f"zz_{a}_{b}", f"zz_{b}_{a}"):
            if name in general:
                meanings.setdefault(name, set()).add((a, b))
    certain = {edge for options in meanings.values() if len(options) == 1 for edge in options}
    found = {}
    for name, options in meanings.items():
        left = options if len(options) == 1 else options - certain
        unit = _HERTZ.get(str(general[name].get("unit") or "GHz").lower(), math.nan)
        hertz = _value(general[name]) * unit
        if len(left) == 1 and hertz and math.isfinite(hertz):  # zero stands for "not measured"
            found[min(left)] = hertz
    return dict(sorted(found.items()))


def _layers(
    general: Mapping[str, Mapping[str, Any]],
    lists: Mapping[str, Mapping[str, Any]],
    edges: set[tuple[int, int]],
) -> tuple[tuple[tuple[int, ...], float], ...]:
    """Return each valid chain of qubits with its measured layer fidelity, shortest first."""
    found = []
    for name, entry in lists.items():
        chain, fidelity = tuple(_as_list(entry.get("qubits"))), _value(general.get(name))
        if (
            name.startswith("lf_")
            and 0 < fidelity <= 1
            and all(isinstance(qubit, int) for qubit in chain)
            and len(set(chain)) == len(chain) > 1
            and all((min(pair), max(pair)) in edges for pair in pairwise(chain))
        ):
            found.append((chain, fidelity))
    return tuple(sorted(found, key=lambda layer: len(layer[0])))


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else []


def _by_name(entries: Any) -> dict[str, Mapping[str, Any]]:
    return {str(e.get("name")): e for e in _as_list(entries) if isinstance(e, Mapping)}


def _value(entry: Mapping[str, Any] | None) -> float:
    """Return the entry's number, or else NaN, which fails every comparison."""
    value = entry.get("value") if entry else None
    return float(value) if isinstance(value, int | float) else math.nan
