"""Choosing among a survey's candidates, and storing the pair on the one chosen.

On hardware, days may pass between the survey and the measurement. So the choice is made again at
every resume, against the calibration of that moment, until a measurement job exists.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qinv_hw._types import FloatArray
from qinv_hw.analysis.ranking import Ranking, rank_candidates
from qinv_hw.errors import QinvError
from qinv_hw.experiment.plan import Pair
from qinv_hw.experiment.recalibration import describe_change, fidelity_change
from qinv_hw.experiment.survey import Survey, site
from qinv_hw.experiment.survey_planning import noted, on_winner
from qinv_hw.native.device import Device
from qinv_hw.store.folder import RunFolder
from qinv_hw.workflow.inputs import Inputs
from qinv_hw.workflow.terminal import say

_NO_COUNTS = "The survey gave no counts, so the qubits are those that the calibration suggests."
_ALREADY_SENT = (
    "The measurement had already been submitted on these qubits, so they stay, though the survey's "
    "own best was another candidate."
)


def settle(folder: RunFolder, inputs: Inputs, surveys: Sequence[Survey], *, blind: bool) -> bool:
    """Store each of one runner's surveyed pairs that can be decided. Return whether all are.

    Raises:
        QinvError: If the device has lost a part of every candidate.
    """
    waiting = {survey.key for survey in folder.open_surveys()}
    paid = surveys[0].main.paid
    sent = inputs.ibm.submitted_choice(folder) if paid else None
    settled = True
    for survey in surveys:
        found = rank_candidates(survey, folder.counts(survey))
        if survey.key in waiting and not (found or blind or (sent and survey.key in sent)):
            settled = False
        elif sent and survey.key in sent:
            number = sent[survey.key]
            if survey.forms[number][-1] != folder.chosen(survey):
                note = "" if number == _leader(found) else _ALREADY_SENT
                folder.save_pair(_pair(survey, found, number, inputs, note))
        elif paid and sent is None:
            number, note = _on_live_device(survey, found, folder, inputs)
            folder.save_pair(_pair(survey, found, number, inputs, note))
            if note and inputs.wait:  # the summary says so too, but only once the job has run
                say(f"Note: {note}")
        elif survey.key in waiting:
            folder.save_pair(_pair(survey, found, _leader(found), inputs))
    return settled


def _leader(found: Ranking | None) -> int:
    """Return the survey's own best candidate; with no counts, the calibration's choice."""
    return found.winner if found else 0


def _pair(
    survey: Survey, found: Ranking | None, number: int, inputs: Inputs, note: str = ""
) -> Pair:
    if found or number:
        builder = inputs.builder(survey.protocol, survey.source, survey.main.device)
        pair = on_winner(survey, number, builder)
    else:
        pair = Pair(survey.protocol, survey.source, survey.blind)
    if not found:
        pair = noted(pair, _NO_COUNTS)
    return noted(pair, note) if note else pair


def _on_live_device(
    survey: Survey, found: Ranking | None, folder: RunFolder, inputs: Inputs
) -> tuple[int, str]:
    """Return the best candidate that works now, and a note if it is not the survey's own best.

    Each candidate's figure moves by as much as its prediction has since the survey was submitted.
    """
    main, leader = survey.main, _leader(found)
    live = inputs.ibm.live_calibration(main.backend)
    working = survey.working(live)
    lost = ", ".join(survey.faults(leader, live))
    if not working:
        raise QinvError(
            f"{main.backend} has lost a qubit or coupler of every candidate of {survey.protocol}, "
            f"such as {lost}. Resume when IBM has restored one, or start a new run, which is "
            "placed afresh."
        )
    tried = [number for number in working if found and found.tried[number]]
    then = (inputs.ibm.survey_calibration(folder, survey) if tried else None) or main.device
    scores = _scores(survey, found)
    eligible = tried or working
    moved = [scores[n] + fidelity_change(main, survey.forms[n][-1], then, live) for n in eligible]
    best = eligible[int(np.argmax(np.round(moved, 9)))]
    if best == leader:
        return best, ""
    return best, _why_moved(survey, leader, best, lost, (then, live), len(working))


def _scores(survey: Survey, found: Ranking | None) -> FloatArray:
    if found:
        return found.combined
    # Placement weighs more than the prediction, so its own choice leads unless something changes.
    return np.array([max(survey.predicted), *survey.predicted[1:]])


def _why_moved(
    survey: Survey, old: int, new: int, lost: str, devices: tuple[Device, Device], working: int
) -> str:
    main, first, second = survey.main, survey.forms[old][-1], survey.forms[new][-1]
    if lost:
        cause = f"has lost {lost}, which the first choice needs"
    else:
        cause = (
            "has a new calibration, by which the first choice's "
            f"{describe_change(main, first, *devices)}"
        )
    return (
        f"{main.backend} {cause}. So {survey.protocol} moves from {site(first)} to {site(second)}: "
        f"the best now, with {working} of {len(survey.forms)} candidates still working."
    )
