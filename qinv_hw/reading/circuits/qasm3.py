"""OpenQASM 3: gates, definitions, modifiers, constants, aliases and fixed loops.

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
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure, Reset
from qiskit.circuit.library import GlobalPhaseGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError

from qinv_hw.errors import InputError
from qinv_hw.reading import limits
from qinv_hw.reading.circuits import flattening, pragmas
from qinv_hw.reading.circuits.qasm3_values import CONSTANTS, indices, integer, number, parse
from qinv_hw.reading.gates import NAMED_GATES, SYNONYMS
from qinv_hw.reading.messages import show

_Ops = list[tuple[Any, tuple[int, ...]]]
_Names = MutableMapping[str, Any]

_STANDARD = {n: g for n, g in get_standard_gate_name_mapping().items() if isinstance(g, Gate)}
_STANDARD |= {other: _STANDARD[name] for other, name in SYNONYMS.items()}
# The numbers of angles and of qubits that each gate takes.
_SHAPES = {name: (gate.angles, gate.qubits) for name, gate in NAMED_GATES.items()}
_SHAPES |= {name: (len(gate.params), gate.num_qubits) for name, gate in _STANDARD.items()}
# None of these changes the circuit. Only the standard gates can be included.
_IGNORED = ast.Include | ast.QuantumBarrier | ast.DelayInstruction
_CLASSICAL = ast.BranchingStatement | ast.WhileLoop | ast.SwitchStatement
# A modified gate is synthesised, at a cost that grows fast with its width.
_MOST_MODIFIED_QUBITS = 9


class _PlacedError(InputError):
    """An error whose message already names its line."""


def read_qasm3(text: str, label: str, notes: list[str] | None = None) -> flattening.Flat:
    """Return the steps of a program that includes no file but the standard one."""
    program = _Program(label)
    try:
        ops = program.block(parse(text, label).statements, program.names, 0)
    except RecursionError:
        raise InputError(f"{label}: brackets or expressions are nested too deeply.") from None
    except _PlacedError as error:
        raise InputError(str(error)) from None
    find, notes = partial(flattening.first_use, text, label), [] if notes is None else notes
    flat = flattening.flatten(_circuit(ops, program.width), label, find, notes)
    flattening.check_empty(program.empty, flat.steps, find, notes)
    notes += (f"{label}: {note}" for note in program.notes)
    return flat


class _Program:
    """Expands statements. A name stands for a number, or for a tuple of wires."""

    def __init__(self, label: str) -> None:
        self.width = 0
        self.names: _Names = dict(CONSTANTS)
        # The width of each gate with an empty body, and the notes in order, with no repeats.
        self.empty: dict[str, int] = {}
        self.notes: dict[str, None] = {}
        self._label = label
        self._gates: dict[str, ast.QuantumGateDefinition] = {}
        self._declared = self._physical = False
        self._left = 3 * limits.MAX_CIRCUIT_GATES

    def block(self, statements: Sequence[Any], names: _Names, depth: int) -> _Ops:
        if depth > limits.MAX_CIRCUIT_DEPTH:
            raise InputError(flattening.TOO_NESTED)
        self._spend(1)
        ops = []
        for statement in statements:
            try:
                self._spend(1)
                ops += self._statement(statement, names, depth + 1)
            except _PlacedError:
                raise
            except InputError as error:
                line = statement.span.start_line
                raise _PlacedError(f"{self._label}, line {line}: {error}") from None
        return ops

    def _spend(self, count: int) -> None:
        self._left -= count
        if self._left < 0:
            raise InputError(flattening.TOO_LONG)

    def _statement(self, node: Any, names: _Names, depth: int) -> _Ops:
        if getattr(node, "annotations", None):
            raise InputError(flattening.ANNOTATED)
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

    def _pragma(self, command: str, names: _Names) -> _Ops:
        if (unitary := pragmas.read(command, self.notes)) is None:
            return []
        gate, operands = unitary
        wires = [wire for operand in operands for wire in self._wires(operand, names)]
        if not len(wires) == len(set(wires)) == gate.num_qubits:
            raise InputError(f"this matrix needs {gate.num_qubits} different qubit(s).")
        # The first qubit is the highest bit of Braket's matrix, and the lowest of Qiskit's.
        return [(gate, tuple(reversed(wires)))]

    def _declare(self, node: Any, names: _Names) -> None:
        value = getattr(node, "init_expression", None)
        if isinstance(node, _CLASSICAL):
            raise InputError(flattening.CONDITIONED)
        if isinstance(node, ast.IODeclaration) and node.io_identifier.name == "input":
            raise InputError(flattening.UNBOUND.format(show(node.identifier.name)))
        if isinstance(node, ast.QuantumGateDefinition):
            _define(self._gates, node.name.name, node)
        elif isinstance(node, ast.QubitDeclaration):
            size = 1 if node.size is None else integer(node.size, names)
            if size < 1:
                raise InputError("a register needs at least one qubit.")
            first, self._declared = self.width, True
            self._widen(first + size)
            _define(names, node.qubit.name, tuple(range(first, self.width)))
        elif isinstance(node, ast.AliasStatement):
            _define(names, node.target.name, self._wires(node.value, names))
        elif isinstance(node, ast.ConstantDeclaration | ast.ClassicalDeclaration):
            if value is not None and not isinstance(node.type, ast.BitType):
                whole = isinstance(node.type, ast.IntType | ast.UintType)
                found = integer(value, names) if whole else float(number(value, names))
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
            raise InputError(flattening.TOO_WIDE)
        if self._declared and self._physical:
            raise InputError("use either declared qubits or physical ones such as $0, not both.")
        self.width = max(self.width, width)

    def _wires(self, node: Any, names: Mapping[str, Any]) -> tuple[int, ...]:
        if isinstance(node, ast.Concatenation):
            joined = self._wires(node.lhs, names) + self._wires(node.rhs, names)
            if len(set(joined)) < len(joined):
                raise InputError("an alias names the same qubit twice.")
            return joined
        if isinstance(node, ast.IndexExpression):
            return _select(self._wires(node.collection, names), [node.index], names)
        if isinstance(node, ast.IndexedIdentifier):
            return _select(self._wires(node.name, names), node.indices, names)
        if not isinstance(node, ast.Identifier):
            raise InputError("expected qubits, as in q[0], q[1:2] or a ++ b.")
        if node.name.startswith("$"):
            self._physical = True
            self._widen(int(node.name[1:10]) + 1)
            return (int(node.name[1:]),)
        wires = names.get(node.name)
        if not isinstance(wires, tuple):
            raise InputError(f"the qubit {show(node.name)} is not declared.")
        return wires

    def _broadcast(self, operands: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        count = max(map(len, operands), default=1)
        self._spend(count - 1)
        if any(len(wires) not in (1, count) for wires in operands):
            raise InputError("the registers in one statement must have the same size.")
        rows = [tuple(wires[row % len(wires)] for wires in operands) for row in range(count)]
        if any(len(set(row)) < len(row) for row in rows):
            raise InputError("a gate names the same qubit twice.")
        return rows

    def _modified(self, node: Any, on: tuple[int, ...], names: _Names, depth: int) -> _Ops:
        if not node.modifiers:
            return self._call(node, on, names, depth)
        changes = [
            (each.modifier.name, 1 if each.argument is None else number(each.argument, names))
            for each in reversed(node.modifiers)
        ]
        controls = [count for kind, count in changes if kind.endswith("ctrl")]
        if any(count < 1 or count != int(count) for count in controls) or sum(controls) > len(on):
            raise InputError("the number of controls does not fit the qubits given.")
        if len(on) > _MOST_MODIFIED_QUBITS:
            raise InputError(f"a modified gate may act on {_MOST_MODIFIED_QUBITS} qubits at most.")
        width = len(on) - int(sum(controls))
        ops = self._call(node, tuple(range(width)), names, depth)
        if any(operation.name == "slot" for operation, _ in ops):
            raise InputError(flattening.ALTERED_SLOT)
        self._spend(len(ops) * len(on) ** 2 * len(changes))
        try:
            alone = len(ops) == 1 and ops[0][1] == tuple(range(width))
            gate = ops[0][0] if alone else _circuit(ops, width).to_gate()
            for kind, value in changes:
                if kind == "inv":
                    gate = gate.inverse()
                elif kind == "pow":
                    gate = gate.power(value)
                else:
                    state = 0 if kind == "negctrl" else None
                    gate = gate.control(int(value), ctrl_state=state, annotated=False)
        except (QiskitError, ValueError):
            raise InputError("this gate cannot take these modifiers.") from None
        return [(gate, on)]

    def _call(self, node: Any, on: tuple[int, ...], names: _Names, depth: int) -> _Ops:
        if isinstance(node, ast.QuantumPhase):
            return [(GlobalPhaseGate(number(node.argument, names)), ())]
        name = node.name.name
        values = [float(number(argument, names)) for argument in node.arguments]
        own = self._gates.get(name)
        if name.lower() == "slot":
            return self._slot(on, filled=bool(values or (own and own.body)))
        wanted = (len(own.arguments), len(own.qubits)) if own else _SHAPES.get(name)
        if wanted is None:
            # No nearest name is offered: one letter tells s from its inverse, or rx from ry.
            raise InputError(
                f"the gate {show(name)} is not defined. Check its spelling and its letter case, "
                "or define it first."
            )
        if (len(values), len(on)) != wanted:
            raise InputError(
                f"{show(name)} takes {wanted[0]} angle(s) and {wanted[1]} qubit(s), "
                f"not {len(values)} and {len(on)}."
            )
        if own is None:
            return _named(name, values, on)
        if flattening.ALTERED_SLOT_NAME.fullmatch(name):
            raise InputError(flattening.ALTERED_SLOT)
        inner = {each.name: value for each, value in zip(own.arguments, values, strict=True)}
        wires = {each.name: (wire,) for each, wire in zip(own.qubits, on, strict=True)}
        numbers = {key: value for key, value in self.names.items() if not isinstance(value, tuple)}
        ops = self.block(own.body, numbers | inner | wires, depth)
        if flattening.SLOT_NAME.fullmatch(name) and all(op.name != "slot" for op, _ in ops):
            return self._slot(on, filled=bool(values or ops))
        if all(isinstance(each, ast.QuantumBarrier) for each in own.body):
            self.empty[name] = len(on)
        return ops

    def _slot(self, on: tuple[int, ...], *, filled: bool) -> _Ops:
        if len(on) != 1:
            raise InputError(flattening.WIDE_SLOT.format(len(on)))
        if filled:
            self.notes[flattening.SLOT_BODY] = None
        return [(Gate("slot", 1, []), on)]


def _named(name: str, values: Sequence[float], on: tuple[int, ...]) -> _Ops:
    """Return a gate that needs no definition, as Qiskit's gates."""
    if name in _STANDARD:
        return [(_STANDARD[name].base_class(*values), on)]
    built = NAMED_GATES[name].build(*values)
    if len(on) == 1:
        return _named("u", built, on)
    return [
        op
        for part, qubits, *angles in built
        for op in _named(part, angles, tuple(on[qubit] for qubit in qubits))
    ]


def _select(
    wires: tuple[int, ...], subscripts: list[Any], names: Mapping[str, Any]
) -> tuple[int, ...]:
    """Return the wires that are left after each subscript in turn."""
    for index in subscripts:
        if isinstance(index, list) and len(index) != 1:
            raise InputError("a register takes one index.")
        size = len(wires)
        chosen = indices(index[0] if isinstance(index, list) else index, names, size - 1)
        if not chosen or any(not -size <= place < size for place in chosen):
            raise InputError(f"an index is out of range: the register has 0 to {size - 1}.")
        wires = tuple(wires[place] for place in chosen)
    return wires


def _define(table: MutableMapping[str, Any], name: str, value: Any) -> None:
    if name in table:
        raise InputError(f"{show(name)} is already defined.")
    table[name] = value


def _circuit(ops: _Ops, width: int) -> QuantumCircuit:
    circuit = QuantumCircuit(width, max((op.num_clbits for op, _ in ops), default=0))
    for operation, on in ops:
        circuit.append(operation, on, range(operation.num_clbits), copy=False)
    return circuit
