"""The rules and messages that all circuit readers share: slot names, refusals and size limits."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping

from qinv_hw.errors import InputError
from qinv_hw.reading import limits
from qinv_hw.reading.files import line_at
from qinv_hw.reading.messages import show

# Qiskit's exporters add a number to each further gate of the same name, as in slot_1.
SLOT_NAME = re.compile(r"slot(?:_\d+)?", re.IGNORECASE)
# The names that control(), inverse() and power() give to a slot.
ALTERED_SLOT_NAME = re.compile(
    r"(?:c+|c\d+)slot(?:_\w+)?|slot(?:_\d+)?(?:_dg(?:_\d+)?|\^.*)", re.IGNORECASE
)
# Empty gates with these names are not meant as calls: the identity, and the parts of Qiskit's
# library that its exporters may leave empty.
_NO_CALL_NAME = re.compile(
    r"i|id|identity|circuit[-_\d]+|(?:gate_)?(?:pauli|permutation|isometry|multiplex|uc[rg])\w*",
    re.IGNORECASE,
)

ALTERED_SLOT = (
    "a slot is controlled, inverted or raised to a power. U is a black box, so it can only be "
    "called as it is; write one slot for each call."
)
WIDE_SLOT = "a slot acts on {} qubits, and U acts on one. Define it as: gate slot a {{ }}"
SLOT_BODY = "a slot has a body or angles of its own. U takes their place."
MEASURED = (
    "wire {} has a measurement and is then used again, which cannot be run. Use controlled gates "
    "instead. A protocol that succeeds only on some outcomes names them under herald."
)
ONLY_MEASURED = "there is a measurement and no gate. Give the gates."
ANNOTATED = "an annotation is not supported, and it may change the circuit. Remove it."
CONDITIONED = "the circuit has classical control, which cannot be run. Use controlled gates."
UNBOUND = "the parameter {} has no value. Put a number in its place."
TOO_LONG = (
    f"more than the limit of {limits.MAX_CIRCUIT_GATES:,} gates, "
    "with definitions and loops expanded."
)
TOO_WIDE = f"more than the limit of {limits.MAX_CIRCUIT_BITS:,} qubits or bits. Declare fewer."
TOO_NESTED = f"gates are nested deeper than the limit of {limits.MAX_CIRCUIT_DEPTH} levels."


class ExpansionCounter:
    """Counts the work of expanding a circuit, and stops an expansion that grows too large.

    Definitions and blocks count as well as gates, because nested definitions can grow
    exponentially and still hold no gate.
    """

    def __init__(self, message: str) -> None:
        self._message = message
        self._remaining = 3 * limits.MAX_CIRCUIT_GATES

    def add(self, count: int) -> None:
        """Count that many more instructions, and raise an ``InputError`` if past the limit."""
        self._remaining -= count
        if self._remaining < 0:
            raise InputError(self._message)


def first_use(text: str, label: str, name: str) -> str:
    """Return the place of the first OpenQASM statement that uses an instruction, or ``label``."""
    use = re.search(rf"(?:^|[;{{}})@=])[ \t]*({re.escape(name)})\b", text, re.MULTILINE)
    # Of several measurements, the first need not be the one that a message is about.
    if use is None or (name == "measure" and text.count(name) > 1):
        return label
    return line_at(text, use.start(1), label)


def check_empty_gates(
    widths: Mapping[str, int],
    step_names: Iterable[str],
    find: Callable[[str], str],
    notes: list[str],
) -> None:
    """Refuse each gate with an empty body that may be meant as a call, and note the others.

    Args:
        widths: The number of qubits of each empty gate, by its name.
        step_names: The names of the circuit's steps. Nothing is refused unless one is a slot.
        find: Returns the place where a gate of that name is first used.
        notes: The list to which the notes are appended.
    """
    has_slot = "slot" in step_names
    for name, width in widths.items():
        may_be_a_call = (width == 1 or "slot" in name.lower()) and not _NO_CALL_NAME.fullmatch(name)
        if has_slot and may_be_a_call:
            raise InputError(
                f"{find(name)}: the gate {show(name)} is empty, as a slot is. If it is a call to "
                'U, use "slot", which may be used any number of times. If not, delete it.'
            )
        notes.append(f"{find(name)}: the gate {show(name)} is empty, so it is the identity.")
