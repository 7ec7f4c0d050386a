"""Polish a circuit to double precision, and describe it as a catalogue file."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.bounds.known import SEQUENTIAL
from qinv_hw.errors import QinvError
from qinv_hw.synthesis.output.scores import Scores, score
from qinv_hw.synthesis.problem.ansatz import END, SLOT, Ansatz, Floats, polar, quaternion
from qinv_hw.synthesis.problem.goals import (
    Goal,
    Samples,
    apply,
    cz_signs,
    icosahedral,
    index,
    samples,
)
from qinv_hw.synthesis.tuning.pulses import quarter_turns

PAPER_WIDTH = 7
_CHEAP = {0.0: 0, np.pi / 2: 1, np.pi: 1}


def _euler(gates: Floats) -> FloatArray:
    """Return (theta, phi, lam) for quaternions, with theta exact where it is nearly cheap."""
    w, x, y, z = np.moveaxis(gates.astype(float), -1, 0)
    total, difference = np.arctan2(z, w), np.arctan2(-x, y)
    theta = polar(gates.astype(float))
    cheap = np.round(theta / (np.pi / 2)) * (np.pi / 2)
    theta = np.where(np.abs(theta - cheap) < 2e-5, cheap, theta)
    return np.stack([theta, total + difference, total - difference], -1)


def _final(circuit: Ansatz, angles: FloatArray, drawn: Samples) -> ComplexArray:
    """Return states (2**width, sets, samples) for angles (steps, 2, sets, 3)."""
    theta, phi, lam = np.moveaxis(angles, -1, 0)
    cos, sin, left, right = np.cos(theta / 2), np.sin(theta / 2), np.exp(1j * phi), np.exp(1j * lam)
    gates = np.stack([cos, -right * sin, left * sin, left * right * cos], -1)
    gates = gates.reshape(*theta.shape, 1, 2, 2)
    state = drawn.start(circuit.width, circuit.input_wire)[:, None].repeat(angles.shape[2], 1)
    for (first, second), pair in zip(circuit.steps.tolist(), gates, strict=True):
        state = apply(pair[0], first, state)
        if second == SLOT:
            state = apply(drawn.unitaries, first, state)
        elif second >= 0:
            state = apply(pair[1], second, state)
            state *= cz_signs(circuit.width, first, second)[:, None, None]
    return state


def polish(circuit: Ansatz, goal: Goal, count: int = 24) -> FloatArray:
    """Return angles (steps, 2, 3) after Levenberg-Marquardt steps on samples new to the circuit."""
    drawn = samples(count)
    basis, weights = goal.basis(drawn)

    def residuals(sets: FloatArray) -> FloatArray:
        state = _final(circuit, sets, drawn)[index(circuit.width, circuit.outputs)]
        parts = np.einsum("rks,mkps->mrp", basis.conj(), state)
        outside = state - np.einsum("rks,mrp->mkps", basis, parts)
        weighed = parts[:, : len(weights)]
        excess = np.einsum("mrp,msp->prs", weighed.conj(), weighed) / count - np.diag(weights)
        misses = [part.reshape(sets.shape[2], -1) for part in (np.moveaxis(outside, 2, 0), excess)]
        return np.concatenate(misses, 1).copy().view(float)

    angles = _euler(circuit.gates)
    free = np.repeat(circuit.steps[..., None] >= 0, 3, -1)
    free[..., 0] &= quarter_turns(circuit) < 0
    if goal.catalyst:  # the singlet must stay exactly that
        free[:2] = False
        angles[:2] = np.round(angles[:2] / (np.pi / 2)) * (np.pi / 2)
    steps, sides, axes = np.nonzero(free)
    damping = 1e-5
    for _ in range(60):
        sets = angles[:, :, None].repeat(len(steps) + 1, 2)
        sets[steps, sides, np.arange(len(steps)) + 1, axes] += 1e-7
        values = residuals(sets)
        if (size := np.linalg.norm(values[0])) < 1e-10:
            break
        jacobian = (values[1:] - values[0]) / 1e-7
        curvature, slope = jacobian @ jacobian.T, jacobian @ values[0]
        while damping < 1:
            trial = angles.copy()
            trial[free] -= np.linalg.solve(curvature + damping * np.eye(len(slope)), slope)
            if np.linalg.norm(residuals(trial[:, :, None])) < size:
                angles, damping = trial, max(damping / 10, 1e-12)
                break
            damping *= 5
        else:
            break
    return angles


def _mean_fidelity(circuit: Ansatz, angles: FloatArray) -> float:
    """Return the mean channel fidelity over the icosahedral design."""
    calls = icosahedral()
    trace = 0j
    for column in np.eye(2, dtype=complex):
        drawn = Samples(calls, np.tile(column, (len(calls), 1)))
        state = _final(circuit, angles[:, :, None], drawn)[
            index(circuit.width, circuit.outputs[:1])
        ]
        trace = trace + np.einsum("os,mos->ms", drawn.answers.conj(), state[:, :, 0])
    return float(np.sum(np.abs(trace) ** 2) / (4 * len(calls)))


def _settle_ancillas(circuit: Ansatz, angles: FloatArray) -> list[int]:
    """Turn each free wire that ends in a fixed pure state to |0>, and return those wires."""
    settled = []
    for at, (wire, kind) in enumerate(circuit.steps.tolist()):
        if kind == END and wire not in circuit.outputs:
            angles[at, 0] = 0
            state = _final(circuit, angles[:, :, None], samples(24))[:, 0]
            rows = state[index(circuit.width, (wire,))].swapaxes(0, 1).reshape(2, -1)
            vectors, values, _ = np.linalg.svd(rows, full_matrices=False)
            if values[1] < 1e-6:
                angles[at, 0] = _euler(quaternion(vectors.conj().T))
                settled.append(wire)
    return settled


def _listed(circuit: Ansatz, angles: FloatArray) -> list[list[Any]]:
    """Return a catalogue file's gates, leaving out those that do nothing."""
    gates: list[list[Any]] = []
    for (first, second), pair in zip(circuit.steps.tolist(), angles.tolist(), strict=True):
        for wire, (theta, phi, lam) in zip((first, second), pair, strict=True):
            phi, lam = (0.0, phi + lam) if theta == 0 else (phi, lam)
            phi, lam = (round(float(np.angle(np.exp(1j * turn))), 13) + 0.0 for turn in (phi, lam))
            if wire >= 0 and (theta or lam):
                gates.append(["u", wire, theta, phi, lam])
        if second != END:
            gates.append(["call", first] if second == SLOT else ["cz", first, second])
    return gates


def _record(protocol: str, gates: list[list[Any]], width: int, command: str) -> dict[str, Any]:
    """Return a catalogue record with the counts of ``gates`` and every port on wire 0."""
    pairs = [sorted(gate[1:]) for gate in gates if gate[0] == "cz"]
    layer = [0] * width
    for first, second in pairs:
        layer[first] = layer[second] = max(layer[first], layer[second]) + 1
    return {
        "protocol": protocol,
        "command": command,
        "two_qubit_gates": len(pairs),
        "depth": max(layer),
        "pulses": sum(_CHEAP.get(gate[2], 2) for gate in gates if gate[0] == "u"),
        "residual": 0.0,
        "width": width,
        "edges": sorted(map(list, set(map(tuple, pairs)))),
        "input_wire": 0,
        "output_wire": 0,
        "zero_wires": [],
        "catalyst_wires": None,
        "singlet_wires": None,
        "gates": gates,
    }


def bare_call(command: str) -> dict[str, Any]:
    """Return the record of ``optimal1``, which is the call and nothing else."""
    circuit = Ansatz(np.array([(0, SLOT), (0, END)]), np.zeros((2, 2, 4)), 0, (0,))
    residual = SEQUENTIAL[1] - _mean_fidelity(circuit, np.zeros((2, 2, 3)))
    return _record("optimal1", [["call", 0]], 1, command) | {"residual": residual}


def record(protocol: str, circuit: Ansatz, goal: Goal, command: str) -> dict[str, Any]:
    """Return the catalogue record of a circuit.

    Raises:
        QinvError: If in double precision the circuit turns out not to reach the ideal.
    """
    angles = polish(circuit, goal)
    zeros = _settle_ancillas(circuit, angles) + list(circuit.outputs[3 if goal.catalyst else 1 :])
    residual = SEQUENTIAL.get(goal.calls, 1.0) - _mean_fidelity(circuit, angles)
    if abs(residual) > 1e-10:
        raise QinvError(
            f"the best circuit misses the ideal fidelity by {residual:.1e}. Try another --seed."
        )
    width = PAPER_WIDTH if goal.catalyst else circuit.width
    return _record(protocol, _listed(circuit, angles), width, command) | {
        "residual": residual,
        "input_wire": circuit.input_wire,
        "output_wire": circuit.outputs[0],
        "zero_wires": sorted([*zeros, *range(circuit.width, width)]),
        "catalyst_wires": list(circuit.outputs[1:3]) if goal.catalyst else None,
        "singlet_wires": circuit.steps[0].tolist() if goal.catalyst else None,
    }


def scored_record(
    protocol: str,
    circuit: Ansatz,
    command: str,
    angles: FloatArray | None = None,
) -> tuple[dict[str, Any], Scores]:
    """Return the record of a circuit that need not be exact, and its scores.

    Args:
        protocol: Its name.
        circuit: Its outputs after the first, if any, herald success by all reading 1.
        command: What made it.
        angles: The result of ``polish``, if the circuit has a goal.
    """
    angles = _euler(circuit.gates) if angles is None else angles
    zeros = _settle_ancillas(circuit, angles)

    def operators(calls: FloatArray) -> ComplexArray:
        drawn = Samples(calls.repeat(2, 0), np.tile(np.eye(2, dtype=complex), (len(calls), 1)))
        state = _final(circuit, angles[:, :, None], drawn)[:, 0]
        kept = state[index(circuit.width, circuit.outputs[::-1])]
        kept = kept[:, -2:].reshape(len(kept), 2, len(calls), 2)
        return kept.transpose(2, 0, 1, 3)

    scores = score(operators, len(circuit.calls))
    entry = _record(protocol, _listed(circuit, angles), circuit.width, command)
    ports = {"input_wire": circuit.input_wire, "output_wire": circuit.outputs[0]}
    figures = {"fidelity": scores.fidelity, "worst_fidelity": scores.worst_fidelity}
    return entry | ports | figures | {"residual": 1 - scores.fidelity, "zero_wires": zeros}, scores


def as_text(entry: dict[str, Any]) -> str:
    """Return a record as JSON with one field, or one gate, on each line."""
    fields = [f'  "{key}": {json.dumps(value)},' for key, value in entry.items() if key != "gates"]
    gates = ",\n".join(f"    {json.dumps(gate)}" for gate in entry["gates"])
    return "\n".join(["{", *fields, '  "gates": [', gates, "  ]", "}", ""])
