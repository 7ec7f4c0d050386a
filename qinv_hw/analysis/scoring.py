"""How one run's shots are held against a bound: all of them, or those that are kept.

The bound on kept shots is a curve, so they are tested against one of its tangents, which is fixed
by the predicted share of them. The test is then on a *score*, the mean fidelity of all shots with a
set value for each that is discarded. That is linear in the counts, as the raw fidelity is, so the
same tests serve, and they allow for the error of the share.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from qinv_hw._fidelity import FLOOR
from qinv_hw.analysis import chernoff
from qinv_hw.analysis.fidelities import Fidelities
from qinv_hw.analysis.intervals import Estimate
from qinv_hw.analysis.likely_range import LikelyRange
from qinv_hw.analysis.significance import Evidence
from qinv_hw.analysis.verdict import BoundTest
from qinv_hw.bounds.known import Limit
from qinv_hw.bounds.tangents import PERFECT, Tangent, tangent
from qinv_hw.experiment.plan import Experiment


def planned_success(experiment: Experiment) -> float:
    """Return the share of shots that should be kept. No count enters it.

    A run that stored no prediction gets a rough one: each error that lowers the raw fidelity by a
    little discards about as much.
    """
    if predicted := experiment.predicted_kept:
        return predicted[1]
    ideal, raw = experiment.ideal_fidelity, experiment.predicted_raw_fidelity
    return experiment.ideal_kept[1] * min(max(1 - (ideal - raw), FLOOR), 1)


@dataclass(frozen=True)
class Scoring:
    """One run's counts, all or those that are ``kept``, as evidence against classes of circuits."""

    found: Fidelities
    kept: bool = False

    @cached_property
    def success(self) -> float:
        """The share of shots at which the bounds are taken."""
        return planned_success(self.found.experiment) if self.kept else 1.0

    def line(self, limit: Limit) -> Tangent:
        """Return the inequality that the class obeys."""
        return tangent(limit, self.success) if self.kept else Tangent(FLOOR, limit.value)

    def evidence(self, limit: Limit) -> Evidence | None:
        """Return the estimate of that inequality's left side, if the counts support a test."""
        return self.found.evidence(self._discard(limit))

    def shots(self, limit: Limit) -> chernoff.Shots:
        """Return the shots of the same, for a test that assumes no distribution."""
        return self.found.scored_shots(self._discard(limit))

    def passes(self, limit: Limit) -> bool:
        """Return whether the counts pass the one-sided test against that class."""
        line, evidence = self.line(limit), self.evidence(limit)
        return line != PERFECT and evidence is not None and evidence.beats(line.ceiling)

    def test(self, mean: Estimate) -> BoundTest | None:
        """Return the test, given the fidelity that it is about; none if the counts support none."""
        if not (plain := self.found.evidence()):
            return None
        experiment = self.found.experiment
        # One unexpected shot gives an error of about one step. Far less than that is rounding.
        rounding = plain.shot_noise.step / 1000

        def estimate(limit: Limit) -> tuple[float, float]:
            score = self.evidence(limit) if self.kept else None
            return (score.value, score.error) if score else (mean.value, mean.error)

        def p_value(limit: Limit) -> float:
            counts, weights, sampled = self.shots(limit)
            return chernoff.p_value(counts, weights, self.line(limit).ceiling, sampled=sampled)

        def margin(limit: Limit) -> float | None:
            value, error = estimate(limit)
            return (value - self.line(limit).ceiling) / error if error > rounding else None

        def headroom(limit: Limit) -> float | None:
            (value, error), line = estimate(limit), self.line(limit)
            if self.kept:
                decay = LikelyRange.of_score(experiment, line, value)
                ideal, room = decay.ideal, decay.ratio_at(line.ceiling)
            else:
                ideal, room = experiment.ideal_fidelity, experiment.headroom(value, line.ceiling)
            # If the loss is within shot noise of zero, it does not show how far errors may grow.
            return room if value + 3 * error < ideal - 1e-9 else None

        return BoundTest(self.passes, p_value, margin, headroom, self.success)

    def _discard(self, limit: Limit) -> float | None:
        return self.line(limit).discard if self.kept else None
