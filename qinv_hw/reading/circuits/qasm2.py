"""OpenQASM 2, by Qiskit's parser, once the sizes that the text asks for are known to be sane."""

from __future__ import annotations

import re
from functools import partial

from qiskit import qasm2
from qiskit.exceptions import QiskitError

from qinv_hw.errors import InputError
from qinv_hw.reading.circuits.flattening import TOO_LONG, TOO_WIDE, Flat, first_use, flatten
from qinv_hw.reading.files import line_at
from qinv_hw.reading.limits import MAX_CIRCUIT_BITS, MAX_CIRCUIT_GATES
from qinv_hw.reading.messages import printable

_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{};]{0,2000}\{([^{}]*)\}")


def read_qasm2(text: str, label: str, notes: list[str] | None = None) -> Flat:
    """Return the steps of a program with no comments, and no include but the standard one."""
    _check_sizes(text, label)
    # Qiskit writes u, p, sx and others with no definition. Where the file has one, that holds.
    own = set(re.findall(r"\bgate\s+(\w+)", text))
    known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
    try:
        circuit = qasm2.loads(
            text,
            include_path=(),
            custom_instructions=[gate for gate in known if _usable(gate, text)],
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except QiskitError as error:
        said = re.fullmatch(r"(?:<input>:(\d+),\d+: )?(.*)", error.message, re.DOTALL)
        assert said is not None  # the pattern fits any text
        where = f"{label}, line {said[1]}" if said[1] else label
        advice = " Add: gate slot a { }" if "'slot' is not defined" in said[2] else ""
        cause = printable(said[2][:200]).rstrip(".")
        raise InputError(f"{where}: not valid OpenQASM 2: {cause}.{advice}") from None
    except (RecursionError, ArithmeticError, ValueError):
        raise InputError(f"{label}: an angle is nested too deeply, or has no value.") from None
    return flatten(circuit, label, partial(first_use, text, label), notes)


def _usable(gate: qasm2.CustomInstruction, text: str) -> bool:
    """Leave out a gate that the file never names, or whose name it gives to a register."""
    return bool(re.search(rf"\b{gate.name}\b(?!\s*\[)", text)) and not re.search(
        rf"\b[qc]reg\s+{gate.name}\b", text
    )


def _check_sizes(text: str, label: str) -> None:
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
        whole = operands.count("[") <= operands.count(",")
        count += size(statement) * (max(totals["q"], 1) if whole else 1)
    if count > 10 * MAX_CIRCUIT_GATES:
        raise InputError(f"{label}: {TOO_LONG}")
