"""Read OpenQASM 3: gates, definitions, modifiers, constants, aliases and fixed loops.

The reference parser's tree is expanded here, because qiskit-qasm3-import 0.6 binds the arguments
of a defined gate in alphabetical order, and so reads ``gate g(theta, phi)`` as another gate.
"""

from __future__ import annotations

import math
import re
from collections import ChainMap
from collections.abc import Mapping, MutableMapping, Sequence
from functools import partial
from typing import Any

from openqasm3 import ast
from qiskit.circuit import Gate, Measure, Reset
from qiskit.circuit.library import GlobalPhaseGate

from qinv_hw.errors import InputError
from qinv_hw.reading import limits
from qinv_hw.reading.circuits import circuit_checks as checks
from qinv_hw.reading.circuits import flattening, pragmas
from qinv_hw.reading.circuits.qasm3_gates import (
    SIGNATURES,
    Operations,
    built_in_gate,
    to_circuit,
    with_modifiers,
)
from qinv_hw.reading.circuits.qasm3_values import (
    CONSTANTS,
    indices,
    integer,
    number,
    parse,
    select_wires,
)
from qinv_hw.reading.messages import show

_Names = MutableMapping[str, Any]

# These statements do not change the circuit. read_qasm has refused all but the standard includes.
_IGNORED = ast.Include | ast.QuantumBarrier | ast.DelayInstruction
_CLASSICAL = ast.BranchingStatement | ast.WhileLoop | ast.SwitchStatement
# A modified gate is synthesised, at a cost that grows fast with its width.
_MAX_MODIFIED_QUBITS = 9


class _PlacedError(InputError):
    """An error whose message already names its line."""


def read_qasm3(text: str, label: str, notes: list[str] | None = None) -> flattening.Flat:
    """Return the steps of a program that ``read_qasm`` has checked and stripped of comments."""
    program = _Program(label)
    try:
        ops = program.block(parse(text, label).statements, program.names, 0)
    except RecursionError:
        raise InputError(f"{label}: brackets or expressions are nested too deeply.") from None
    except _PlacedError as error:
        raise InputError(str(error)) from None
    find = partial(checks.first_use, text, label)
    notes = [] if notes is None else notes
    flat = flattening.flatten(to_circuit(ops, program.width), label, find, notes)
    checks.check_empty_gates(program.empty, (step.name for step in flat.steps), find, notes)
    notes += (f"{label}: {note}" for note in program.notes)
    return flat


class _Program:
    """Expands the statements of a program into Qiskit operations.

    In each ``names`` mapping, an identifier stands for a number or for a tuple of wires.
    """

    def __init__(self, label: str) -> None:
        self.width = 0
        self.names: _Names = dict(CONSTANTS)
        # The number of qubits of each gate that has an empty body.
        self.empty: dict[str, int] = {}
        # The notes are the keys, which keeps their order and drops repeats.
        self.notes: dict[str, None] = {}
        self._label = label
        self._gates: dict[str, ast.QuantumGateDefinition] = {}
        self._has_declared_qubits = self._has_physical_qubits = False
        self._size = checks.ExpansionCounter(checks.TOO_LONG)

    def block(self, statements: Sequence[Any], names: _Names, depth: int) -> Operations:
        """Return the operations of a list of statements, adding the line to any error."""
        if depth > limits.MAX_CIRCUIT_DEPTH:
            raise InputError(checks.TOO_NESTED)
        self._size.add(1)
        ops = []
        for statement in statements:
            try:
                self._size.add(1)
                ops += self._statement(statement, names, depth + 1)
            except _PlacedError:
                raise
            except InputError as error:
                line = statement.span.start_line
                raise _PlacedError(f"{self._label}, line {line}: {error}") from None
        return ops

    def _statement(self, node: Any, names: _Names, depth: int) -> Operations:
        if getattr(node, "annotations", None):
            raise InputError(checks.ANNOTATED)
        if isinstance(node, ast.Pragma):
            return self._pragma(node.command, names)
        measurement = getattr(node, "measure", None) or getattr(node, "init_expression", None)
        if isinstance(measurement, ast.QuantumMeasurement):
            return [(Measure(), (wire,)) for wire in self._wires(measurement.qubit, names)]
        if isinstance(node, ast.QuantumGate | ast.QuantumPhase):
            rows = self._broadcast([self._wires(operand, names) for operand in node.qubits])
            return [op for on in rows for op in self._modified(node, on, names, depth)]
        if isinstance(node, ast.QuantumReset):
            return [(Reset(), on) for on in self._broadcast([self._wires(node.qubits, names)])]
        if isinstance(node, ast.Box):
            return self.block(node.body, ChainMap({}, names), depth)
        if isinstance(node, ast.ForInLoop):
            ops = []
            for value in indices(node.set_declaration, names):
                ops += self.block(node.block, ChainMap({node.identifier.name: value}, names), depth)
            return ops
        self._declare(node, names)
        return []

    def _pragma(self, command: str, names: _Names) -> Operations:
        if (unitary := pragmas.read(command, self.notes)) is None:
            return []
        gate, operands = unitary
        wires = [wire for operand in operands for wire in self._wires(operand, names)]
        if not len(wires) == len(set(wires)) == gate.num_qubits:
            raise InputError(f"this matrix needs {gate.num_qubits} different qubit(s).")
        # The first qubit is the highest bit of Braket's matrix, and the lowest of Qiskit's.
        return [(gate, tuple(reversed(wires)))]

    def _declare(self, node: Any, names: _Names) -> None:
        """Record what a statement declares, and refuse a statement that is not supported."""
        value = getattr(node, "init_expression", None)
        if isinstance(node, _CLASSICAL):
            raise InputError(checks.CONDITIONED)
        if isinstance(node, ast.IODeclaration) and node.io_identifier.name == "input":
            raise InputError(checks.UNBOUND.format(show(node.identifier.name)))
        if isinstance(node, ast.QuantumGateDefinition):
            _define(self._gates, node.name.name, node)
        elif isinstance(node, ast.QubitDeclaration):
            size = 1 if node.size is None else integer(node.size, names)
            if size < 1:
                raise InputError("a register needs at least one qubit.")
            first, self._has_declared_qubits = self.width, True
            self._widen(first + size)
            _define(names, node.qubit.name, tuple(range(first, self.width)))
        elif isinstance(node, ast.AliasStatement):
            _define(names, node.target.name, self._wires(node.value, names))
        elif isinstance(node, ast.ConstantDeclaration | ast.ClassicalDeclaration):
            if value is not None and not isinstance(node.type, ast.BitType):
                is_integer = isinstance(node.type, ast.IntType | ast.UintType)
                found = integer(value, names) if is_integer else float(number(value, names))
                if isinstance(node.type, ast.AngleType) and node.type.size is not None:
                    levels = 2 ** min(abs(integer(node.type.size, names)), 52)
                    if abs(math.remainder(found, math.tau / levels)) > 1e-6:
                        raise InputError("an angle of so few bits is rounded. Declare a float.")
                _define(names, node.identifier.name, found)
        elif not isinstance(node, _IGNORED):
            kind = re.sub(r"(?<=.)(?=[A-Z])", " ", type(node).__name__).lower()
            raise InputError(f"this {kind} is not supported. Write the gates out.")

    def _widen(self, width: int) -> None:
        if width > limits.MAX_CIRCUIT_BITS:
            raise InputError(checks.TOO_WIDE)
        if self._has_declared_qubits and self._has_physical_qubits:
            raise InputError("use either declared qubits or physical ones such as $0, not both.")
        self.width = max(self.width, width)

    def _wires(self, node: Any, names: Mapping[str, Any]) -> tuple[int, ...]:
        """Return the wires that an operand such as ``q``, ``q[1:2]`` or ``$3`` refers to."""
        if isinstance(node, ast.Concatenation):
            joined = self._wires(node.lhs, names) + self._wires(node.rhs, names)
            if len(set(joined)) < len(joined):
                raise InputError("an alias names the same qubit twice.")
            return joined
        if isinstance(node, ast.IndexExpression):
            return select_wires(self._wires(node.collection, names), [node.index], names)
        if isinstance(node, ast.IndexedIdentifier):
            return select_wires(self._wires(node.name, names), node.indices, names)
        if not isinstance(node, ast.Identifier):
            raise InputError("expected qubits, as in q[0], q[1:2] or a ++ b.")
        if node.name.startswith("$"):
            self._has_physical_qubits = True
            self._widen(int(node.name[1:10]) + 1)
            return (int(node.name[1:]),)
        wires = names.get(node.name)
        if not isinstance(wires, tuple):
            raise InputError(f"the qubit {show(node.name)} is not declared.")
        return wires

    def _broadcast(self, operands: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        """Return the wires of each gate in a statement that may act on whole registers."""
        count = max(map(len, operands), default=1)
        self._size.add(count - 1)
        if any(len(wires) not in (1, count) for wires in operands):
            raise InputError("the registers in one statement must have the same size.")
        rows = [tuple(wires[row % len(wires)] for wires in operands) for row in range(count)]
        if any(len(set(row)) < len(row) for row in rows):
            raise InputError("a gate names the same qubit twice.")
        return rows

    def _modified(self, node: Any, on: tuple[int, ...], names: _Names, depth: int) -> Operations:
        """Return the operations of a gate call, with its ``ctrl``, ``inv`` and ``pow``."""
        if not node.modifiers:
            return self._call(node, on, names, depth)
        modifiers = [
            (each.modifier.name, 1 if each.argument is None else number(each.argument, names))
            for each in reversed(node.modifiers)
        ]
        controls = [count for kind, count in modifiers if kind.endswith("ctrl")]
        if any(count < 1 or count != int(count) for count in controls) or sum(controls) > len(on):
            raise InputError("the number of controls does not fit the qubits given.")
        if len(on) > _MAX_MODIFIED_QUBITS:
            raise InputError(f"a modified gate may act on {_MAX_MODIFIED_QUBITS} qubits at most.")
        width = len(on) - int(sum(controls))
        ops = self._call(node, tuple(range(width)), names, depth)
        if any(operation.name == "slot" for operation, _ in ops):
            raise InputError(checks.ALTERED_SLOT)
        self._size.add(len(ops) * len(on) ** 2 * len(modifiers))
        return [(with_modifiers(ops, width, modifiers), on)]

    def _call(self, node: Any, on: tuple[int, ...], names: _Names, depth: int) -> Operations:
        """Return the operations of a gate call, ignoring its modifiers."""
        if isinstance(node, ast.QuantumPhase):
            return [(GlobalPhaseGate(number(node.argument, names)), ())]
        name = node.name.name
        values = [float(number(argument, names)) for argument in node.arguments]
        definition = self._gates.get(name)
        if name.lower() == "slot":
            return self._slot(on, has_body=bool(values or (definition and definition.body)))
        signature = (
            (len(definition.arguments), len(definition.qubits))
            if definition
            else SIGNATURES.get(name)
        )
        if signature is None:
            # No similar name is suggested, since similar names are different gates: rx and ry.
            raise InputError(
                f"the gate {show(name)} is not defined. Check its spelling and its letter case, "
                "or define it first."
            )
        if (len(values), len(on)) != signature:
            raise InputError(
                f"{show(name)} takes {signature[0]} angle(s) and {signature[1]} qubit(s), "
                f"not {len(values)} and {len(on)}."
            )
        if definition is None:
            return built_in_gate(name, values, on)
        if checks.ALTERED_SLOT_NAME.fullmatch(name):
            raise InputError(checks.ALTERED_SLOT)
        inner = {each.name: value for each, value in zip(definition.arguments, values, strict=True)}
        wires = {each.name: (wire,) for each, wire in zip(definition.qubits, on, strict=True)}
        numbers = {key: value for key, value in self.names.items() if not isinstance(value, tuple)}
        ops = self.block(definition.body, numbers | inner | wires, depth)
        if checks.SLOT_NAME.fullmatch(name) and all(op.name != "slot" for op, _ in ops):
            return self._slot(on, has_body=bool(values or ops))
        if all(isinstance(each, ast.QuantumBarrier) for each in definition.body):
            self.empty[name] = len(on)
        return ops

    def _slot(self, on: tuple[int, ...], *, has_body: bool) -> Operations:
        if len(on) != 1:
            raise InputError(checks.WIDE_SLOT.format(len(on)))
        if has_body:
            self.notes[checks.SLOT_BODY] = None
        return [(Gate("slot", 1, []), on)]


def _define(table: MutableMapping[str, Any], name: str, value: Any) -> None:
    if name in table:
        raise InputError(f"{show(name)} is already defined.")
    table[name] = value
