"""Read a file of unitaries, detecting its format from its content."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from qinv_hw.errors import InputError
from qinv_hw.reading.files import QASM_START, QPY_START, decode, read_bytes
from qinv_hw.reading.json_tree import parse_json
from qinv_hw.reading.limits import MAX_UNITARIES, MAX_UNITARY_FILE_BYTES
from qinv_hw.reading.messages import printable
from qinv_hw.reading.tree import Node, from_python, scalar
from qinv_hw.reading.yaml_tree import parse_yaml
from qinv_hw.unitaries.formats.binary import read_mat, read_npy, read_npz
from qinv_hw.unitaries.formats.delimited import read_csv
from qinv_hw.unitaries.formats.frames import read_tree
from qinv_hw.unitaries.formats.printed import is_printed, parse_printed
from qinv_hw.unitaries.formats.remarks import check_comments, note_unused_keys
from qinv_hw.unitaries.named_gates import is_gate
from qinv_hw.unitaries.parse import TOO_MANY_UNITARIES, Unitary, read_unitary

_COMMENT = re.compile(r"(?<!\S)#.*")
# Both tables are keyed by the first bytes of a file.
_BINARY_READERS = {b"\x93NUMPY": read_npy, b"PK\x03\x04": read_npz, b"MATLAB 5.0": read_mat}
_BINARY_READERS |= {b"MATLAB 7.3": read_mat}
_REFUSED_FORMATS = {
    b"\x80\x02": "a pickle, which is never loaded since it can run code. Use numpy.save",
    b"\xd0\xcf\x11\xe0": "a workbook. Save the sheet as .csv",
    b"\x1f\x8b": "compressed. Unpack it first",
}
_REFUSED_FORMATS |= dict.fromkeys(
    (b"\x80\x03", b"\x80\x04", b"\x80\x05"), _REFUSED_FORMATS[b"\x80\x02"]
)


def read_file(path: Path, node: Node, notes: list[str]) -> list[Unitary]:
    """Return the unitaries in a file.

    Args:
        path: The file.
        node: The config value that names the file. Its place is given if the file is unreadable or
            empty.
        notes: A list to which notes for the user are appended.

    Raises:
        InputError: If the file cannot be read, is malformed, or holds no unitaries.
    """
    label = printable(str(path))
    try:
        data = read_bytes(path, MAX_UNITARY_FILE_BYTES)
    except InputError as error:
        raise node.error(str(error)) from None
    unitaries = _read(data, path, label, notes)
    if not unitaries:
        raise node.error(f"{label} holds no unitaries.")
    return unitaries


def _read(data: bytes, path: Path, label: str, notes: list[str]) -> list[Unitary]:
    suffix = path.suffix.lower()
    for start, reader in _BINARY_READERS.items():
        if data.startswith(start):
            return reader(data, label, notes)
    for start, what in _REFUSED_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{label}: this file is {what}.")
    if suffix == ".npy" and (not data or b"\0" in data):
        return read_npy(data, label, notes)
    if data.startswith(QPY_START) and b"\0" in data:
        return _circuit(data, path, label, notes)
    text = decode(data, label)
    if not text.strip():
        return []
    if QASM_START.match(text) or "qasm" in suffix:
        return _circuit(text, path, label, notes)
    root = _tree(text, suffix, label, notes)
    if root is None:
        return read_csv(text, label, notes)
    if isinstance(root.value, dict) and "unitaries" in root.value:
        note_unused_keys(root, ("unitaries",), notes)
        root = root.value["unitaries"]
    return [] if root.value is None else read_tree(root, notes)


def _tree(text: str, suffix: str, label: str, notes: list[str]) -> Node | None:
    """Return the tree of YAML, JSON, a printed array or a list of gates; ``None`` for a table."""
    if suffix in (".yaml", ".yml"):
        check_comments(_COMMENT, text, label)
        return parse_yaml(text, label)
    if re.match(r'\s*\{\s*"[^\n]*\}\s*\n\s*\{\s*"', text):
        return parse_json(text, label, lines=True)
    printed = is_printed(text)
    if printed or suffix == ".json" or re.match(r'[\s\[]*[\[{]\s*"', text):
        try:
            return parse_json(text, label)
        except InputError as error:
            # Try it as a printed array only after a syntax error in text with no sign of JSON.
            if not printed or re.search('"|null', text) or "not valid JSON" not in str(error):
                raise
        return parse_printed(text, label, notes)
    return _gate_list(text, label)


def _gate_list(text: str, label: str) -> Node | None:
    """Return a list of the lines if each names one gate, or ``None`` for any other text."""
    gates: list[Node] = []
    for number, line in enumerate(text.split("\n"), 1):
        if gate := line.partition("#")[0].strip(' \t",;'):
            if not gates and not (
                is_gate(gate) and re.fullmatch(r"\w+ ?\(.*\)|[a-z]+", gate, re.I)
            ):
                return None
            if re.search(r"\d", gate) and "(" not in gate[:10]:
                return None
            if len(gates) == MAX_UNITARIES:
                raise InputError(f"{label}: {TOO_MANY_UNITARIES}")
            gates.append(scalar(gate, f"{label}, line {number}"))
    if not gates or (len(gates) > 1 and not is_gate(gates[1].value)):
        return None
    check_comments(_COMMENT, text, label)
    return Node(gates, label)


def _circuit(content: str | bytes, path: Path, label: str, notes: list[str]) -> list[Unitary]:
    """Return the one unitary of an OpenQASM text or of QPY bytes, named after its file."""
    from qinv_hw.reading.circuits import read_qasm, read_qpy
    from qinv_hw.unitaries.from_qiskit import product

    if isinstance(content, str):
        flat = read_qasm(content, label, notes)
    else:
        flat = read_qpy(content, label, notes)
    if not flat.steps:
        return []
    unitary = read_unitary(from_python(product(flat, label), label))
    if flat.width > 1:
        wire = flat.steps[0].wires[0]
        notes.append(f"{label}: only qubit {wire} has gates, so U is their product.")
    return [replace(unitary, name=printable(path.stem))]
