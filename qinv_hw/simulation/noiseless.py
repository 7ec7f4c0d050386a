"""What a placed comb does without noise, computed from its own instructions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from qinv_hw._paulis import PAULIS
from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.cache import cached
from qinv_hw.native.native_comb import NativeComb, Op
from qinv_hw.simulation.haar_averages import haar_rule
from qinv_hw.unitaries.ensemble import DESIGN_EXACT_CALLS, design, haar

_I, _X, _Y, _Z = PAULIS
_ZERO, _ONE = (_I + _Z) / 2, (_I - _Z) / 2
# The first qubit of a two-qubit gate is the more significant factor.
_GATES = {
    "x": _X,
    "sx": (_I - 1j * _X) / np.sqrt(2),
    "cz": np.kron(_ZERO, _I) + np.kron(_ONE, _Z),
    "cx": np.kron(_ZERO, _I) + np.kron(_ONE, _X),
    "ecr": (np.kron(_X, _I) - np.kron(_Y, _X)) / np.sqrt(2),
}
_OPEN = ("input", "slot", "reset")
_AMPLITUDES = 2**21  # held at once
# Enough turns of the design to know the scatter of its mean to 5%.
_TURNS = 200


def ideal_values(comb: NativeComb, known: float | None) -> dict[str, Any]:
    """Return an experiment's noiseless figures by field. ``known`` is theory's mean, if any."""
    if known == 1:
        return {"ideal_fidelity": 1.0, "ideal_worst_fidelity": 1.0}

    def compute() -> dict[str, Any]:
        # Rounded, so that the order of floating-point sums never shows in a stored run.
        every = Noiseless(comb)
        mean = known or round(every.mean[0], 11)
        found: dict[str, Any] = {"ideal_fidelity": mean, "ideal_worst_fidelity": 1.0}
        if mean < 1:
            found["ideal_worst_fidelity"] = round(every.worst, 6)
        if mean < 1 and comb.calls > DESIGN_EXACT_CALLS:
            found["design_scatter"] = round(every.design_scatter, 9)
        if comb.heralded:
            found["ideal_heralded"] = [round(x, 11) for x in Noiseless(comb, heralded=True).mean]
        return found

    values = cached(["noiseless", comb.to_json(), known], compute)
    return {key: tuple(v) if isinstance(v, list) else v for key, v in values.items()}


@dataclass(frozen=True, eq=False)
class Noiseless:
    """A comb's noiseless channel fidelity to U^-1, as a function of U.

    Attributes:
        heralded: Whether only the shots count in which ``comb.zero_qubits`` all read 0.
    """

    comb: NativeComb
    heralded: bool = False

    def overlaps(self, unitaries: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """Return p F and the chance p of success, for each of the unitaries (n, 2, 2)."""
        size = 2 ** len(self.comb.qubits)
        resets = sum(op.name == "reset" for op in self.comb.ops())
        step = max(1, _AMPLITUDES // (2 * size * min(2**resets, 4 * size)))
        found = []
        for batch in np.split(unitaries, range(step, len(unitaries), step)):
            kraus = self._kraus(batch)
            traces = np.einsum("neoi,nio->ne", kraus, batch)
            found.append([(abs(traces) ** 2).sum(1) / 4, (abs(kraus) ** 2).sum((1, 2, 3)) / 2])
        overlap, chance = np.concatenate(found, axis=1)
        return overlap, chance

    @cached_property
    def mean(self) -> tuple[float, float]:
        """The Haar-mean fidelity, weighed by the chance of success; and that chance."""
        probes, weights = haar_rule(self.comb.calls + 1)
        overlap, chance = (float(weights @ values) for values in self.overlaps(probes.matrices))
        return (overlap / chance if chance > 1e-12 else 0.0), chance

    @cached_property
    def worst(self) -> float:
        """The lowest fidelity found by descent from the worst of many unitaries."""
        rng = np.random.default_rng(0)
        points = haar(500, 0).matrices
        points = points[np.argsort(self._fidelities(points))[:8]]
        for radius in np.geomspace(0.3, 1e-4, 24):
            turns = np.concatenate([np.ones((8, 24, 1)), radius * rng.normal(size=(8, 24, 3))], -1)
            turns[:, 0, 1:] = 0
            turns /= np.linalg.norm(turns, axis=-1, keepdims=True)
            trials = np.tensordot(turns * [1, 1j, 1j, 1j], PAULIS, 1) @ points[:, None]
            values = self._fidelities(trials.reshape(-1, 2, 2)).reshape(8, 24)
            points = trials[np.arange(8), values.argmin(axis=1)]
        return float(values.min())

    @cached_property
    def design_scatter(self) -> float:
        """The standard deviation of the design's mean fidelity over the design's random turn."""
        turned = haar(_TURNS, 0).matrices[:, None] @ design(0).matrices
        overlap, chance = (v.reshape(_TURNS, -1) for v in self.overlaps(turned.reshape(-1, 2, 2)))
        means = overlap.mean(axis=1) / np.maximum(chance.mean(axis=1), 1e-12)
        return float(np.sqrt(np.mean((means - self.mean[0]) ** 2)))

    def _fidelities(self, unitaries: ComplexArray) -> FloatArray:
        overlap, chance = self.overlaps(unitaries)
        return np.where(chance > 1e-9, overlap / np.maximum(chance, 1e-9), 1.0)

    def _kraus(self, unitaries: ComplexArray) -> ComplexArray:
        """Return Kraus operators (n, many, output, input)."""
        qubits, count = self.comb.qubits, len(unitaries)
        size = 2 ** len(qubits)
        # Axes: unitary, what resets have discarded, input, amplitude.
        state = np.zeros((count, 1, 2, size), complex)
        state[..., 0] = 1
        for step in _steps(self.comb):
            if not isinstance(step, Op):
                state = (state.reshape(-1, size) @ step).reshape(state.shape)
                continue
            split = state.reshape(*state.shape[:3], 2 ** qubits.index(step.qubits[0]), 2, -1)
            if step.name == "slot":
                split = np.einsum("nab,neihbl->neihal", unitaries, split)
            elif step.name == "input":
                split = np.stack([split[:, :, 0], _X @ split[:, :, 1]], axis=2)
            else:
                split = np.concatenate([_ZERO @ split, _ZERO @ _X @ split], axis=1)
                split = np.asarray(np.linalg.qr(split.reshape(count, -1, 2 * size), mode="r"))
            state = split.reshape(count, -1, 2, size)
        kept = self.comb.zero_qubits if self.heralded else ()
        shaped = state.reshape(*state.shape[:3], *[2] * len(qubits))
        for qubit in kept:
            shaped = shaped.take([0], axis=3 + qubits.index(qubit))
        output = 3 + qubits.index(self.comb.output_qubit)
        return np.moveaxis(shaped, (output, 2), (-2, -1)).reshape(count, -1, 2, 2)


@lru_cache(maxsize=2)
def _steps(comb: NativeComb) -> list[Op | ComplexArray]:
    """The openings and resets, and between them the gates as one matrix, transposed."""
    qubits, steps = comb.qubits, list["Op | ComplexArray"]()
    for is_open, ops in groupby(comb.sequence(), key=lambda op: op.name in _OPEN):
        if is_open:
            steps += ops
            continue
        matrix = np.eye(2 ** len(qubits), dtype=complex).reshape(-1, *[2] * len(qubits))
        for op in ops:
            gate = np.diag([1, np.exp(1j * op.angle)]) if op.name == "rz" else _GATES[op.name]
            axes = [1 + qubits.index(qubit) for qubit in op.qubits]
            ends = range(-len(axes), 0)
            moved = np.moveaxis(matrix, axes, ends)
            turned = moved.reshape(-1, len(gate)) @ gate.T
            matrix = np.moveaxis(turned.reshape(moved.shape), ends, axes)
        steps.append(matrix.reshape(len(matrix), -1))
    return steps
