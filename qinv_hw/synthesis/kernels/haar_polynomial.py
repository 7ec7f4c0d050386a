"""A circuit's exact Haar-mean infidelity and its slopes, with no sample of unitaries to overfit.

After k calls the state is a polynomial of degree k in the four entries of U. It is held as one
row for each monomial and each of the two inputs. A tooth multiplies every row by its matrix, which
``kernel`` builds and differentiates; a call only moves numbers between rows. One more call, on the
output, leaves the identity if the circuit inverts, and the mean of the squared trace is a sum over
known moments of the Haar measure.

A row lists real numbers by (other wires, real or imaginary part, the wire of the nearest call).
"""

from __future__ import annotations

from functools import cache
from itertools import product
from math import factorial
from typing import Any, NamedTuple

import numpy as np

from qinv_hw.synthesis.kernels.circuit_sweep import copy_state, forward, slopes
from qinv_hw.synthesis.kernels.jit import compiled
from qinv_hw.synthesis.kernels.simd import LANES, flip, load, splat, store, total
from qinv_hw.synthesis.problem.ansatz import END, SLOT
from qinv_hw.synthesis.problem.statevector import index

NARROWEST = 3
"""The wires that fill one vector. A narrower circuit is run beside idle ones."""


class Tables(NamedTuple):
    """What depends only on the numbers of wires and calls, and room to work in.

    Monomials are numbered from 1 in order of degree, and number 0 stays zero.

    Attributes:
        first: The number of each degree's first monomial.
        lower: Shape (monomials, 4). The monomial divided by U00, U01, U10 and U11.
        higher: The monomial times U00, U10, U01 and U11.
        pairs: Shape (n, 2). Monomials of the top degree whose product has a mean.
        moments: Shape (n,). Those means.
        orders: Shape (width, row). For each wire of a call, the kernel's row of each number.
        units: Shape (width, blocks * 2**width, 2, LANES). The identity, a column to a lane.
        parity: Shape (2, LANES). Ones in the even lanes, and in the odd ones.
        rows: Shape (3, 2 * monomials, row). States before and after each tooth, and slopes.
        teeth: Each tooth in the kernel's form, and last the slope by one of them.
        matrices: The same as real matrices on rows.
    """

    first: Any
    lower: Any
    higher: Any
    pairs: Any
    moments: Any
    orders: Any
    units: Any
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


def _room(*shape: int) -> Any:
    """Return zeros that start on a cache line."""
    size = int(np.prod(shape))
    room = np.zeros(size + LANES, np.float32)
    skip = -room.ctypes.data % 64 // 4
    return room[skip : skip + size].reshape(shape)


@cache
def tables(width: int, calls: int) -> Tables:
    """Return the tables for circuits of that size."""
    width = max(width, NARROWEST)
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
        [(2 * index(width, (wire,))[:, None] + [[0], [1]]).ravel() for wire in range(width)]
    )
    units = np.eye(row, dtype=np.float32)[orders].reshape(width, -1, LANES, row).swapaxes(2, 3)
    return Tables(
        first,
        neighbours(-unit),
        neighbours(unit[[0, 2, 1, 3]]),
        np.array(list(means)),
        np.array(list(means.values()), np.float32),
        orders,
        np.ascontiguousarray(units).reshape(width, -1, 2, LANES),
        np.tile(np.eye(2, dtype=np.float32), LANES // 2),
        _room(3, 2 * first[-1], row),
        _room(calls + 2, row * row // (2 * LANES), 2, LANES),
        _room(calls + 2, row, row),
    )


@compiled
def outline(steps: Any, input_wire: int, output_wire: int) -> tuple[Any, Any]:
    """Return the steps without their calls, and each tooth's (first step, wire that enters it).

    A last pair closes the list, with the output's wire.
    """
    plain, cuts = steps.copy(), [(0, input_wire)]
    for at in range(len(steps)):
        if steps[at, 1] == SLOT:
            plain[at, 1] = END
            cuts.append((at + 1, steps[at, 0]))
    cuts.append((len(steps), output_wire))
    return plain, np.array(cuts)


@compiled
def _call(source: Any, links: Any, low: int, high: int, parity: Any, target: Any) -> None:
    """Fill monomials ``low`` to ``high`` of ``target`` from their neighbours in ``source``."""
    size, even, odd = 2 * source.shape[1] // LANES, load(parity, 0), load(parity, 1)
    for at in range(low, high):
        a, b = size * links[at, 0], size * links[at, 1]
        c, d = size * links[at, 2], size * links[at, 3]
        for part in range(size):
            crossed = flip(odd * load(source, b + part) + even * load(source, c + part))
            straight = even * load(source, a + part) + odd * load(source, d + part)
            store(target, size * at + part, straight + crossed)


@compiled
def infidelity(room: Tables, steps: Any, cuts: Any, gates: Any) -> float:
    """Return 1 - F for the result of ``outline``, and leave in ``room`` what ``descent`` needs."""
    first, parity = room.first, room.parity
    before, after, pull = room.rows[0], room.rows[1], room.rows[2]
    row = before.shape[1]
    blocks = row // LANES
    before[2, 0] = before[3, 1] = 1
    turned = room.matrices[-1]
    for k in range(len(cuts) - 1):
        tooth, matrix, order = room.teeth[k], room.matrices[k], room.orders[cuts[k + 1, 1]]
        start, stop = cuts[k, 0], cuts[k + 1, 0]
        copy_state(room.units[cuts[k, 1]], tooth)
        forward(tooth, steps[start:stop], gates[start:stop], parity)
        for at in range(row):
            for block in range(blocks):
                store(matrix, at * blocks + block, load(tooth, block * row + order[at]))
        low, high = 2 * first[k], 2 * first[k + 1]
        for at in range(row):  # BLAS is twice as slow if it has to transpose
            for column in range(row):
                turned[column, at] = matrix[at, column]
        np.dot(before[low:high], turned, after[low:high])
        _call(after, room.lower, first[k + 1], first[k + 2], parity, before)
    even, odd, fidelity = load(parity, 0), load(parity, 1), splat(0.0)
    for at in range(first[-2], first[-1]):
        for here in range(2 * at * blocks, (2 * at + 1) * blocks):
            diagonal = even * load(before, here) + odd * load(before, here + blocks)
            store(after, here, diagonal + flip(diagonal))
            store(pull, here, splat(0.0))
    for at in range(len(room.pairs)):
        here, there = 2 * blocks * room.pairs[at, 0], 2 * blocks * room.pairs[at, 1]
        for block in range(blocks):
            term = splat(room.moments[at]) * load(after, there + block)
            store(pull, here + block, load(pull, here + block) + term)
    for at in range(first[-2], first[-1]):
        for here in range(2 * at * blocks, (2 * at + 1) * blocks):
            mean = splat(-0.25) * load(pull, here)
            fidelity = fidelity - mean * load(after, here)
            store(pull, here, even * mean)
            store(pull, here + blocks, odd * mean)
    return 1 - total(fidelity) / 2


@compiled
def descent(room: Tables, steps: Any, cuts: Any, gates: Any, out: Any) -> None:
    """Fill ``out`` as ``kernel.slopes`` does, straight after ``infidelity`` of the same gates."""
    first, error, slope = room.first, room.teeth[-1], room.matrices[-1]
    before, after, pull = room.rows[0], room.rows[1], room.rows[2]
    row = before.shape[1]
    blocks = row // LANES
    for k in range(len(cuts) - 2, -1, -1):
        low, high, order = 2 * first[k], 2 * first[k + 1], room.orders[cuts[k + 1, 1]]
        _call(pull, room.higher, first[k], first[k + 1], room.parity, after)
        np.dot(after[low:high], room.matrices[k], pull[low:high])
        np.dot(after[low:high].T, before[low:high], slope)
        for at in range(row):
            for block in range(blocks):
                store(error, block * row + order[at], load(slope, at * blocks + block))
        start, stop = cuts[k, 0], cuts[k + 1, 0]
        part = slice(start, stop)
        slopes(room.teeth[k], error, steps[part], gates[part], room.parity, out[part])
