"""What a circuit must do, as a linear condition that holds exactly or not at all.

A goal keeps some wires and leaves the others free. For each value of the free wires, the state
of the kept ones, as a function of the unitary and the input, must lie in a given span. Since the
state is a polynomial of low degree in the unitary, a few generic samples decide the matter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.synthesis.problem.samples import Samples

Span = Callable[[Samples], ComplexArray]
"""Gives vectors of shape (vectors, 2**kept, samples)."""


def orthonormal(vectors: ComplexArray, floor: float = 1e-9) -> tuple[ComplexArray, FloatArray]:
    """Return an orthonormal basis for the span of some arrays, and all their singular values."""
    _, values, rows = np.linalg.svd(vectors.reshape(len(vectors), -1), full_matrices=False)
    return rows[values > floor].reshape(-1, *vectors.shape[1:]), values


@dataclass(frozen=True)
class Goal:
    """The condition at the end of one stage of the search.

    Attributes:
        calls: How many calls have been made by then.
        kept: How many wires are constrained.
        span: The allowed states of those wires.
        isometric: Whether the free wires must hold all the span's vectors, undistorted.
        catalyst: Whether the second and third kept wires hold the catalyst, and so must be coupled.
        slack: More allowed states, orthogonal to the span, which may carry any weight.
    """

    calls: int
    kept: int
    span: Span
    isometric: bool = False
    catalyst: bool = False
    slack: Span | None = None

    def basis(self, drawn: Samples) -> tuple[ComplexArray, FloatArray]:
        """Return an orthonormal basis of the span, and the weights that ``isometric`` asks for."""
        rows, values = orthonormal(self.span(drawn))
        if self.slack:
            more, _ = orthonormal(self.slack(drawn))
            return np.concatenate([rows, more]), values[: len(rows)] ** 2 / len(drawn.calls)
        return rows, values[: len(rows)] ** 2 / (values**2).sum() if self.isometric else np.empty(0)
