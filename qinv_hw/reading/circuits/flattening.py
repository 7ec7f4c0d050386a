"""Flatten a Qiskit circuit into ``u``, ``cz``, ``cx``, ``reset`` and ``slot``, merging no gates."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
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
from qinv_hw.reading.circuits import circuit_checks as checks
from qinv_hw.reading.messages import numbered, show


class Step(NamedTuple):
    """One instruction of a flattened circuit.

    Attributes:
        name: "u", "cz", "cx", "reset" or "slot".
        wires: The wires that it acts on, control first.
        angles: For "u", theta, phi and lam of Qiskit's UGate. Otherwise empty.
    """

    name: str
    wires: tuple[int, ...]
    angles: tuple[float, ...] = ()


class Flat(NamedTuple):
    """A flattened circuit: the number of wires that it declares, and its steps in order."""

    width: int
    steps: list[Step]


def flatten(
    circuit: QuantumCircuit,
    label: str,
    find: Callable[[str], str] | None = None,
    notes: list[str] | None = None,
) -> Flat:
    """Return a circuit's steps, without barriers, delays, global phase or final measurements.

    Args:
        circuit: Any circuit.
        label: The circuit's name in messages.
        find: Takes an instruction's name and returns the place of its first use, for messages.
            By default every place is ``label``.
        notes: A list to which notes for the user are appended, such as what was dropped.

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
        raise InputError(f"{label}: {checks.TOO_WIDE}")
    find = find or (lambda name: label)
    notes = [] if notes is None else notes
    flattener = _Flattener(label, find)
    steps = _without_final_measurements(
        flattener.circuit(circuit, range(circuit.num_qubits), 0), find, notes
    )
    if len(steps) > limits.MAX_CIRCUIT_GATES:
        raise InputError(f"{label}: {checks.TOO_LONG}")
    checks.check_empty_gates(flattener.empty, (step.name for step in steps), find, notes)
    notes += (f"{label}: {note}" for note in (*flattener.notes, *_layout_notes(circuit)))
    return Flat(circuit.num_qubits, steps)


def _without_final_measurements(
    steps: list[Step], find: Callable[[str], str], notes: list[str]
) -> list[Step]:
    """Return the steps without the measurements, each of which must be the last on its wire."""
    measured: set[int] = set()
    kept = []
    for step in steps:
        if step.name == "measure":
            measured.update(step.wires)
        elif reused := measured.intersection(step.wires):
            raise InputError(f"{find('measure')}: {checks.MEASURED.format(min(reused))}")
        else:
            kept.append(step)
    if measured and not kept:
        raise InputError(f"{find('measure')}: {checks.ONLY_MEASURED}")
    if measured:
        notes.append(
            f"{find('measure')}: dropped the final measurement of "
            f"{numbered('wire', sorted(measured))}. A run adds its own, and selects on an "
            "outcome only if herald names it."
        )
    return kept


def _layout_notes(circuit: QuantumCircuit) -> list[str]:
    """Return a note on where Qiskit's transpiler put the qubits, if it moved any."""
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


class _Flattener:
    """Expands a circuit's instructions into steps, recursively. Measurements are kept."""

    def __init__(self, label: str, find: Callable[[str], str]) -> None:
        self._label, self._find = label, find
        # The number of qubits of each gate that has an empty body.
        self.empty: dict[str, int] = {}
        # The notes are the keys, which keeps their order and drops repeats.
        self.notes: dict[str, None] = {}
        self._euler = OneQubitEulerDecomposer("U")
        self._size = checks.ExpansionCounter(f"{label}: {checks.TOO_LONG}")

    def circuit(self, circuit: QuantumCircuit, wires: Sequence[int], depth: int) -> list[Step]:
        """Return the steps of a circuit whose qubits lie on ``wires``, at a nesting depth."""
        if depth > limits.MAX_CIRCUIT_DEPTH:
            raise InputError(f"{self._label}: {checks.TOO_NESTED}")
        self._size.add(len(circuit.data) + 1)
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
        if any(checks.ALTERED_SLOT_NAME.fullmatch(word) for word in (name, item.label or "")):
            raise self._error(name, checks.ALTERED_SLOT)
        if checks.SLOT_NAME.fullmatch(name):
            return self._slot(operation, on, depth)
        if checks.SLOT_NAME.fullmatch(item.label or ""):
            note = f'{show(name)} has only the label "slot", not that name, so it does not call U.'
            self.notes[note] = None
        self._check_parameters(item)
        if item.is_standard_gate() and name in ("cz", "cx"):
            return [Step(name, on)]
        if item.is_standard_gate() and name == "u":
            return [Step("u", on, tuple(map(float, item.params)))]
        if len(on) == 1 and (item.is_standard_gate() or isinstance(operation, UnitaryGate)):
            return [self._u(operation, on)]
        if not item.is_standard_gate() and self._holds_altered_slot(operation, depth):
            raise self._error(name, checks.ALTERED_SLOT)
        if isinstance(operation, UnitaryGate):
            self._size.add(4 ** len(on))  # about the length of its decomposition
        return self._expand(operation, on, depth)

    def _u(self, operation: Any, on: tuple[int, ...]) -> Step:
        return Step("u", on, tuple(map(float, self._euler.angles(operation.to_matrix()))))

    def _check_parameters(self, item: CircuitInstruction) -> None:
        for value in item.params:
            if names := sorted(each.name for each in getattr(value, "parameters", ())):
                raise self._error(item.name, checks.UNBOUND.format(show(names[0])))
            if isinstance(value, float) and not math.isfinite(value):
                raise self._error(item.name, f"an angle of {show(item.name)} is not finite.")

    def _slot(self, operation: Any, on: tuple[int, ...], depth: int) -> list[Step]:
        # A slot's body is a placeholder for U. But a gate such as slot_1 may instead be a
        # wrapper around real slots, and is then expanded.
        if operation.name.lower() != "slot" and operation.definition is not None:
            inside = self.circuit(operation.definition, on, depth)
            if any(step.name == "slot" for step in inside):
                return inside
        if len(on) != 1:
            raise self._error(operation.name, checks.WIDE_SLOT.format(len(on)))
        if operation.params or (operation.definition and not _is_empty(operation.definition)):
            self.notes[checks.SLOT_BODY] = None
        return [Step("slot", on)]

    def _block(self, operation: ControlFlowOp, on: tuple[int, ...], depth: int) -> list[Step]:
        """Return the steps of a box or a ``for`` loop, and refuse any other control flow."""
        if isinstance(operation, BoxOp):
            if operation.annotations:
                raise self._error("box", checks.ANNOTATED)
            return self.circuit(operation.body, on, depth)
        if not isinstance(operation, ForLoopOp):
            raise self._error("if", checks.CONDITIONED)
        values, counter, body = operation.params
        steps = []
        for value in values:
            bound = body.assign_parameters({counter: value}, strict=False) if counter else body
            steps += self.circuit(bound, on, depth)
        return steps

    def _holds_altered_slot(self, operation: Any, depth: int) -> bool:
        """Return whether an operation controls or otherwise modifies a gate that has a slot."""
        if not isinstance(operation, ControlledGate | AnnotatedOperation):
            return False
        base = operation.base_gate if isinstance(operation, ControlledGate) else operation.base_op
        inside = self.circuit(as_circuit(base), range(base.num_qubits), depth)
        return any(step.name == "slot" for step in inside)

    def _expand(self, operation: Any, on: tuple[int, ...], depth: int) -> list[Step]:
        """Return the steps of an operation from its definition, its matrix or its synthesis."""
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
            as_circuit(operation),
            basis_gates=["u", "cx", "cz"],
            optimization_level=0,
            qubits_initially_zero=False,
        )
        return self.circuit(built, on, depth)


def _is_empty(body: QuantumCircuit) -> bool:
    return not body.global_phase and all(item.name == "barrier" for item in body.data)


def as_circuit(operation: Any) -> QuantumCircuit:
    """Return a circuit that holds just this operation."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits, name=operation.name)
    circuit.append(operation, circuit.qubits, circuit.clbits, copy=False)
    return circuit
