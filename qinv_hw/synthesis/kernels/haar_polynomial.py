"""A circuit's exact Haar-mean infidelity and its gradient, with no samples to overfit.

After k calls the state is a polynomial of degree k in the four entries of U. It is held as one row
of coefficients for each monomial and each of the two input basis states. A tooth multiplies every
row by its matrix, which ``circuit_sweep`` builds and differentiates. A call only moves numbers
between rows.

To find the fidelity, U is applied once more, to the output. That gives the identity if the circuit
inverts U. The Haar mean of the squared trace is then a sum over known moments of SU(2).

A row lists real numbers in the order (other wires, real or imaginary part, wire of the nearest
call), with the last varying fastest.
"""

from __future__ import annotations

from functools import cache
from itertools import product
from math import factorial
from typing import Any, NamedTuple

import numpy as np

from qinv_hw.synthesis.kernels.circuit_sweep import backpropagate, copy_state, forward
from qinv_hw.synthesis.kernels.jit import compiled
from qinv_hw.synthesis.kernels.simd import LANES, lane_sum, load, splat, store, swap_pairs
from qinv_hw.synthesis.problem.ansatz import END, SLOT
from qinv_hw.synthesis.problem.statevector import amplitude_table

MIN_WIDTH = 3
"""The number of wires whose row fills one SIMD vector. Narrower circuits get idle wires."""


class Workspace(NamedTuple):
    """Lookup tables and scratch arrays for all circuits with given numbers of wires and calls.

    Monomials are numbered from 1 in order of degree. Number 0 stands for one that does not exist,
    and its coefficients stay zero. Below, ``row`` is the length of a row, 2 * 2**width.

    Attributes:
        first: The number of each degree's first monomial.
        lower: Shape (monomials, 4). The number of the monomial divided by U00, U01, U10 and U11.
        higher: Shape (monomials, 4). The number of the monomial times U00, U10, U01 and U11.
        pairs: Shape (n, 2). The monomials p, q of top degree for which p q* has a nonzero mean.
        moments: Shape (n,). Those Haar means.
        orders: Shape (width, row). For a call on each wire, where each number of a row lies in a
            ``state`` of ``circuit_sweep``.
        identities: Shape (width, blocks * 2**width, 2, LANES). For a call on each wire, the
            identity matrix as a ``state`` with one column in each lane, in blocks of LANES columns.
        parity: Shape (2, LANES). Two masks: ones in the even lanes, and ones in the odd lanes.
        rows: Shape (3, 2 * monomials, row). Scratch: the coefficients before each tooth, those
            after it, and the cost's derivatives by them.
        teeth: Scratch: each tooth's matrix as a ``state``. The last entry holds the cost's
            derivative by the tooth in hand.
        matrices: Scratch: the same as real matrices that act on rows.
    """

    first: Any
    lower: Any
    higher: Any
    pairs: Any
    moments: Any
    orders: Any
    identities: Any
    parity: Any
    rows: Any
    teeth: Any
    matrices: Any


def _moment(left: tuple[int, ...], right: tuple[int, ...]) -> float:
    """Return the mean over SU(2) of one monomial times another's conjugate."""
    (a, b, c, d), (w, x, y, z) = left, right
    if (a - d, b - c) != (w - z, x - y):
        return 0.0
    return float((-1) ** (c + y) * factorial(a + z) * factorial(b + y)) / factorial(sum(left) + 1)


def _aligned_zeros(*shape: int) -> Any:
    """Return zeros that start on a cache line."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + LANES, np.float32)
    skip = -buffer.ctypes.data % 64 // 4
    return buffer[skip : skip + size].reshape(shape)


@cache
def workspace(width: int, calls: int) -> Workspace:
    """Return the workspace for circuits of this size. All of them share it."""
    width = max(width, MIN_WIDTH)
    powers = sorted((p for p in product(range(calls + 2), repeat=4) if sum(p) < calls + 2), key=sum)
    number = {power: at for at, power in enumerate(powers, 1)}
    first = 1 + np.searchsorted([sum(power) for power in powers], np.arange(calls + 3))

    def neighbours(shifts: Any) -> Any:
        found = [[number.get(tuple(power + shift), 0) for shift in shifts] for power in powers]
        return np.array([[0] * 4, *found])

    top, unit = powers[first[-2] - 1 :], np.eye(4, dtype=int)
    means = {(number[p], number[q]): mean for p in top for q in top if (mean := _moment(p, q))}
    row = 2 << width
    orders = np.array(
        [
            (2 * amplitude_table(width, (wire,))[:, None] + [[0], [1]]).ravel()
            for wire in range(width)
        ]
    )
    identities = np.eye(row, dtype=np.float32)[orders].reshape(width, -1, LANES, row).swapaxes(2, 3)
    return Workspace(
        first,
        neighbours(-unit),
        neighbours(unit[[0, 2, 1, 3]]),
        np.array(list(means)),
        np.array(list(means.values()), np.float32),
        orders,
        np.ascontiguousarray(identities).reshape(width, -1, 2, LANES),
        np.tile(np.eye(2, dtype=np.float32), LANES // 2),
        _aligned_zeros(3, 2 * first[-1], row),
        _aligned_zeros(calls + 2, row * row // (2 * LANES), 2, LANES),
        _aligned_zeros(calls + 2, row, row),
    )


@compiled
def locate_teeth(steps: Any, input_wire: int, output_wire: int) -> tuple[Any, Any]:
    """Return the steps with each call made an empty step, and the boundaries of the teeth.

    A tooth's boundary is (its first step, the wire of the call or the input before it). A last one,
    (the number of steps, the output's wire), closes the list.
    """
    without_calls, boundaries = steps.copy(), [(0, input_wire)]
    for at in range(len(steps)):
        if steps[at, 1] == SLOT:
            without_calls[at, 1] = END
            boundaries.append((at + 1, steps[at, 0]))
    boundaries.append((len(steps), output_wire))
    return without_calls, np.array(boundaries)


@compiled
def _apply_call(source: Any, links: Any, low: int, high: int, parity: Any, target: Any) -> None:
    """Fill monomials ``low`` to ``high`` of ``target`` by applying a call to ``source``.

    ``links`` is ``lower`` for the call itself, and ``higher`` for its transpose in the gradient.
    """
    size, even, odd = 2 * source.shape[1] // LANES, load(parity, 0), load(parity, 1)
    for at in range(low, high):
        a, b = size * links[at, 0], size * links[at, 1]
        c, d = size * links[at, 2], size * links[at, 3]
        for part in range(size):
            crossed = swap_pairs(odd * load(source, b + part) + even * load(source, c + part))
            straight = even * load(source, a + part) + odd * load(source, d + part)
            store(target, size * at + part, straight + crossed)


@compiled
def infidelity(work: Workspace, steps: Any, boundaries: Any, gates: Any) -> float:
    """Return 1 - F, given the steps and boundaries from ``locate_teeth``.

    This leaves in ``work`` what ``infidelity_gradient`` needs.
    """
    first, parity = work.first, work.parity
    before, after, adjoint = work.rows[0], work.rows[1], work.rows[2]
    row = before.shape[1]
    blocks = row // LANES
    before[2, 0] = before[3, 1] = 1
    transposed = work.matrices[-1]
    # The teeth hold no calls, so ``parity`` only stands in for the ``calls`` of ``forward``.
    for k in range(len(boundaries) - 1):
        tooth, matrix, order = work.teeth[k], work.matrices[k], work.orders[boundaries[k + 1, 1]]
        start, stop = boundaries[k, 0], boundaries[k + 1, 0]
        copy_state(work.identities[boundaries[k, 1]], tooth)
        forward(tooth, steps[start:stop], gates[start:stop], parity)
        for at in range(row):
            for block in range(blocks):
                store(matrix, at * blocks + block, load(tooth, block * row + order[at]))
        low, high = 2 * first[k], 2 * first[k + 1]
        for at in range(row):  # BLAS is twice as slow if it has to transpose
            for column in range(row):
                transposed[column, at] = matrix[at, column]
        np.dot(before[low:high], transposed, after[low:high])
        _apply_call(after, work.lower, first[k + 1], first[k + 2], parity, before)
    # Take each monomial's trace, weight the traces by the moments, and sum them to get F.
    even, odd, fidelity = load(parity, 0), load(parity, 1), splat(0.0)
    for at in range(first[-2], first[-1]):
        for here in range(2 * at * blocks, (2 * at + 1) * blocks):
            diagonal = even * load(before, here) + odd * load(before, here + blocks)
            store(after, here, diagonal + swap_pairs(diagonal))
            store(adjoint, here, splat(0.0))
    for at in range(len(work.pairs)):
        here, there = 2 * blocks * work.pairs[at, 0], 2 * blocks * work.pairs[at, 1]
        for block in range(blocks):
            term = splat(work.moments[at]) * load(after, there + block)
            store(adjoint, here + block, load(adjoint, here + block) + term)
    for at in range(first[-2], first[-1]):
        for here in range(2 * at * blocks, (2 * at + 1) * blocks):
            mean = splat(-0.25) * load(adjoint, here)
            fidelity = fidelity - mean * load(after, here)
            store(adjoint, here, even * mean)
            store(adjoint, here + blocks, odd * mean)
    return 1 - lane_sum(fidelity) / 2


@compiled
def infidelity_gradient(work: Workspace, steps: Any, boundaries: Any, gates: Any, out: Any) -> None:
    """Fill ``out`` as ``backpropagate`` does. Call ``infidelity`` on these gates just before."""
    first, tooth_adjoint, matrix_gradient = work.first, work.teeth[-1], work.matrices[-1]
    before, after, adjoint = work.rows[0], work.rows[1], work.rows[2]
    row = before.shape[1]
    blocks = row // LANES
    for k in range(len(boundaries) - 2, -1, -1):
        low, high, order = 2 * first[k], 2 * first[k + 1], work.orders[boundaries[k + 1, 1]]
        _apply_call(adjoint, work.higher, first[k], first[k + 1], work.parity, after)
        np.dot(after[low:high], work.matrices[k], adjoint[low:high])
        np.dot(after[low:high].T, before[low:high], matrix_gradient)
        for at in range(row):
            for block in range(blocks):
                store(
                    tooth_adjoint,
                    block * row + order[at],
                    load(matrix_gradient, at * blocks + block),
                )
        start, stop = boundaries[k, 0], boundaries[k + 1, 0]
        part = slice(start, stop)
        backpropagate(
            work.teeth[k], tooth_adjoint, steps[part], gates[part], work.parity, out[part]
        )
