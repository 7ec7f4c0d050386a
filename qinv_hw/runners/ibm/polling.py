"""Driving a run: reconcile, fetch, submit, wait."""

from __future__ import annotations

import contextlib

from qinv_hw.errors import QinvError
from qinv_hw.runners.ibm import clock
from qinv_hw.runners.ibm.account import ServiceError
from qinv_hw.runners.ibm.budget import HELD_BACK, Purse
from qinv_hw.runners.ibm.reconciliation import DUPLICATE, MAX_FAILURES, Ledger
from qinv_hw.runners.ibm.submitter import Submitter
from qinv_hw.runners.interface import Progress
from qinv_hw.store.journal_entries import LIVE_STATES, Part

FIRST_POLL, LAST_POLL = 5.0, 60.0
# How long to wait through an outage, or on jobs whose state or result cannot be read.
PATIENCE = 1800.0


class Driver:
    """One attempt to complete a run.

    What needs a job is decided once, at the start. A job that fails or is cancelled after that is
    reported and left for the user to resume, so no fault can make the driver spend in a loop.
    """

    def __init__(self, ledger: Ledger, purse: Purse, progress: Progress) -> None:
        self.ledger, self._purse, self._progress = ledger, purse, progress
        self._submitter = Submitter(ledger, purse, self._stopped, self._show)
        self._request = ledger.journal.cancel_request()
        self._cancelled_before: set[str | None] = set()

    def run(self, *, wait: bool) -> None:
        """Get all the counts, or without ``wait`` get every missing job into the queue.

        Raises:
            QinvError: If that could not be done, once all that can be saved is saved.
        """
        ledger = self.ledger
        ledger.harvest(fetch=False)
        if self._lacking() or ledger.records(states=LIVE_STATES):
            self._show()
            self._update()
            self._submitter.settle()
            ledger.flag_faults()
            self._cancelled_before = {r.job_id for r in ledger.records(states=["cancelled"])}
            self._drive([] if ledger.strangers() else _due(ledger), wait)
        if not all(record.billed for record in ledger.records(states=["saved"])):
            with contextlib.suppress(QinvError):  # the counts are safe; only the bill is late
                clock.sleep(FIRST_POLL if wait else 0)
                self._update()
        self._show()
        if problems := dict.fromkeys(filter(None, (self._why(p, wait) for p in self._lacking()))):
            summary = f"{len(self._lacking())} of {len(ledger.parts)} jobs have no counts"
            raise QinvError("\n  ".join([f"{summary}:", *problems]))

    def _drive(self, todo: list[Part], wait: bool) -> None:
        ledger = self.ledger
        pause, heard = FIRST_POLL, clock.now()
        known = {record.job_id for record in ledger.records()}
        todo = self._submitter.submit(todo)
        if not wait and any(r.job_id not in known for r in ledger.records(states=LIVE_STATES)):
            clock.sleep(FIRST_POLL)  # a duplicate may reach the service's list late
            self._update()
        while True:
            if self._asked_to_cancel():
                ledger.cancel_all()  # the other process cannot know of a job sent this moment
            ledger.harvest()
            pending = ledger.records(states=(*LIVE_STATES, "done"))
            pending = [r for r in pending if not r.abandoned and r not in ledger.strangers()]
            held_back = todo and self._purse.unsettled() and not self._stopped()
            if not (wait and (pending or held_back)) or clock.now() - heard > PATIENCE:
                return
            notes = [record.message for record in pending] + [*self._submitter.problems.values()]
            self._show(*filter(None, notes))
            clock.sleep(pause)
            pause = min(1.5 * pause, LAST_POLL)
            try:
                self._update()
            except ServiceError as error:
                if not error.passing or clock.now() - heard > PATIENCE - 2 * LAST_POLL:
                    raise
                continue
            if ledger.records(states=("queued", "running")):
                heard = clock.now()
            if not self._stopped():
                todo = self._submitter.submit(todo)  # a finished job may have freed some budget

    def _update(self) -> None:
        try:
            self.ledger.sync()
            self.ledger.cancel_extras()
        except ServiceError:
            self.ledger.harvest()  # a fault with one job must not hold back the others' counts
            raise
        self.ledger.journal.save()
        self.ledger.harvest()

    def _lacking(self) -> list[Part]:
        return [part for part in self.ledger.parts if not self.ledger.complete(part)]

    def _show(self, *notes: str) -> None:
        total = len(self.ledger.parts)
        self._progress("Waiting for IBM's jobs", total - len(self._lacking()), total)
        for note in notes:
            self._progress(note, 1, 1)

    def _asked_to_cancel(self) -> bool:
        return self.ledger.journal.cancel_request() != self._request

    def _stopped(self) -> bool:
        """Return whether someone has cancelled the run, or a job of it, since this began."""
        ledger = self.ledger
        return self._asked_to_cancel() or any(
            record.job_id not in self._cancelled_before and ledger.needs_job(part)
            for part in ledger.parts
            for record in ledger.records(part, ["cancelled"])
            if record.message != DUPLICATE
        )

    def _why(self, part: Part, wait: bool) -> str | None:
        """Say why a part has no counts, unless it is simply on its way."""
        ledger = self.ledger
        if ledger.records(part, ("queued", "running")) and not wait:
            return None
        again = "To give it up and pay for its work again, run `qinv cancel` first."
        if strangers := ledger.strangers():
            return (
                f"job {strangers[0].job_id} belongs to this run but holds work that this folder "
                f"does not know. Resume the copy that submitted it. {again}"
            )
        if self._submitter.problems.get(part) == HELD_BACK and not wait:
            return None
        if part in self._submitter.problems:
            return self._submitter.problems[part]
        jobs = [record for record in ledger.records(part) if record.job_id]
        if not jobs:
            return "the run was cancelled before all its jobs were submitted."
        job = max(reversed(jobs), key=lambda r: (not r.abandoned, r.state != "cancelled"))
        name, message = f"job {job.job_id}", job.message.rstrip(".")
        if job.state == "failed" and ledger.keeps_failing(part):
            return f"{name} failed, as its work has {MAX_FAILURES} times: {message}. {again}"
        if job.state == "failed" and job is jobs[-1]:
            return f"{name} failed: {message}."
        if job.state in ("failed", "cancelled"):
            return f"job {jobs[-1].job_id} was cancelled."
        if job.state in ("unknown", "unreadable", "missing"):
            return f"{name}: {message}. It is not submitted again. {again}"
        return f"{name} is {job.state}, but its counts are not here yet. {job.message}".strip()


def _due(ledger: Ledger) -> list[Part]:
    """Return the parts that should be submitted, given what the ledger knows."""
    return [p for p in ledger.parts if ledger.needs_job(p) and not ledger.keeps_failing(p)]
