"""Read YAML into a tree with line numbers, and write plain data as YAML.

Scalars stay text, and each setting converts its own value. So ``y`` can be a gate, ``on`` a switch
and ``007`` a name or a seed, whatever type a YAML version would give them.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError
from ruamel.yaml.representer import SafeRepresenter

from qinv_hw.errors import InputError
from qinv_hw.reading.limits import MAX_DEPTH, MAX_UNITARIES, MAX_VALUES
from qinv_hw.reading.messages import SECRET_ADVICE, SECRET_WORD
from qinv_hw.reading.tree import TOO_DEEP, TOO_MANY, Node, checked_key, scalar

_NULLS = ("", "~", "null", "Null", "NULL")
_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")}
_SECRET_LINE = re.compile(rf"(?:{SECRET_WORD.pattern})\w{{0,20}}[\"']?\s?[:=]", re.IGNORECASE)
_BARE_CRN = re.compile(r"(?<= )crn:[\w:/.-]+:(?= |$)")
# Text copied from a web page is indented with no-break spaces.
_WEB_SPACES = re.compile(r"^[ \xa0]+|(?<=[:,-])\xa0|(?<=\xa0)\xa0|\xa0(?=#)", re.MULTILINE)


def parse_yaml(text: str, label: str) -> Node:
    """Return the tree of a file's one document; its value is ``None`` if there is none.

    Raises:
        InputError: For bad syntax, a repeated key, a credential, or input past a limit.
    """
    text = _WEB_SPACES.sub(lambda match: " " * len(match[0]), text)
    try:
        try:
            return _Builder(text, label).document()
        except MarkedYAMLError:
            repaired = "\n".join(_repair(line) for line in text.split("\n"))
            if repaired == text:
                raise
            text = repaired
            return _Builder(text, label).document()
    except InputError:
        raise
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        # The scanner raises the last three for bad escapes and %YAML versions.
        failure = _syntax_error(error, text, label)
    # Raised outside the handler, so that it is not chained to an error that quotes the file.
    raise failure


def dump_yaml(mapping: Mapping[str, Any]) -> str:
    """Return JSON-compatible data as YAML that reads back the same, with its keys in order."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.default_flow_style = False
    yaml.width = 1_000_000
    yaml.representer.sort_base_mapping_type_on_output = False
    stream = io.StringIO()
    yaml.dump(dict(mapping), stream)
    return stream.getvalue()


class _Representer(SafeRepresenter):
    """Writes short lists on one line, uses no anchors, and escapes unprintable text."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def text(self, data: str) -> Any:
        style = None if data.isprintable() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=style)

    def items(self, data: list[Any]) -> Any:
        flat = len(data) <= 10 and not any(isinstance(item, list | tuple | dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)


_Representer.add_representer(str, _Representer.text)
_Representer.add_representer(list, _Representer.items)
_Representer.add_representer(tuple, _Representer.items)


class _Builder:
    """Builds the tree from the parser's events, so that it can stop as soon as a limit is hit."""

    def __init__(self, text: str, label: str) -> None:
        self._events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self._label = label
        # For each anchor: its node, how many values it holds, and how many levels.
        self._anchors: dict[str, tuple[Node, int, int]] = {}
        self._count = 0

    def document(self) -> Node:
        root = Node(None, self._label)
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                node, _ = self._node(next(self._events), 0)
                if node.value is None:
                    continue
                if root.value is not None:
                    raise InputError(
                        f"{self._where(event)}: a second YAML document starts here. "
                        'Remove the "---", or give each run its own file.'
                    )
                root = node
        return root

    def _where(self, event: Any) -> str:
        return f"{self._label}, line {event.start_mark.line + 1}"

    def _node(self, event: Any, depth: int) -> tuple[Node, int]:
        """Return the node that starts with this event, and the number of levels below it."""
        where = self._where(event)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(
                    f'{where}: "*" starts an alias, but no finished anchor has this name. '
                    "Put the value in quotes if it is text."
                )
            node, size, height = self._anchors[event.anchor]
            self._count_values(size, depth + height, where)
            return node, height
        if event.tag is not None and str(event.tag) not in _TAGS:
            raise InputError(
                f'{where}: "!" starts a YAML tag, which a config cannot use. '
                "Write a plain value, in quotes if it is text."
            )
        before = self._count
        self._count_values(1, depth, where)
        if isinstance(event, events.ScalarEvent):
            null = not event.style and event.tag is None and event.value in _NULLS
            node, height = scalar(None if null else event.value, where), 0
        else:
            is_mapping = isinstance(event, events.MappingStartEvent)
            children, height = self._children(is_mapping, depth + 1)
            node = Node(children, where)
        if event.anchor:
            self._anchors[event.anchor] = (node, self._count - before, height)
        return node, height

    def _children(self, is_mapping: bool, depth: int) -> tuple[object, int]:
        items: list[Node] = []
        mapping: dict[str, Node] = {}
        height = 0
        while not isinstance(event := next(self._events), events.CollectionEndEvent):
            node, below = self._node(event, depth)
            if is_mapping:
                where = self._where(event)
                key = checked_key(node.value, mapping, where)
                node, below = self._node(next(self._events), depth)
                mapping[key] = Node(node.value, where)
            else:
                items.append(node)
            # No setting takes more entries. Stop now, since scanning the rest would be slow.
            if len(items) + len(mapping) > MAX_UNITARIES:
                raise node.error(f"more than the limit of {MAX_UNITARIES:,} entries in one list.")
            height = max(height, below + 1)
        return mapping if is_mapping else items, height

    def _count_values(self, size: int, depth: int, where: str) -> None:
        """Add ``size`` values to the count, and refuse a document that is too large or deep."""
        self._count += size
        if self._count > MAX_VALUES:
            raise InputError(f"{where}: {TOO_MANY}")
        if depth > MAX_DEPTH:
            raise InputError(f"{where}: {TOO_DEEP}")


def _repair(line: str) -> str:
    """Return a line with harmless tabs replaced and any CRN quoted, so that it can be scanned."""
    body = line.lstrip(" \t")
    indent = line[: len(line) - len(body)]
    if "\t" in indent and body[:1] in ("", "#"):
        indent = ""
    # YAML allows a tab wherever it is not indentation. An instance's CRN ends in "::".
    return indent + _BARE_CRN.sub(r"'\g<0>'", body.replace("\t", " "))


def _syntax_error(error: Exception, text: str, label: str) -> InputError:
    """Return an error in our own words, since the parser's message may quote a credential."""
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if _SECRET_LINE.search(line.partition("#")[0]):
            return InputError(f"{label}, line {number}: {SECRET_ADVICE}")
    if isinstance(error, ReaderError):
        number = text.count("\n", 0, error.position) + 1
        return InputError(f"{label}, line {number}: a control character is not allowed. Delete it.")
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        return InputError(f"{label}: not valid YAML. Check any %YAML line and any backslash.")
    report = f"{error.context} {error.problem}"
    mark = error.problem_mark
    opened = error.context_mark or mark
    if "escape" in report:
        cause = "A backslash in double quotes is an escape: use single quotes, or / in a path."
    elif "quoted scalar" in report:
        mark, cause = opened, "A quote opened here is never closed."
    elif "\t" in lines[min(mark.line, len(lines) - 1)]:
        cause = "Indent with spaces, not tabs."
    elif "flow" in report:
        mark, cause = opened, "A bracket opened here is not closed, or a comma is missing."
    elif "simple key" in report:
        mark, cause = opened, 'Write "key: value", with a colon and a space.'
    elif "mapping values" in report:
        cause = (
            "Check the indentation, and that this line and the one above have a space after the "
            'colon. Put text that contains ": " in quotes.'
        )
    else:
        cause = "Check the indentation, and put text that starts with a symbol in quotes."
    return InputError(f"{label}, line {mark.line + 1}: not valid YAML. {cause}")
