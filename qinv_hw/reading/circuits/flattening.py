"""Any Qiskit circuit as ``u``, ``cz``, ``cx``, ``reset`` and ``slot``, with nothing merged."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlFlowOp,
    ControlledGate,
    Delay,
    ForLoopOp,
    Gate,
    Instruction,
    Measure,
    Reset,
)
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.synthesis import OneQubitEulerDecomposer

from qinv_hw.errors import InputError
from qinv_hw.reading import limits
from qinv_hw.reading.files import line_at
from qinv_hw.reading.messages import show, some

# Qiskit's exporters number each further gate of the same name.
SLOT_NAME = re.compile(r"slot(?:_\d+)?", re.IGNORECASE)
# The names that control(), inverse() and power() make of it.
ALTERED_SLOT_NAME = re.compile(
    r"(?:c+|c\d+)slot(?:_\w+)?|slot(?:_\d+)?(?:_dg(?:_\d+)?|\^.*)", re.IGNORECASE
)
# The identity by name, and Qiskit's names for the parts that its exporters may leave empty.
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
ANNOTATED = "an annotation is not read, and it may change the circuit. Remove it."
CONDITIONED = "the circuit has classical control, which cannot be run. Use controlled gates."
UNBOUND = "the parameter {} has no value. Put a number in its place."
TOO_LONG = (
    f"more than the limit of {limits.MAX_CIRCUIT_GATES:,} gates, "
    "with definitions and loops expanded."
)
TOO_WIDE = f"more than the limit of {limits.MAX_CIRCUIT_BITS:,} qubits or bits. Declare fewer."
TOO_NESTED = f"gates are nested deeper than the limit of {limits.MAX_CIRCUIT_DEPTH} levels."


class Step(NamedTuple):
    """A ``u`` with its three angles, or a ``cz``, ``cx``, ``reset`` or ``slot``."""

    name: str
    wires: tuple[int, ...]
    angles: tuple[float, ...] = ()


class Flat(NamedTuple):
    """The number of wires that a circuit declares, and its steps in order."""

    width: int
    steps: list[Step]


def flatten(
    circuit: QuantumCircuit,
    label: str,
    find: Callable[[str], str] | None = None,
    notes: list[str] | None = None,
) -> Flat:
    """Return a circuit's steps, less its barriers, delays, global phase and final measurements.

    Args:
        circuit: Any circuit.
        label: What to call it in a message.
        find: Gives the place where an instruction of some name is first used, if that is known.
        notes: Gains whatever the user should know about how the circuit was read.

    Raises:
        InputError: For a measurement that is not final, classical control, an unbound parameter,
            a gate with no definition, a slot that is not a plain call, or a size past a limit.

    Example:
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.swap(0, 1)
        >>> [step.name for step in flatten(circuit, "circuit").steps]
        ['cx', 'cx', 'cx']
    """
    if circuit.num_qubits > limits.MAX_CIRCUIT_BITS:
        raise InputError(f"{label}: {TOO_WIDE}")
    find, notes = find or (lambda name: label), [] if notes is None else notes
    walk = _Walk(label, find)
    steps = _unmeasured(walk.circuit(circuit, range(circuit.num_qubits), 0), find, notes)
    if len(steps) > limits.MAX_CIRCUIT_GATES:
        raise InputError(f"{label}: {TOO_LONG}")
    check_empty(walk.empty, steps, find, notes)
    notes += (f"{label}: {note}" for note in (*walk.notes, *_layout_notes(circuit)))
    return Flat(circuit.num_qubits, steps)


def first_use(text: str, label: str, name: str) -> str:
    """Return the place of the first OpenQASM statement that uses an instruction."""
    use = re.search(rf"(?:^|[;{{}})@=])[ \t]*({re.escape(name)})\b", text, re.MULTILINE)
    # Of several measurements, the first need not be the one that a message is about.
    if use is None or (name == "measure" and text.count(name) > 1):
        return label
    return line_at(text, use.start(1), label)


def check_empty(
    widths: Mapping[str, int], steps: list[Step], find: Callable[[str], str], notes: list[str]
) -> None:
    """Refuse each gate with an empty body that may be meant as a call, and note the others."""
    has_slot = any(step.name == "slot" for step in steps)
    for name, width in widths.items():
        like_a_call = (width == 1 or "slot" in name.lower()) and not _NO_CALL_NAME.fullmatch(name)
        if has_slot and like_a_call:
            raise InputError(
                f"{find(name)}: the gate {show(name)} is empty, as a slot is. If it is a call to "
                'U, use "slot", which may be used any number of times. If not, delete it.'
            )
        notes.append(f"{find(name)}: the gate {show(name)} is empty, so it is the identity.")


def _unmeasured(steps: list[Step], find: Callable[[str], str], notes: list[str]) -> list[Step]:
    """Return the steps without the measurements, each of which must be the last on its wire."""
    measured: set[int] = set()
    kept = []
    for step in steps:
        if step.name == "measure":
            measured.update(step.wires)
        elif reused := measured.intersection(step.wires):
            raise InputError(f"{find('measure')}: {MEASURED.format(min(reused))}")
        else:
            kept.append(step)
    if measured and not kept:
        raise InputError(f"{find('measure')}: {ONLY_MEASURED}")
    if measured:
        notes.append(
            f"{find('measure')}: dropped the final measurement of wire(s) "
            f"{some([*map(str, sorted(measured))], 9)}. A run adds its own, and selects on an "
            "outcome only if herald names it."
        )
    return kept


def _layout_notes(circuit: QuantumCircuit) -> list[str]:
    """Say where the transpiler has put the qubits, if it has moved any."""
    if circuit.layout is None:
        return []
    start = circuit.layout.initial_index_layout(filter_ancillas=True)
    end = circuit.layout.final_index_layout(filter_ancillas=True)
    if start == end == list(range(len(start))):
        return []
    return [
        f"the circuit is transpiled, and wires are numbered as they are now. Its first qubits, in "
        f"order, start on wires {start[:9]} and end on wires {end[:9]}."
    ]


class _Walk:
    def __init__(self, label: str, find: Callable[[str], str]) -> None:
        self._label, self._find = label, find
        # The width of each gate with an empty body, and the notes in order, with no repeats.
        self.empty: dict[str, int] = {}
        self.notes: dict[str, None] = {}
        self._euler = OneQubitEulerDecomposer("U")
        # Counts wrappers too, since nested definitions can blow up and still hold no gate.
        self._left = 3 * limits.MAX_CIRCUIT_GATES

    def circuit(self, circuit: QuantumCircuit, wires: Sequence[int], depth: int) -> list[Step]:
        if depth > limits.MAX_CIRCUIT_DEPTH:
            raise InputError(f"{self._label}: {TOO_NESTED}")
        self._spend(len(circuit.data) + 1)
        place = dict(zip(circuit.qubits, wires, strict=True))
        steps = []
        for item in circuit.data:
            on = tuple(place[bit] for bit in item.qubits)
            try:
                steps += self._instruction(item, on, depth + 1)
            except InputError:
                raise
            except (QiskitError, ArithmeticError, ValueError, TypeError):
                raise self._error(
                    item.name, f"cannot work out the gate {show(item.name)}. Check its definition."
                ) from None
        return steps

    def _spend(self, count: int) -> None:
        self._left -= count
        if self._left < 0:
            raise InputError(f"{self._label}: {TOO_LONG}")

    def _error(self, name: str, message: str) -> InputError:
        return InputError(f"{self._find(name)}: {message}")

    def _instruction(self, item: CircuitInstruction, on: tuple[int, ...], depth: int) -> list[Step]:
        operation, name = item.operation, item.name
        if isinstance(operation, Barrier | Delay) or not on:
            return []
        if isinstance(operation, Measure):
            return [Step("measure", on)]
        if isinstance(operation, Reset):
            return [Step("reset", on)]
        if isinstance(operation, ControlFlowOp):
            return self._block(operation, on, depth)
        if any(ALTERED_SLOT_NAME.fullmatch(word) for word in (name, item.label or "")):
            raise self._error(name, ALTERED_SLOT)
        if SLOT_NAME.fullmatch(name):
            return self._slot(operation, on, depth)
        if SLOT_NAME.fullmatch(item.label or ""):
            self.notes[f'{show(name)} has only the label "slot", so it is no call to U.'] = None
        self._check_parameters(item)
        if item.is_standard_gate() and name in ("cz", "cx"):
            return [Step(name, on)]
        if item.is_standard_gate() and name == "u":
            return [Step("u", on, tuple(map(float, item.params)))]
        if len(on) == 1 and (item.is_standard_gate() or isinstance(operation, UnitaryGate)):
            return [self._u(operation, on)]
        if not item.is_standard_gate() and self._holds_altered_slot(operation, depth):
            raise self._error(name, ALTERED_SLOT)
        if isinstance(operation, UnitaryGate):
            self._spend(4 ** len(on))  # about the length of its decomposition
        return self._expand(operation, on, depth)

    def _u(self, operation: Any, on: tuple[int, ...]) -> Step:
        return Step("u", on, tuple(map(float, self._euler.angles(operation.to_matrix()))))

    def _check_parameters(self, item: CircuitInstruction) -> None:
        for value in item.params:
            if names := sorted(each.name for each in getattr(value, "parameters", ())):
                raise self._error(item.name, UNBOUND.format(show(names[0])))
            if isinstance(value, float) and not math.isfinite(value):
                raise self._error(item.name, f"an angle of {show(item.name)} is not finite.")

    def _slot(self, operation: Any, on: tuple[int, ...], depth: int) -> list[Step]:
        # A body is a placeholder for U, unless a numbered name turns out to wrap real slots.
        if operation.name.lower() != "slot" and operation.definition is not None:
            inside = self.circuit(operation.definition, on, depth)
            if any(step.name == "slot" for step in inside):
                return inside
        if len(on) != 1:
            raise self._error(operation.name, WIDE_SLOT.format(len(on)))
        if operation.params or (operation.definition and not _is_empty(operation.definition)):
            self.notes[SLOT_BODY] = None
        return [Step("slot", on)]

    def _block(self, operation: ControlFlowOp, on: tuple[int, ...], depth: int) -> list[Step]:
        if isinstance(operation, BoxOp):
            if operation.annotations:
                raise self._error("box", ANNOTATED)
            return self.circuit(operation.body, on, depth)
        if not isinstance(operation, ForLoopOp):
            raise self._error("if", CONDITIONED)
        values, counter, body = operation.params
        steps = []
        for value in values:
            bound = body.assign_parameters({counter: value}, strict=False) if counter else body
            steps += self.circuit(bound, on, depth)
        return steps

    def _holds_altered_slot(self, operation: Any, depth: int) -> bool:
        if not isinstance(operation, ControlledGate | AnnotatedOperation):
            return False
        base = operation.base_gate if isinstance(operation, ControlledGate) else operation.base_op
        inside = self.circuit(alone(base), range(base.num_qubits), depth)
        return any(step.name == "slot" for step in inside)

    def _expand(self, operation: Any, on: tuple[int, ...], depth: int) -> list[Step]:
        if (definition := getattr(operation, "definition", None)) is not None:
            if _is_empty(definition) and "qiskit.circuit.library" not in type(operation).__module__:
                self.empty[operation.name] = len(on)
            return self.circuit(definition, on, depth)
        if len(on) == 1 and hasattr(operation, "__array__") and hasattr(operation, "to_matrix"):
            return [self._u(operation, on)]
        if type(operation) in (Gate, Instruction):
            raise self._error(
                operation.name,
                f"the gate {show(operation.name)} has no definition. Define it; only a gate "
                'named "slot" in a protocol may be opaque.',
            )
        # Cliffords, permutations and annotated operations have a synthesis but no definition.
        built = transpile(
            alone(operation),
            basis_gates=["u", "cx", "cz"],
            optimization_level=0,
            qubits_initially_zero=False,
        )
        return self.circuit(built, on, depth)


def _is_empty(body: QuantumCircuit) -> bool:
    return not body.global_phase and all(item.name == "barrier" for item in body.data)


def alone(operation: Any) -> QuantumCircuit:
    """Return a circuit that holds just this operation."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits, name=operation.name)
    circuit.append(operation, circuit.qubits, circuit.clbits, copy=False)
    return circuit
