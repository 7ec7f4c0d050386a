"""A run's journal, brought into agreement with the service."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from qinv_hw.errors import InputError, QinvError
from qinv_hw.experiment.plan import Experiment
from qinv_hw.runners import parts, pubs
from qinv_hw.runners.cost import Cost
from qinv_hw.runners.ibm import decoding
from qinv_hw.runners.ibm.account import ServiceError
from qinv_hw.runners.ibm.service import Listing, Service
from qinv_hw.runners.parts import Work
from qinv_hw.store.folder import RunFolder
from qinv_hw.store.journal import Journal
from qinv_hw.store.journal_entries import LIVE_STATES, PAID_STATES, JobRecord, Part
from qinv_hw.store.safe_io import reading, write_text

# A part that has failed this often is submitted again only after `qinv cancel`.
MAX_FAILURES = 3
# Format 1 divided the shots of a few unitaries into this many passes at most.
_FORMAT_1_PASSES = 8
DUPLICATE = "a duplicate of another job"


class Ledger:
    """What a run needs, what it has, and what it has paid. Only :meth:`harvest` writes.

    Attributes:
        parts: Those that hold the experiments or surveys asked for.
        work: Every experiment and survey of the run, by its key.
        tag: On every job of the run, whichever copy of the folder submitted it.
    """

    def __init__(self, folder: RunFolder, wanted: Sequence[Work], service: Service) -> None:
        self.folder, self.service = folder, service
        self.journal = journal = Journal.open(folder)
        self.tag = f"qinv-{folder.manifest.id}"
        surveys = [survey for survey in folder.surveys() if survey.main.paid]
        self.work: dict[str, Work] = {
            item.key: item for item in (*folder.experiments(), *surveys, *wanted)
        }
        self._undecided = {survey.key for survey in folder.open_surveys()}
        if not all(map(self._fits, journal.parts)):
            raise InputError(
                f"{journal.path / 'journal.json'} names circuits or unitaries that the run folder "
                "lacks. Restore the folder from a copy; nothing was changed."
            )
        if not self.choice_is_sent():  # the winners may have changed since those were planned
            journal.parts = [part for part in journal.parts if not part.choice]
        planned = {key for part in journal.parts for key in part.experiments}
        journal.parts += [parts.survey_part(item) for item in surveys if item.key not in planned]
        new = [item for item in wanted if isinstance(item, Experiment) and item.key not in planned]
        parts.check_size(new, len(folder.ensemble))
        choice = parts.choice_of(parts.comb_digest(item.comb) for item in new) if surveys else ""
        journal.parts += [replace(p, choice=choice) for p in parts.split(new, len(folder.ensemble))]
        service.access.payers.update(journal.payers)
        keys = {item.key for item in wanted}
        self.parts = [part for part in journal.parts if keys.intersection(part.experiments)]
        self._by_name = {part.name: part for part in journal.parts}

    def records(self, part: Part | None = None, states: Sequence[str] = ()) -> list[JobRecord]:
        """Return the records, of one part and in some states if those are given."""
        name = part and part.name
        return [
            record
            for record in self.journal.records
            if name in (None, record.part) and (not states or record.state in states)
        ]

    def choice_is_sent(self) -> bool:
        """Return whether a job, in whatever state, exists for a part that follows a survey."""
        sent = {record.part for record in self.journal.records if record.job_id}
        return any(part.choice and part.name in sent for part in self.journal.parts)

    def complete(self, part: Part) -> bool:
        """Return whether the part's counts are stored."""
        return any(chunk.startswith(f"{part.name}-") for chunk in self._chunks(part))

    def closed(self) -> bool:
        """Return whether all counts and charges are in, so that IBM has nothing to add."""
        return (
            all(map(self.complete, self.parts))
            and not self.records(states=LIVE_STATES)
            and all(record.billed for record in self.records(states=PAID_STATES))
        )

    def needs_job(self, part: Part) -> bool:
        """Return whether the part lacks counts, with no job that may still bring them."""
        hopes = self.records(part, (*LIVE_STATES, *PAID_STATES, "missing"))
        return not self.complete(part) and all(record.abandoned for record in hopes)

    def keeps_failing(self, part: Part) -> bool:
        """Return whether the part has failed too often to be tried unasked."""
        return sum(not r.abandoned for r in self.records(part, ["failed"])) >= MAX_FAILURES

    def strangers(self) -> list[JobRecord]:
        """Return this run's jobs whose work this folder does not know."""
        found = self.records(states=(*LIVE_STATES, *PAID_STATES))
        return [r for r in found if r.part not in self._by_name and not r.abandoned]

    def next_tag(self, part: Part) -> str:
        """Return the tag for the part's next job, the same in every copy of the folder."""
        attempts = {record.tag for record in self.records(part) if record.job_id}
        return f"{self.folder.manifest.id}-{part.name}-{len(attempts) + 1}"

    def cost(self, part: Part) -> Cost:
        """Return the estimate for the part's job."""
        return parts.part_cost(part, self.work)

    def part(self, record: JobRecord) -> Part | None:
        """Return the part that a job runs, if this folder knows it."""
        return self._by_name.get(record.part)

    def sync(self, latest: int = 0) -> None:
        """Find the run's jobs by tag, and learn the state of each that may have changed.

        Args:
            latest: If given, ask only about new jobs and that many of the last known ones.
        """
        older = {record.job_id for record in self.journal.records[:-latest]} if latest else set()
        known = {record.job_id for record in self.journal.records}
        devices = sorted({part.backend for part in self.journal.parts})
        listed = {job.job_id: job for job in self.service.jobs(self.tag, devices)}
        for job in listed.values():
            if job.job_id not in known and self.tag in job.tags:
                self.journal.put(self._adopt(job))
        for record in self.records():
            if record.job_id in listed:
                payer = listed[record.job_id].instance
                self.journal.put(replace(record, instance=payer))
                self.journal.payers.setdefault(record.backend, payer)
        self.service.access.payers.update(self.journal.payers)
        for record in self.records():
            settled = record.state in ("saved", "failed", "cancelled")
            settled = settled and record.billed
            if record.job_id and record.job_id not in older and not settled:
                self.journal.put(self.service.refresh(record))

    def cancel_extras(self) -> None:
        """Leave each part at most one live job, and none if it has a result.

        Every copy of the folder keeps the same job: one that runs, or else the first listed.
        """
        for part in self.journal.parts:
            live = sorted(
                self.records(part, LIVE_STATES),
                key=lambda r: (r.state != "running", self.service.place(r)),
            )
            answered = self.complete(part) or self.records(part, ["done"]) or self._decided(part)
            for record in live if answered else live[1:]:
                self.journal.put(self.service.cancel(replace(record, message=DUPLICATE)))

    def cancel_all(self) -> None:
        """Cancel every live job, and give up on those that would block their part.

        Raises:
            QinvError: If some job could not be cancelled, once the others are.
        """
        failures = []
        for record in self.records(states=LIVE_STATES):
            try:
                self.journal.put(self.service.cancel(record))
            except ServiceError as error:
                failures.append(str(error))
        stuck = self.records(states=("unknown", "unreadable", "missing", "failed"))
        for record in (*stuck, *self.strangers()):
            self.journal.put(replace(record, abandoned=True))
        if failures:
            raise QinvError(f"{' '.join(failures)} It may still run; cancel again.")

    def flag_faults(self) -> None:
        """Mark queued jobs that need a qubit or gate which has died since they were submitted."""
        queued = [r for r in self.records(states=["queued"]) if r.part in self._by_name]
        for name in {record.backend for record in queued}:
            try:
                device = self.service.access.calibration(self.service.access.backend(name))
            except QinvError:
                continue  # only advice is lost
            for record in (record for record in queued if record.backend == name):
                members = parts.experiments_of(self._by_name[record.part], self.work)
                if dead := pubs.faults(members, device):
                    message = f"{name} lost {', '.join(dead)} while the job was queued"
                    self.journal.put(replace(record, message=message))

    def harvest(self, *, fetch: bool = True) -> None:
        """Turn each finished job into counts, storing its result before decoding it.

        A stored result is used if it decodes; with ``fetch``, the service is asked otherwise.
        """
        for record in self.records(states=(*PAID_STATES, "missing")):
            if (part := self._by_name.get(record.part)) is None:
                continue
            file = self.journal.result_file(record)
            if record.stem in self._chunks(part):
                if record.state != "saved":
                    self.journal.put(replace(record, state="saved"))
                continue
            if record.state != "saved" and self._decided(part):
                # More counts could change the winner, which must be the same at every resume.
                self.journal.put(replace(record, abandoned=True))
                continue
            if file.exists():
                with reading(file):
                    raw = file.read_bytes().decode(errors="replace")
                if self._store(record, part, raw):
                    continue
            if not fetch or record.state == "missing":
                continue
            try:
                raw = self.service.result(record)
            except ServiceError as error:
                state = "done" if error.passing or error.status == 401 else "unreadable"
                self.journal.put(replace(record, state=state, message=str(error)))
                continue
            if raw:
                write_text(file, raw)
            self._store(record, part, raw)
        self.journal.save()

    def _store(self, record: JobRecord, part: Part, raw: str) -> bool:
        try:
            counts = decoding.decode(raw, part, self.work)
        except ValueError as error:
            problem = f"cannot be decoded ({error})" if raw else "is empty"
            self.journal.put(replace(record, state="unreadable", message=f"its result {problem}"))
            return False
        rows = range(part.start, part.stop)
        for key, found in counts.items():
            self.folder.save_counts(self.work[key], record.stem, rows, found)
        self.journal.put(
            replace(record, state="saved", message=record.device_news, abandoned=False)
        )
        return True

    def _fits(self, part: Part) -> bool:
        if not set(part.experiments) <= set(self.work):
            return False
        survey = parts.survey_of(part, self.work)
        return (
            part == parts.survey_part(survey) if survey else part.stop <= len(self.folder.ensemble)
        )

    def _decided(self, part: Part) -> bool:
        """Return whether the part is a survey that has its counts, or was given up."""
        survey = parts.survey_of(part, self.work)
        return survey is not None and (survey.key not in self._undecided or self.complete(part))

    def _chunks(self, part: Part) -> set[str]:
        """Return the chunks that every experiment of the part has."""
        each = (set(self.folder.chunks(self.work[key])) for key in part.experiments)
        return set.intersection(*each)

    def _adopt(self, job: Listing) -> JobRecord:
        pattern = re.compile(rf"{re.escape(self.folder.manifest.id)}-([0-9a-f]+)-\d+")
        match = next(filter(None, map(pattern.fullmatch, job.tags)), None)
        tag, part = (match[0], match[1]) if match else (self.tag, "")
        if part not in self._by_name:
            self._recognise(part)
        limit = next((r.limit for r in self.journal.records if r.tag == tag), None)
        return JobRecord(
            tag, job.job_id, job.backend, "queued", job.created, part=part, limit=limit
        )

    def _recognise(self, name: str) -> None:
        """Take up the part so named, if it is one of ours as format 1 would have divided it."""
        for part in [p for p in self.journal.parts if p.passes == 1 and not self.records(p)]:
            for passes in range(2, _FORMAT_1_PASSES + 1):
                older = replace(part, shots=part.shots // passes, passes=passes)
                if older.name == name:
                    self._by_name[name] = older
                    for listed in (self.journal.parts, self.parts):
                        listed[:] = [older if other == part else other for other in listed]
