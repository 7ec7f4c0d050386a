"""Each native instruction, with the noise of Aer's device model, as a superoperator.

The errors are those of ``NoiseModel.from_backend`` in closed form, because placement tries hundreds
of couplers and Aer takes 30 ms to build each. The tests compare the two.

One qubit's density matrix is a vector indexed by 2 * column + row, as in Qiskit. On two qubits the
first is the less significant factor, so one-qubit superoperators combine by ``np.kron``.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce
from itertools import combinations
from typing import Any

import numpy as np

from qinv_hw._paulis import PAULIS
from qinv_hw._types import ComplexArray
from qinv_hw.config import NoiseOptions
from qinv_hw.native.device import Device, Spec
from qinv_hw.native.native_comb import Op
from qinv_hw.simulation.initialisation import readout_alone
from qinv_hw.simulation.rough_model import modelled

SOURCES = ("two_qubit", "one_qubit", "waiting")
INITIALISATION = "initialisation"
COHERENT = "coherent"
_TRACE = np.array([1, 0, 0, 1], complex)
RESET: ComplexArray = np.outer([1, 0, 0, 0], _TRACE)
_I, _X, _Y, _Z = PAULIS
_GATES = {
    "id": _I,
    "x": _X,
    "sx": (_I - 1j * _X) / math.sqrt(2),
    "cz": np.diag([1, 1, 1, -1 + 0j]),
    "cx": (np.kron(_I, _I + _Z) + np.kron(_X, _I - _Z)) / 2,
    "ecr": (np.kron(_I, _X) - np.kron(_X, _Y)) / math.sqrt(2),
}
# For each entry of a density matrix: whether its row is all ones, less whether its column is.
_ROW, _COLUMN = np.array([[0, 1, 0, 1], [0, 0, 1, 1]])
_TURNS = {1: _ROW - _COLUMN, 2: np.kron(_ROW, _ROW) - np.kron(_COLUMN, _COLUMN)}
_MOST_KNOWN = 10_000


@dataclass(frozen=True)
class Noise:
    """A device's noise, from the chosen ``sources`` only.

    With a ``model``, the device must be what that model makes of it; :meth:`of` sees to that.
    """

    device: Device
    sources: tuple[str, ...] = (*SOURCES, INITIALISATION, COHERENT)
    model: NoiseOptions = field(default_factory=NoiseOptions)

    @classmethod
    def of(cls, device: Device, model: NoiseOptions | None, scale: float = 1.0) -> Noise:
        """Return the noise of ``model`` on ``device``, with every error ``scale`` times larger."""
        if model is None:
            return cls(device.scaled(scale))
        root = math.sqrt(scale)  # the error of a phase is its square
        grown = model.changed(
            cz_phase=model.cz_phase * root, detuning_khz=model.detuning_khz * root
        )
        return cls(modelled(device, model).scaled(scale), model=grown)

    @property
    def is_coherent(self) -> bool:
        """Whether any coherent error acts."""
        model = self.model
        return COHERENT in self.sources and bool(model.zz or model.cz_phase or model.detuning_khz)

    @property
    def flips(self) -> bool:
        """Whether qubits may start in |1>."""
        return INITIALISATION in self.sources and bool(self.device.init_errors)

    def shifts(self, qubits: Sequence[int]) -> dict[tuple[int, ...], float]:
        """Return the static shift in Hz of |1> on each of ``qubits``, and of |11> on each pair."""
        hertz: dict[tuple[int, ...], float] = {}
        if self.is_coherent and self.model.zz:
            hertz |= {
                pair: self.device.zz.get(pair, 0.0) for pair in combinations(sorted(qubits), 2)
            }
        if self.is_coherent and self.model.detuning_khz:
            spread = 1e3 * self.model.detuning_khz
            hertz |= {(qubit,): spread * _offset(self.model.seed, qubit) for qubit in qubits}
        return {on: value for on, value in hertz.items() if value}

    def misreads(self, qubit: int) -> tuple[float, float]:
        """Return the chance to read 1 from |0>, and 0 from |1>. Aer's model has them equal.

        The reported rates include the initialisation error, which is simulated by itself.
        """
        up = down = self.device.instructions["measure", (qubit,)].error
        if self.model.one_sided_readout and qubit in self.device.misreads:
            up, down = self.device.misreads[qubit]
        return readout_alone(up, down, self.device.init_error(qubit))

    def contrast(self, qubit: int) -> float:
        """Return the factor by which misreading ``qubit`` shrinks every signal."""
        return 1 - sum(self.misreads(qubit))

    def superop(self, op: Op) -> ComplexArray:
        """Return the instruction and then its noise. An array of angles gives a stack."""
        if isinstance(op.angle, np.ndarray):
            return self._superop(op)
        if (known := self._known.get(op)) is None:
            if len(self._known) > _MOST_KNOWN:
                self._known.clear()
            known = self._known[op] = self._superop(op)
        return known

    @cached_property
    def _known(self) -> dict[Op, ComplexArray]:
        return {}

    def _superop(self, op: Op) -> ComplexArray:
        if op.name == "phase":  # rounded, so that equal intervals find the same matrix
            return _phase(len(op.qubits), round(op.angle, 14))
        if op.name == "flip":
            chance = self.device.init_error(op.qubits[0]) if self.flips else 0.0
            return (1 - chance) * _ideal_gate("id", 0.0) + chance * _ideal_gate("x", 0.0)
        times = tuple(map(self.device.coherence, op.qubits))
        if op.name == "wait":
            return _relaxation(*times[0], op.angle if "waiting" in self.sources else 0)
        spec = Spec(0.0, 0.0)
        if ("two_qubit" if len(op.qubits) == 2 else "one_qubit") in self.sources:
            spec = self.device.instructions[op.name, op.qubits]
        if op.name == "reset":  # Aer gives it relaxation alone, which leaves |0> as it is
            return RESET
        if op.name != "rz":
            phase = self.model.cz_phase if len(op.qubits) == 2 and self.is_coherent else 0.0
            return _noisy_gate(op.name, spec, times, phase)
        phases = np.exp(1j * np.multiply.outer(op.angle, _TURNS[1]))
        return _noisy_gate("id", spec, times) * phases[..., None, :]

    def chain(self, ops: Iterable[Op]) -> ComplexArray:
        """Return the superoperator of one-qubit instructions in a row."""
        total = np.eye(4, dtype=complex)
        for op in ops:
            total = self.superop(op) @ total
        return total


def reorder(superop: ComplexArray) -> ComplexArray:
    """Convert a superoperator between Qiskit's index order and this module's, either way."""
    if len(superop) == 4:
        return superop
    return superop.reshape([2] * 8).transpose(0, 2, 1, 3, 4, 6, 5, 7).reshape(16, 16)


@lru_cache(maxsize=4096)
def _noisy_gate(
    name: str, spec: Spec, times: tuple[tuple[float, float], ...], phase: float = 0.0
) -> ComplexArray:
    """Return the gate, the depolarising noise that makes up its error, and then relaxation."""
    factors: list[Any] = [_relaxation(*pair, spec.duration) for pair in reversed(times)]
    relaxation = reduce(np.kron, factors)
    dim = 2 ** len(times)
    # The average gate fidelity that relaxation alone would leave.
    fidelity = (relaxation.trace().real / dim + 1) / (dim + 1)
    excess = min(spec.error, dim / (dim + 1)) - (1 - fidelity)
    share = min(dim * excess / (dim * fidelity - 1), dim**2 / (dim**2 - 1)) if excess > 0 else 0
    trace = _TRACE if dim == 2 else np.kron(_TRACE, _TRACE)
    depolarising = (1 - share) * np.eye(dim**2) + share * np.outer(trace, trace) / dim
    return relaxation @ depolarising @ _ideal_gate(name, phase)


def _ideal_gate(name: str, phase: float) -> ComplexArray:
    """A CZ is a CX or ECR between one-qubit gates, after which its |11> is |1-> on those."""
    gate = _GATES[name]
    if phase:
        second = np.array([0, 1]) if name == "cz" else np.array([1, -1]) / math.sqrt(2)
        state = np.kron(second, [0, 1])
        gate = (np.eye(4) + (np.exp(1j * phase) - 1) * np.outer(state, state)) @ gate
    return reorder(np.kron(gate.conj(), gate))


@lru_cache(maxsize=4096)
def _phase(qubits: int, radians: float) -> ComplexArray:
    return np.diag(np.exp(1j * radians * _TURNS[qubits]))


@lru_cache(maxsize=1024)
def _offset(seed: int, qubit: int) -> float:
    return float(np.random.default_rng([seed, qubit, *b"detuning"]).standard_normal())


def _relaxation(t1: float, t2: float, seconds: float) -> ComplexArray:
    """Return thermal relaxation at zero temperature."""
    excited, coherent = math.exp(-seconds / t1), math.exp(-seconds / t2)
    matrix = np.diag(np.array([1, coherent, coherent, excited], complex))
    matrix[0, 3] = 1 - excited
    return matrix
