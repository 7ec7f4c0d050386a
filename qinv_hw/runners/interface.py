"""The interface that every runner implements, and the callback that shows its progress."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

from qinv_hw.experiment.plan import Experiment
from qinv_hw.experiment.survey import Survey
from qinv_hw.store.folder import RunFolder

# A callback that takes a label for the task, the number of finished steps, and the total number.
Progress = Callable[[str, int, int], None]


def no_progress(label: str, done: int, total: int) -> None:
    """Ignore a report of progress."""


class Runner(Protocol):
    """A source of counts, which runs experiments and stores the results in a run folder.

    The caller of each method holds the folder's lock.
    """

    def collect(
        self, folder: RunFolder, experiments: Sequence[Experiment], progress: Progress
    ) -> None:
        """Run whatever the experiments have no counts for yet, and store the new counts."""

    def collect_surveys(
        self, folder: RunFolder, surveys: Sequence[Survey], progress: Progress
    ) -> None:
        """Run the surveys that have no counts yet. Their counts have the candidates on axis 0."""

    def drop_surveys(self, folder: RunFolder, surveys: Sequence[Survey]) -> None:
        """Give up the surveys: store the counts that are ready, and spend nothing more on them."""
