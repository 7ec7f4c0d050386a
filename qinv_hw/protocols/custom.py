"""A user's own circuit as a protocol."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from qiskit import QuantumCircuit

from qinv_hw.errors import InputError
from qinv_hw.protocols.reading import read_comb
from qinv_hw.protocols.record import Protocol, own_protocol
from qinv_hw.reading.limits import MAX_OWN_CALLS


def read_protocol(
    source: Path | QuantumCircuit,
    *,
    name: str,
    input_wire: int | None,
    output_wire: int | None,
    herald: Mapping[int, int],
    where: str,
) -> Protocol:
    """Return the protocol in a file or circuit.

    Args:
        herald: For each herald wire, the value that means success. If empty, the file's is used.
        where: What messages call the source.

    Raises:
        InputError: If the source is no protocol that can be run.
    """
    comb, declared = read_comb(source, name=name, input_wire=input_wire, output_wire=output_wire)
    herald = herald or declared
    if comb.calls > MAX_OWN_CALLS:
        raise InputError(f"{where}: {comb.calls} calls, and the limit is {MAX_OWN_CALLS}.")
    if comb.output_wire in herald:
        raise InputError(f"{where}: wire {comb.output_wire} cannot be both output and herald.")
    if absent := [wire for wire in herald if wire >= comb.width]:
        raise InputError(
            f"{where}: herald names wire {absent[0]}, and the wires are 0 to {comb.width - 1}."
        )
    return own_protocol(comb, herald)
