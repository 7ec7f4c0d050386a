"""What every runner offers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

from qinv_hw.experiment.plan import Experiment
from qinv_hw.experiment.survey import Survey
from qinv_hw.store.folder import RunFolder

# Called with what is being done, how many steps are finished, and how many there are.
Progress = Callable[[str, int, int], None]


def no_progress(label: str, done: int, total: int) -> None:
    """Show nothing."""


class Runner(Protocol):
    """Turns experiments into stored counts."""

    def collect(
        self, folder: RunFolder, experiments: Sequence[Experiment], progress: Progress
    ) -> None:
        """Add the counts that ``folder`` lacks, repeating nothing. The caller holds its lock."""

    def collect_surveys(
        self, folder: RunFolder, surveys: Sequence[Survey], progress: Progress
    ) -> None:
        """Do the same for surveys, whose counts have the candidates on their first axis."""

    def drop_surveys(self, folder: RunFolder, surveys: Sequence[Survey]) -> None:
        """Store what those surveys have already brought, and spend nothing more on them."""
