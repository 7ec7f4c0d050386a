"""Trees of values in which every node records its place, for use in error messages.

YAML, JSON and Python mappings are all turned into such a tree before they are checked.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from qinv_hw.errors import InputError
from qinv_hw.reading.files import UNDECODED, UNDECODED_ADVICE
from qinv_hw.reading.limits import MAX_DEPTH, MAX_VALUES
from qinv_hw.reading.messages import SECRET_ADVICE, SECRET_WORD, show, suggest

_T = TypeVar("_T")

TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels."
TOO_MANY = f"more than the limit of {MAX_VALUES:,} values, with repeated parts expanded."


@dataclass(frozen=True, slots=True)
class Node:
    """A value, and the place where it was written.

    Attributes:
        value: A scalar, a list of nodes or a dict of nodes.
        where: The place, such as "job.yaml, line 4".
    """

    value: Any = field(repr=False)
    where: str

    def error(self, message: str) -> InputError:
        """Return an error that names this place."""
        return InputError(f"{self.where}: {message}")

    def read(self, reader: Callable[[object], _T]) -> _T:
        """Return ``reader(value)``, adding this place to any ``InputError`` that it raises."""
        try:
            return reader(self.value)
        except InputError as error:
            raise self.error(str(error)) from None

    def items(self, what: str) -> list[Node]:
        """Return the nodes of a list, or else raise an error that says ``what`` was expected."""
        if not isinstance(self.value, list):
            raise self.error(f"expected {what}, found {show(self.value)}.")
        return self.value

    def plain(self) -> Any:
        """Return the value as plain Python data, without nodes or places."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value

    def find(self, path: Iterable[str | int]) -> Node:
        """Return the deepest node that exists along a path of keys and indices."""
        node = self
        for step in path:
            try:
                if not isinstance(node.value, dict | list):
                    break
                node = node.value[step]  # type: ignore[index]
            except (LookupError, TypeError):
                break
        return node

    def check_keys(
        self, known: Collection[str], elsewhere: Mapping[str, str] | None = None
    ) -> None:
        """Refuse any key of this mapping that is not known.

        Args:
            known: The keys allowed here.
            elsewhere: For each key that is allowed in another place, a phrase that names the place,
                such as "at the top level".
        """
        for key, node in self.value.items():
            if key in known:
                continue
            if elsewhere and key in elsewhere:
                advice = f"It belongs {elsewhere[key]}; check the indentation."
            elif ":" in key or "=" in key:
                advice = "Put a colon and a space between a key and its value."
            elif key.isdigit():
                advice = "Write numbers with no comma, as in 1000 or 0.5."
            else:
                advice = suggest(key, known)
            raise node.error(f"unknown key {show(key)}. {advice}")


def scalar(value: object, where: str) -> Node:
    """Return a leaf, refusing text that could not be decoded."""
    if isinstance(value, str) and UNDECODED in value:
        raise InputError(f"{where}: {UNDECODED_ADVICE}")
    return Node(value, where)


def checked_key(key: object, mapping: Mapping[str, Node], where: str) -> str:
    """Return a key in lower case with underscores, ready to be added to ``mapping``.

    Raises:
        InputError: If the key is not text, names a credential, or is in the mapping already.
    """
    if not isinstance(key, str):
        raise InputError(f"{where}: a key must be a word, not {show(key)}.")
    if SECRET_WORD.search(key):
        raise InputError(f"{where}: {SECRET_ADVICE}")
    name = re.sub(r"[\s-]+", "_", key.replace("\u200b", "").strip().lower())
    if name in mapping:
        first = re.search(r"line \d+$", mapping[name].where)
        earlier = f", first given on {first[0]}" if first else ""
        raise InputError(f"{where}: repeated key {show(name)}{earlier}. Keep only one.")
    return name


def from_python(value: object, where: str, *, paths: bool = False) -> Node:
    """Return a tree for Python data, which may hold NumPy values, paths, dates and tuples.

    Qiskit's objects and tables with labels become leaves, unchanged. Every node's place is
    ``where``. With ``paths``, the node's keys and indices are added, as in
    ``properties['qubits'][3]``.

    Raises:
        InputError: For a value of an unusable type, a faulty key, or data past a limit.
    """
    count = 0

    def child_place(where: str, step: str | int) -> str:
        return f"{where}[{step!r}]" if paths else where

    def convert(item: Any, depth: int, where: str) -> Node:
        nonlocal count
        count += 1
        if count > MAX_VALUES:
            raise InputError(f"{where}: {TOO_MANY}")
        if depth > MAX_DEPTH:
            raise InputError(f"{where}: {TOO_DEEP}")
        if isinstance(item, np.void) and item.dtype.names:
            item = dict(zip(item.dtype.names, item.item(), strict=True))
        elif is_labelled(item) and hasattr(item, "to_frame"):
            item = item.to_dict()
        elif isinstance(item, np.generic):
            item = _from_numpy(item)
        if item is None or isinstance(item, str | int | float | complex):
            return Node(item, where)
        if isinstance(item, os.PathLike):
            return Node(os.fsdecode(item), where)
        if isinstance(item, date):
            return Node(item.isoformat(), where)
        if isinstance(item, Fraction | Decimal):
            return Node(str(item), where)
        if isinstance(item, Mapping):
            children: dict[str, Node] = {}
            for key, child in item.items():
                name = checked_key(key, children, where)
                children[name] = convert(child, depth + 1, child_place(where, name))
            return Node(children, where)
        if isinstance(item, list | tuple | range):
            return rows(item, depth, where)
        if is_qiskit(item) or is_labelled(item):
            return Node(item, where)
        if hasattr(item, "__array__") and not isinstance(item, type):
            array = _as_array(item, where)
            if array.size > MAX_VALUES:
                raise InputError(f"{where}: {TOO_MANY}")
            return rows(array, depth, where) if array.ndim else convert(array[()], depth + 1, where)
        raise InputError(
            f"{where}: cannot use a value of type {type(item).__name__}. "
            "Use text, numbers, lists, mappings, paths or arrays."
        )

    def rows(items: Iterable[Any], depth: int, where: str) -> Node:
        nodes = [
            convert(row, depth + 1, child_place(where, index)) for index, row in enumerate(items)
        ]
        return Node(nodes, where)

    return convert(value, 0, where)


def is_qiskit(value: object) -> bool:
    """Return whether a value is a Qiskit object, without importing Qiskit."""
    return any(str(kind.__module__).startswith("qiskit.") for kind in type(value).__mro__)


def is_labelled(value: object) -> bool:
    """Return whether a value is a table or row whose labels ``numpy.asarray`` would lose."""
    if isinstance(value, np.ndarray):
        return bool(value.dtype.names)
    if not str(type(value).__module__).startswith("pandas") or not hasattr(value, "axes"):
        return False
    # The labels of a 2x2 frame are taken to name basis states, so it counts as a plain matrix.
    labels = (label for axis in value.axes for label in axis[:100])
    return [*map(len, value.axes)] != [2, 2] and any(isinstance(label, str) for label in labels)


def _from_numpy(item: np.generic) -> object:
    # item() would return an extended-precision number unconverted.
    if isinstance(item, np.floating):
        return float(item)
    if isinstance(item, np.complexfloating):
        return complex(item)
    return item.item()


def _as_array(item: object, where: str) -> np.ndarray:
    try:
        return np.asarray(item)
    except (TypeError, ValueError):
        raise InputError(f"{where}: this {type(item).__name__} has no numeric value.") from None
