"""Turn a user's own circuit into a protocol."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from qinv_hw.errors import InputError
from qinv_hw.protocols.comb import Comb
from qinv_hw.protocols.comb_reader import read_comb
from qinv_hw.protocols.protocol import Protocol, own_protocol
from qinv_hw.reading.limits import MAX_OWN_CALLS, MAX_QUBIT
from qinv_hw.reading.messages import numbered, printable, show
from qinv_hw.reading.tree import Node, from_python
from qinv_hw.reading.values import read_herald, text, whole, with_herald_keys_as_text

_ITEM_KEYS = ("circuit", "file", "input", "output", "herald", "name")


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
        source: The file or the circuit.
        name: The protocol's name.
        input_wire: The wire on which the state enters, or ``None`` to take it from the file.
        output_wire: The wire on which the state leaves, or ``None`` to take it from the file.
        herald: For each herald wire, the value that means success. If empty, the file's is used.
        where: The source's name in messages.

    Raises:
        InputError: If the source is not a protocol that can be run.
    """
    notes: list[str] = []
    comb, declared = read_comb(
        source, name=name, input_wire=input_wire, output_wire=output_wire, notes=notes
    )
    herald = herald or declared
    if comb.calls > MAX_OWN_CALLS:
        raise InputError(f"{where}: {comb.calls} calls, and the limit is {MAX_OWN_CALLS}.")
    if comb.output_wire in herald:
        raise InputError(f"{where}: wire {comb.output_wire} cannot be both output and herald.")
    if absent := [wire for wire in herald if wire >= comb.width]:
        raise InputError(
            f"{where}: herald names wire {absent[0]}, and the wires are 0 to {comb.width - 1}."
        )
    record = own_protocol(comb, herald, [*map(printable, notes)])
    # These warnings depend on the config's wires, so they are kept out of the stored copy.
    return replace(record, notes=(*record.notes, *_idle_wire_warnings(comb, herald)))


def read_item(item: Mapping[str, Any], where: str) -> Protocol:
    """Return the protocol that a mapping describes, with the keys of a config's ``protocol``.

    Raises:
        InputError: If a key or the circuit is not valid.
    """
    root = from_python(with_herald_keys_as_text(item), where)
    root.check_keys(_ITEM_KEYS)
    given: dict[str, Node] = {k: node for k, node in root.value.items() if node.value is not None}
    sources = [key for key in ("circuit", "file") if key in given]
    if len(sources) != 1:
        raise root.error('a protocol of your own needs either "circuit" or "file".')

    def read(key: str, reader: Any) -> Any:
        return Node(given[key].plain(), f"{where}, {key}").read(reader) if key in given else None

    source, name = given[sources[0]].value, "circuit"
    if not isinstance(source, QuantumCircuit):
        if "circuit" in given:
            raise root.error(
                f'"circuit" takes a QuantumCircuit, not {show(source)}. Save OpenQASM text in a '
                'file, and name it under "file".'
            )
        source = Path(os.path.expanduser(read("file", text)))  # noqa: PTH111 (Path's can raise)
        name = source.stem
    return read_protocol(
        source,
        name=printable(read("name", text) or name),
        input_wire=read("input", whole(0, MAX_QUBIT)),
        output_wire=read("output", whole(0, MAX_QUBIT)),
        herald=read("herald", read_herald) or {},
        where=where,
    )


def _idle_wire_warnings(comb: Comb, herald: Mapping[int, int]) -> list[str]:
    """Return a warning for each input, output or herald wire that no gate touches.

    Such a wire is usually a wrong number.
    """
    used = {wire for wire in comb.slots if wire is not None}
    for tooth in comb.teeth:
        used.update(tooth.find_bit(qubit).index for item in tooth.data for qubit in item.qubits)
    roles = [(comb.input_wire, "input"), (comb.output_wire, "output")]
    roles += [(wire, "herald") for wire in herald]
    return [
        f"Warning: no gate of {comb.name} touches wire {idle}, its "
        f"{' and '.join(role for wire, role in roles if wire == idle)}. Check the number: the "
        f"gates are on {numbered('wire', sorted(used))}."
        for idle in sorted({wire for wire, _ in roles} - used)
    ]
