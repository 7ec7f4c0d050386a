"""Placements, cached by content."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from qinv_hw._renamed import renamed
from qinv_hw.cache import cached
from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.protocols.protocol import DEFAULT_MAX_CALLS, Protocol, Wanted
from qinv_hw.protocols.registry import as_record

if TYPE_CHECKING:
    from qinv_hw.protocols.comb import Comb

__getattr__ = renamed(__name__, placed="cached_placement", predicted="cached_prediction")


def cached_placement(
    protocol: str | Protocol,
    device: Device,
    *,
    rounds: int = 2,
    qubits: Sequence[int] | None = None,
    exclude: Sequence[int] = (),
    postselect: bool = False,
    max_calls: int = DEFAULT_MAX_CALLS,
) -> tuple[tuple[NativeComb, ...], tuple[str, ...]]:
    """Return the combs and notes of :func:`qinv_hw.transpile.place.place`."""
    record = as_record(protocol)
    options: dict[str, Any] = {
        "rounds": rounds,
        "qubits": qubits,
        "exclude": list(exclude),
        "postselect": postselect,
        "max_calls": max_calls,
    }

    def compute() -> Any:
        from qinv_hw.transpile.place import place

        placement = place(record, device, **options)
        return [[comb.to_json() for comb in placement.combs], placement.notes]

    about = [record.name, record.chooses, record.has_rounds, record.info.ideal_fidelity]
    key = ["place", *about, _forms_content(record, rounds, max_calls), device.to_json(), options]
    combs, notes = cached(key, compute)
    return tuple(map(NativeComb.from_json, combs)), tuple(notes)


def _forms_content(record: Protocol, rounds: int, max_calls: int) -> Any:
    """Return plain data that changes whenever the protocol's circuits do."""
    maker = getattr(record.forms, "func", record.forms)
    if getattr(maker, "__module__", None) == as_record.__module__:
        # The cache's key holds this package's code and data already, and building needs Qiskit.
        return [maker.__name__, getattr(record.forms, "args", ())]
    forms = (record.forms(Wanted(rounds, reset, max_calls)) for reset in (True, False))
    return [[[_comb_content(comb) for comb in form] for form in found] for found in forms]


def _comb_content(comb: Comb) -> Any:
    from qiskit.circuit import Gate
    from qiskit.quantum_info import Operator

    def step(tooth: Any, item: Any) -> Any:
        is_gate = isinstance(item.operation, Gate)
        matrix = Operator(item.operation).data.tobytes().hex() if is_gate else ""
        return [item.name, [tooth.find_bit(qubit).index for qubit in item.qubits], matrix]

    teeth = [[step(tooth, item) for item in tooth.data] for tooth in comb.teeth]
    return [comb.width, teeth, [getattr(comb, f.name) for f in fields(comb) if f.name != "teeth"]]


@dataclass(frozen=True)
class Prediction:
    """What simulation expects of a bare comb; ``experiment.forecast`` does so for a whole run."""

    fidelity: float
    raw_fidelity: float
    error_budget: dict[str, float]


def cached_prediction(comb: NativeComb, device: Device) -> Prediction:
    """Simulate the comb under the calibration, with no twirling or decoupling."""

    def compute() -> Any:
        from qinv_hw.simulation.prediction import error_budget, predict, with_readout

        fidelity = predict(comb, device)
        return [fidelity, with_readout(fidelity, comb, device), error_budget(comb, device)]

    return Prediction(*cached(["predict", comb.to_json(), device.to_json()], compute))
