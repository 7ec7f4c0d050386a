"""Read a user's comb from OpenQASM 2 or 3, QPY, the search's JSON or a Qiskit circuit."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

from qiskit import QuantumCircuit

from qinv_hw.errors import InputError
from qinv_hw.protocols.catalogue import GATE_KINDS, as_step
from qinv_hw.protocols.comb import Comb, split_at_slots
from qinv_hw.protocols.protocol import COPY_NOTE, COPY_PORTS
from qinv_hw.reading import limits
from qinv_hw.reading.circuits import Flat, Step, flatten, read_qasm, read_qpy
from qinv_hw.reading.circuits.circuit_checks import TOO_LONG
from qinv_hw.reading.expression import parse_angle
from qinv_hw.reading.files import QASM_START, QPY_START, decode, read_bytes
from qinv_hw.reading.json_tree import parse_json
from qinv_hw.reading.messages import counted, nearest, printable, show
from qinv_hw.reading.tree import Node
from qinv_hw.reading.values import whole

_JSON_KEYS = ("width", "gates", "input_wire", "output_wire", "zero_wires", "herald")
# The search also records these keys. They are allowed but ignored, since they cannot be trusted.
_JSON_STATISTICS: tuple[str, ...] = ("catalyst_wires", "singlet_wires", "edges", "depth", "pulses")
_JSON_STATISTICS += ("two_qubit_gates", "fidelity", "worst_fidelity", "residual", "success")
_JSON_DESCRIPTIONS: tuple[str, ...] = ("about", "protocol", "command")
_JSON_DESCRIPTIONS += ("name", "description", "comment", "note", "notes", "author", "date")


@dataclass(frozen=True)
class _Source:
    """A flattened circuit, with the roles of its wires where its file declares them."""

    flat: Flat
    input_wire: int | None = None
    output_wire: int | None = None
    zero_wires: tuple[int, ...] = ()
    herald: dict[int, int] = field(default_factory=dict)


def read_comb(
    source: Path | QuantumCircuit,
    *,
    name: str,
    input_wire: int | None,
    output_wire: int | None,
    notes: list[str] | None = None,
) -> tuple[Comb, dict[int, int]]:
    """Return the comb in a file or circuit, and the herald that the file declares.

    A one-qubit gate named ``slot`` marks each call, at any depth of nesting. The teeth hold only
    ``u``, ``cz``, ``cx`` and ``reset``. Wires keep their numbers, idle ones included.

    Args:
        source: A circuit, or a file whose format is detected from its content.
        name: The comb's name.
        input_wire: The wire on which the state enters. ``None`` takes it from the file, which
            must then be the search's JSON or the copy in a run folder.
        output_wire: The wire on which the state leaves, with the same default.
        notes: A list to which notes for the user are appended.

    Returns:
        The comb, and for each herald wire the value that means success.

    Raises:
        InputError: If the source is not a comb that can be run.

    Example:
        >>> from qiskit.circuit import Gate
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.y(0), circuit.append(Gate("slot", 1, []), [0]), circuit.y(0)
        >>> comb, herald = read_comb(circuit, name="yuy", input_wire=0, output_wire=0)
        >>> comb.calls, herald
        (1, {})
    """
    notes = [] if notes is None else notes
    if isinstance(source, QuantumCircuit):
        label = f"the circuit {show(name)}"
        found = _Source(flatten(source, label, notes=notes))
    else:
        label = printable(str(source))
        found = _read_file(source, label, notes)
    width, steps = found.flat
    if all(step.name != "slot" for step in steps):
        raise InputError(
            f"{label}: there is no slot, so U is never called. Mark each call with a one-qubit "
            'gate named slot: "gate slot a { }" in OpenQASM, Gate("slot", 1, []) in Qiskit, or '
            '["call", wire] in JSON.'
        )
    first = _input_or_output_wire("input", input_wire, found.input_wire, width, label)
    last = _input_or_output_wire("output", output_wire, found.output_wire, width, label)
    if last in found.herald:
        raise InputError(f"{label}: wire {last} cannot be both the output and a herald.")
    active = {first, last, *found.herald, *(wire for step in steps for wire in step.wires)}
    if len(active) > limits.MAX_ACTIVE_QUBITS:
        raise InputError(
            f"{label}: the protocol uses {len(active)} wires, too many to simulate. "
            f"The limit is {limits.MAX_ACTIVE_QUBITS}."
        )
    teeth, slots = split_at_slots(width, steps)
    # A file's zero_wires are valid only for the input and output wires that the file declares.
    as_declared = (first, last) == (found.input_wire, found.output_wire)
    zero_wires = found.zero_wires if as_declared else ()
    return Comb(name, teeth, slots, first, last, zero_wires), found.herald


def _input_or_output_wire(
    which: str, given: int | None, declared: int | None, width: int, label: str
) -> int:
    """Return the wire that the caller gave, or else the one that the file declares."""
    wire = declared if given is None else given
    if wire is None:
        raise InputError(
            f"{label}: the {which} wire is not given. Name both ends, as in "
            "{file: mine.qasm, input: 0, output: 2}."
        )
    if not 0 <= wire < width:
        raise InputError(
            f"{label}: the {which} wire {wire} is out of range. The wires are 0 to {width - 1}."
        )
    return wire


def _read_file(path: Path, label: str, notes: list[str]) -> _Source:
    data, suffix = read_bytes(path, limits.MAX_CIRCUIT_FILE_BYTES), path.suffix.lower()
    if not data.strip():
        raise InputError(f"{label}: the file is empty.")
    if data.startswith(QPY_START) or suffix == ".qpy":
        return _Source(read_qpy(data, label, notes))
    text = decode(data, label)
    if QASM_START.match(text) or "qasm" in suffix:
        return _from_qasm(text, label, notes)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return _from_json(parse_json(text, label))
    raise InputError(f"{label}: this is not OpenQASM 2 or 3, QPY, or the JSON of a search.")


def _from_qasm(text: str, label: str, notes: list[str]) -> _Source:
    """Return an OpenQASM program, with the wires and notes that a run folder's copy records."""
    flat = read_qasm(text, label, notes)
    if not (ports := COPY_PORTS.search(text)):
        return _Source(flat)
    notes += map(printable, COPY_NOTE.findall(text))
    herald = {int(wire): int(bit) for wire, bit in re.findall(r"(\d+): ([01])", ports[3])}
    return _Source(flat, int(ports[1]), int(ports[2]), herald=herald)


def _from_json(root: Node) -> _Source:
    """Return the circuit in a user's file of the catalogue's format, checking every value."""
    data = root.value
    if not isinstance(data, dict) or not {"width", "gates"} <= set(data):
        raise root.error('this is not the JSON of a search, which has "width" and "gates".')
    for key, node in data.items():
        if key not in (*_JSON_KEYS, *_JSON_STATISTICS, *_JSON_DESCRIPTIONS):
            match = nearest(key, _JSON_KEYS)
            advice = 'If it does not change the circuit, move it under "about".'
            advice = f'Did you mean "{match}"?' if match else advice
            raise node.error(f"unknown key {show(key)}. {advice}")
    given = {key: node for key, node in data.items() if node.value is not None}
    width = data["width"].read(whole(1, limits.MAX_CIRCUIT_BITS))
    gates = data["gates"].items("a list of gates")
    if len(gates) > limits.MAX_CIRCUIT_GATES:
        raise data["gates"].error(TOO_LONG)
    first, last = (
        _wire(given[key], width) if key in given else None for key in ("input_wire", "output_wire")
    )
    zeros = given["zero_wires"].items("a list of wires") if "zero_wires" in given else []
    zero_wires = tuple(_wire(node, width) for node in zeros)
    if last in zero_wires or len(set(zero_wires)) < len(zero_wires):
        raise given["zero_wires"].error("zero_wires repeats a wire, or holds the output.")
    return _Source(
        Flat(width, [_checked_step(gate, width) for gate in gates]),
        first,
        last,
        zero_wires,
        _checked_herald(given["herald"], width) if "herald" in given else {},
    )


def _checked_step(gate: Node, width: int) -> Step:
    items = gate.items('a gate such as ["cz", 0, 1]')
    kind = items[0].value if items else None
    if not isinstance(kind, str) or kind not in GATE_KINDS:
        raise gate.error(f"unknown gate {show(kind)}. Choose from {', '.join(GATE_KINDS)}.")
    _, wires, angles = GATE_KINDS[kind]
    if len(items) != 1 + wires + angles:
        raise gate.error(
            f'"{kind}" takes {counted(wires, "wire")} and {counted(angles, "angle")}; found '
            f"{counted(len(items) - 1, 'value')}."
        )
    on = tuple(_wire(node, width) for node in items[1 : 1 + wires])
    if len(set(on)) < wires:
        raise gate.error(f'"{kind}" needs two different wires.')
    values = [node.read(parse_angle) for node in items[1 + wires :]]
    return Step(*as_step([kind, *on, *values]))


def _checked_herald(node: Node, width: int) -> dict[int, int]:
    """Return a herald that the JSON lists as [wire, bit] pairs."""
    herald, form = {}, "a herald such as [[1, 0], [2, 1]], of wires and their values"
    for pair in node.items(form):
        if len(pair.items(form)) != 2:
            raise pair.error(f"expected {form}.")
        wire = _wire(pair.value[0], width)
        if wire in herald:
            raise pair.error(f"the herald names wire {wire} twice.")
        herald[wire] = pair.value[1].read(whole(0, 1))
    return herald


def _wire(node: Node, width: int) -> int:
    wire = node.read(whole(0, limits.MAX_QUBIT))
    if wire >= width:
        raise node.error(f"wire {wire} is out of range. The wires are 0 to {width - 1}.")
    return wire
