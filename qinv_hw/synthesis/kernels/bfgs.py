"""Fit a circuit's one-qubit gates by BFGS. The arrays' shapes are those of ``kernel``."""

from __future__ import annotations

from typing import Any

import numpy as np

from qinv_hw.synthesis.kernels.circuit_sweep import aligned
from qinv_hw.synthesis.kernels.jit import compiled, expanded, inlined
from qinv_hw.synthesis.kernels.simd import LANES, load, splat, store, total

_f32 = np.float32


@compiled
def turn(gates: Any, turns: Any, out: Any) -> None:
    """Move each gate along the four directions of ``slopes``, keeping it a unit quaternion."""
    for step in range(len(gates)):
        for side in range(2):
            w, x = gates[step, side, 0], gates[step, side, 1]
            y, z = gates[step, side, 2], gates[step, side, 3]
            a, b = turns[step, side, 0], turns[step, side, 1]
            c, d = turns[step, side, 2], turns[step, side, 3]
            w, x, y, z = w - z * d, x + y * d, y - x * d, z + w * d
            w, x, y, z = (
                w - a * x - b * y - c * z,
                x + a * w + b * z - c * y,
                y + b * w + c * x - a * z,
                z + c * w + a * y - b * x,
            )
            scale = _f32(1) / np.sqrt(w * w + x * x + y * y + z * z)
            out[step, side, 0], out[step, side, 1] = w * scale, x * scale
            out[step, side, 2], out[step, side, 3] = y * scale, z * scale


@inlined
def dot(left: Any, i: int, right: Any, j: int) -> Any:
    """Return left[i] . right[j] for rows that are padded to whole vectors."""
    blocks, result = left.shape[1] // LANES, splat(0.0)
    for block in range(blocks):
        result = result + load(left, i * blocks + block) * load(right, j * blocks + block)
    return total(result)


@compiled
def directions(steps: Any, pinned: Any) -> Any:
    """Return the flat positions, in the output of ``slopes``, along which gates may move."""
    found, count = np.empty(8 * len(steps), np.int64), 0
    for step in range(len(steps)):
        for side in range(2):
            if steps[step, side] >= 0:
                # A Z rotation commutes with CZ, so the wire's next gate can supply it.
                low, high = (2, 4) if pinned[step, side] else (0, 2 if steps[step, 1] >= 0 else 3)
                for axis in range(low, high):
                    found[count] = 8 * step + 4 * side + axis
                    count += 1
    return found[:count]


SLOPE, MOVE, CHANGE, IMAGE = range(4)


@compiled
def keep(source: Any, target: Any) -> None:
    """Overwrite one array of gates with another."""
    flat_source, flat_target = source.reshape(-1), target.reshape(-1)
    for i in range(len(flat_source)):
        flat_target[i] = flat_source[i]


@compiled
def update(inverse: Any, vectors: Any) -> None:
    """Update the inverse Hessian by the last move, then write the next move over it."""
    size, blocks = len(inverse), inverse.shape[1] // LANES
    curvature = dot(vectors, MOVE, vectors, CHANGE)
    if curvature > 1e-20:
        for i in range(size):
            vectors[IMAGE, i] = dot(inverse, i, vectors, CHANGE)
        gain = 1 + dot(vectors, IMAGE, vectors, CHANGE) / curvature
        for i in range(size):
            along = splat((gain * vectors[MOVE, i] - vectors[IMAGE, i]) / curvature)
            across = splat(vectors[MOVE, i] / curvature)
            for block in range(blocks):
                row = load(inverse, i * blocks + block)
                row = row + along * load(vectors, MOVE * blocks + block)
                row = row - across * load(vectors, IMAGE * blocks + block)
                store(inverse, i * blocks + block, row)
    for i in range(size):
        vectors[MOVE, i] = -dot(inverse, i, vectors, SLOPE)


# Numba cannot cache a function that is handed other functions. Expanding this one in each caller
# turns them into ordinary calls.
@expanded
def minimise(
    problem: Any,
    cost_of: Any,
    gradient_of: Any,
    has_stalled: Any,
    steps: Any,
    gates: Any,
    pinned: Any,
    ceiling: float,
    floor: float,
    period: int,
    scale: float,
) -> float:
    """Minimise a cost over ``gates``, in place, and return the cost reached.

    Args:
        problem: Whatever the next two functions need besides the gates.
        cost_of: ``cost_of(problem, gates)`` returns the cost.
        gradient_of: ``gradient_of(problem, gates, out)`` fills ``out`` as ``slopes`` does. It is
            called only straight after ``cost_of`` on equal gates.
        has_stalled: ``has_stalled(cost, earlier, ceiling)`` says whether to stop, given the cost
            now and ``period`` iterations earlier.
        steps: The circuit's steps.
        gates: The gates to start from.
        pinned: Shape (n, 2). A gate marked with 1 keeps its polar angle theta.
        ceiling: The highest cost that is of use to the caller.
        floor: The cost below which the fit is finished.
        period: The number of iterations between calls of ``has_stalled``.
        scale: The inverse Hessian starts as this multiple of the identity.
    """
    where = directions(steps, pinned)
    size = len(where)
    blocks = (size + LANES - 1) // LANES
    inverse = aligned(size * blocks).reshape(2 * size, blocks * LANES)[:size]
    for row in range(size * blocks):
        store(inverse, row, splat(0.0))
    for i in range(size):
        inverse[i, i] = scale
    vectors = np.zeros((4, blocks * LANES), _f32)
    turns, slope, trial = np.zeros(gates.shape, _f32), np.zeros(gates.shape, _f32), gates.copy()
    flat_turns, flat_slope = turns.reshape(-1), slope.reshape(-1)
    cost, earlier, descent = 1e9, 1e9, 0.0
    for iteration in range(600):
        length, reached = 1.0, cost
        for _ in range(6):
            for i in range(size):
                flat_turns[where[i]] = length * vectors[MOVE, i]
            turn(gates, turns, trial)
            reached = cost_of(problem, trial)
            if reached <= cost + 1e-4 * length * descent:
                break
            length *= max(0.1, -0.5 * length * descent / (reached - cost - length * descent))
        else:
            break
        cost = reached
        keep(trial, gates)
        if cost < floor:
            break
        if iteration % period == 0:
            if has_stalled(cost, earlier, ceiling):
                break
            earlier = cost
        gradient_of(problem, gates, slope)
        for i in range(size):
            vectors[CHANGE, i] = flat_slope[where[i]] - vectors[SLOPE, i]
            vectors[SLOPE, i] = flat_slope[where[i]]
            vectors[MOVE, i] *= length
        update(inverse, vectors)
        descent = dot(vectors, MOVE, vectors, SLOPE)
        if descent >= 0:
            break
    return cost
