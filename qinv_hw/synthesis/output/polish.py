"""Simulate a circuit in double precision, and refine its angles until it meets its goal."""

from __future__ import annotations

import numpy as np

from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.synthesis.problem.ansatz import END, SLOT, Ansatz, Floats, polar_angle, to_quaternion
from qinv_hw.synthesis.problem.goals import Goal
from qinv_hw.synthesis.problem.samples import Samples, icosahedral_design, spread_samples
from qinv_hw.synthesis.problem.statevector import amplitude_table, apply_gate, cz_signs
from qinv_hw.synthesis.tuning.pulses import quarter_turns


def euler_angles(gates: Floats) -> FloatArray:
    """Return (theta, phi, lam) for quaternions (..., 4), shape (..., 3).

    A theta that is very near 0, pi/2 or pi is rounded to it, since those need fewer pulses.
    """
    w, x, y, z = np.moveaxis(gates.astype(float), -1, 0)
    total, difference = np.arctan2(z, w), np.arctan2(-x, y)
    theta = polar_angle(gates.astype(float))
    cheap = np.round(theta / (np.pi / 2)) * (np.pi / 2)
    theta = np.where(np.abs(theta - cheap) < 2e-5, cheap, theta)
    return np.stack([theta, total + difference, total - difference], -1)


def final_states(circuit: Ansatz, angles: FloatArray, samples: Samples) -> ComplexArray:
    """Return final states (2**width, sets, samples) for sets of angles (steps, 2, sets, 3)."""
    theta, phi, lam = np.moveaxis(angles, -1, 0)
    cos, sin, left, right = np.cos(theta / 2), np.sin(theta / 2), np.exp(1j * phi), np.exp(1j * lam)
    gates = np.stack([cos, -right * sin, left * sin, left * right * cos], -1)
    gates = gates.reshape(*theta.shape, 1, 2, 2)
    state = samples.initial_state(circuit.width, circuit.input_wire)[:, None].repeat(
        angles.shape[2], 1
    )
    for (first, second), pair in zip(circuit.steps.tolist(), gates, strict=True):
        state = apply_gate(pair[0], first, state)
        if second == SLOT:
            state = apply_gate(samples.unitaries, first, state)
        elif second >= 0:
            state = apply_gate(pair[1], second, state)
            state *= cz_signs(circuit.width, first, second)[:, None, None]
    return state


def polish_angles(circuit: Ansatz, goal: Goal, count: int = 24) -> FloatArray:
    """Return the circuit's angles (steps, 2, 3), refined to meet the goal in double precision.

    This takes Levenberg-Marquardt steps on ``count`` samples that the search has not used. Pinned
    thetas keep their values.
    """
    samples = spread_samples(count)
    basis, weights = goal.basis(samples)

    def residuals(sets: FloatArray) -> FloatArray:
        state = final_states(circuit, sets, samples)[
            amplitude_table(circuit.width, circuit.outputs)
        ]
        parts = np.einsum("rks,mkps->mrp", basis.conj(), state)
        outside = state - np.einsum("rks,mrp->mkps", basis, parts)
        weighed = parts[:, : len(weights)]
        excess = np.einsum("mrp,msp->prs", weighed.conj(), weighed) / count - np.diag(weights)
        misses = [part.reshape(sets.shape[2], -1) for part in (np.moveaxis(outside, 2, 0), excess)]
        return np.concatenate(misses, 1).copy().view(float)

    angles = euler_angles(circuit.gates)
    free = np.repeat(circuit.steps[..., None] >= 0, 3, -1)
    free[..., 0] &= quarter_turns(circuit) < 0
    if goal.catalyst:  # the first two steps prepare the singlet, which must stay exact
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


def design_fidelity(circuit: Ansatz, angles: FloatArray) -> float:
    """Return the mean channel fidelity over the icosahedral design, exact for up to four calls."""
    calls = icosahedral_design()
    trace = 0j
    for column in np.eye(2, dtype=complex):
        samples = Samples(calls, np.tile(column, (len(calls), 1)))
        state = final_states(circuit, angles[:, :, None], samples)[
            amplitude_table(circuit.width, circuit.outputs[:1])
        ]
        trace = trace + np.einsum("os,mos->ms", samples.ideal_outputs.conj(), state[:, :, 0])
    return float(np.sum(np.abs(trace) ** 2) / (4 * len(calls)))


def zero_ancillas(circuit: Ansatz, angles: FloatArray) -> list[int]:
    """Make each free wire that ends in a fixed pure state end in |0>, and return those wires.

    This overwrites the last gate of every free wire in ``angles``.
    """
    settled = []
    for at, (wire, kind) in enumerate(circuit.steps.tolist()):
        if kind == END and wire not in circuit.outputs:
            angles[at, 0] = 0
            state = final_states(circuit, angles[:, :, None], spread_samples(24))[:, 0]
            rows = state[amplitude_table(circuit.width, (wire,))].swapaxes(0, 1).reshape(2, -1)
            vectors, values, _ = np.linalg.svd(rows, full_matrices=False)
            if values[1] < 1e-6:
                angles[at, 0] = euler_angles(to_quaternion(vectors.conj().T))
                settled.append(wire)
    return settled
