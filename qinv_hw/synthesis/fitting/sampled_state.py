"""A circuit's state on the sixteen samples that all fits share, in the kernels' array layout."""

from __future__ import annotations

from functools import cache

import numpy as np

from qinv_hw._types import ComplexArray
from qinv_hw.synthesis.kernels import circuit_sweep
from qinv_hw.synthesis.kernels.simd import LANES
from qinv_hw.synthesis.problem.ansatz import Ansatz, Floats
from qinv_hw.synthesis.problem.samples import spread_samples
from qinv_hw.synthesis.problem.statevector import amplitude_table

SAMPLES = spread_samples(LANES)
"""One unitary and one input state for each SIMD lane."""
CALLS = np.ascontiguousarray(SAMPLES.quaternions.T, np.float32)
"""The samples' unitaries as quaternions, shape (4, LANES)."""
NO_WEIGHTS = np.empty(0, np.float32)
"""The ``weights`` of a target that only asks the state to lie in a span."""


def to_lanes(values: ComplexArray) -> Floats:
    """Return complex values (..., LANES) as float32 real and imaginary parts, (..., 2, LANES)."""
    return np.ascontiguousarray(np.stack([values.real, values.imag], axis=-2), np.float32)


@cache
def _initial_state(width: int, input_wire: int) -> Floats:
    return to_lanes(SAMPLES.initial_state(width, input_wire) / np.sqrt(LANES))


def state_after(circuit: Ansatz, stop: int) -> Floats:
    """Return the state after the first ``stop`` steps, of norm 1 over all the samples together."""
    state = _initial_state(circuit.width, circuit.input_wire).copy()
    circuit_sweep.forward(state, circuit.steps[:stop], circuit.gates[:stop], CALLS)
    return state


def with_wires_renamed(state: Floats, names: tuple[int, ...]) -> Floats:
    """Return the state with what was on each wire k moved to wire ``names[k]``."""
    return state[np.argsort(amplitude_table(len(names), names[::-1])[0])]
