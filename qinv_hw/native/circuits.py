"""Native combs as Qiskit circuits at device width."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import U1Gate, U2Gate

from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb, Op, slot_ops

SLOT_PARAMETERS = ("theta", "phi", "lam")


@cache
def parameter(name: str) -> Parameter:
    """Return the one parameter of that name, since a circuit refuses two that share it."""
    return Parameter(name)


def comb_ops(comb: NativeComb, preparation: Sequence[Op] = ()) -> list[Op]:
    """Return the comb's instructions with unbound slots and ``preparation`` at the input.

    One-qubit barriers labelled ``slot`` fence each call, so that no later pass merges it with a
    tooth. They cost no time, since they make no other qubit wait. With no ``preparation``, a
    barrier labelled ``input`` marks where an input enters mid-circuit.
    """
    angles = [parameter(name) for name in SLOT_PARAMETERS]
    ops: list[Op] = []
    for op in comb.sequence():
        if op.name == "slot":
            ops += [op, *slot_ops(op.qubits[0], *angles), op]
        elif op.name != "input":
            ops.append(op)
        elif preparation:
            ops += [*preparation, Op("barrier", comb.qubits)]
        elif comb.input_tooth:
            ops.append(Op("input", comb.qubits))
    return ops


def to_circuit(ops: Iterable[Op], device: Device, name: str) -> QuantumCircuit:
    """Return a circuit as wide as ``device``, in the gate names that it uses."""
    circuit = QuantumCircuit(device.num_qubits, name=name)
    for op in ops:
        if op.name in ("slot", "input", "basis"):
            circuit.barrier(*op.qubits, label=op.name)
        elif device.legacy and op.name == "rz":
            circuit.append(U1Gate(op.angle), op.qubits)
        elif device.legacy and op.name == "sx":
            circuit.append(U2Gate(-math.pi / 2, math.pi / 2), op.qubits)
        elif op.name == "rz":
            circuit.rz(op.angle, *op.qubits)
        elif op.name == "delay" and device.timing:
            circuit.delay(round(op.angle / device.timing.dt), *op.qubits, unit="dt")
        elif op.name == "delay":
            circuit.delay(op.angle, *op.qubits, unit="s")
        elif op.name in ("sx", "x", "cz", "ecr", "cx", "reset", "barrier"):
            getattr(circuit, op.name)(*op.qubits)
        else:
            raise ValueError(f"{op.name!r} is not a native instruction")
    return circuit


def comb_circuit(comb: NativeComb, device: Device) -> QuantumCircuit:
    """Return the comb alone, with ``theta``, ``phi`` and ``lam`` unbound."""
    return to_circuit(comb_ops(comb), device, "inversion")
