"""Rewrite the invalid OpenQASM that Qiskit and PennyLane export into its valid equivalent."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple


class _Rewrite(NamedTuple):
    """One substitution in a program's text.

    Attributes:
        versions: The OpenQASM versions to which it applies.
        pattern: The regular expression to replace.
        replacement: Its replacement, which must keep every line break.
        unless_defined: The substitution is skipped if the program defines a gate of this name.
    """

    versions: tuple[int, ...]
    pattern: str
    replacement: str | Callable[[re.Match[str]], str]
    unless_defined: str = ""


_REWRITES = (
    # PennyLane writes gphase and id on any number of qubits. OpenQASM 2 cannot control a gate, so
    # neither has an effect. Both become a barrier, which also takes any number of qubits.
    _Rewrite((2,), r"\bgphase *\([^;{}\n]{0,200}\)", "barrier ", unless_defined="gphase"),
    _Rewrite((2,), r"(?m)^id(?= *;| [^;\n]{1,99},)", "barrier", unless_defined="id"),
    # Qiskit passes a Pauli string as an angle, which the gate's definition does not use.
    _Rewrite((2, 3), r"\b(pauli(?:_\d+)?)\([IXYZ]+\)", r"\1(0)"),
    # Qiskit writes an alias as a set of qubits, and a global phase as a gate on none.
    _Rewrite((3,), r"(\blet \w+ = )\{([^{};\n]*)\}", lambda m: m[1] + m[2].replace(",", " ++")),
    _Rewrite((3,), r"\bgate global_phase(?:_\d+)?\(\w+\) \{(\s*)\}", r"\1"),
    _Rewrite((3,), r"(?m)^( *)global_phase(?:_\d+)?(\([^;\n]*\)) ;", r"\1gphase\2;"),
)


def standardise(text: str, version: int) -> str:
    """Return a program as valid OpenQASM of that version, with its line numbers unchanged.

    The text must have no comments.
    """
    defined = set(re.findall(r"\b(?:gate|opaque)\s+(\w+)", text))
    for rewrite in _REWRITES:
        if version in rewrite.versions and rewrite.unless_defined not in defined:
            text = re.sub(rewrite.pattern, rewrite.replacement, text)
    return text
