"""Operations on NumPy state vectors. As in Qiskit, wire k is bit k of an amplitude's index."""

from __future__ import annotations

from functools import cache

import numpy as np

from qinv_hw._types import ComplexArray, IntArray


def apply(gate: ComplexArray, wire: int, state: ComplexArray) -> ComplexArray:
    """Apply gates (..., 2, 2) to states (2**width, ...), broadcasting over the dots."""
    split = state.reshape(-1, 2, 1 << wire, *state.shape[1:])
    low, high = split[:, 0], split[:, 1]
    rows = [gate[..., row, 0] * low + gate[..., row, 1] * high for row in (0, 1)]
    return np.stack(rows, axis=1).reshape(state.shape)


def cz_signs(width: int, first: int, second: int) -> IntArray:
    """Return the diagonal of a CZ."""
    amplitudes = np.arange(1 << width)
    return 1 - 2 * (amplitudes >> first & amplitudes >> second & 1)


@cache
def index(width: int, kept: tuple[int, ...]) -> IntArray:
    """Return the amplitude at each (free value, kept value); the first kept wire is the top bit."""
    order = [wire for wire in range(width) if wire not in kept] + list(kept)
    table = np.arange(1 << width).reshape((2,) * width).transpose([width - 1 - w for w in order])
    return np.ascontiguousarray(table.reshape(-1, 1 << len(kept)))
