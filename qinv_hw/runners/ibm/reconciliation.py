"""Reconciling a run's journal with the jobs that IBM holds, and storing their results.

The journal alone is not enough: a crash can leave a job unconfirmed, and another copy of the folder
can submit jobs of its own. So jobs are found at IBM by the run's tag.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from qinv_hw.errors import InputError, QinvError
from qinv_hw.experiment.plan import Experiment
from qinv_hw.experiment.survey import Survey
from qinv_hw.notes import Kind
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
# Format 1 divided the shots of a job with few unitaries into at most this many passes.
_FORMAT_1_PASSES = 8


class Reconciler:
    """A run's parts and jobs, with the operations that bring them up to date from IBM.

    Only :meth:`store_results` writes to the folder. The other methods change the journal in memory,
    and leave it to the caller to save it.

    Args:
        folder: The run.
        wanted: The experiments or surveys whose counts are to be collected.
        service: The connection to IBM.

    Attributes:
        parts: The parts that hold any of the wanted experiments or surveys.
        work: Every experiment and paid survey of the run, by its key.
        tag: The tag on every job of the run, whichever copy of the folder submitted it.
    """

    def __init__(self, folder: RunFolder, wanted: Sequence[Work], service: Service) -> None:
        self.folder, self.service = folder, service
        self.journal = journal = Journal.open(folder)
        self.tag = f"qinv-{folder.manifest.id}"
        surveys = [survey for survey in folder.surveys() if survey.main.paid]
        self.work: dict[str, Work] = {
            item.key: item for item in (*folder.experiments(), *surveys, *wanted)
        }
        self._undecided_surveys = {survey.key for survey in folder.undecided_surveys()}
        if not all(map(self._fits_folder, journal.parts)):
            raise InputError(
                f"{journal.file} names circuits or unitaries that the run folder "
                "lacks. Restore the folder from a copy; nothing was changed."
            )
        self._plan_parts(wanted, surveys)
        service.instances.payers.update(journal.payers)
        keys = {item.key for item in wanted}
        self.parts = [part for part in journal.parts if keys.intersection(part.experiments)]
        self._by_name = {part.name: part for part in journal.parts}
        for record in self.unrecognised_jobs():
            self._adopt_older_part(record.part)

    def records(self, part: Part | None = None, states: Sequence[str] = ()) -> list[JobRecord]:
        """Return the journal's records, narrowed to one part or to some states if given."""
        name = part.name if part else None
        return [
            record
            for record in self.journal.records
            if name in (None, record.part) and (not states or record.state in states)
        ]

    def choice_is_sent(self, backend: str) -> bool:
        """Return whether the device has a job, in any state, of the measurement after a survey."""
        sent = {record.part for record in self.journal.records if record.job_id}
        return any(p.choice and p.backend == backend and p.name in sent for p in self.journal.parts)

    def complete(self, part: Part) -> bool:
        """Return whether the part's counts are stored."""
        return any(chunk.startswith(f"{part.name}-") for chunk in self._chunks(part))

    def is_settled(self) -> bool:
        """Return whether all counts and charges are in, so that IBM has nothing to add."""
        return (
            all(map(self.complete, self.parts))
            and not self.records(states=LIVE_STATES)
            and all(record.billed for record in self.records(states=PAID_STATES))
        )

    def needs_job(self, part: Part) -> bool:
        """Return whether the part lacks counts, and has no job that may still bring them."""
        may_bring_counts = self.records(part, (*LIVE_STATES, *PAID_STATES, "missing"))
        return not self.complete(part) and all(record.abandoned for record in may_bring_counts)

    def keeps_failing(self, part: Part) -> bool:
        """Return whether the part has failed so often that a resume does not submit it again."""
        return sum(not r.abandoned for r in self.records(part, ["failed"])) >= MAX_FAILURES

    def unrecognised_jobs(self) -> list[JobRecord]:
        """Return the live or completed jobs that have the run's tag but none of its parts.

        Another copy of the folder submitted them. Jobs that the user gave up are left out.
        """
        found = self.records(states=(*LIVE_STATES, *PAID_STATES))
        return [r for r in found if r.part not in self._by_name and not r.abandoned]

    def next_tag(self, part: Part) -> str:
        """Return the tag for the part's next job, the same in every copy of the folder."""
        attempts = {record.tag for record in self.records(part) if record.job_id}
        return f"{self.folder.manifest.id}-{part.name}-{len(attempts) + 1}"

    def cost(self, part: Part) -> Cost:
        """Return the estimated cost of the part's job."""
        return parts.part_cost(part, self.work)

    def part(self, record: JobRecord) -> Part | None:
        """Return the part that a job runs, or ``None`` if this folder does not know it."""
        return self._by_name.get(record.part)

    def sync(self, latest: int = 0) -> None:
        """Find the run's jobs at IBM by their tag, and update each record that may have changed.

        Args:
            latest: If not zero, update only the new jobs and that many of the journal's last
                records.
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
        self.service.instances.payers.update(self.journal.payers)
        for record in self.records():
            settled = record.state in ("saved", "failed", "cancelled") and record.billed
            if record.job_id and record.job_id not in older and not settled:
                self.journal.put(self.service.refresh(record))

    def cancel_duplicates(self) -> None:
        """Cancel all but one of each part's live jobs, or all of them if the part has a result.

        Every copy of the folder keeps the same job: one that is running, or else the first that IBM
        lists.
        """
        for part in self.journal.parts:
            live = sorted(
                self.records(part, LIVE_STATES),
                key=lambda r: (r.state != "running", self.service.listing_position(r)),
            )
            has_result = self.complete(part) or self.records(part, ["done"])
            for record in live if has_result or self._is_decided_survey(part) else live[1:]:
                duplicate = replace(record, message=Kind.JOB_DUPLICATE.note())
                self.journal.put(self.service.cancel(duplicate))

    def cancel_all(self) -> None:
        """Cancel every live job, and abandon those that would stop their part being resubmitted.

        Raises:
            QinvError: If a job could not be cancelled. The others are cancelled first.
        """
        failures = []
        for record in self.records(states=LIVE_STATES):
            try:
                self.journal.put(self.service.cancel(record))
            except ServiceError as error:
                failures.append(str(error))
        stuck = self.records(states=("unknown", "unreadable", "missing", "failed"))
        for record in (*stuck, *self.unrecognised_jobs()):
            self.journal.put(replace(record, abandoned=True))
        if failures:
            raise QinvError(f"{' '.join(failures)} It may still run; cancel again.")

    def flag_faults(self) -> None:
        """Add a message to each queued job that needs a qubit or gate which has since died."""
        queued = [r for r in self.records(states=["queued"]) if r.part in self._by_name]
        for name in {record.backend for record in queued}:
            try:
                device = self.service.instances.calibration(self.service.instances.backend(name))
            except QinvError:
                continue  # this check only adds a note, so the run goes on without it
            for record in (record for record in queued if record.backend == name):
                if dead := pubs.faults(self._experiments_in(record), device):
                    parts = ", ".join(dead)
                    message = Kind.DEVICE_LOST_PARTS.after(record.message, device=name, parts=parts)
                    self.journal.put(replace(record, message=message))

    def store_results(self, *, fetch: bool = True) -> None:
        """Store the counts of each finished job, and save the journal.

        A result is written to the folder before it is decoded, so a fault in decoding cannot lose
        it.

        Args:
            fetch: Whether to ask IBM for a result that is not in the folder, or does not decode.
        """
        for record in self.records(states=(*PAID_STATES, "missing")):
            if (part := self._by_name.get(record.part)) is None:
                continue
            file = self.journal.result_file(record)
            if record.stem in self._chunks(part):
                if record.state != "saved":
                    self.journal.put(replace(record, state="saved"))
                continue
            if record.state != "saved" and self._is_decided_survey(part):
                # More counts could change the winner, which must be the same at every resume.
                self.journal.put(replace(record, abandoned=True))
                continue
            if file.exists():
                with reading(file):
                    raw = file.read_bytes().decode(errors="replace")
                if self._decode_and_store(record, part, raw):
                    continue
            if not fetch or record.state == "missing":
                continue
            try:
                raw = self.service.result(record)
            except ServiceError as error:
                state = "done" if error.transient or error.status == 401 else "unreadable"
                self.journal.put(replace(record, state=state, message=str(error)))
                continue
            if raw:
                write_text(file, raw)
            self._decode_and_store(record, part, raw)
        self.journal.save()

    def _plan_parts(self, wanted: Sequence[Work], surveys: Sequence[Survey]) -> None:
        """Add parts to the journal for the surveys and wanted experiments that have none yet."""
        journal, folder = self.journal, self.folder
        # A survey's winner may have changed since the parts that follow it were planned.
        sent = set(filter(self.choice_is_sent, {part.backend for part in journal.parts}))
        journal.parts = [part for part in journal.parts if not part.choice or part.backend in sent]
        planned = {key for part in journal.parts for key in part.experiments}
        journal.parts += [parts.survey_part(item) for item in surveys if item.key not in planned]
        new = [item for item in wanted if isinstance(item, Experiment) and item.key not in planned]
        parts.check_size(new, len(folder.ensemble))
        choices = {
            name: parts.choice_of(parts.comb_digest(e.comb) for e in new if e.backend == name)
            for name in ({experiment.backend for experiment in new} if surveys else ())
        }
        for part in parts.split(new, len(folder.ensemble)):
            journal.parts.append(replace(part, choice=choices.get(part.backend, "")))

    def _decode_and_store(self, record: JobRecord, part: Part, raw: str) -> bool:
        """Store a result's counts and return ``True``, or else mark its job as unreadable."""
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
            replace(record, state="saved", message=record.device_change, abandoned=False)
        )
        return True

    def _fits_folder(self, part: Part) -> bool:
        """Return whether the folder has the experiments and unitaries that the part names."""
        if not set(part.experiments) <= set(self.work):
            return False
        survey = parts.survey_of(part, self.work)
        return (
            part == parts.survey_part(survey) if survey else part.stop <= len(self.folder.ensemble)
        )

    def _is_decided_survey(self, part: Part) -> bool:
        """Return whether the part is a survey that has its counts, or was given up."""
        survey = parts.survey_of(part, self.work)
        return survey is not None and (
            survey.key not in self._undecided_surveys or self.complete(part)
        )

    def _chunks(self, part: Part) -> set[str]:
        """Return the chunks that every experiment of the part has."""
        each = (set(self.folder.chunks(self.work[key])) for key in part.experiments)
        return set.intersection(*each)

    def _experiments_in(self, record: JobRecord) -> list[Experiment]:
        """Return what a job runs. A survey's job lacks the candidates that were dead already."""
        part = self._by_name[record.part]
        if survey := parts.survey_of(part, self.work):
            submitted_on = self.journal.calibration(record.tag) or survey.main.device
            return [survey.candidates[number] for number in survey.working(submitted_on)]
        return parts.experiments_of(part, self.work)

    def _adopt(self, job: Listing) -> JobRecord:
        """Return a record for a job that IBM lists, and whose id the journal does not have."""
        pattern = re.compile(rf"{re.escape(self.folder.manifest.id)}-([0-9a-f]+)-\d+")
        match = next(filter(None, map(pattern.fullmatch, job.tags)), None)
        tag, part = (match[0], match[1]) if match else (self.tag, "")
        if part not in self._by_name:
            self._adopt_older_part(part)
        limit = next((r.limit for r in self.journal.records if r.tag == tag), None)
        return JobRecord(
            tag, job.job_id, job.backend, "queued", job.created, part=part, limit=limit
        )

    def _adopt_older_part(self, name: str) -> None:
        """Replace an unsubmitted part by the form that an earlier release gave it, if so named.

        This lets an older run find its jobs even if its journal was lost. Format 1 divided shots
        differently, and version 0.1.0 made one ``choice`` of the circuits on all devices.
        """
        paid = (item for item in self.work.values() if isinstance(item, Experiment) and item.paid)
        one_choice = parts.choice_of(parts.comb_digest(item.comb) for item in paid)
        for part in [p for p in self.journal.parts if not self.records(p)]:
            older = _part_of_format_1(name, part) if part.passes == 1 else None
            if part.choice and replace(part, choice=one_choice).name == name:
                older = replace(part, choice=one_choice)
            if older:
                self._by_name[name] = older
                for listed in (self.journal.parts, self.parts):
                    listed[:] = [older if other == part else other for other in listed]


def _part_of_format_1(name: str, part: Part) -> Part | None:
    """Return the form of ``part`` in format 1 that has this name, or ``None`` if there is none.

    The forms differ in the number of passes among which the shots are divided.
    """
    for passes in range(2, _FORMAT_1_PASSES + 1):
        older = replace(part, shots=part.shots // passes, passes=passes)
        if older.name == name:
            return older
    return None
