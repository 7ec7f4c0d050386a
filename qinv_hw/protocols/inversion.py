"""Inversion as a subroutine of the user's own circuit."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from qiskit import QuantumCircuit

from qinv_hw.errors import InputError
from qinv_hw.protocols.custom import read_item
from qinv_hw.protocols.protocol import DEFAULT_MAX_CALLS, Protocol
from qinv_hw.protocols.registry import as_record, candidates
from qinv_hw.reading.limits import MAX_CALLS_CHOSEN
from qinv_hw.reading.messages import show
from qinv_hw.reading.values import whole
from qinv_hw.unitaries.to_qiskit import as_gate


class Inversion(NamedTuple):
    """A circuit that takes a state on ``input_wire`` to its image under U^-1 on ``output_wire``.

    Every other wire must start in |0>.
    """

    circuit: QuantumCircuit
    input_wire: int
    output_wire: int


def invert(
    gate: Any,
    protocol: str | Mapping[str, Any] | Inversion = "paper",
    *,
    barriers: bool = True,
    max_calls: int = DEFAULT_MAX_CALLS,
) -> Inversion:
    """Return a circuit that applies the inverse of ``gate`` by calling only ``gate``.

    The circuit's ``control()`` is not controlled U^-1. The other wires end in a state that
    depends on U, so they record whether the circuit ran, and that dephases the control. Where
    they return to |0>, the circuit gives U^-1 times a power of det U, and a control turns that
    phase into an error. No protocol can mend this: calls to U and to exp(ia) U cannot be told
    apart, and their controlled inverses differ.

    Args:
        gate: Whatever a config takes as one unitary: a one-qubit Qiskit gate, instruction, circuit
            or operator, a 2 x 2 matrix, three angles, or a name such as ``"rx(0.7)"``. Here a
            gate may also be opaque or have unbound parameters.
        protocol: A protocol with no rounds and no herald. It is the name of a shipped one, where
            ``lean`` takes the most exact circuit within ``max_calls``; or your own as a config
            takes it, such as ``{"circuit": mine, "input": 0, "output": 2}`` or an ``Inversion``.
        barriers: Whether to fence each call, so that a transpiler cannot merge it with its
            neighbours. Turn this off to use ``to_gate()``.
        max_calls: The most calls that ``lean`` may make.

    Raises:
        InputError: If ``gate`` is no one-qubit unitary, or the protocol cannot serve.

    Warns:
        UserWarning: For each note that a run would show, such as a dropped final measurement.

    Example:
        >>> from qiskit.circuit import Gate
        >>> invert(Gate("secret", 1, [])).circuit.count_ops()["secret"]
        4
    """
    record = _record(protocol)
    if record.has_rounds:
        raise InputError(f'{record.name} takes an input in each round; use "paper" for one.')
    try:
        (comb,) = candidates(record, max_calls=whole(1, MAX_CALLS_CHOSEN)(max_calls))[0]
    except InputError as error:
        raise InputError(f"max_calls: {error}") from None
    if comb.heralded:
        raise InputError(
            f"{record.name} inverts only when its herald says so, and a subroutine cannot fail. "
            "Use a deterministic protocol, or export this one with its herald qubits."
        )
    notes = list(record.notes)
    circuit = comb.circuit(as_gate(gate, "invert", notes), barriers=barriers)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    circuit.name = f"invert_{record.name.replace('-', '_')}"
    return Inversion(circuit, comb.input_wire, comb.output_wire)


def _record(protocol: object) -> Protocol:
    if isinstance(protocol, str | Protocol):
        return as_record(protocol)
    if isinstance(protocol, Inversion):
        protocol = dict(zip(("circuit", "input", "output"), protocol, strict=True))
    if not isinstance(protocol, Mapping):
        raise InputError(
            f"protocol: expected a name or a mapping, found {show(protocol)}. Give your own as "
            '{"circuit": mine, "input": 0, "output": 0}, or with "file" in place of "circuit".'
        )
    return read_item(protocol, "protocol")
