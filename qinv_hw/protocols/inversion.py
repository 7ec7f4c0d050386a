"""``invert``: unitary inversion as a subroutine of the user's own circuit."""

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
    """A circuit that applies U^-1 to one qubit's state, as returned by :func:`invert`.

    Attributes:
        circuit: The protocol with U in every slot. All wires but the input must start in |0>.
        input_wire: The wire on which the state enters.
        output_wire: The wire on which U^-1 times that state leaves.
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

    Adding a control to this circuit does not give a controlled U^-1. The other wires end in a state
    that depends on U, so they record whether the circuit ran, which dephases the control qubit.
    Even if they return to |0>, the circuit applies U^-1 times a power of det U, and a control turns
    that global phase into an error. No protocol can avoid this: calls to U and to exp(ia) U are
    indistinguishable, yet their controlled inverses differ.

    Args:
        gate: Anything that a config accepts as one unitary: a one-qubit Qiskit gate, instruction,
            circuit or operator, a 2 x 2 matrix, three angles, or a name such as ``"rx(0.7)"``. Here
            a gate may also be opaque or have unbound parameters.
        protocol: The protocol to use, which must have no rounds and no herald. Give the name of a
            shipped one, an ``Inversion``, or your own in the form that a config takes, such as
            ``{"circuit": mine, "input": 0, "output": 2}``. ``"lean"`` chooses the shipped circuit
            with the highest noiseless fidelity within ``max_calls``.
        barriers: Whether to put barriers around each call, so that a transpiler cannot merge it
            with neighbouring gates. Turn this off to use ``to_gate()``.
        max_calls: The most calls that ``"lean"`` may make.

    Returns:
        The circuit, with its input and output wires.

    Raises:
        InputError: If ``gate`` is not a one-qubit unitary, or the protocol is unknown, is not
            valid, or has rounds or a herald.

    Warns:
        UserWarning: For each note that a run would show, such as a dropped final measurement.

    Example:
        >>> from qiskit.circuit import Gate
        >>> invert(Gate("secret", 1, [])).circuit.count_ops()["secret"]
        4
    """
    record = _resolve_protocol(protocol)
    if record.has_rounds:
        raise InputError(f'{record.name} takes an input in each round; use "paper" for one.')
    try:
        (comb,) = candidates(record, max_calls=whole(1, MAX_CALLS_CHOSEN)(max_calls))[0]
    except InputError as error:
        raise InputError(f"max_calls: {error}") from None
    if comb.heralded:
        raise InputError(
            f"{record.name} succeeds only on some outcomes, and a subroutine cannot fail. "
            "Use a deterministic protocol, or export this one with its herald qubits."
        )
    notes = list(record.notes)
    circuit = comb.circuit(as_gate(gate, "invert", notes), barriers=barriers)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    circuit.name = f"invert_{record.name.replace('-', '_')}"
    return Inversion(circuit, comb.input_wire, comb.output_wire)


def _resolve_protocol(protocol: object) -> Protocol:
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
