"""Find a backend's properties in JSON text or in Python data, however they were saved."""

from __future__ import annotations

import re
from collections.abc import Iterator

from qinv_hw.errors import InputError
from qinv_hw.reading.json_tree import parse_json
from qinv_hw.reading.messages import show, some
from qinv_hw.reading.tree import Node

_HOW_TO_SAVE = (
    "Save the properties with json.dump(backend.properties().to_dict(), file, default=str)."
)
# Patterns for the start of a file whose properties were saved wrongly, each with its message.
_WRONGLY_SAVED = {
    r"""["[{\s]*\{\s*'""": "this is a printed Python dict, which is not JSON",
    r'"?<[\w.]+ object at ': "this is the printed name of a Python object, with none of its values",
    r'"\s*\{(?:\s|\\n)*\\"': "this is JSON that was encoded twice, so it is one long string",
}


def is_document(text: str) -> bool:
    """Return whether a file's text is JSON, or a recognisable failed attempt to save JSON."""
    return text.lstrip().startswith(("{", "[")) or _saving_mistake(text) is not None


def parse_document(text: str, label: str) -> Node:
    """Return the tree of a JSON file, or raise an error that says how to save one."""
    if cause := _saving_mistake(text):
        raise InputError(f"{label}, line 1: {cause}. {_HOW_TO_SAVE}")
    try:
        return parse_json(text, label)
    except InputError as error:
        raise InputError(f"{error} {_HOW_TO_SAVE}") from None


def find_properties(root: Node, notes: list[str]) -> Node:
    """Return the one set of properties in a tree, which may hold other things beside it.

    Raises:
        InputError: If there is none, or more than one.
    """
    root = _untagged(root)
    found = dict(_candidates(root, ""))
    if len(found) > 1:
        places = some([show(path) if path else "the top level" for path in found])
        raise root.error(
            f"there are {len(found)} sets of backend properties, at {places}. Keep only the one "
            "that you want."
        )
    if not found and not _has_qubits_and_gates(root):
        raise root.error(
            f'this is not a backend\'s properties, which have "qubits" and "gates". {_HOW_TO_SAVE}'
        )
    # If the top level has both keys but is malformed, return it: reading it will name the fault.
    path, properties = found.popitem() if found else ("", root)
    if path:
        notes.append(f"the properties are read from {show(path)}, and nothing outside it is used.")
    return properties


def _saving_mistake(text: str) -> str | None:
    start = text.lstrip()[:1000]
    return next((cause for form, cause in _WRONGLY_SAVED.items() if re.match(form, start)), None)


def _untagged(node: Node) -> Node:
    """Return the tree with each date that RuntimeEncoder has tagged replaced by its text.

    Such a date is ``{"__type__": "datetime", "__value__": text}``. Values with other tags stay
    mappings, and are refused wherever a number or a list is needed.
    """
    value = node.value
    if isinstance(value, list):
        return Node([_untagged(child) for child in value], node.where)
    if not isinstance(value, dict):
        return node
    if value.keys() == {"__type__", "__value__"} and value["__type__"].value == "datetime":
        return value["__value__"]
    return Node({key: _untagged(child) for key, child in value.items()}, node.where)


def _candidates(node: Node, path: str) -> Iterator[tuple[str, Node]]:
    """Yield the path and node of each mapping in the tree that looks like backend properties."""
    qubits = node.value["qubits"].value if _has_qubits_and_gates(node) else None
    if isinstance(qubits, list) and any(isinstance(qubit.value, list) for qubit in qubits):
        yield path, node
    if isinstance(node.value, dict):
        for key, child in node.value.items():
            yield from _candidates(child, f"{path}.{key}" if path else key)
    elif isinstance(node.value, list):
        for index, child in enumerate(node.value):
            yield from _candidates(child, f"{path}[{index}]")


def _has_qubits_and_gates(node: Node) -> bool:
    return isinstance(node.value, dict) and {"qubits", "gates"} <= node.value.keys()
