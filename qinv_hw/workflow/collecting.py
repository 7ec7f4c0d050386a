"""Getting a run's missing counts from each runner: surveys first, then the measurement."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from qinv_hw.errors import QinvError
from qinv_hw.experiment.plan import Experiment
from qinv_hw.experiment.survey import Survey
from qinv_hw.runners.interface import Progress, Runner
from qinv_hw.runners.pool import Pool
from qinv_hw.store.folder import RunFolder
from qinv_hw.workflow.inputs import Inputs

# What is free comes first, so that a queue holds nothing else up.
_ORDER = ("aer", "object", "ibm")


def collect(
    folder: RunFolder, inputs: Inputs, pool: Pool, progress: Progress, *, blind: bool = False
) -> None:
    """Add what the folder lacks. With ``blind``, a survey that has no counts is given up."""
    surveys, experiments = folder.surveys(), folder.experiments()
    homes = {_home(e) for e in (*experiments, *(survey.main for survey in surveys))}
    for home in sorted(homes, key=lambda home: (_ORDER.index(home[0]), home[1])):
        own = [survey for survey in surveys if _home(survey.main) == home]
        if own:
            if not _settle(folder, inputs, pool, own, progress, blind):
                continue  # a runner's experiments go together, so that they share jobs and drift
            experiments = folder.experiments()
        share = [experiment for experiment in experiments if _home(experiment) == home]
        if home[0] != "object" or not all(_complete(folder, member) for member in share):
            _runner(home, inputs, pool).collect(folder, share, progress)


def _home(experiment: Experiment) -> tuple[str, str]:
    """Name the runner. Each backend object is one of its own."""
    return experiment.runner, experiment.backend if experiment.runner == "object" else ""


def _runner(home: tuple[str, str], inputs: Inputs, pool: Pool) -> Runner:
    kind, name = home
    if kind == "ibm":
        return inputs.ibm
    if kind == "aer":
        from qinv_hw.runners.aer import AerRunner

        return AerRunner(pool)
    from qinv_hw.runners.backend_object import BackendRunner

    return BackendRunner(inputs.backend_object(name))


def _complete(folder: RunFolder, experiment: Experiment) -> bool:
    return bool(folder.counts(experiment).tomography.sum(axis=-1).min() >= experiment.shots)


def _settle(
    folder: RunFolder,
    inputs: Inputs,
    pool: Pool,
    surveys: Sequence[Survey],
    progress: Progress,
    blind: bool,
) -> bool:
    """Run one runner's surveys and store each pair on its winner. Return whether none waits."""
    from qinv_hw.workflow.survey_winner import settle

    keys = {survey.key for survey in folder.open_surveys()}
    if waiting := [survey for survey in surveys if survey.key in keys]:
        runner = _runner(_home(waiting[0].main), inputs, pool)
        if blind:
            runner.drop_surveys(folder, waiting)
        else:
            try:
                runner.collect_surveys(folder, waiting, progress)
            except QinvError as error:
                raise type(error)(
                    f"the survey has no counts, so the measurement has not begun. {error}\n"
                    "To go on without it, on the qubits that the calibration suggests: "
                    f"qinv resume --blind {shlex.quote(str(folder.path))}"
                ) from None
    return settle(folder, inputs, surveys, blind=blind)
