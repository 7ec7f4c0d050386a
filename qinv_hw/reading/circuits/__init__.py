"""Read a user's circuit, from OpenQASM 2 or 3, QPY or an object, into a flat list of steps.

Importing this package loads Qiskit, so import it only once the input is known to be a circuit.
"""

from __future__ import annotations

import re

from qinv_hw.errors import InputError
from qinv_hw.reading.circuits.exporters import standardise
from qinv_hw.reading.circuits.flattening import Flat, Step, flatten
from qinv_hw.reading.circuits.qasm2 import read_qasm2
from qinv_hw.reading.circuits.qpy import read_qpy
from qinv_hw.reading.files import QASM_START, UNDECODED, UNDECODED_ADVICE, line_at
from qinv_hw.reading.limits import MAX_DEPTH, MAX_QASM_LENGTH
from qinv_hw.reading.tree import TOO_DEEP

__all__ = ["Flat", "Step", "flatten", "read_qasm", "read_qpy"]

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|(\Z))", re.DOTALL)
# A pragma ends with its line, and has no semicolon.
_PRAGMA = re.compile(r"#?\bpragma\b.*")
_TYPOGRAPHY = str.maketrans("\xa0\u201c\u201d\N{MINUS SIGN}", ' ""-')


def read_qasm(text: str, label: str, notes: list[str] | None = None) -> Flat:
    """Return the steps of an OpenQASM 2 or 3 program, and append any notes to ``notes``.

    Raises:
        InputError: If the text is not OpenQASM, or holds anything but gates, resets, barriers,
            delays and final measurements.
    """
    if len(text) > MAX_QASM_LENGTH:
        raise InputError(f"{label}: OpenQASM is limited to {MAX_QASM_LENGTH:,} characters.")
    if unclosed := next((m for m in _COMMENT.finditer(text) if m[1] is not None), None):
        raise InputError(
            f"{line_at(text, unclosed.start(), label)}: a comment opened here is never closed, "
            'so it hides the rest of the file. End it with "*/".'
        )
    text = _COMMENT.sub(lambda match: " " + "\n" * match[0].count("\n"), text)
    text = text.translate(_TYPOGRAPHY)
    if UNDECODED in text:
        raise InputError(f"{line_at(text, text.index(UNDECODED), label)}: {UNDECODED_ADVICE}")
    start = len(text) - len(text.lstrip())
    if not QASM_START.match(text):
        raise InputError(
            f"{line_at(text, start, label)}: this is not OpenQASM, which starts with "
            '"OPENQASM 2.0;" or "OPENQASM 3.0;".'
        )
    ended = _PRAGMA.sub(";", text).rstrip().endswith((";", "}"))
    if not ended or text.count("{") > text.count("}"):
        raise InputError(
            f"{line_at(text, len(text.rstrip()), label)}: the file ends within a statement. "
            'It is cut short, or a ";" or "}" is missing.'
        )
    for match in re.finditer(r"""\binclude\s*["']([^"'\n]*)""", text):
        if match[1] not in ("qelib1.inc", "stdgates.inc"):
            raise InputError(
                f"{line_at(text, match.start(), label)}: only qelib1.inc and stdgates.inc can be "
                "included. Paste the other file's definitions here."
            )
    depth = 0
    for bracket in re.finditer(r"[][(){}]", text):
        depth += 1 if bracket[0] in "[({" else -1
        if depth > MAX_DEPTH:
            raise InputError(f"{line_at(text, bracket.start(), label)}: brackets are {TOO_DEEP}")
    # With no version line, only the standard include of OpenQASM 2 marks a program as version 2.
    version_2 = r"\s*OPENQASM\s+2" if "OPENQASM" in text else r'\s*include\s*"qelib1'
    if re.match(version_2, text):
        return read_qasm2(standardise(text, 2), label, notes)
    from qinv_hw.reading.circuits.qasm3 import read_qasm3

    return read_qasm3(standardise(text, 3), label, notes)
