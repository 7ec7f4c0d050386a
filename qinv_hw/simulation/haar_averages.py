"""Means over Haar-random unitaries and over twirls, from fixed probes.

The probes are never the user's unitaries, so no choice that rests on them can depend on U.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product

import numpy as np

from qinv_hw._types import FloatArray
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.unitaries.ensemble import Ensemble, design

PROBE_SEED = 2209
_DESIGN_DEGREE = 5
_HIGHEST_DEGREE = 13
_WIDEST_RULE = 5

# Gives one row of numbers for each unitary.
Score = Callable[[NativeComb, Ensemble], FloatArray]


def haar_mean(score: Score, combs: Sequence[NativeComb]) -> FloatArray:
    """Return the mean of ``score`` over unitaries and over ``combs``, which are draws of one comb.

    With n calls a fidelity has harmonics up to order n + 1, and the design is exact up to order 5.
    Beyond that, a product rule takes its place, unless the comb is too wide for hundreds of probes.
    Draws share the design among them, and four of them show what the rule adds to it.
    """
    comb = combs[0]
    degree = min(comb.calls + 1, _HIGHEST_DEGREE) if len(comb.qubits) <= _WIDEST_RULE else 0

    def by_rule(draws: Sequence[NativeComb], degree: int) -> FloatArray:
        probes, weights = haar_rule(degree)
        return np.mean([weights @ score(draw, probes) for draw in draws], axis=0)

    if len(combs) == 1:
        return by_rule(combs, degree)
    probes, weights = haar_rule(0)
    # 64 draws of 15 take each of the 60 probes equally often.
    share = 15 if len(comb.qubits) <= _WIDEST_RULE else -(-len(probes) // len(combs))
    rows = np.arange(len(combs) * share).reshape(-1, share) % len(probes)
    values = [score(draw, _listed(probes.angles[r])) for draw, r in zip(combs, rows, strict=True)]
    taken = rows.ravel()
    mean = (weights[taken] / np.bincount(taken)[taken]) @ np.concatenate(values)
    if degree > _DESIGN_DEGREE:
        mean += by_rule(combs[-4:], degree) - by_rule(combs[-4:], 0)
    return mean


@cache
def haar_rule(degree: int) -> tuple[Ensemble, FloatArray]:
    """Return probes and weights whose sum is the Haar mean of every harmonic up to ``degree``."""
    if degree <= _DESIGN_DEGREE:
        probes = design(PROBE_SEED)
        return probes, np.full(len(probes), 1 / len(probes))
    cosines, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    turns = np.linspace(-np.pi, np.pi, degree + 1, endpoint=False)
    angles = np.array(list(product(np.arccos(cosines), turns, turns)))
    return _listed(angles), np.repeat(weights / 2, len(turns) ** 2) / len(turns) ** 2


def _listed(angles: FloatArray) -> Ensemble:
    return Ensemble("list", ["probe"] * len(angles), angles)
