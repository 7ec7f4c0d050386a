"""Sets of unitaries and input states on which circuits are fitted and compared."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.synthesis.problem.ansatz import to_matrices


@dataclass(frozen=True)
class Samples:
    """Unitaries, as quaternions (samples, 4), each with an input state (samples, 2)."""

    quaternions: FloatArray
    inputs: ComplexArray

    @property
    def unitaries(self) -> ComplexArray:
        """The unitaries as matrices, shape (samples, 2, 2)."""
        return to_matrices(self.quaternions)

    @property
    def ideal_outputs(self) -> ComplexArray:
        """U^-1 applied to each sample's input, shape (2, samples)."""
        return np.einsum("nba,nb->an", self.unitaries.conj(), self.inputs)

    def initial_state(self, width: int, wire: int) -> ComplexArray:
        """Return the inputs on ``wire`` and zeros elsewhere, shape (2**width, samples)."""
        state = np.zeros((1 << width, len(self.inputs)), complex)
        state[[0, 1 << wire]] = self.inputs.T
        return state


@cache
def spread_samples(count: int) -> Samples:
    """Return ``count`` samples that overlap little, which keeps fits well conditioned.

    They are the best of many random sets, and the same at every call.
    """
    draws = np.random.default_rng(count).standard_normal((2, 16000 // count, count, 4))
    calls, inputs = draws / np.linalg.norm(draws, axis=-1, keepdims=True)
    states = inputs[..., :2] + 1j * inputs[..., 2:]
    overlaps = np.abs((calls @ calls.mT) * (states.conj() @ states.mT))
    best = np.argmin((overlaps**2).sum((1, 2)))
    return Samples(calls[best], states[best])


def icosahedral_design() -> FloatArray:
    """Return the quaternions of the icosahedron's 60 rotations, a unitary 5-design."""
    # The design in qinv_hw.unitaries is this group, turned at random and in another order. Using it
    # would change the costs, if only by rounding, and so the circuit that a seed gives.
    return Rotation.create_group("I").as_quat(scalar_first=True)
