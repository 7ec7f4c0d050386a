"""Whether a surveyed run's measurement has been submitted, and on which candidates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, product

from qinv_hw.experiment.survey import Survey
from qinv_hw.runners import parts
from qinv_hw.runners.ibm import clock
from qinv_hw.runners.ibm.reconciliation import Ledger
from qinv_hw.runners.ibm.submitter import SETTLE_SECONDS

# Enough for every choice of three surveys with 48 candidates each.
_MOST_CHOICES = 120_000


def submitted_choice(ledger: Ledger, surveys: Sequence[Survey]) -> dict[str, int] | None:
    """Return ``None`` if no measurement job exists, so that the winners may still change.

    Otherwise return, by each survey's key, the winners that a job shows which the journal did not
    know: one from another copy of the folder, or from before a crash. Usually there is none.
    """
    folder = ledger.folder
    paid = [experiment for experiment in folder.experiments() if experiment.paid]
    if ledger.choice_is_sent() or any(map(folder.chunks, paid)):
        return {}
    if any(
        record.submitted and clock.age(record.submitted) < SETTLE_SECONDS
        for record in ledger.records(states=["unconfirmed"])
    ):
        return {}  # that job may yet appear
    ledger.sync()
    names = {r.part for r in ledger.records() if r.job_id and not (r.abandoned or ledger.part(r))}
    if not names:
        return None

    # A job's tag names its part, and that name is a digest of the winners' circuits.
    blind = [experiment for survey in surveys for experiment in survey.blind]
    surveyed = {experiment.key for experiment in blind}
    others = [experiment for experiment in paid if experiment.key not in surveyed]
    planned = parts.split([*blind, *others], len(folder.ensemble))
    fixed = [parts.comb_digest(experiment.comb) for experiment in others]
    options = [[list(map(parts.comb_digest, form)) for form in s.forms] for s in surveys]
    for numbers in islice(product(*(range(len(forms)) for forms in options)), _MOST_CHOICES):
        combs = [comb for forms, n in zip(options, numbers, strict=True) for comb in forms[n]]
        choice = parts.choice_of([*fixed, *combs])
        if any(replace(part, choice=choice).name in names for part in planned):
            return {survey.key: n for survey, n in zip(surveys, numbers, strict=True)}
    return {}
