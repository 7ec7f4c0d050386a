"""Whether the device held steady while an experiment's shots were taken.

A job's shots are put in order of time and cut into *blocks*, each of which gives a fidelity. IBM
runs a job in chunks of circuits, so the blocks may hold different circuits. The test therefore
compares only like with like: the shots of one circuit, and the shuffled circuits of one unitary.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qinv_hw._fidelity import FLOOR, FULL_SIGNAL
from qinv_hw._types import FloatArray, IntArray
from qinv_hw.analysis import intervals
from qinv_hw.analysis.channels import inverse_ptms
from qinv_hw.analysis.chernoff import LEAST_P_VALUE
from qinv_hw.analysis.estimator import Terms, fidelity_terms
from qinv_hw.analysis.intervals import Estimate
from qinv_hw.analysis.readout import UNCORRECTED
from qinv_hw.experiment.counts import ShotBlocks, ShotOrder
from qinv_hw.schemes import Scheme
from qinv_hw.unitaries.ensemble import Ensemble

# A run is flagged below this p-value, divided among its experiments. It is half of the 1 in 100
# that is promised, because the chi-squared distribution is an approximation.
LEVEL = 0.005
# For that approximation, blocks are merged until each can expect this many unexpected outcomes.
_LEAST_EVENTS = 10
# A contrast between blocks is left out if it rests on fewer than this many.
_LEAST_EVENTS_OF_A_CONTRAST = 3
# A limit on r in the weights of the settings, which keeps them finite.
_MOST_CONTRAST = 0.97


@dataclass(frozen=True)
class Stability:
    """The raw fidelity over time.

    Attributes:
        jobs: For each job in order of time, the fidelity in each of its blocks.
        p_value: How often a steady device scatters the blocks or the jobs as much, or ``None``
            if too few shots went wrong for a test.
        order: The least that is known of the order of any job's shots.
    """

    jobs: tuple[tuple[Estimate, ...], ...]
    p_value: float | None
    order: ShotOrder = ShotOrder.KNOWN

    @property
    def blind_spot(self) -> str | None:
        """A sentence on what the test could not see, if the order of the shots limits it."""
        cause = {
            ShotOrder.UNTIMED: "IBM's result does not say when each chunk of circuits ran",
            ShotOrder.UNSHUFFLED: "The job's chunks of circuits held different unitaries",
        }.get(self.order)
        return cause and (
            f"{cause}, so the stability test compares only the early and late shots of each "
            "circuit. It cannot see a change from one chunk to the next."
        )

    @property
    def blocks(self) -> list[Estimate]:
        """The fidelity in every block, in order of time."""
        return [block for job in self.jobs for block in job]


def stability(
    jobs: Sequence[ShotBlocks],
    scheme: Scheme,
    ensemble: Ensemble,
    noiseless: FloatArray | None = None,
) -> Stability | None:
    """Return the fidelity over time and the test, or ``None`` if there is nothing to compare.

    ``noiseless`` holds each unitary's fidelity without noise, for a comb that is not exact.
    """
    inverses = inverse_ptms(ensemble.matrices)
    series, wholes, statistic, freedom = [], [], 0.0, 0
    for job in jobs:
        ideal = inverses[job.unitaries]
        targets = scheme.targets(ideal[:, 1:, 1:])
        blocks = job.counts.reshape(len(job.counts), -1, *targets.shape, 2)
        series.append(tuple(_fidelity(block, targets) for block in blocks.sum(axis=1)))
        wholes.append(fidelity_terms(blocks.sum(axis=(0, 1)), ideal, UNCORRECTED, scheme=scheme))
        value, degrees = _between_blocks(blocks, targets, shuffled=job.order is ShotOrder.KNOWN)
        statistic, freedom = statistic + value, freedom + degrees
    if sum(map(len, series)) < 2:
        return None
    from scipy.special import chdtrc

    tests = [float(chdtrc(freedom, statistic))] if freedom else []
    # A list may be sorted in a way that sets its jobs apart, so those are not compared.
    if ensemble.kind != "list" and 1 < len(jobs) < sum(len(job.unitaries) for job in jobs):
        if noiseless is not None:
            wholes = _without_pattern(wholes, [noiseless[job.unitaries] for job in jobs])
        tests.append(_between_jobs(wholes, independent=ensemble.kind == "haar"))
    p_value = max(min(len(tests) * min(tests, default=1), 1), LEAST_P_VALUE)
    order = min(job.order for job in jobs)
    return Stability(tuple(series), float(f"{p_value:.3g}") if tests else None, order)


def _fidelity(counts: IntArray, targets: FloatArray) -> Estimate:
    """Return the fidelity of whichever shots a block has, with Wilson's interval for shot noise.

    Noise that leaves a share r of each setting's ideal mean outcome t gives F = 1/4 + 3r/4.
    """
    shots = counts.sum(axis=-1)
    weight = float((targets**2 * shots).sum())
    if weight < 1e-9:
        return Estimate(FLOOR, 0.0, 1.0, 0.5)
    contrast = float((targets * (counts[..., 0] - counts[..., 1])).sum()) / weight
    # The variance of that estimate of r is a - b r^2.
    a, b = 1 / weight, float((targets**4 * shots).sum()) / weight**2
    z = intervals.quantile(intervals.TAIL)
    half = z * math.sqrt(max(a * (1 + z**2 * b) - b * contrast**2, 0))
    ends = ((contrast + sign * half) / (1 + z**2 * b) for sign in (-1, 1))
    low, value, high = (FLOOR + FULL_SIGNAL * r for r in sorted([contrast, *ends]))
    return Estimate(value, low, high, FULL_SIGNAL * math.sqrt(max(a - b * contrast**2, 0)))


def _between_blocks(blocks: IntArray, targets: FloatArray, *, shuffled: bool) -> tuple[float, int]:
    """Return the chi-squared of one job's blocks about their mean, and its degrees of freedom.

    On a steady device, each circuit's outcomes fall into its blocks at random. So their covariance
    follows from the circuits' totals, whatever their true probabilities are: this is the test of
    Cochran, Mantel and Haenszel. If the circuits were ``shuffled``, their totals count too.

    Args:
        blocks: The output's counts; shape (blocks, draws, unitaries, inputs, readings, 2).
        targets: Each setting's ideal mean outcome t. Where noise leaves r t, the weights
            t / (1 - r^2 t^2) are the most sensitive to a change of r. Under ``direct`` they are
            all equal.
        shuffled: Whether each unitary's circuits were given their times at random.
    """
    shots, ones = blocks.sum(axis=(0, -1)).astype(float), blocks[..., 1].sum(axis=0)
    contrast = (targets * (shots - 2 * ones)).sum() / (targets**2 * shots).sum()
    scores = targets / (1 - (min(abs(contrast), _MOST_CONTRAST) * targets) ** 2)
    variances = scores**2 * ones * (shots - ones) / np.maximum(shots - 1, 1)
    if not variances.any():
        return 0.0, 0
    one_event = float((scores**2 * variances).sum() / variances.sum())
    count = min(len(blocks), math.floor(variances.sum() / one_event / _LEAST_EVENTS))
    if count < 2:
        return 0.0, 0
    merged = np.add.reduceat(blocks, np.arange(count) * len(blocks) // count)
    shares = merged.sum(axis=-1) / np.maximum(shots, 1)
    excess = (scores * (merged[..., 1] - shares * ones)).reshape(count, -1).sum(axis=1)
    flat = shares.reshape(count, -1)
    weighted = flat * variances.ravel()
    covariance = np.diag(weighted.sum(axis=1)) - weighted @ flat.T
    if shuffled:
        expected = shots * (1 - contrast * targets) / 2
        more, scatter = _between_circuits(scores * (ones - expected), shares)
        excess, covariance = excess + more, covariance + scatter
    sizes, contrasts = np.linalg.eigh(covariance)
    kept = sizes > _LEAST_EVENTS_OF_A_CONTRAST * one_event
    return float(((excess @ contrasts[:, kept]) ** 2 / sizes[kept]).sum()), int(kept.sum())


def _between_circuits(totals: FloatArray, shares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return what the circuits' totals add to each block's excess, and the covariance of that.

    The shuffle could as well have swapped the times of any two circuits of a unitary, or with
    twirls of any two of its draws. The covariance is that over all such swaps, so it holds however
    the fidelity depends on U and on the input.

    Args:
        totals: Each circuit's weighted excess of ones; shape (draws, unitaries, inputs, readings).
        shares: The share of each circuit's shots in each block; shape (blocks, *totals.shape).
    """
    # What a setting has in common for all unitaries, such as one-sided readout, is mere scatter.
    totals = totals - totals.mean(axis=(0, 1))
    if len(totals) > 1:
        totals, shares = totals.sum(axis=(2, 3)).T, shares.mean(axis=(3, 4)).mT
    else:
        totals = totals.reshape(totals.shape[1], -1)
        shares = shares.reshape(len(shares), *totals.shape)
    shares = shares - shares.mean(axis=-1, keepdims=True)
    covariance = np.einsum("u,auc,buc->ab", totals.var(axis=1, ddof=1), shares, shares)
    return np.einsum("uc,buc->b", totals, shares), covariance


def _without_pattern(jobs: Sequence[Terms], noiseless: Sequence[FloatArray]) -> list[Terms]:
    """Return each job's fidelities, less what is left of the comb's own variation with U."""
    values = np.concatenate([job.values for job in jobs])
    share = intervals.surviving_share(values, np.concatenate(noiseless))
    pairs = zip(jobs, noiseless, strict=True)
    return [replace(job, values=job.values - share * known) for job, known in pairs]


def _between_jobs(jobs: Sequence[Terms], *, independent: bool) -> float:
    """Return the p-value of an F test that the jobs have the same fidelity.

    Jobs hold different unitaries. Neighbours in a design are alike, so beyond shot noise the jobs'
    means may differ by as much as single unitaries do within a job. Where the unitaries are
    ``independent``, that scatter averages out; half of them are counted, since it may be skewed.
    """
    from scipy.special import fdtrc

    freedom = sum(len(job.values) - 1 for job in jobs)
    within = sum(job.values.var() * len(job.values) for job in jobs) / freedom
    shot_noise = np.concatenate([job.variance for job in jobs]).mean()
    sizes = np.array([len(job.values) for job in jobs])
    draws = np.maximum(sizes / 2, 1) if independent else 1
    variances = shot_noise / sizes + max(within - shot_noise, 1e-18) / draws
    means = np.array([job.values.mean() for job in jobs])
    squares = (means - np.average(means, weights=1 / variances)) ** 2 / variances
    return float(fdtrc(len(jobs) - 1, freedom, squares.sum() / (len(jobs) - 1)))
