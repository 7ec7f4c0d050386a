"""Read one unitary as a user writes it: a gate's name, three angles or a matrix."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qinv_hw._types import ComplexArray
from qinv_hw.errors import InputError
from qinv_hw.reading.expression import parse_angle, parse_complex, parse_real
from qinv_hw.reading.limits import MAX_UNITARIES
from qinv_hw.reading.messages import show
from qinv_hw.reading.tree import Node, from_python, is_qiskit
from qinv_hw.reading.values import text
from qinv_hw.unitaries.ensemble import euler_angles
from qinv_hw.unitaries.formats.columns import cell_text, columns_by_header, is_number, to_node
from qinv_hw.unitaries.named_gates import (
    is_gate,
    lacks_closing_bracket,
    read_gate,
    rejoin_split_gates,
)

ITEM_KEYS = ("name", "gate", "u", "matrix")
TOO_MANY_UNITARIES = f"more than the limit of {MAX_UNITARIES:,} unitaries."

# How far a matrix may be from a unitary, in operator norm.
# Rounding all eight real numbers to three decimals moves a matrix by at most 0.0014.
TOLERANCE = 2e-3
_FORMS = "Write a gate's name, {u: [theta, phi, lam]} or {matrix: [[a, b], [c, d]]}."
_PARTS = {"re": "real", "real": "real", "im": "imag", "imag": "imag"}


@dataclass(frozen=True)
class Unitary:
    """One entry of a list or file.

    Attributes:
        angles: theta, phi and lam of Qiskit's UGate.
        where: The place where it was written.
        name: The user's name for it, if any.
        distance: The operator-norm distance from the matrix as typed to the nearest unitary,
            which is used in its place.
        notes: Notes for the user, if the entry was a circuit.
    """

    angles: tuple[float, ...]
    where: str
    name: str | None = None
    distance: float = 0.0
    notes: tuple[str, ...] = ()


def read_unitaries(node: Node) -> list[Unitary]:
    """Return the unitaries in a node that holds either a list of them or a single one."""
    if isinstance(node.value, list):
        node = Node(rejoin_split_gates(node.value), node.where)
    if not isinstance(node.value, list) or _is_one_matrix(node) or _is_angles(node):
        return [read_unitary(node)]
    if len(node.value) > MAX_UNITARIES:
        raise node.error(TOO_MANY_UNITARIES)
    return [read_unitary(item) for item in node.value]


def read_unitary(node: Node) -> Unitary:
    """Return the unitary that a node describes.

    Raises:
        InputError: If it describes none, naming the place.
    """
    value = node.value
    if isinstance(value, str):
        return _gate(node)
    if isinstance(value, list):
        nested = any(isinstance(item.value, list) for item in value)
        return _matrix(node) if nested else _angles(node)
    if is_qiskit(value):
        return _object(node)
    if not isinstance(value, dict):
        raise node.error(f"expected a unitary, found {show(value)}. {_FORMS}")
    if _has_parts(node):
        return _matrix(node)
    if unitary := _named_angles(node):
        return unitary
    check_item_keys(node)
    readers = {"gate": _gate, "u": _angles, "matrix": _matrix}
    forms = [key for key in value if key in readers]
    if len(forms) != 1:
        raise node.error('a unitary needs exactly one of gate, u and matrix. Start each with "- ".')
    given = value[forms[0]]
    unitary = _object(given) if is_qiskit(given.value) else readers[forms[0]](given)
    if "name" in value and value["name"].value is not None:
        return replace(unitary, name=value["name"].read(text).strip() or unitary.name)
    return unitary


def check_item_keys(node: Node, others: tuple[str, ...] = ()) -> None:
    """Refuse any key of a mapping that is neither in ``ITEM_KEYS`` nor in ``others``."""
    if any(
        lacks_closing_bracket(child.value) for key, child in node.value.items() if key == "gate"
    ):
        raise node.error('within { }, a gate with commas needs quotes, as in "u(1, 2, 3)".')
    node.check_keys((*others, *ITEM_KEYS))


def _object(node: Node) -> Unitary:
    # This import loads Qiskit, which costs nothing here: the value is a Qiskit object.
    from qinv_hw.unitaries.from_qiskit import angles_or_matrix

    notes: list[str] = []
    unitary = read_unitary(from_python(angles_or_matrix(node.value, node.where, notes), node.where))
    return replace(unitary, notes=tuple(notes))


def _gate(node: Node) -> Unitary:
    name, angles = node.read(read_gate)
    return Unitary(angles, node.where, name)


def _named_angles(node: Node) -> Unitary | None:
    """Return the unitary in a mapping such as {theta: 1, phi: 2, lam: 3}, if it is one."""
    columns = columns_by_header(list(node.value))
    if columns is None or not all(columns) or len(set(columns)) < len(columns):
        return None
    cells = map(cell_text, node.value.values())
    return read_unitary(to_node(dict(zip(columns, cells, strict=True)), node.where))


def _angles(node: Node) -> Unitary:
    if not isinstance(node.value, list) or len(node.value) != 3:
        found = f"{len(node.value)} values" if isinstance(node.value, list) else show(node.value)
        raise node.error(
            f"expected three angles [theta, phi, lam], with decimal points; found {found}."
        )
    return Unitary(tuple(item.read(parse_angle) for item in node.value), node.where)


def _matrix(node: Node) -> Unitary:
    """Return the unitary nearest to a node's matrix, which must lie within ``TOLERANCE``."""
    if _has_parts(node):
        parts = _parts(node)
        matrix = sum(unit * _read_2x2(part, _real_entry) for unit, part in parts)
    else:
        matrix = _read_2x2(node, _entry)
    left, singular_values, right = np.linalg.svd(np.asarray(matrix))
    distance = float(np.abs(singular_values - 1).max())
    if not distance <= TOLERANCE:
        if singular_values[1] > 0 and singular_values[0] / singular_values[1] < 1 + TOLERANCE:
            advice = f"Divide it by {singular_values[0]:.5g}, or give more digits."
        else:
            advice = "Check its entries and signs, and give at least three decimals."
        raise node.error(
            f"the matrix is not unitary: the nearest unitary is {distance:.2g} away. {advice}"
        )
    return Unitary(tuple(euler_angles(left @ right).tolist()), node.where, distance=distance)


def _read_2x2(node: Node, entry: Callable[[Node], complex]) -> ComplexArray:
    if not (_is_pair(node) and all(_is_pair(row) for row in node.value)):
        raise node.error(
            "expected a 2x2 matrix [[a, b], [c, d]], with decimal points. U acts on one qubit."
        )
    grid = np.array([[entry(item) for item in row.value] for row in node.value], np.complex128)
    if max(np.abs(grid.real).max(), np.abs(grid.imag).max()) > 1e100:
        raise node.error("the matrix is not unitary: an entry is far larger than 1.")
    return grid


def _entry(node: Node) -> complex:
    if _is_pair(node):
        return complex(*(_real_entry(part) for part in node.value))
    if _has_parts(node):
        return sum(unit * _real_entry(part) for unit, part in _parts(node))
    return node.read(parse_complex)


def _real_entry(node: Node) -> float:
    return node.read(parse_real)


def _has_parts(node: Node) -> bool:
    """Return whether a node is a mapping of real and imaginary parts."""
    return isinstance(node.value, dict) and any(key in _PARTS for key in node.value)


def _parts(node: Node) -> list[tuple[complex, Node]]:
    """Return each part of such a mapping with its factor: 1 if real, and i if imaginary."""
    node.check_keys(_PARTS)
    if len({_PARTS[key] for key in node.value}) < len(node.value):
        raise node.error("the real or the imaginary part is given twice. Keep only one.")
    return [(1 if _PARTS[key] == "real" else 1j, part) for key, part in node.value.items()]


def _is_pair(node: Node) -> bool:
    return isinstance(node.value, list) and len(node.value) == 2


def _is_angles(node: Node) -> bool:
    """Return whether a list starts with a number, and so holds angles rather than unitaries."""
    first = node.value[0].value if node.value else None
    return (
        isinstance(first, str | int | float) and not is_gate(str(first)) and is_number(str(first))
    )


def _is_one_matrix(node: Node) -> bool:
    """Return whether a list is a single 2x2 matrix, rather than a list of two unitaries."""
    if not (_is_pair(node) and all(_is_pair(row) for row in node.value)):
        return False
    entries = [entry for row in node.value for entry in row.value]
    if not all(_is_pair(entry) for entry in entries):
        return True
    # Shape (2, 2, 2) is one matrix of [re, im] pairs or two matrices. The squares of a unitary's
    # entries add up to 2, so the total is 2 in the first case and 4 in the second.
    try:
        numbers = [parse_real(part.value) for entry in entries for part in entry.value]
    except InputError:
        return False
    return sum(number * number for number in numbers) < 3
