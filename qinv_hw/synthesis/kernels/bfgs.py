"""BFGS over a circuit's one-qubit gates, for any cost. ``circuit_sweep`` lists the arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from qinv_hw.synthesis.kernels.circuit_sweep import aligned_state
from qinv_hw.synthesis.kernels.jit import compiled, expanded, inlined
from qinv_hw.synthesis.kernels.simd import LANES, lane_sum, load, splat, store

_f32 = np.float32

# The rows of ``vectors``. In the usual notation of BFGS they are g, s, y and H y.
GRADIENT, DISPLACEMENT, GRADIENT_CHANGE, HESSIAN_PRODUCT = range(4)


@compiled
def rotate_gates(gates: Any, rotations: Any, out: Any) -> None:
    """Write to ``out`` the gates after ``rotations`` (n, 2, 4), as unit quaternions.

    The four directions of rotation are those of ``backpropagate``.
    """
    for step in range(len(gates)):
        for side in range(2):
            w, x = gates[step, side, 0], gates[step, side, 1]
            y, z = gates[step, side, 2], gates[step, side, 3]
            a, b = rotations[step, side, 0], rotations[step, side, 1]
            c, d = rotations[step, side, 2], rotations[step, side, 3]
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
    return lane_sum(result)


@compiled
def free_directions(steps: Any, pinned: Any) -> Any:
    """Return the directions along which gates may rotate, as indices into the flat gradient."""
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


@compiled
def copy_gates(source: Any, target: Any) -> None:
    """Overwrite one array of gates with another."""
    flat_source, flat_target = source.reshape(-1), target.reshape(-1)
    for i in range(len(flat_source)):
        flat_target[i] = flat_source[i]


@compiled
def update_direction(inverse_hessian: Any, vectors: Any) -> None:
    """Update the inverse Hessian from the last displacement, and replace that by the next one."""
    size, blocks = len(inverse_hessian), inverse_hessian.shape[1] // LANES
    curvature = dot(vectors, DISPLACEMENT, vectors, GRADIENT_CHANGE)
    if curvature > 1e-20:
        for i in range(size):
            vectors[HESSIAN_PRODUCT, i] = dot(inverse_hessian, i, vectors, GRADIENT_CHANGE)
        gain = 1 + dot(vectors, HESSIAN_PRODUCT, vectors, GRADIENT_CHANGE) / curvature
        for i in range(size):
            along = splat(
                (gain * vectors[DISPLACEMENT, i] - vectors[HESSIAN_PRODUCT, i]) / curvature
            )
            across = splat(vectors[DISPLACEMENT, i] / curvature)
            for block in range(blocks):
                row = load(inverse_hessian, i * blocks + block)
                row = row + along * load(vectors, DISPLACEMENT * blocks + block)
                row = row - across * load(vectors, HESSIAN_PRODUCT * blocks + block)
                store(inverse_hessian, i * blocks + block, row)
    for i in range(size):
        vectors[DISPLACEMENT, i] = -dot(inverse_hessian, i, vectors, GRADIENT)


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
        gradient_of: ``gradient_of(problem, gates, out)`` fills ``out`` as ``backpropagate`` does.
            It is called only straight after ``cost_of`` on equal gates.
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
    positions = free_directions(steps, pinned)
    size = len(positions)
    blocks = (size + LANES - 1) // LANES
    inverse_hessian = aligned_state(size * blocks).reshape(2 * size, blocks * LANES)[:size]
    for row in range(size * blocks):
        store(inverse_hessian, row, splat(0.0))
    for i in range(size):
        inverse_hessian[i, i] = scale
    vectors = np.zeros((4, blocks * LANES), _f32)
    rotations, gradient = np.zeros(gates.shape, _f32), np.zeros(gates.shape, _f32)
    trial = gates.copy()
    flat_rotations, flat_gradient = rotations.reshape(-1), gradient.reshape(-1)
    cost, earlier, slope = 1e9, 1e9, 0.0
    for iteration in range(600):
        length, reached = 1.0, cost
        for _ in range(6):
            for i in range(size):
                flat_rotations[positions[i]] = length * vectors[DISPLACEMENT, i]
            rotate_gates(gates, rotations, trial)
            reached = cost_of(problem, trial)
            if reached <= cost + 1e-4 * length * slope:
                break
            # Too little decrease: go back to the minimum of the parabola through what is known.
            length *= max(0.1, -0.5 * length * slope / (reached - cost - length * slope))
        else:
            break
        cost = reached
        copy_gates(trial, gates)
        if cost < floor:
            break
        if iteration % period == 0:
            if has_stalled(cost, earlier, ceiling):
                break
            earlier = cost
        gradient_of(problem, gates, gradient)
        for i in range(size):
            vectors[GRADIENT_CHANGE, i] = flat_gradient[positions[i]] - vectors[GRADIENT, i]
            vectors[GRADIENT, i] = flat_gradient[positions[i]]
            vectors[DISPLACEMENT, i] *= length
        update_direction(inverse_hessian, vectors)
        slope = dot(vectors, DISPLACEMENT, vectors, GRADIENT)
        if slope >= 0:
            break
    return cost
