"""The verdict: which bounds for fewer calls, or for parallel calls, a raw fidelity beats."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from statistics import NormalDist, fmean

import numpy as np

from qinv_hw.analysis.channels import inverse_ptms
from qinv_hw.analysis.intervals import Estimate, Sampling
from qinv_hw.analysis.significance import Evidence, ShotNoise
from qinv_hw.bounds.known import Limit, relevant_bounds
from qinv_hw.config import Ensemble, design
from qinv_hw.experiment.plan import Experiment

# The probability with which the advised number of shots beats the bound.
POWER = 0.95
_PAPER_CALLS = 4
_QUANTILES = 100
_MOST_SHOTS = 10**15
_OPENINGS = {
    "simulated": "Simulated",
    "measured": "Measured",
    "external": "From a backend object, which may be a simulator",
}


@dataclass(frozen=True)
class Verdict:
    """What a raw fidelity shows.

    Attributes:
        sentence: The verdict in words; it says so if the counts are simulated.
        given: False where the unitaries do not estimate the Haar mean, or no bound applies.
        beaten: The highest bound that the raw fidelity beats.
        margin: How many standard errors the fidelity lies above ``beaten``.
        headroom: The factor by which all errors may grow before the fidelity falls to ``beaten``.
    """

    sentence: str
    given: bool = False
    beaten: Limit | None = None
    margin: float | None = None
    headroom: float | None = None


def judge(
    experiment: Experiment,
    raw: Estimate | None,
    ensemble: Ensemble,
    done: int,
    evidence: Evidence | None,
) -> Verdict:
    """Return the verdict on a raw estimate from ``done`` of the ensemble's unitaries.

    A bound is beaten if it lies below the interval, and ``evidence`` passes the test against it.
    """
    calls = experiment.comb.calls
    bounds = relevant_bounds(calls)
    opening = _OPENINGS[experiment.origin]
    if raw is None:
        return Verdict("No verdict: there are no counts yet.")
    if Sampling.of(ensemble.kind, done, calls) is Sampling.LISTED:
        cause = {
            "design": f"only {done} of the design's {len(ensemble)} have counts",
            "haar": "one random unitary cannot show the spread",
            "list": "a chosen list does not estimate it",
        }[ensemble.kind]
        return Verdict(
            f"{opening}, no verdict: the bounds are on the mean over all unitaries, and {cause}."
        )
    if not bounds:
        return Verdict(
            f"{opening}, no verdict: with one call, no bound lies below the protocol's own "
            f"ideal of {experiment.ideal_fidelity:.4f}."
        )
    if evidence is None:
        return Verdict(
            f"{opening}, no verdict: the counts of single twirls are pooled, so the error from the "
            "choice of twirls is unknown."
        )
    cleared = [bound for bound in bounds if raw.low > bound.value]
    beaten = [bound for bound in cleared if evidence.beats(bound.value)]
    standing = bounds[len(beaten) :]
    doubt = ""
    if len(cleared) > len(beaten):
        more = "unitaries" if ensemble.kind == "haar" else "shots"
        doubt = (
            f" The interval lies above {cleared[-1].value:.4f}, but the one-sided test that a "
            f"verdict needs is stricter; more {more} would decide it."
        )
    if not beaten:
        lowest = _limit(standing[0], bounds)
        return Verdict(f"{opening}: beats no bound, not even {lowest}.{doubt}", True)
    best = beaten[-1]
    # One unexpected shot gives an error of about one step. Far less than that is only rounding.
    has_error = raw.error > evidence.shot_noise.step / 1000
    margin = (raw.value - best.value) / raw.error if has_error else None
    by = "" if margin is None else f", by {margin:.1f} standard errors"
    rest = f", but not {standing[0].value:.4f} ({standing[0].label})" if standing else ""
    cost = f" It takes {calls} calls." if calls > _PAPER_CALLS else ""
    sentence = f"{opening}: beats {_limit(best, bounds)}{by}{rest}.{cost}{doubt}"
    # If the loss is within shot noise of zero, it does not show how far errors may grow.
    has_loss = raw.value + 3 * raw.error < experiment.ideal_fidelity - 1e-9
    room = experiment.headroom(raw.value, best.value) if has_loss else None
    return Verdict(sentence, True, best, margin, room)


def _limit(bound: Limit, bounds: list[Limit]) -> str:
    """Return the bound's value, with every class of strategies that has this limit."""
    classes = " or ".join(b.label for b in bounds if math.isclose(b.value, bound.value))
    return f"{bound.value:.4f}, the limit of any strategy with {classes}"


def shots_for_verdict(experiment: Experiment, ensemble: Ensemble) -> tuple[float, int] | None:
    """Return the shots that a verdict needs, if the predicted error is depolarising.

    The fidelity's spread between unitaries is not known beforehand. It does not matter on
    ``design``; on ``haar`` it can call for more unitaries, whatever the shots.

    Returns:
        The highest relevant bound below the predicted raw fidelity, and the shots for each setting
        that beat it 95 times in 100. ``None`` if there is no such bound, or the ensemble can earn
        no verdict.
    """
    calls, count = experiment.comb.calls, len(ensemble)
    predicted = min(experiment.predicted_raw_fidelity, 1.0)
    sampling = Sampling.of(ensemble.kind, count, calls)
    below = [bound.value for bound in relevant_bounds(calls) if bound.value < predicted]
    if sampling is Sampling.LISTED or not below:
        return None

    bound, probes = below[-1], inverse_ptms(design(0).matrices)
    one_shot = ShotNoise.of(experiment.scheme, probes, 1).repeated(count / len(probes))
    scatter = experiment.design_scatter if sampling is Sampling.INEXACT_DESIGN else 0
    freedom = count * (experiment.twirls - 1) if experiment.twirls > 1 else math.inf
    if sampling is Sampling.RANDOM or experiment.twirls == 1:
        freedom = count - 1
    ratios = _observed_error_ratios(freedom)

    def enough(shots: int) -> bool:
        noise = one_shot.repeated(shots)
        error = math.hypot(noise.error(predicted), scatter)
        cases = (Evidence(predicted, ratio * error, freedom, noise) for ratio in ratios)
        estimate = NormalDist(predicted, max(error, 1e-12))
        return 1 - fmean(estimate.cdf(case.threshold(bound)) for case in cases) >= POWER

    shots = bisect_left(range(_MOST_SHOTS), True, lo=1, key=enough)
    return (bound, shots) if shots < _MOST_SHOTS else None


def _observed_error_ratios(freedom: float) -> list[float]:
    """Return equally likely ratios of the observed standard error to the true shot noise."""
    if math.isinf(freedom):
        return [1.0]
    from scipy.special import chdtri

    tails = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.sqrt(np.maximum(chdtri(freedom, tails) / freedom, 1)).tolist()
