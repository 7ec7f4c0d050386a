"""Score a finished circuit in double precision, on unitaries that no fit has seen.

``qinv_hw.simulation`` also has a Haar quadrature and a search for the worst unitary. They visit
other points, so using them here would change the last digits of the figures in catalogue files.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.synthesis.problem.ansatz import to_matrices

Operators = Callable[[FloatArray], ComplexArray]
"""Maps quaternions (n, 4) to the circuit's Kraus operators on success, (n, operators, 2, 2)."""

_LEAST_PROBABILITY = 1e-6
"""A unitary that succeeds less often than this is left out of the worst case."""


class Scores(NamedTuple):
    """A circuit's figures without noise.

    Attributes:
        fidelity: The Haar-mean fidelity on success, weighted by the probability of success.
        success: The Haar-mean probability of success.
        worst_fidelity: The lowest fidelity on success that was found for any unitary.
    """

    fidelity: float
    success: float
    worst_fidelity: float


def quadrature(degree: int) -> tuple[FloatArray, FloatArray]:
    """Return quaternions and weights whose sum is the exact Haar mean up to spin ``degree``.

    >>> points, weights = quadrature(2)
    >>> round(float(weights @ points[:, 0] ** 4), 12)
    0.125
    """
    heights, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    turns = 2 * np.pi * np.arange(degree + 1) / (degree + 1)
    angles = np.stack(np.meshgrid(turns, turns, np.arccos(heights)), -1).reshape(-1, 3)
    points = Rotation.from_euler("zyz", angles[:, [0, 2, 1]]).as_quat(scalar_first=True)
    return points, np.tile(weights, len(turns) ** 2) / (2 * len(turns) ** 2)


def _fidelity_and_success(
    operators: Operators, points: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return p F and the probability p of success, for each of the unitaries ``points`` (n, 4)."""
    kraus = operators(points)
    traces = np.einsum("nab,nkba->nk", to_matrices(points), kraus)
    return (np.abs(traces) ** 2).sum(1) / 4, (np.abs(kraus) ** 2).sum((1, 2, 3)) / 2


def _worst_fidelity(operators: Operators) -> float:
    """Return the lowest fidelity found by 24 random local searches with shrinking steps."""
    rng = np.random.default_rng(0)
    points = rng.standard_normal((24, 1, 4))
    for spread in 0.6 * 0.8 ** np.arange(40):
        cloud = np.concatenate([points, points + spread * rng.standard_normal((24, 15, 4))], 1)
        cloud /= np.linalg.norm(cloud, axis=-1, keepdims=True)
        weighted, probability = _fidelity_and_success(operators, cloud.reshape(-1, 4))
        values = np.where(
            probability > _LEAST_PROBABILITY,
            weighted / np.maximum(probability, _LEAST_PROBABILITY),
            1,
        ).reshape(24, -1)
        points = cloud[np.arange(24), values.argmin(1), None]
    return float(values.min())


def score(operators: Operators, calls: int) -> Scores:
    """Return the scores of a circuit with that many calls. The means are exact."""
    points, weights = quadrature(calls + 1)
    weighted, probability = (
        float(weights @ values) for values in _fidelity_and_success(operators, points)
    )
    figures = weighted / probability, probability, round(_worst_fidelity(operators), 6)
    return Scores(*(min(figure, 1.0) for figure in figures))
