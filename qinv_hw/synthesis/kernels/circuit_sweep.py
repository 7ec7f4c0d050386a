"""The compiled inner loop: sweep sixteen samples through a circuit, forwards and backwards.

Shapes, all float32 unless they hold indices:

- ``state`` (2**width, 2, LANES): amplitude in Qiskit's order, real or imaginary part, sample.
- ``steps`` (n, 2): a CZ is its two wires; otherwise a wire, then ``SLOT`` or ``END``.
- ``gates`` (n, 2, 4): the gate before each step on each of its wires, as the unit quaternion
  (w, x, y, z) of w - i(xX + yY + zZ).
- ``calls`` (4, LANES): each sample's unknown unitary, as a quaternion.
- ``index`` (free, kept): the amplitude for each value of the free and of the kept wires.
- ``basis`` (rank, kept, 2, LANES): orthonormal, over kept wires and samples together.
- ``weights``: the squared norm that each of the first basis vectors must carry; may be empty.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from qinv_hw.synthesis.kernels.jit import compiled, inlined
from qinv_hw.synthesis.kernels.simd import LANES, load, splat, store, total
from qinv_hw.synthesis.problem.ansatz import SLOT

_f32 = np.float32


@compiled
def aligned(size: int) -> Any:
    """Return room for a state whose rows do not straddle cache lines."""
    room = np.empty((2 * size + 1) * LANES, _f32)
    skip = (-np.int64(room.ctypes.data) % 64) // 4
    return room[skip : skip + 2 * size * LANES].reshape(size, 2, LANES)


@compiled
def copy_state(source: Any, target: Any) -> None:
    """Overwrite one state with another."""
    for row in range(2 * len(source)):
        store(target, row, load(source, row))


@inlined
def _pair(count: int, bit: int) -> tuple[int, int]:
    """Return the real rows of the count-th two amplitudes that differ only in ``bit``."""
    low = 2 * (count + (count & -bit))
    return low, low + 2 * bit


@inlined
def _rotate(state: Any, wire: int, w: Any, x: Any, y: Any, z: Any) -> None:
    for count in range(len(state) // 2):
        a, b = _pair(count, 1 << wire)
        ar, ai, br, bi = load(state, a), load(state, a + 1), load(state, b), load(state, b + 1)
        store(state, a, w * ar + z * ai - y * br + x * bi)
        store(state, a + 1, w * ai - z * ar - y * bi - x * br)
        store(state, b, w * br - z * bi + y * ar + x * ai)
        store(state, b + 1, w * bi + z * br + y * ai - x * ar)


@inlined
def _gate(state: Any, wire: int, gates: Any, step: int, side: int, sign: float) -> None:
    w, x = splat(gates[step, side, 0]), splat(gates[step, side, 1] * _f32(sign))
    y, z = splat(gates[step, side, 2] * _f32(sign)), splat(gates[step, side, 3] * _f32(sign))
    _rotate(state, wire, w, x, y, z)


@inlined
def _step(state: Any, first: int, second: int, calls: Any, sign: float) -> None:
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
                _gate(state, steps[step, side], gates, step, side, 1.0)
        _step(state, steps[step, 0], steps[step, 1], calls, 1.0)


@compiled
def backward(state: Any, steps: Any, gates: Any, calls: Any) -> None:
    """Undo the steps on ``state``, in place."""
    for step in range(len(steps) - 1, -1, -1):
        _step(state, steps[step, 0], steps[step, 1], calls, -1.0)
        for side in range(2):
            if steps[step, side] >= 0:
                _gate(state, steps[step, side], gates, step, side, -1.0)


@compiled
def miss(state: Any, index: Any, basis: Any, weights: Any, error: Any) -> float:
    """Return the cost of a final state, and put its derivative by the bra in ``error``.

    With C the state's coefficients on the basis, for each value of the free wires, the cost is
    the squared norm outside the basis, plus |C^dag C - diag(weights)|^2 if there are weights.
    """
    (free, kept), rank = index.shape, len(basis)
    parts = np.empty((free, rank), np.complex64)
    copy_state(state, error)
    for m in range(free):
        for r in range(rank):
            real = imag = splat(0.0)
            for k in range(kept):
                row, at = 2 * (r * kept + k), 2 * index[m, k]
                er, ei = load(basis, row), load(basis, row + 1)
                real = real + er * load(state, at) + ei * load(state, at + 1)
                imag = imag + er * load(state, at + 1) - ei * load(state, at)
            parts[m, r] = complex(total(real), total(imag))
    _subtract(error, index, basis, parts)
    outside = splat(0.0)
    for row in range(2 * len(state)):
        outside = outside + load(error, row) * load(error, row)
    cost = total(outside)
    if len(weights):
        pull = np.zeros((free, rank), np.complex64)
        for r in range(len(weights)):
            for s in range(len(weights)):
                excess = np.complex64(-weights[r] if r == s else _f32(0))
                for m in range(free):
                    excess += parts[m, r].conjugate() * parts[m, s]
                cost += excess.real**2 + excess.imag**2
                for m in range(free):
                    pull[m, s] -= parts[m, r] * (excess + excess)
        _subtract(error, index, basis, pull)
    return cost


@compiled
def _subtract(state: Any, index: Any, basis: Any, parts: Any) -> None:
    free, kept = index.shape
    for m in range(free):
        for k in range(kept):
            at = 2 * index[m, k]
            real, imag = load(state, at), load(state, at + 1)
            for r in range(len(basis)):
                er, ei = load(basis, 2 * (r * kept + k)), load(basis, 2 * (r * kept + k) + 1)
                cr, ci = splat(parts[m, r].real), splat(parts[m, r].imag)
                real, imag = real - cr * er + ci * ei, imag - cr * ei - ci * er
            store(state, at, real)
            store(state, at + 1, imag)


@compiled
def slopes(state: Any, error: Any, steps: Any, gates: Any, calls: Any, out: Any) -> None:
    """Sweep a final state and its ``error`` backwards, filling ``out`` (n, 2, 4).

    Its last axis is the cost's derivative by t when exp(-itP) follows the gate, for P = X, Y, Z,
    and when exp(-itZ) precedes it.
    """
    for step in range(len(steps) - 1, -1, -1):
        _step(state, steps[step, 0], steps[step, 1], calls, -1.0)
        _step(error, steps[step, 0], steps[step, 1], calls, -1.0)
        for side in range(2):
            wire = steps[step, side]
            if wire < 0:
                continue
            sx = sy = sz = splat(0.0)
            for count in range(len(state) // 2):
                a, b = _pair(count, 1 << wire)
                ar, ai = load(state, a), load(state, a + 1)
                br, bi = load(state, b), load(state, b + 1)
                cr, ci = load(error, a), load(error, a + 1)
                dr, di = load(error, b), load(error, b + 1)
                sx = sx + (cr * bi - ci * br + dr * ai - di * ar)
                sy = sy + (dr * ar + di * ai - cr * br - ci * bi)
                sz = sz + (cr * ai - ci * ar - dr * bi + di * br)
            gx, gy, gz = 2 * total(sx), 2 * total(sy), 2 * total(sz)
            w, x = gates[step, side, 0], gates[step, side, 1]
            y, z = gates[step, side, 2], gates[step, side, 3]
            out[step, side, 0], out[step, side, 1], out[step, side, 2] = gx, gy, gz
            out[step, side, 3] = (
                2 * (x * z + w * y) * gx + 2 * (y * z - w * x) * gy + (1 - 2 * (x * x + y * y)) * gz
            )
            _gate(state, wire, gates, step, side, -1.0)
            _gate(error, wire, gates, step, side, -1.0)
