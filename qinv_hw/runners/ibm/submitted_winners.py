"""Finding out whether the measurement after a survey was submitted, and on which candidates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, product

from qinv_hw.experiment.survey import Survey
from qinv_hw.runners import parts
from qinv_hw.runners.ibm import clock
from qinv_hw.runners.ibm.reconciliation import Reconciler
from qinv_hw.runners.ibm.submitter import CONFIRMATION_SECONDS

# The most combinations of winners to try. This covers three surveys of 48 candidates each.
_MOST_COMBINATIONS = 120_000


def submitted_winners(reconciler: Reconciler, surveys: Sequence[Survey]) -> dict[str, int] | None:
    """Return the winners to which a submitted measurement commits the ``surveys`` of one device.

    Returns:
        ``None`` if no measurement job exists, so that the winners may still change. Otherwise the
        result is usually empty, which means that the stored winners stand. But IBM may have a job
        that the journal did not know, from another copy of the folder or from before a crash. Then
        the result holds the number of the candidate which that job runs, by each survey's key.
    """
    folder, backend = reconciler.folder, surveys[0].main.backend
    paid = [item for item in folder.experiments() if item.paid and item.backend == backend]
    if reconciler.choice_is_sent(backend) or any(map(folder.chunks, paid)):
        return {}
    if any(
        record.submitted and clock.age(record.submitted) < CONFIRMATION_SECONDS
        for record in reconciler.records(states=["unconfirmed"])
        if record.backend == backend
    ):
        return {}  # that job may yet appear
    reconciler.sync()
    unrecognised = {
        record.part
        for record in reconciler.records()
        if record.backend == backend and record.job_id
        if not record.abandoned and reconciler.part(record) is None
    }
    if not unrecognised:
        return None

    # A job's tag holds the name of its part, which is a digest that depends on the winners'
    # circuits. So each combination of winners is tried until one gives that name.
    blind = [experiment for survey in surveys for experiment in survey.blind]
    surveyed = {experiment.key for experiment in blind}
    others = [experiment for experiment in paid if experiment.key not in surveyed]
    planned = parts.split([*blind, *others], len(folder.ensemble))
    fixed = [parts.comb_digest(experiment.comb) for experiment in others]
    options = [[list(map(parts.comb_digest, form)) for form in s.forms] for s in surveys]
    for numbers in islice(product(*(range(len(forms)) for forms in options)), _MOST_COMBINATIONS):
        combs = [comb for forms, n in zip(options, numbers, strict=True) for comb in forms[n]]
        choice = parts.choice_of([*fixed, *combs])
        if any(replace(part, choice=choice).name in unrecognised for part in planned):
            return {survey.key: n for survey, n in zip(surveys, numbers, strict=True)}
    return {}
