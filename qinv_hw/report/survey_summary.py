"""A pair's survey, as the reader is told of it."""

from __future__ import annotations

from dataclasses import dataclass

from qinv_hw.analysis.ranking import Ranking
from qinv_hw.experiment.survey import Survey, site
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.report import formatting


@dataclass(frozen=True, eq=False)
class SurveySummary:
    """Survey results, formatted for the report.

    Attributes:
        ranking: How the candidates stand, once the survey has counts.
        measured_on: The comb of the pair's last round, once a candidate is chosen.
    """

    survey: Survey
    ranking: Ranking | None
    measured_on: NativeComb | None = None

    @property
    def winner(self) -> int:
        """The candidate chosen. It is the survey's best, unless the device changed afterwards."""
        best = self.ranking.winner if self.ranking else 0
        if self.measured_on in (None, self.combs[best]) or self.measured_on not in self.combs:
            return best
        return self.combs.index(self.measured_on)

    @property
    def pair(self) -> str:
        """Such as ``compact on fake_fez``."""
        return f"{self.survey.protocol} on {self.survey.main.backend}"

    @property
    def stem(self) -> str:
        """What the pair's files are called."""
        return self.survey.key.rpartition("/")[2]

    @property
    def origin(self) -> str:
        """Whether its counts are simulated, measured or run externally."""
        return formatting.origin([self.survey.main.origin])

    @property
    def combs(self) -> list[NativeComb]:
        """The comb that each candidate is tried with. The first is the blind choice."""
        return [form[-1] for form in self.survey.forms]

    @property
    def quantity(self) -> str:
        """What the candidates are ranked by."""
        return "fidelity on success" if self.combs[0].heralded else "raw fidelity"

    @property
    def order(self) -> list[int]:
        """The candidates from the best down; without counts, by their prediction."""
        scores = self.ranking.combined.round(9) if self.ranking else self.survey.predicted
        return sorted(range(len(scores)), key=lambda number: -scores[number])

    @property
    def roles(self) -> dict[int, str]:
        """The blind choice and the winner, by their numbers."""
        if self.ranking is None:
            return {0: "blind choice"}
        winner = self.winner
        return {0: "blind choice", winner: "winner" if winner else "blind choice and winner"}

    @property
    def sentence(self) -> str:
        """What the survey chose, and what it found there and on the blind choice."""
        survey, found = self.survey, self.ranking
        if found is None:
            return f"{self.pair}: the survey of {len(survey.forms)} candidates has no counts."

        def told(number: int) -> str:
            comb = self.combs[number]
            seen = f"survey {found.measured[number]:.3f}" + (" on success" if comb.heralded else "")
            if not found.tried[number]:
                seen = "not surveyed"
            return f"{comb.name} on {site(comb)} ({seen}, predicted {survey.predicted[number]:.3f})"

        choice = f"{told(self.winner)} over" if self.winner else "to stay with"
        absent = int((~found.tried).sum())
        left_out = f" It left out {absent}, as they needed a part that had died." if absent else ""
        return (
            f"{self.pair}: of {len(survey.forms)} candidates, the survey ({self.origin}) chose "
            f"{choice} the calibration's {told(0)}.{left_out} None of its shots is in the result."
        )
