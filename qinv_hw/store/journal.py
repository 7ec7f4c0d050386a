"""The journal: the record of what a run sent to IBM Quantum, kept in its ``jobs`` folder."""

from __future__ import annotations

import uuid
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import quote

from qinv_hw.errors import InputError
from qinv_hw.native.device import Device
from qinv_hw.store.journal_entries import Instance, JobRecord, Part
from qinv_hw.store.safe_io import read_json, reading, write_json, write_text

# The format of the journals that this version writes. It reads all earlier ones too.
FORMAT = 2


class Folder(Protocol):
    """What a journal needs of its ``RunFolder``."""

    @property
    def path(self) -> Path:
        """The run folder."""


@dataclass
class Journal:
    """A run's planned parts and its jobs. Only the holder of the run's lock may :meth:`save` it.

    Attributes:
        path: The run's ``jobs`` folder.
        parts: The run's work, divided into one part for each job that it needs.
        records: Every job and intent to submit one, including failed jobs and duplicates.
        payers: The instance that pays for each device, by the device's name.
    """

    path: Path
    parts: list[Part] = field(default_factory=list)
    records: list[JobRecord] = field(default_factory=list)
    payers: dict[str, Instance] = field(default_factory=dict)
    _last_saved: Any = None

    @classmethod
    def open(cls, folder: Folder) -> Journal:
        """Read the journal, which is empty if nothing was ever submitted.

        Raises:
            InputError: If it is damaged or has a newer format.
        """
        journal = cls(folder.path / "jobs")
        if (file := journal.file).exists():
            with reading(file):
                data = read_json(file)
                newer = data["format"] > FORMAT
                if not newer:
                    journal.parts = [Part.from_json(item) for item in data["parts"]]
                    journal.records = [JobRecord.from_json(item) for item in data["jobs"]]
                    journal.payers = {
                        name: Instance.from_json(item)
                        for name, item in data.get("payers", {}).items()
                    }
            if newer:
                raise InputError(
                    f"{file} has a newer format than this qinv-hw reads. Upgrade qinv-hw."
                )
        journal._last_saved = journal._to_json()
        return journal

    @property
    def file(self) -> Path:
        """The file that holds the journal."""
        return self.path / "journal.json"

    @property
    def cancel_file(self) -> Path:
        """The file that :meth:`request_cancel` writes."""
        return self.path / "cancel"

    def save(self) -> None:
        """Write the journal atomically, if it has changed since it was last read or written."""
        if (data := self._to_json()) != self._last_saved:
            write_json(self.file, data)
            self._last_saved = data

    def put(self, record: JobRecord) -> None:
        """Add or update a record, in memory.

        It replaces the record with the same job id, or failing that the intent with the same tag.
        """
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
        """Store the device's calibration at the time when the job with ``tag`` is submitted."""
        write_json(self._calibration_file(tag), device.to_json(), indent=None)

    def calibration(self, tag: str) -> Device | None:
        """Return the calibration stored for ``tag``, or ``None`` if another copy sent that job."""
        if not (file := self._calibration_file(tag)).exists():
            return None
        with reading(file):
            return Device.from_json(read_json(file))

    def result_file(self, record: JobRecord) -> Path:
        """Return the path of the file that keeps the job's result as IBM sent it."""
        return self.result_of_chunk(record.stem)

    def result_of_chunk(self, chunk: str) -> Path:
        """Return the same for the job that gave that chunk of counts, recorded or not."""
        return self.path / "results" / f"{chunk}.json"

    def request_cancel(self) -> None:
        """Signal any process that is working on the run to stop. This needs no lock."""
        write_text(self.cancel_file, uuid.uuid4().hex + "\n")

    def cancel_request(self) -> bytes | None:
        """Return a value that changes with each :meth:`request_cancel`."""
        try:
            return self.cancel_file.read_bytes()
        except OSError:
            return None

    def _calibration_file(self, tag: str) -> Path:
        return self.path / "calibration" / f"{quote(tag, safe='')}.json"

    def _to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "payers": {name: asdict(payer) for name, payer in self.payers.items()},
            "parts": [asdict(part) for part in self.parts],
            "jobs": [asdict(record) for record in self.records],
        }


def job_records(folder: Folder) -> list[JobRecord]:
    """Return the run's jobs as last recorded, without asking IBM. A simulated run has none."""
    return Journal.open(folder).records
