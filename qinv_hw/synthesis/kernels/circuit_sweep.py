"""Simulate a circuit on sixteen samples at once, and sweep back through it for the gradient.

The kernels share these arrays, which are float32 unless they hold indices:

- ``state`` (2**width, 2, LANES): amplitude in Qiskit's order, real or imaginary part, sample.
- ``adjoint``: the cost's derivative by the complex conjugate of ``state``, in the same shape.
- ``steps`` (n, 2): a CZ is its two wires; otherwise a wire, then ``SLOT`` or ``END``.
- ``gates`` (n, 2, 4): the gate before each step on each of its wires, as the unit quaternion
  (w, x, y, z) of w - i(xX + yY + zZ).
- ``calls`` (4, LANES): each sample's unknown unitary, as a quaternion.
- ``table`` (free, constrained): the index of the amplitude for each basis state of the free and of
  the constrained wires.
- ``basis`` (rank, constrained, 2, LANES): the goal's allowed states. They are orthonormal when
  summed over the constrained wires and the samples together.
- ``weights``: the squared norm that the state must have along each of the first basis vectors. It
  may be empty.

A ``sign`` of 1 applies a gate or a step, and -1 applies its inverse.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from qinv_hw.synthesis.kernels.jit import compiled, inlined
from qinv_hw.synthesis.kernels.simd import LANES, lane_sum, load, splat, store
from qinv_hw.synthesis.problem.ansatz import SLOT

_f32 = np.float32


@compiled
def aligned_state(size: int) -> Any:
    """Return an uninitialised state of ``size`` amplitudes, with each row in one cache line."""
    buffer = np.empty((2 * size + 1) * LANES, _f32)
    skip = (-np.int64(buffer.ctypes.data) % 64) // 4
    return buffer[skip : skip + 2 * size * LANES].reshape(size, 2, LANES)


@compiled
def copy_state(source: Any, target: Any) -> None:
    """Overwrite one state with another."""
    for row in range(2 * len(source)):
        store(target, row, load(source, row))


@inlined
def _partner_rows(count: int, bit: int) -> tuple[int, int]:
    """Of the amplitude pairs that differ only in ``bit``, return pair ``count``'s real rows."""
    low = 2 * (count + (count & -bit))
    return low, low + 2 * bit


@inlined
def _rotate(state: Any, wire: int, w: Any, x: Any, y: Any, z: Any) -> None:
    for count in range(len(state) // 2):
        a, b = _partner_rows(count, 1 << wire)
        ar, ai, br, bi = load(state, a), load(state, a + 1), load(state, b), load(state, b + 1)
        store(state, a, w * ar + z * ai - y * br + x * bi)
        store(state, a + 1, w * ai - z * ar - y * bi - x * br)
        store(state, b, w * br - z * bi + y * ar + x * ai)
        store(state, b + 1, w * bi + z * br + y * ai - x * ar)


@inlined
def _apply_gate(state: Any, wire: int, gates: Any, step: int, side: int, sign: float) -> None:
    w, x = splat(gates[step, side, 0]), splat(gates[step, side, 1] * _f32(sign))
    y, z = splat(gates[step, side, 2] * _f32(sign)), splat(gates[step, side, 3] * _f32(sign))
    _rotate(state, wire, w, x, y, z)


@inlined
def _apply_step(state: Any, first: int, second: int, calls: Any, sign: float) -> None:
    if second == SLOT:
        s = splat(sign)
        w, x, y, z = load(calls, 0), s * load(calls, 1), s * load(calls, 2), s * load(calls, 3)
        _rotate(state, first, w, x, y, z)
    elif second >= 0:
        both = (1 << first) | (1 << second)
        amplitude = both
        while amplitude < len(state):
            store(state, 2 * amplitude, splat(0.0) - load(state, 2 * amplitude))
            store(state, 2 * amplitude + 1, splat(0.0) - load(state, 2 * amplitude + 1))
            amplitude = (amplitude + 1) | both


@compiled
def forward(state: Any, steps: Any, gates: Any, calls: Any) -> None:
    """Apply the steps to ``state``, in place."""
    for step in range(len(steps)):
        for side in range(2):
            if steps[step, side] >= 0:
                _apply_gate(state, steps[step, side], gates, step, side, 1.0)
        _apply_step(state, steps[step, 0], steps[step, 1], calls, 1.0)


@compiled
def backward(state: Any, steps: Any, gates: Any, calls: Any) -> None:
    """Undo the steps on ``state``, in place."""
    for step in range(len(steps) - 1, -1, -1):
        _apply_step(state, steps[step, 0], steps[step, 1], calls, -1.0)
        for side in range(2):
            if steps[step, side] >= 0:
                _apply_gate(state, steps[step, side], gates, step, side, -1.0)


@compiled
def goal_cost(state: Any, table: Any, basis: Any, weights: Any, adjoint: Any) -> float:
    """Return how far a final state is from its goal, and fill ``adjoint``.

    The cost is the squared norm of the part of the state outside the basis. If there are weights,
    |C^dag C - diag(weights)|^2 is added. Here C holds the state's coefficients on the basis, with
    one row for each basis state of the free wires.
    """
    (free, constrained), rank = table.shape, len(basis)
    coefficients = np.empty((free, rank), np.complex64)
    copy_state(state, adjoint)
    for m in range(free):
        for r in range(rank):
            real = imag = splat(0.0)
            for k in range(constrained):
                row, at = 2 * (r * constrained + k), 2 * table[m, k]
                er, ei = load(basis, row), load(basis, row + 1)
                real = real + er * load(state, at) + ei * load(state, at + 1)
                imag = imag + er * load(state, at + 1) - ei * load(state, at)
            coefficients[m, r] = complex(lane_sum(real), lane_sum(imag))
    _subtract(adjoint, table, basis, coefficients)
    outside = splat(0.0)
    for row in range(2 * len(state)):
        outside = outside + load(adjoint, row) * load(adjoint, row)
    cost = lane_sum(outside)
    if len(weights):
        weight_terms = np.zeros((free, rank), np.complex64)
        for r in range(len(weights)):
            for s in range(len(weights)):
                excess = np.complex64(-weights[r] if r == s else _f32(0))
                for m in range(free):
                    excess += coefficients[m, r].conjugate() * coefficients[m, s]
                cost += excess.real**2 + excess.imag**2
                for m in range(free):
                    weight_terms[m, s] -= coefficients[m, r] * (excess + excess)
        _subtract(adjoint, table, basis, weight_terms)
    return cost


@compiled
def _subtract(state: Any, table: Any, basis: Any, coefficients: Any) -> None:
    """Subtract from ``state`` the basis vectors times their ``coefficients`` (free, rank)."""
    free, constrained = table.shape
    for m in range(free):
        for k in range(constrained):
            at = 2 * table[m, k]
            real, imag = load(state, at), load(state, at + 1)
            for r in range(len(basis)):
                row = 2 * (r * constrained + k)
                er, ei = load(basis, row), load(basis, row + 1)
                cr, ci = splat(coefficients[m, r].real), splat(coefficients[m, r].imag)
                real, imag = real - cr * er + ci * ei, imag - cr * ei - ci * er
            store(state, at, real)
            store(state, at + 1, imag)


@compiled
def backpropagate(state: Any, adjoint: Any, steps: Any, gates: Any, calls: Any, out: Any) -> None:
    """Sweep a final state and its adjoint backwards, in place, and put the gradient in ``out``.

    ``out`` has shape (n, 2, 4). For each gate it holds four derivatives of the cost by t: with
    exp(-itP) after the gate, for P = X, Y and Z, and with exp(-itZ) before it.
    """
    for step in range(len(steps) - 1, -1, -1):
        _apply_step(state, steps[step, 0], steps[step, 1], calls, -1.0)
        _apply_step(adjoint, steps[step, 0], steps[step, 1], calls, -1.0)
        for side in range(2):
            wire = steps[step, side]
            if wire < 0:
                continue
            sx = sy = sz = splat(0.0)
            for count in range(len(state) // 2):
                a, b = _partner_rows(count, 1 << wire)
                ar, ai = load(state, a), load(state, a + 1)
                br, bi = load(state, b), load(state, b + 1)
                cr, ci = load(adjoint, a), load(adjoint, a + 1)
                dr, di = load(adjoint, b), load(adjoint, b + 1)
                sx = sx + (cr * bi - ci * br + dr * ai - di * ar)
                sy = sy + (dr * ar + di * ai - cr * br - ci * bi)
                sz = sz + (cr * ai - ci * ar - dr * bi + di * br)
            gx, gy, gz = 2 * lane_sum(sx), 2 * lane_sum(sy), 2 * lane_sum(sz)
            w, x = gates[step, side, 0], gates[step, side, 1]
            y, z = gates[step, side, 2], gates[step, side, 3]
            out[step, side, 0], out[step, side, 1], out[step, side, 2] = gx, gy, gz
            out[step, side, 3] = (
                2 * (x * z + w * y) * gx + 2 * (y * z - w * x) * gy + (1 - 2 * (x * x + y * y)) * gz
            )
            _apply_gate(state, wire, gates, step, side, -1.0)
            _apply_gate(adjoint, wire, gates, step, side, -1.0)
