"""What a circuit must do, as a linear condition on its final state.

A goal constrains some wires and leaves the others free. For each basis state of the free wires, the
state of the constrained ones, as a function of the unitary and the input, must lie in a given span.
The state is a polynomial of low degree in the unitary, so a circuit that meets the condition on a
few generic samples meets it for every unitary.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.synthesis.problem.samples import Samples

Span = Callable[[Samples], ComplexArray]
"""Maps samples to the vectors that span the allowed states, (vectors, 2**constrained, samples)."""


def orthonormal(vectors: ComplexArray, floor: float = 1e-9) -> tuple[ComplexArray, FloatArray]:
    """Return an orthonormal basis for the span of some arrays, and all their singular values."""
    _, values, rows = np.linalg.svd(vectors.reshape(len(vectors), -1), full_matrices=False)
    return rows[values > floor].reshape(-1, *vectors.shape[1:]), values


@dataclass(frozen=True)
class Goal:
    """The condition that a circuit's final state must meet.

    Attributes:
        calls: How many calls the circuit makes.
        constrained: How many wires are constrained.
        span: The allowed states of those wires.
        isometric: Whether the state must be the span's own, up to an isometry on the free wires. If
            not, any combination of the span's vectors will do.
        catalyst: Whether the second and third constrained wires hold the catalyst. They must then
            be joined by an edge.
        slack: More allowed states, orthogonal to the span, which may carry any weight. A heralded
            protocol's failures lie here.
    """

    calls: int
    constrained: int
    span: Span
    isometric: bool = False
    catalyst: bool = False
    slack: Span | None = None

    def basis(self, samples: Samples) -> tuple[ComplexArray, FloatArray]:
        """Return an orthonormal basis of the allowed states, and the weights of its first vectors.

        The basis has shape (rank, 2**constrained, samples). A weight is the squared norm that the
        state must have along that vector. There are none unless the goal is isometric or has slack.
        """
        rows, values = orthonormal(self.span(samples))
        if self.slack:
            more, _ = orthonormal(self.slack(samples))
            return np.concatenate([rows, more]), values[: len(rows)] ** 2 / len(samples.quaternions)
        if self.isometric:
            return rows, values[: len(rows)] ** 2 / (values**2).sum()
        return rows, np.empty(0)
