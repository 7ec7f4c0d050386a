"""The record of what was sent to IBM Quantum, kept in a run's ``jobs`` folder."""

from __future__ import annotations

import hashlib
import json
import math
import uuid
from collections.abc import Iterable
from dataclasses import asdict, astuple, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from qinv_hw.errors import InputError
from qinv_hw.native.device import Device
from qinv_hw.store.safe_io import read_json, reading, write_json, write_text

if TYPE_CHECKING:
    from qinv_hw.store.folder import RunFolder

FORMAT = 2
# The job may yet use QPU time.
LIVE_STATES = ("queued", "running", "unknown")
# The job ran to its end.
PAID_STATES = ("done", "saved", "unreadable")
STATES = ("unconfirmed", "refused", *LIVE_STATES, *PAID_STATES, "failed", "cancelled", "missing")
# A job's message begins with the device's name and these words, if it went out after such a change.
WORSENED = "had worsened since the plan when the job was submitted"


@dataclass(frozen=True)
class Instance:
    """An instance of IBM's service, which pays for jobs.

    Attributes:
        crn: IBM Cloud's identifier for it.
        plan: The plan's name, in lower case.
        free: Whether IBM prices the plan as free or as a trial.
    """

    crn: str
    name: str
    plan: str
    free: bool

    def __str__(self) -> str:
        return f'instance "{self.name}" ({self.plan} plan, {"free" if self.free else "paid"})'


@dataclass(frozen=True)
class Part:
    """The work of one job: every circuit of some experiments, for a range of unitaries.

    A survey's part has the survey's key in place of the experiments', and ranges over its probes.

    Attributes:
        experiments: Their keys.
        start: The first unitary; ``stop`` is one past the last.
        shots: For each circuit in each pass.
        passes: How often each circuit runs. With twirling, each pass has new Pauli frames.
        piece: Tells parts apart when one unitary's shots need several jobs.
        choice: After a survey, a digest of the circuits chosen. Copies of a run that chose
            differently must not take each other's counts.
    """

    backend: str
    experiments: tuple[str, ...]
    start: int
    stop: int
    shots: int
    passes: int
    piece: int = 0
    choice: str = ""

    @property
    def name(self) -> str:
        """A digest of the work, so that every copy of a run gives it the same name."""
        work = [self.backend, self.experiments, self.start, self.stop, self.shots, self.passes]
        return digest([*work, self.piece, *filter(None, [self.choice])])


@dataclass(frozen=True)
class JobRecord:
    """One job, or the intent to submit one.

    Attributes:
        tag: Names the run, the part and the attempt. A repeated submission shares it.
        job_id: IBM's id, or ``None`` until the service is known to have the job.
        state: One of ``STATES``; docs/jobs.md explains each.
        submitted: UTC, in ISO 8601. Likewise ``started`` and ``finished``.
        qpu_seconds: What IBM charged, or ``None`` until it says.
        message: What went wrong, if anything.
        part: The name of the :class:`Part` that the job runs.
        limit: The job's ``max_execution_time``, if it was submitted from this folder.
        abandoned: Whether the user gave the job up, so that its part may be paid for again.
        resource_units: The charge in IBM's resource units, or ``None`` until it says.
        instance: Who pays. It is ``None`` in a journal of format 1, until IBM is next asked.
    """

    tag: str
    job_id: str | None
    backend: str
    state: str
    submitted: str | None = None
    finished: str | None = None
    qpu_seconds: float | None = None
    message: str = ""
    started: str | None = None
    part: str = ""
    limit: int | None = None
    abandoned: bool = False
    resource_units: float | None = None
    instance: Instance | None = None

    @property
    def billed(self) -> bool:
        """Whether IBM has stated the final charge, in either unit."""
        return self.qpu_seconds is not None or self.resource_units is not None

    @property
    def device_news(self) -> str:
        """The message, if it is about a change of the device and so outlasts the job's troubles."""
        openings = (f"{self.backend} lost", f"{self.backend} {WORSENED}")
        return self.message if self.message.startswith(openings) else ""

    @property
    def stem(self) -> str:
        """The name of the job's raw result and of its chunks of counts."""
        return f"{quote(self.part, safe='')}-{quote(self.job_id or '', safe='')}"


@dataclass
class Journal:
    """A run's parts and jobs. Only the holder of the run's lock may :meth:`save` it.

    Attributes:
        payers: The instance that pays for each device, by the device's name.
    """

    path: Path
    parts: list[Part] = field(default_factory=list)
    records: list[JobRecord] = field(default_factory=list)
    payers: dict[str, Instance] = field(default_factory=dict)
    _stored: Any = None

    @classmethod
    def open(cls, folder: RunFolder) -> Journal:
        """Read the journal, which is empty if nothing was ever submitted.

        Raises:
            InputError: If it is damaged or has a newer format.
        """
        journal = cls(folder.path / "jobs")
        file = journal.path / "journal.json"
        if file.exists():
            with reading(file):
                data = read_json(file)
                newer = data["format"] > FORMAT
                if not newer:
                    journal.parts = [_part(item) for item in data["parts"]]
                    journal.records = [_record(item) for item in data["jobs"]]
                    journal.payers = {k: _instance(v) for k, v in data.get("payers", {}).items()}
            if newer:
                raise InputError(f"{file} has a newer format than this qinv-hw reads. Upgrade it.")
        journal._stored = journal._data()
        return journal

    def save(self) -> None:
        """Write the journal whole, if it has changed."""
        if (data := self._data()) != self._stored:
            write_json(self.path / "journal.json", data)
            self._stored = data

    def put(self, record: JobRecord) -> None:
        """Replace the record of the same job, or else the intent behind it, or else add one."""
        for same in (
            lambda old: record.job_id is not None and old.job_id == record.job_id,
            lambda old: old.job_id is None and old.tag == record.tag,
        ):
            for index, old in enumerate(self.records):
                if same(old):
                    self.records[index] = record
                    return
        self.records.append(record)

    def save_calibration(self, tag: str, device: Device) -> None:
        """Store the calibration that was live when ``tag`` was submitted."""
        write_json(self._calibration_file(tag), device.to_json(), indent=None)

    def calibration(self, tag: str) -> Device | None:
        """Return what :meth:`save_calibration` stored, unless another copy submitted the job."""
        if not (file := self._calibration_file(tag)).exists():
            return None
        with reading(file):
            return Device.from_json(read_json(file))

    def result_file(self, record: JobRecord) -> Path:
        """Return where the job's result is kept, as the service sent it."""
        return self.path / "results" / f"{record.stem}.json"

    def request_cancel(self) -> None:
        """Tell a process that is driving the run to stop. This needs no lock."""
        write_text(self.path / "cancel", uuid.uuid4().hex + "\n")

    def cancel_request(self) -> bytes | None:
        """Return a value that changes with each :meth:`request_cancel`."""
        try:
            return (self.path / "cancel").read_bytes()
        except OSError:
            return None

    def _calibration_file(self, tag: str) -> Path:
        return self.path / "calibration" / f"{quote(tag, safe='')}.json"

    def _data(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "payers": {name: asdict(payer) for name, payer in self.payers.items()},
            "parts": [asdict(part) for part in self.parts],
            "jobs": [asdict(record) for record in self.records],
        }


def digest(data: Any) -> str:
    """Return eight hexadecimal digits that stand for plain data."""
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:8]


def job_records(folder: RunFolder) -> list[JobRecord]:
    """Return the run's jobs as last recorded, without asking IBM. A simulated run has none."""
    return Journal.open(folder).records


def describe_charge(records: Iterable[JobRecord]) -> str:
    """Return the jobs, what they were charged and who paid, in a phrase.

    Example:
        >>> describe_charge([JobRecord("tag", "id", "ibm_fez", "saved", resource_units=0.25)])
        '1 job, 0.25 resource units charged'
    """
    jobs = [record for record in records if record.job_id]
    seconds = [job.qpu_seconds for job in jobs if job.qpu_seconds is not None]
    units = [job.resource_units for job in jobs if job.resource_units is not None]
    only_units = [job.resource_units for job in jobs if job.qpu_seconds is None]
    amount = f"{sum(seconds):g} QPU seconds"
    if any(only_units):
        amount = f"{amount} and " * any(seconds) + f"{sum(filter(None, only_units)):.4g}"
        amount += " resource units"
    elif units and len(units) == len(seconds):
        amount += f" ({sum(units):.4g} resource units)"
    payers = " and ".join(dict.fromkeys(str(job.instance) for job in jobs if job.instance))
    waiting = sum(not job.billed for job in jobs)
    return (
        f"{len(jobs)} job{'s' * (len(jobs) != 1)}, {amount} charged"
        + f" to {payers}" * bool(payers)
        + f", not counting {waiting} with no figure yet" * bool(waiting)
    )


def _instance(data: dict[str, Any]) -> Instance:
    instance = Instance(**data)
    if tuple(map(type, astuple(instance))) != (str, str, str, bool):
        raise ValueError("an instance's name is not text")
    return instance


def _part(data: dict[str, Any]) -> Part:
    part = Part(**{**data, "experiments": tuple(map(str, data["experiments"]))})
    numbers = (part.start, part.stop, part.shots, part.passes, part.piece)
    if any(type(number) is not int for number in numbers) or not (
        part.experiments and 0 <= part.start < part.stop and min(part.shots, part.passes) > 0
    ):
        raise ValueError("a part holds no work")
    return part


def _record(data: dict[str, Any]) -> JobRecord:
    payer = data.get("instance")
    record = JobRecord(**{**data, "instance": None if payer is None else _instance(payer)})
    texts = (record.tag, record.job_id or "", record.backend, record.message, record.part)
    if not all(isinstance(text, str) for text in texts):
        raise ValueError("a job's name is not text")
    if record.state not in STATES or (record.job_id is None) != (record.state in STATES[:2]):
        raise ValueError(f"job state {record.state!r}")
    amounts = (record.qpu_seconds, record.resource_units, record.limit)
    if not all(0 <= (amount or 0) < math.inf for amount in amounts):
        raise ValueError("a job's seconds are out of range")
    for time in (record.submitted, record.started, record.finished):
        if time is not None:
            datetime.fromisoformat(time)
    return record
