"""Score a finished circuit in double precision, on unitaries that no fit has seen."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.synthesis.problem.ansatz import matrices

Operators = Callable[[FloatArray], ComplexArray]
"""Gives the Kraus operators of success, (n, operators, 2, 2), for quaternions (n, 4)."""

_RARE = 1e-6
"""The chance of success below which a unitary has no fidelity worth the name."""


class Scores(NamedTuple):
    """Haar means of the fidelity on success and of its chance, and the lowest fidelity found."""

    fidelity: float
    success: float
    worst_fidelity: float


def quadrature(degree: int) -> tuple[FloatArray, FloatArray]:
    """Return quaternions and weights that average spins up to ``degree`` exactly.

    >>> points, weights = quadrature(2)
    >>> round(float(weights @ points[:, 0] ** 4), 12)
    0.125
    """
    heights, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    turns = 2 * np.pi * np.arange(degree + 1) / (degree + 1)
    angles = np.stack(np.meshgrid(turns, turns, np.arccos(heights)), -1).reshape(-1, 3)
    points = Rotation.from_euler("zyz", angles[:, [0, 2, 1]]).as_quat(scalar_first=True)
    return points, np.tile(weights, len(turns) ** 2) / (2 * len(turns) ** 2)


def _values(operators: Operators, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each unitary's fidelity times its chance of success, and that chance."""
    kraus = operators(points)
    traces = np.einsum("nab,nkba->nk", matrices(points), kraus)
    return (np.abs(traces) ** 2).sum(1) / 4, (np.abs(kraus) ** 2).sum((1, 2, 3)) / 2


def _worst(operators: Operators) -> float:
    """Close in on the lowest fidelity from 24 sides, each with an ever smaller cloud of points."""
    rng = np.random.default_rng(0)
    points = rng.standard_normal((24, 1, 4))
    for spread in 0.6 * 0.8 ** np.arange(40):
        cloud = np.concatenate([points, points + spread * rng.standard_normal((24, 15, 4))], 1)
        cloud /= np.linalg.norm(cloud, axis=-1, keepdims=True)
        weighted, chance = _values(operators, cloud.reshape(-1, 4))
        values = np.where(chance > _RARE, weighted / np.maximum(chance, _RARE), 1).reshape(24, -1)
        points = cloud[np.arange(24), values.argmin(1), None]
    return float(values.min())


def score(operators: Operators, calls: int) -> Scores:
    """Return the scores of a circuit with that many calls. The means are exact."""
    points, weights = quadrature(calls + 1)
    weighted, chance = (float(weights @ values) for values in _values(operators, points))
    figures = weighted / chance, chance, round(_worst(operators), 6)
    return Scores(*(min(figure, 1.0) for figure in figures))
