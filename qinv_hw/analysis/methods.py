"""One experiment's counts, analysed by each method that its settings ask for."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qinv_hw._types import FloatArray, IntArray
from qinv_hw.analysis import channels, intervals
from qinv_hw.analysis.estimator import Draws, Terms, acceptance_terms, fidelity_terms, frequencies
from qinv_hw.analysis.extrapolation import extrapolate_each, extrapolate_mean
from qinv_hw.analysis.intervals import Estimate, Estimates, Known, Sampling, Worst
from qinv_hw.analysis.readout import UNCORRECTED, NoEstimate, Readout, calibrate, require_mitiq
from qinv_hw.analysis.significance import Evidence, ShotNoise
from qinv_hw.analysis.verdict import Verdict, judge
from qinv_hw.config import Ensemble, Settings
from qinv_hw.experiment.counts import Counts
from qinv_hw.experiment.plan import Experiment
from qinv_hw.simulation.noiseless import Noiseless

_POOLED = (
    "The counts of single twirls are pooled, or there is only one, so the intervals leave out the "
    "scatter between twirls. Under coherent errors they are too narrow."
)
# The design's own error is extrapolated from few numbers, so a verdict allows for this many times
# the estimated variance.
_DESIGN_ALLOWANCE = 3


@dataclass(frozen=True)
class Channels:
    """The measured channels and the ideal ones, as PTMs (n, 4, 4)."""

    measured: FloatArray
    ideal: FloatArray

    @cached_property
    def fitted(self) -> FloatArray:
        """The physical fit of each measured channel."""
        return channels.physical_fit(self.measured)

    @cached_property
    def mean_error(self) -> FloatArray:
        """The physical fit (4, 4) of the mean E, where each channel is U^-1 followed by an E."""
        errors = self.measured @ self.ideal.mT
        return channels.physical_fit(errors.mean(axis=0, keepdims=True))[0]

    @cached_property
    def diamond_distances(self) -> FloatArray:
        """Half the diamond norm between each unitary's physical fit and U^-1."""
        return channels.diamond_distances(self.fitted @ self.ideal.mT)

    @cached_property
    def mean_error_distance(self) -> float:
        """Half the diamond norm between :attr:`mean_error` and the identity."""
        return channels.diamond_distances(self.mean_error[None]).item()


@dataclass(frozen=True)
class Outcome:
    """What one method gives: a mean with its details, or the reason why there is none.

    Attributes:
        unitaries: The ensemble's indices of those with enough counts. Arrays follow this order.
        each: Each of those unitaries' own estimate.
        channels: For ``raw`` and ``readout``, if the scheme gives the whole channel.
        acceptance: For ``postselected`` and ``heralded``: the share of each unitary's shots kept.
        success: The mean of that share, with its interval.
        points: For ``zne``: the mean fidelity at each achieved scale, even if the fit failed.
        curve: For ``zne``: the fitted fidelity as a function of the scale.
    """

    unitaries: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))
    mean: Estimate | None = None
    reason: str | None = None
    each: Estimates | None = None
    worst: Worst | None = None
    channels: Channels | None = None
    acceptance: FloatArray | None = None
    points: tuple[Estimate, ...] = ()
    curve: Callable[[float], float] | None = None
    success: Estimate | None = None


@dataclass(frozen=True)
class Analysis:
    """An experiment's outcomes by method (``raw`` first), and the verdict on the raw one.

    Attributes:
        notes: Sentences on what the intervals leave out.
    """

    outcomes: Mapping[str, Outcome]
    verdict: Verdict
    notes: tuple[str, ...] = ()


def analyse(
    experiment: Experiment, counts: Counts, ensemble: Ensemble, settings: Settings
) -> Analysis:
    """Analyse counts, which may be partial. A unitary counts once each setting has a shot."""
    data = _Data(experiment, counts, ensemble, channels.inverse_ptms(ensemble.matrices))
    methods: dict[str, Callable[[], Outcome]] = {"raw": lambda: data.linear(UNCORRECTED)}
    if experiment.calibrate:
        methods["readout"] = lambda: data.linear(data.readout)
    if zne := settings.mitigation.zne:
        methods["zne"] = lambda: data.extrapolated(zne.fit)
    if len(experiment.measured) > 1:
        methods["heralded" if experiment.comb.heralded else "postselected"] = data.postselected
    outcomes = {}
    for name, method in methods.items():
        try:
            outcomes[name] = method()
        except NoEstimate as cause:
            outcomes[name] = Outcome(reason=str(cause))
    raw = outcomes["raw"]
    done = raw.unitaries
    verdict = judge(experiment, raw.mean, ensemble, len(done), data.evidence(done))
    pooled = raw.mean and data.hides_twirls(done)
    return Analysis(outcomes, verdict, (_POOLED,) if pooled else ())


@dataclass(frozen=True)
class _Data:
    experiment: Experiment
    counts: Counts
    ensemble: Ensemble
    ideal: FloatArray

    @cached_property
    def readout(self) -> Readout:
        return calibrate(self.counts.calibration) if self.experiment.calibrate else UNCORRECTED

    def linear(self, readout: Readout) -> Outcome:
        done, scheme = self._done(scales=1), self.experiment.scheme
        terms = self._terms(0, done, readout)
        outcome = self._outcome(done, terms, terms)
        if not scheme.whole_channel:
            return outcome
        expectations = frequencies(self.counts.tomography[0, done]) @ readout.values
        measured = channels.linear_inversion(expectations, scheme)
        return replace(outcome, channels=Channels(measured, self.ideal[done]))

    def extrapolated(self, fit: str) -> Outcome:
        require_mitiq()
        scales = self.experiment.scales
        done = self._done(len(scales))
        terms = [self._terms(scale, done, self.readout) for scale in range(len(scales))]
        points = tuple(self._mean(done, point) for point in terms)
        try:
            shares, curve = extrapolate_mean(scales, terms, fit)
        except NoEstimate as cause:
            return Outcome(done, reason=str(cause), points=points)
        outcome = self._outcome(done, shares, extrapolate_each(scales, terms, fit))
        return replace(outcome, points=points, curve=curve)

    def postselected(self) -> Outcome:
        done = self._done(scales=1)
        rates = acceptance_terms(self.counts.tomography[0, done], self.draws(0, done))
        success, heralded = self._mean(done, rates, all_shots=False), self.experiment.comb.heralded
        if not rates.values.any():
            reason = "No shot succeeded." if heralded else "Post-selection kept no shot."
            return Outcome(done, reason=reason, acceptance=rates.values, success=success)
        shares = self._terms(0, done, self.readout, postselect=True, pooled=True)
        with np.errstate(divide="ignore", invalid="ignore"):  # a unitary may keep no shot
            own = self._terms(0, done, self.readout, postselect=True)
        outcome = self._outcome(done, shares, own, all_shots=not heralded)
        return replace(outcome, acceptance=rates.values, success=success)

    def draws(self, scale: int, done: IntArray) -> Draws | None:
        """Return the counts of each twirl, if all shots are stored apart and there are several."""
        if self.counts.draws is None:
            return None
        counts = self.counts.draws[:, scale, done]
        if not np.array_equal(counts.sum(axis=0), self.counts.tomography[scale, done]):
            return None
        counts = counts[counts.sum(axis=-1).all(axis=(1, 2, 3))]
        return Draws(counts, self.experiment.shared_twirls) if len(counts) > 1 else None

    def hides_twirls(self, done: IntArray) -> bool:
        """Return whether the run is twirled, and its counts do not show how much twirls differ."""
        return bool(self.experiment.twirls) and not (
            self._one_twirl_each(done) or self.draws(0, done)
        )

    def evidence(self, done: IntArray) -> Evidence | None:
        """Return what a verdict rests on, or ``None`` if the counts can support none."""
        sampling = self._sampling(done)
        if sampling is Sampling.LISTED or self.hides_twirls(done):
            return None
        terms, ideal = self._terms(0, done, UNCORRECTED), self.ideal[done]
        if sampling is not Sampling.EXACT_DESIGN and self._noiseless is not None:
            # These unitaries may suit an inexact comb better than most do, by a known amount.
            known = self._noiseless[done]
            excess = known - self.experiment.ideal_fidelity
            shrink = intervals.surviving_share(terms.values, known)
            terms = replace(terms, values=terms.values - shrink * excess)
        freedom = terms.freedom
        if sampling is Sampling.RANDOM:
            freedom = min(len(done) - 1, freedom)
        value, *_, error = intervals.mean(terms, ideal, sampling)
        if sampling is Sampling.INEXACT_DESIGN:
            extra = (_DESIGN_ALLOWANCE - 1) * intervals.design_variance(terms, ideal)
            error = math.sqrt(error**2 + extra)
        shots = self.counts.tomography[0, done].sum(axis=-1)
        return Evidence(value, error, freedom, ShotNoise.of(self.experiment.scheme, ideal, shots))

    def _terms(self, scale: int, done: IntArray, readout: Readout, **options: bool) -> Terms:
        counts, scheme = self.counts.tomography[scale, done], self.experiment.scheme
        draws = self.draws(scale, done)
        return fidelity_terms(
            counts, self.ideal[done], readout, scheme=scheme, draws=draws, **options
        )

    def _done(self, scales: int) -> IntArray:
        """Return the unitaries with a shot in every setting of the first ``scales`` scales."""
        shots = self.counts.tomography[:scales].sum(axis=-1)
        done = np.flatnonzero(shots.min(axis=(0, 2, 3)))
        if not len(done):
            where = "setting at every scale" if scales > 1 else "setting"
            raise NoEstimate(f"No unitary has counts for every {where} yet.")
        return done

    @cached_property
    def _noiseless(self) -> FloatArray | None:
        """Each unitary's fidelity without noise, for a comb that is not exact."""
        if self.experiment.ideal_fidelity > 1 - 1e-9:
            return None
        return Noiseless(self.experiment.comb).overlaps(self.ensemble.matrices)[0]

    @cached_property
    def _known(self) -> Known | None:
        scatter = self.experiment.design_scatter
        return Known(self._noiseless, scatter) if scatter and self._noiseless is not None else None

    def _one_twirl_each(self, done: IntArray) -> bool:
        return self.experiment.twirls == 1 and not self.experiment.shared_twirls and len(done) > 1

    def _sampling(self, done: IntArray) -> Sampling:
        if self._one_twirl_each(done):  # then only the unitaries' scatter shows that of the twirls
            return Sampling.RANDOM
        return Sampling.of(self.ensemble.kind, len(done), self.experiment.comb.calls)

    def _mean(self, done: IntArray, terms: Terms, all_shots: bool = True) -> Estimate:
        sampling = self._sampling(done)
        known = self._known if all_shots and sampling is Sampling.INEXACT_DESIGN else None
        return intervals.mean(terms, self.ideal[done], sampling, known)

    def _outcome(
        self, done: IntArray, shares: Terms, own: Terms, all_shots: bool = True
    ) -> Outcome:
        # A unitary that gives no number may well be the worst.
        worst = intervals.worst(own) if np.isfinite(own.values).all() else None
        mean = self._mean(done, shares, all_shots)
        return Outcome(done, mean, each=intervals.each(own), worst=worst)
