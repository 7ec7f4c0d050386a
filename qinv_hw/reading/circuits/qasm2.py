"""Read OpenQASM 2 with Qiskit's parser, after checking that the program is not too large."""

from __future__ import annotations

import re
from functools import partial

from qiskit import qasm2
from qiskit.exceptions import QiskitError

from qinv_hw.errors import InputError
from qinv_hw.reading.circuits.circuit_checks import TOO_LONG, TOO_WIDE, first_use
from qinv_hw.reading.circuits.flattening import Flat, flatten
from qinv_hw.reading.files import line_at
from qinv_hw.reading.limits import MAX_CIRCUIT_BITS, MAX_CIRCUIT_GATES
from qinv_hw.reading.messages import printable

_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{};]{0,2000}\{([^{}]*)\}")


def read_qasm2(text: str, label: str, notes: list[str] | None = None) -> Flat:
    """Return the steps of a program that ``read_qasm`` has checked and stripped of comments."""
    _check_sizes(text, label)
    # Qiskit writes u, p, sx and others with no definition. A definition in the file comes first.
    defined = set(re.findall(r"\bgate\s+(\w+)", text))
    known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
    try:
        circuit = qasm2.loads(
            text,
            include_path=(),
            custom_instructions=[gate for gate in known if _is_used_as_gate(gate, text)],
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except QiskitError as error:
        parts = re.fullmatch(r"(?:<input>:(\d+),\d+: )?(.*)", error.message, re.DOTALL)
        assert parts is not None  # the pattern fits any text
        where = f"{label}, line {parts[1]}" if parts[1] else label
        advice = " Add: gate slot a { }" if "'slot' is not defined" in parts[2] else ""
        cause = printable(parts[2][:200]).rstrip(".")
        raise InputError(f"{where}: not valid OpenQASM 2: {cause}.{advice}") from None
    except (RecursionError, ArithmeticError, ValueError):
        raise InputError(f"{label}: an angle is nested too deeply, or has no value.") from None
    return flatten(circuit, label, partial(first_use, text, label), notes)


def _is_used_as_gate(gate: qasm2.CustomInstruction, text: str) -> bool:
    """Return whether the program mentions a gate's name, and has no register of that name."""
    return bool(re.search(rf"\b{gate.name}\b(?!\s*\[)", text)) and not re.search(
        rf"\b[qc]reg\s+{gate.name}\b", text
    )


def _check_sizes(text: str, label: str) -> None:
    """Refuse a program with too many qubits, bits or gates, before Qiskit tries to build it."""
    # Qiskit's parser crashes on an integer that does not fit a machine word.
    if huge := re.search(r"(?:\[|==|OPENQASM\s[\s\d.]{0,9}?)\s*\d{10}", text):
        raise InputError(f"{line_at(text, huge.start(), label)}: {TOO_WIDE}")
    totals = {"q": 0, "c": 0}
    for register in re.finditer(r"\b([qc])reg\s+\w+\s*\[\s*(\d+)", text):
        totals[register[1]] += int(register[2])
        if totals[register[1]] > MAX_CIRCUIT_BITS:
            raise InputError(f"{line_at(text, register.start(), label)}: {TOO_WIDE}")
    sizes: dict[str, int] = {}

    def size(statement: str) -> int:
        name = re.match(r"\s*(\w*)", statement)
        return sizes.get(name[1], 1) if name else 1

    for name, body in _DEFINITION.findall(text):
        sizes[name] = min(1 + sum(map(size, body.split(";")[:-1])), 10**9)
    count = 0
    for statement in _DEFINITION.sub("", text).split(";")[:-1]:
        operands = statement.rpartition(")")[2]
        # A gate on a whole register is one gate for each of its qubits.
        on_register = operands.count("[") <= operands.count(",")
        count += size(statement) * (max(totals["q"], 1) if on_register else 1)
    if count > 10 * MAX_CIRCUIT_GATES:
        raise InputError(f"{label}: {TOO_LONG}")
