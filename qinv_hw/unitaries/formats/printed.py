"""Parse arrays as NumPy and Python print them, and as MATLAB and Mathematica write them."""

from __future__ import annotations

import re

from qinv_hw.errors import InputError
from qinv_hw.reading.files import line_at
from qinv_hw.reading.limits import MAX_DEPTH, MAX_VALUES
from qinv_hw.reading.messages import show
from qinv_hw.reading.tree import TOO_DEEP, TOO_MANY, Node, scalar
from qinv_hw.unitaries.formats.remarks import check_comments
from qinv_hw.unitaries.formats.table_lines import join_complex

_COMMENT = re.compile(r"[#%][^\n]*|\(\*.*?(?:\*\)|\Z)", re.DOTALL)
# Matches text around the brackets, such as "U = ", or "np.array(" and its ", dtype=complex)".
_WRAPPER = re.compile(
    r"^[ \t]*\w+\s{0,9}=(?=\s{0,9}(?:[\[{]|[\w.]+\(\[))"
    r"|\b(?:np\.|numpy\.)?(?:array|matrix|Operator|tensor)\((?=\[)"
    r"|(?<=\])(?:,\s*\w+=(?:\([\d, ]*\)|[\w.]+))*\)(?=[\s,;\]]|\Z)(?![ ]*[-+*/^])",
    re.MULTILINE,
)
# NumPy pads a real part to the right, so "1. +0.j" is one number.
_PADDED = re.compile(r"(?<=[\d.]) +(?=[+-]\d+\.\d*(?:e[+-]\d+)?j)")
_TUPLE = re.compile(r"(?<![\w\]])\(([^()\[\],]*,[^()\[\]]*)\)")
# A bracket that follows a letter belongs to a function, as in Sqrt[2].
_BRACKET = re.compile(r"(?<=[A-Za-z\\])(\[)|[\[\]{}]")


def is_printed(text: str) -> bool:
    """Return whether the text starts with an array, ignoring comments and a prefix like "U = "."""
    start = _WRAPPER.sub("", _COMMENT.sub("", text[:20_000]))
    return re.match(r"\s*[\[{][\s\[{(]*(?:[-+.\d]|[A-Z]\w*[\[/*^,]|np\.|\w+\()", start) is not None


def parse_printed(text: str, label: str, notes: list[str]) -> Node:
    """Return the tree of the one array in the text, or a list of trees if there are several.

    Raises:
        InputError: If a bracket is not matched, or the array was printed only in part.
    """

    def blank(match: re.Match[str]) -> str:
        return " " + "\n" * match[0].count("\n")

    check_comments(_COMMENT, text, label)
    if comment := next((m for m in _COMMENT.finditer(text) if "Wolfram" not in m[0]), None):
        notes.append(
            f"{line_at(text, comment.start(), label)}: skipped {show(comment[0])} as a comment. "
            "Three numbers are read as theta, phi and lam, in radians."
        )
    text = _COMMENT.sub(blank, text)
    if re.search(r"array\(|matrix\(|Operator\(|tensor\(|=", text):
        text = _WRAPPER.sub(blank, text)
    text = _TUPLE.sub(r"[\1]", _PADDED.sub("", join_complex(text)))
    if gap := re.search(r"\.\.\.|<<\d+>>", text):
        raise InputError(
            f"{line_at(text, gap.start(), label)}: the array was printed with a part left out. "
            "Save it with numpy.save or numpy.savetxt."
        )
    arrays = _parse(text, label)
    return arrays[0] if len(arrays) == 1 else Node(arrays, arrays[0].where)


def _parse(text: str, label: str) -> list[Node]:
    """Return a tree for each outermost pair of brackets."""
    top: list[Node] = []
    # For each open list: its node, its bracket, and where its content starts.
    stack: list[tuple[Node, str, int]] = []
    open_functions, line, counted_to, end, count = 0, 1, 0, 0, 0
    for match in _BRACKET.finditer(text):
        if match[1] or (open_functions and match[0] == "]"):
            open_functions += 1 if match[1] else -1
            continue
        line, counted_to = line + text.count("\n", counted_to, match.start()), match.start()
        where, opens = f"{label}, line {line}", match[0] in "[{"
        innermost = not opens and stack and not stack[-1][0].value
        if not innermost:
            _check_between(text, end, match.start(), label)
        end = match.end()
        if opens:
            if len(stack) > MAX_DEPTH:
                raise InputError(f"{where}: {TOO_DEEP}")
            node = Node([], where)
            (stack[-1][0].value if stack else top).append(node)
            stack.append((node, match[0], end))
            continue
        if not stack or stack[-1][1] + match[0] not in ("[]", "{}"):
            raise InputError(f'{where}: this "{match[0]}" closes no bracket.')
        node, bracket, start = stack.pop()
        content = text[start : match.start()] if innermost else ""
        count += 1 + len(content.replace(",", " ").split())
        if count > MAX_VALUES:
            raise InputError(f"{label}: {TOO_MANY}")
        node.value.extend(_entries(content, bracket, node.where, outermost=not stack))
    if stack:
        raise stack[-1][0].error("a bracket opened here is never closed. The file is cut short.")
    _check_between(text, end, len(text), label)
    return top


def _check_between(text: str, start: int, stop: int, label: str) -> None:
    """Refuse anything but spaces, commas and semicolons in ``text[start:stop]``."""
    if extra := re.compile(r"[^\s,;][^\n]*").search(text, start, stop):
        raise InputError(
            f"{line_at(text, extra.start(), label)}: {show(extra[0])} stands outside the rows of "
            "the array. Delete it, or multiply it into each entry."
        )


def _entries(content: str, bracket: str, where: str, *, outermost: bool) -> list[Node]:
    """Return the numbers within an innermost pair of brackets, or the rows of a MATLAB matrix."""

    def cells(row: str) -> list[Node]:
        parts = row.split(",") if "," in row.strip(", \n") or bracket == "{" else row.split()
        if parts and not parts[-1].strip():
            parts.pop()
        return [scalar(" ".join(part.strip(", ").split()), where) for part in parts]

    # MATLAB ends a row with a semicolon or with the line. NumPy only wraps a long row.
    lines = [row for row in re.split("[;\n]", content) if row.strip()]
    matlab = outermost and bracket == "[" and len({len(cells(row)) for row in lines}) == 1
    if len(lines) > 1 and (matlab or ";" in content):
        return [Node(cells(row), where) for row in lines]
    return cells(content.replace(";", ""))
