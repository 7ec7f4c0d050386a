"""Read JSON into a tree with line numbers."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

from qinv_hw.errors import InputError
from qinv_hw.reading.files import UNDECODED, UNDECODED_ADVICE, line_at
from qinv_hw.reading.limits import MAX_DEPTH, MAX_VALUES
from qinv_hw.reading.tree import TOO_DEEP, TOO_MANY, Node, checked_key, scalar

# In valid JSON this matches once at the start of every key and value, in document order.
_START = re.compile(r'"(?:[^"\\]|\\.)*+"|[\[{]|[^\s,:\[\]{}"]+')


def parse_json(text: str, label: str, *, lines: bool = False) -> Node:
    """Return the tree of a JSON text. Numbers stay text, as they do in YAML.

    With ``lines``, the text is JSON Lines: each line holds one value, and the tree is their list.

    Raises:
        InputError: For bad syntax, a repeated key, or input past a limit.
    """
    if not text.strip():
        return Node(None, label)
    if lines:
        text = "[" + re.sub(r"(?<=\S)(?=[ \t]*\n\s*\S)", ",", text) + "]"
    if text.count(",") + text.count("[") > 2 * MAX_VALUES:
        raise InputError(f"{label}: {TOO_MANY}")
    try:
        data = json.loads(
            text, object_pairs_hook=tuple, parse_int=str, parse_float=str, parse_constant=str
        )
    except json.JSONDecodeError as error:
        if UNDECODED in text:
            where = line_at(text, text.index(UNDECODED), label)
            raise InputError(f"{where}: {UNDECODED_ADVICE}") from None
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise InputError(
            f"{label}, line {error.lineno}: not valid JSON at column {error.colno}. {cause}. "
            "JSON allows no comments, single quotes or trailing commas."
        ) from None
    except RecursionError:
        raise InputError(f"{label}: {TOO_DEEP}") from None
    return _build(data, _places(text, label), 0)


def _places(text: str, label: str) -> Iterator[str]:
    """Yield the place of every key and value in valid JSON, in document order."""
    line, position = 1, 0
    for count, match in enumerate(_START.finditer(text), 1):
        if count > MAX_VALUES:
            raise InputError(f"{label}: {TOO_MANY}")
        line += text.count("\n", position, match.start())
        position = match.start()
        yield f"{label}, line {line}"


def _build(value: object, places: Iterator[str], depth: int) -> Node:
    """Return the node for a parsed value, in which each object is a tuple of (key, value)."""
    where = next(places)
    if depth > MAX_DEPTH:
        raise InputError(f"{where}: {TOO_DEEP}")
    if isinstance(value, list):
        return Node([_build(item, places, depth + 1) for item in value], where)
    if isinstance(value, tuple):
        mapping: dict[str, Node] = {}
        for key, item in value:
            name = checked_key(key, mapping, next(places))
            mapping[name] = _build(item, places, depth + 1)
        return Node(mapping, where)
    return scalar(value, where)
