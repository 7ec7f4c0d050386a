"""Submitting, finding, reading and cancelling jobs at IBM Quantum."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from qinv_hw.errors import InputError
from qinv_hw.runners.ibm import billing, clock, private_api
from qinv_hw.runners.ibm.account import ServiceError
from qinv_hw.runners.ibm.instances import Access
from qinv_hw.runners.pubs import Pub
from qinv_hw.store.journal_entries import LIVE_STATES, Instance, JobRecord

OVERRAN = "it ran past its limit on QPU time."
# IBM's code for a job that it stopped at its limit.
_OVERRUN_CODE = "1305"
_STATES = {
    "INITIALIZING": "queued",
    "QUEUED": "queued",
    "RUNNING": "running",
    "DONE": "done",
    "ERROR": "failed",
    "CANCELLED": "cancelled",
    "CANCELLED - RAN TOO LONG": "failed",
}


class Listing(NamedTuple):
    """A job as the service lists it."""

    job_id: str
    tags: tuple[str, ...]
    backend: str
    created: str | None
    instance: Instance


class _Verbatim:
    """A result decoder that leaves the service's text as it is."""

    @staticmethod
    def is_applicable(data: str) -> bool:
        return True

    @staticmethod
    def decode(data: str) -> str:
        return data


class Service:
    """The jobs of an account. Any method may raise ``ServiceError``."""

    def __init__(self, access: Access) -> None:
        self.access = access
        self._jobs: dict[str, Any] = {}

    def open_batch(self, name: str) -> Any:
        """Return a new batch on the device, or ``None`` if the service gives none."""
        from qiskit_ibm_runtime import Batch

        with contextlib.suppress(ServiceError, InputError):
            backend = self.access.backend(name)
            return self.access.account(name).call(
                "open a batch", lambda: Batch(backend), repeat=False
            )
        return None

    def close_batch(self, name: str, batch: Any) -> None:
        """Say that no more jobs follow. A batch left open costs nothing, and expires."""
        with contextlib.suppress(ServiceError):
            self.access.account(name).call("close the batch", batch.close, repeat=False)

    def submit(
        self, intent: JobRecord, mode: Any, pubs: Sequence[Pub], shots: int, *, run_tag: str
    ) -> str:
        """Send one job to a backend or batch and return its id. It may exist even if this fails."""
        from qiskit_ibm_runtime import Sampler

        options = {
            "max_execution_time": intent.limit,
            "environment": {"job_tags": [run_tag, intent.tag]},
            # The pubs bring their own, which keep out of the slots and to the device's timing.
            "twirling": {"enable_gates": False, "enable_measure": False},
            "dynamical_decoupling": {"enable": False},
        }

        def send() -> str:
            return str(Sampler(mode, options).run(map(tuple, pubs), shots=shots).job_id())

        with private_api.supported_qpy():
            return self.access.account(intent.backend).call("submit a job", send, repeat=False)

    def jobs(self, tag: str, devices: Sequence[str]) -> list[Listing]:
        """Return the jobs with that tag, oldest first, from every instance that may hold one."""
        found: dict[str, Any] = {}

        def listing(service: Any, instance: Instance) -> list[Listing]:
            jobs = service.jobs(None, job_tags=[tag], instance=instance.crn, descending=False)
            found.update((job.job_id(), job) for job in jobs)
            return [
                Listing(
                    job.job_id(),
                    tuple(job.tags or ()),
                    job.backend().name,
                    _time(job.creation_date),
                    instance,
                )
                for job in jobs
            ]

        listed = []
        for instance, account in self.access.searched(devices).items():
            listed += account.call(
                "list the run's jobs", partial(listing, account.service, instance)
            )
        self._jobs = found
        return listed

    def place(self, record: JobRecord) -> int:
        """Return where the job came in the last listing; last, if it was not there yet."""
        return [*self._jobs, record.job_id].index(record.job_id)

    def refresh(self, record: JobRecord) -> JobRecord:
        """Return the record with the job's present state, times and charge."""
        account = self.access.account(record.backend)
        try:
            job = self._job(record)
        except ServiceError as error:
            if error.status not in (403, 404):
                raise
            if record.state in ("saved", "failed", "cancelled"):
                return record
            return replace(record, state="missing", message="this account cannot see the job")

        def read() -> tuple[str, str]:
            # The client also fetches a failed job's details. If that fails, it keeps the state.
            with contextlib.suppress(Exception):
                if (status := job.status()) != "ERROR":
                    return status, ""
            status = job.status()
            return status, (job.error_message() or "") if status == "ERROR" else ""

        status, reason = account.call(f"read job {record.job_id}", read)
        state = _STATES.get(status, "unknown")
        overran = False
        if state not in ("queued", "running", "done"):
            crn = record.instance.crn if record.instance else None
            ask = partial(private_api.job_state, account.service, crn, str(record.job_id))
            overran = _is_overrun(account.call(f"read job {record.job_id}", ask))
        if overran:
            state, message = "failed", OVERRAN
        elif state == "unknown":
            message = f'IBM reports the state "{account.clean(status)}"'
        elif state == "failed":
            message = account.clean(reason.partition("\n")[2] or reason or status.lower())
        else:
            message = "" if record.state in ("unknown", "missing") else record.message
        if state == "done" and record.state in ("saved", "unreadable"):
            state = record.state
        if record.state in ("unknown", "missing") and state != record.state:
            record = replace(record, abandoned=False)  # the reason for giving it up is gone
        record = replace(record, state=state, message=message)
        if state not in LIVE_STATES:
            with contextlib.suppress(ServiceError):  # the charge can wait; the counts come first
                record = account.call("read a charge", lambda: _charged(record, job), repeat=False)
        return record

    def result(self, record: JobRecord) -> str:
        """Return a finished job's result as the service sent it, which may be empty."""
        job = self._job(record)
        action = f"fetch the result of job {record.job_id}"
        account = self.access.account(record.backend)
        return account.call(action, lambda: job.result(0, decoder=_Verbatim)) or ""

    def cancel(self, record: JobRecord) -> JobRecord:
        """Cancel a job and return its new record. One that ended meanwhile is left as it is."""
        job = self._job(record)
        try:
            self.access.account(record.backend).call(f"cancel job {record.job_id}", job.cancel)
        except ServiceError as error:
            if error.status != 409:
                raise
        return self.refresh(record)

    def _job(self, record: JobRecord) -> Any:
        account, key = self.access.account(record.backend), str(record.job_id)
        if key not in self._jobs:
            self._jobs[key] = account.call(f"find job {key}", lambda: account.service.job(key))
        return self._jobs[key]


def _is_overrun(state: Mapping[str, Any]) -> bool:
    """IBM has said this by the code, by the status, and by the reason, each without the others."""
    code = state.get("reason_code") or state.get("reasonCode")
    words = f"{state.get('status')} {state.get('reason')}".lower()
    return str(code) == _OVERRUN_CODE or "ran too long" in words or "maximum execution" in words


def _charged(record: JobRecord, job: Any) -> JobRecord:
    metrics = job.metrics()
    times = metrics.get("timestamps") or {}
    seconds, units = billing.charge(metrics.get("usage") or {})
    return replace(
        record,
        started=_time(times.get("running")),
        finished=_time(times.get("finished")),
        qpu_seconds=seconds,
        resource_units=units,
    )


def _time(value: datetime | str | None) -> str | None:
    if not value:
        return None
    return clock.stamp(datetime.fromisoformat(value) if isinstance(value, str) else value)
