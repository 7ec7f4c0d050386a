"""Sending parts to the service: on record, within the budget, and at a pace it accepts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

from qinv_hw.errors import InputError, QinvError
from qinv_hw.experiment.plan import Experiment
from qinv_hw.experiment.recalibration import describe_change, has_worsened
from qinv_hw.native.device import Device
from qinv_hw.runners import pubs
from qinv_hw.runners.ibm import clock, private_api
from qinv_hw.runners.ibm.account import ServiceError
from qinv_hw.runners.ibm.budget import Purse
from qinv_hw.runners.ibm.reconciliation import Ledger
from qinv_hw.runners.parts import Work, experiments_of, survey_of
from qinv_hw.store.journal_entries import WORSENED, JobRecord, Part

# IBM accepts five jobs a minute. The extra seconds cover the rounding of recorded times.
RATE_JOBS, RATE_SECONDS = 5, 62.0
# How long a job whose submission got no answer is given to appear in the service's list.
SETTLE_SECONDS = 20.0
TRIES = 3
# A batch ends this long after its first job starts, and IBM fails the jobs that still wait in it.
FREE_BATCH_SECONDS, PAID_BATCH_SECONDS = 600, 8 * 3600


class Submitter:
    """Submits each part at most once.

    Attributes:
        problems: Why a part was not submitted.
    """

    def __init__(
        self,
        ledger: Ledger,
        purse: Purse,
        stopped: Callable[[], bool],
        show: Callable[[str], None],
    ) -> None:
        self.ledger, self._purse = ledger, purse
        self.problems: dict[Part, str] = {}
        self._stopped, self._show = stopped, show
        self._batch: Any = None

    def settle(self) -> None:
        """Give a submission that was cut short the time to appear, and look for it."""
        waiting = self.ledger.records(states=["unconfirmed"])
        youngest = min((clock.age(r.submitted) for r in waiting if r.submitted), default=math.inf)
        if youngest < SETTLE_SECONDS:
            self._show("Checking whether IBM received a job")
            clock.sleep(SETTLE_SECONDS - youngest)
            self._reconcile()

    def submit(self, parts: Sequence[Part]) -> list[Part]:
        """Submit those that the budget covers, and return those that it does not."""
        limits, deferred = self._purse.limits(parts)
        self.problems = {part: why for part, why in self.problems.items() if part not in parts}
        self.problems |= deferred
        for backend in dict.fromkeys(part.backend for part in limits):
            group = [part for part in limits if part.backend == backend]
            # The jobs of a batch wait in the queue once, and run close together.
            room = self._batch_room(group)
            batch = self._batch = self.ledger.service.open_batch(backend) if room > 1 else None
            try:
                for index, part in enumerate(group):
                    if index == room:
                        self._batch = None
                    try:
                        self._send(part, limits[part])
                    except _NotSentError as error:
                        self.problems.update(dict.fromkeys(group[index:], str(error)))
                        break
            finally:
                if batch is not None:
                    self.ledger.service.close_batch(backend, batch)
        return list(deferred)

    def _batch_room(self, group: Sequence[Part]) -> int:
        """Return how many of the jobs fit in half of a batch's life, which runs by the clock."""
        payer = self.ledger.journal.payers.get(group[0].backend)
        life = PAID_BATCH_SECONDS if payer and not payer.free else FREE_BATCH_SECONDS
        seconds = (max(self.ledger.cost(p).most_seconds, RATE_SECONDS / RATE_JOBS) for p in group)
        return sum(end <= life / 2 for end in accumulate(seconds))

    def _send(self, part: Part, limit: int) -> None:
        ledger, journal = self.ledger, self.ledger.journal
        failure = ""
        for _ in range(TRIES):
            self._pace()
            if not self._wanted(part):
                return
            tag = ledger.next_tag(part)
            backend, prepared, warning = self._prepare(part, tag)
            payer = journal.payers[part.backend] = ledger.service.access.payer(part.backend)
            intent = JobRecord(tag, None, part.backend, "unconfirmed", clock.stamp())
            intent = replace(intent, part=part.name, limit=limit, instance=payer, message=warning)
            journal.put(intent)
            journal.save()
            try:
                mode = backend if self._batch is None else self._batch
                job_id = ledger.service.submit(
                    intent, mode, prepared, part.shots, run_tag=ledger.tag
                )
            except ServiceError as error:
                failure = str(error)
                again = self._recover(intent, error)
                if ledger.next_tag(part) != tag:
                    return  # the job arrived after all
                if not again:
                    break
            else:
                journal.put(replace(intent, job_id=job_id, state="queued", submitted=clock.stamp()))
                try:
                    journal.save()
                finally:
                    self._reconcile()  # the client may have sent it more than once
                return
        raise _NotSentError(failure)

    def _wanted(self, part: Part) -> bool:
        """Look once more, since another copy of the folder may be at work."""
        self._reconcile()
        return not self._stopped() and self.ledger.needs_job(part)

    def _prepare(self, part: Part, tag: str) -> tuple[Any, list[pubs.Pub], str]:
        """Return the backend, pubs that it can run now, and any warning. Store its calibration."""
        ledger = self.ledger
        try:
            backend = ledger.service.access.backend(part.backend)
        except InputError as error:  # the device is gone
            raise _NotSentError(str(error)) from None
        private_api.check(backend)
        device = ledger.service.access.calibration(backend)
        angles, seed = ledger.folder.ensemble.angles, ledger.folder.settings.seed
        work = {key: _timed(ledger.work[key], device) for key in part.experiments}
        prepared = pubs.build_pubs(part, work, angles, seed, device)
        # A survey goes ahead while any of its candidates works.
        members = [] if survey_of(part, work) and prepared else experiments_of(part, ledger.work)
        if lost := pubs.faults(members, device) or pubs.foreign(prepared, backend.target):
            remedy = "Wait for IBM to restore it, or start a new run, which is placed afresh."
            if part.choice and not ledger.choice_is_sent():
                remedy = "Resume, to choose again among the survey's candidates."
            raise _NotSentError(
                f"{part.backend} no longer offers {', '.join(lost)}, which the circuits need. "
                f"{remedy}"
            )
        ledger.journal.save_calibration(tag, device)
        return backend, prepared, _worsening(members, device)

    def _recover(self, intent: JobRecord, error: ServiceError) -> bool:
        """Look for a job whose submission failed, and return whether to try again."""
        refused = error.status == 429 or not error.passing
        state = "refused" if refused else "unconfirmed"
        self.ledger.journal.put(
            replace(intent, state=state, message=str(error), submitted=clock.stamp())
        )
        self.ledger.journal.save()
        # Even a refusal may answer the client's repeat of a request that was accepted.
        self._reconcile()
        self.settle()
        if error.status == 429:
            self._show("Pausing, as IBM asks for fewer requests")
            clock.sleep(RATE_SECONDS)
        elif refused and self._batch is not None:
            self._batch = None  # it may have expired, and a job does not need one
            return True
        return error.passing

    def _pace(self) -> None:
        ages = sorted(clock.age(r.submitted) for r in self.ledger.records() if r.submitted)
        if len(ages) >= RATE_JOBS and ages[RATE_JOBS - 1] < RATE_SECONDS and not self._stopped():
            self._show("Pausing, as IBM takes five jobs a minute")
            clock.sleep(RATE_SECONDS - ages[RATE_JOBS - 1])

    def _reconcile(self) -> None:
        self.ledger.sync(latest=RATE_JOBS)
        self.ledger.cancel_extras()
        self.ledger.journal.save()


def _worsening(experiments: Sequence[Experiment], live: Device) -> str:
    """Say if the live calibration predicts notably less than the plan did."""
    changes = [
        f"{item.protocol}'s {describe_change(item, item.comb, item.device, live)}"
        for item in experiments
        if item.round == item.rounds and has_worsened(item, live)
    ]
    return f"{live.name} {WORSENED}: {'; '.join(changes)}" if changes else ""


def _timed(item: Work, live: Device) -> Work:
    """Give an experiment the timing constraints that its delays need, which format 1 left out."""
    if isinstance(item, Experiment) and item.device.timing is None:
        return replace(item, device=replace(item.device, timing=live.timing))
    return item


class _NotSentError(QinvError):
    """A part cannot go to its device now, and neither can those after it."""
