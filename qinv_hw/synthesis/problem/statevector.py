"""Operations on NumPy state vectors. As in Qiskit, wire k is bit k of an amplitude's index."""

from __future__ import annotations

from functools import cache

import numpy as np

from qinv_hw._types import ComplexArray, IntArray


def apply_gate(gate: ComplexArray, wire: int, state: ComplexArray) -> ComplexArray:
    """Apply gates (..., 2, 2) to one wire of states (2**width, ...), broadcasting over the dots."""
    split = state.reshape(-1, 2, 1 << wire, *state.shape[1:])
    low, high = split[:, 0], split[:, 1]
    rows = [gate[..., row, 0] * low + gate[..., row, 1] * high for row in (0, 1)]
    return np.stack(rows, axis=1).reshape(state.shape)


def cz_signs(width: int, first: int, second: int) -> IntArray:
    """Return the diagonal of a CZ."""
    amplitudes = np.arange(1 << width)
    return 1 - 2 * (amplitudes >> first & amplitudes >> second & 1)


@cache
def amplitude_table(width: int, constrained: tuple[int, ...]) -> IntArray:
    """Return amplitude indices, shape (2**free, 2**constrained), that sort a state by its wires.

    Each row is a basis state of the free wires. Each column is a basis state of the ``constrained``
    wires, of which the first is the most significant bit.
    """
    order = [wire for wire in range(width) if wire not in constrained] + list(constrained)
    table = np.arange(1 << width).reshape((2,) * width).transpose([width - 1 - w for w in order])
    return np.ascontiguousarray(table.reshape(-1, 1 << len(constrained)))
