"""The runner for IBM's devices."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qinv_hw.errors import QinvError
from qinv_hw.experiment.plan import Experiment
from qinv_hw.experiment.survey import Survey
from qinv_hw.native.device import Device
from qinv_hw.runners import parts
from qinv_hw.runners.cost import Cost, budget
from qinv_hw.runners.ibm import preflight, private_api
from qinv_hw.runners.ibm.budget import Purse
from qinv_hw.runners.ibm.instances import Access
from qinv_hw.runners.ibm.polling import Driver
from qinv_hw.runners.ibm.reconciliation import Ledger
from qinv_hw.runners.ibm.service import Service
from qinv_hw.runners.ibm.submitted_winners import submitted_choice
from qinv_hw.runners.interface import Progress, no_progress
from qinv_hw.store.folder import RunFolder
from qinv_hw.store.journal import Journal
from qinv_hw.store.journal_entries import LIVE_STATES, Instance, JobRecord

if TYPE_CHECKING:
    from qinv_hw.config import Settings


class IbmRunner:
    """Runs experiments on IBM Quantum, and connects only when it must.

    Args:
        settings: Gives the account, the instance and the budget.
        wait: Whether :meth:`collect` stays until the jobs have finished.
        backends: The user's own ``IBMBackend`` objects, by the names that stand for them. Each is
            reached through its own service, and paid for by its own instance.
    """

    def __init__(
        self, settings: Settings, *, wait: bool = True, backends: Mapping[str, Any] | None = None
    ) -> None:
        self._budget, self._wait = budget(settings), wait
        self._objects = dict(backends or {})
        self._access = Access(settings.account, settings.instance, list(self._objects.values()))
        self._service = Service(self._access)
        self._devices: dict[str, Device] = {}

    def device(self, backend: str, min_qubits: int) -> Device:
        """Return the live calibration of a device, or of the ``least_busy`` wide enough.

        This spends nothing. ``least_busy`` stays with its choice, so that protocols are compared
        on one device.

        Raises:
            InputError: If there is no account or no such device.
        """
        access, known = self._access, self._devices.get(backend)
        if backend == "least_busy" and (known is None or known.num_qubits < min_qubits):
            known = access.calibration(access.backend(access.least_busy(min_qubits)))
        name = self._objects[backend].name if backend in self._objects else backend
        self._devices[backend] = known or access.calibration(access.backend(name))
        return self._devices[backend]

    def payers(self, experiments: Sequence[Experiment]) -> dict[str, Instance]:
        """Return the instance that pays for each of the experiments' devices."""
        return {item.backend: self._access.payer(item.backend) for item in experiments}

    def keep_payers(self, folder: RunFolder, payers: Mapping[str, Instance]) -> None:
        """Store the instances that the user was shown, so that a resume stays on them.

        The caller holds the folder's lock.
        """
        journal = Journal.open(folder)
        journal.payers = {**payers, **journal.payers}
        journal.save()
        self._access.payers.update(journal.payers)

    def preflight(
        self, experiments: Sequence[Experiment], unitaries: int, *, surveys: Sequence[Survey] = ()
    ) -> tuple[str, ...]:
        """Return what the user should know before spending on the experiments and surveys.

        Raises:
            InputError: If they would cost more than the budget, or need too many jobs.
            QinvError: If the installed client cannot serve.
        """
        parts.check_size(experiments, unitaries)
        devices = {experiment.backend: experiment.device for experiment in experiments}
        costs = {
            name: parts.estimate(
                [e for e in experiments if e.backend == name],
                unitaries,
                surveys=[survey for survey in surveys if survey.main.backend == name],
            )
            for name in devices
        }
        warnings = preflight.check_budget(sum(costs.values(), Cost()), self._budget)
        for device in devices.values():
            private_api.check(self._access.backend(device.name))
            warnings += preflight.device_warnings(self._access, device)
        warnings += preflight.allowance_warnings(self._access, costs)
        warnings += filter(None, map(preflight.too_noisy, experiments))
        return tuple(dict.fromkeys(warnings))

    def collect(
        self, folder: RunFolder, experiments: Sequence[Experiment], progress: Progress = no_progress
    ) -> None:
        """Fetch what has finished, submit what is missing or failed, and wait if asked to.

        The caller holds the folder's lock. An interrupt leaves the jobs in the queue.

        Raises:
            InputError: If nothing was submitted yet and the run is over budget.
            QinvError: If counts are missing with no job on its way, or IBM cannot be reached.
        """
        self._drive(Ledger(folder, experiments, self._service), Cost(), progress)

    def collect_surveys(
        self, folder: RunFolder, surveys: Sequence[Survey], progress: Progress = no_progress
    ) -> None:
        """Collect surveys as :meth:`collect` would, leaving budget for the measurement."""
        measurement = [item for survey in surveys for item in survey.blind]
        measurement += [item for item in folder.experiments() if item.paid]
        later = parts.estimate(measurement, len(folder.ensemble))
        self._drive(Ledger(folder, surveys, self._service), later, progress)

    def drop_surveys(self, folder: RunFolder, surveys: Sequence[Survey]) -> None:
        """Cancel the surveys' unfinished jobs, and store the counts of those that have finished."""
        ledger = Ledger(folder, surveys, self._service)
        ledger.sync()
        for part in ledger.parts:
            for record in ledger.records(part, LIVE_STATES):
                ledger.journal.put(self._service.cancel(record))
        ledger.harvest()

    def live_calibration(self, name: str) -> Device:
        """Ask IBM for the device's calibration at this moment."""
        return self._access.calibration(self._access.backend(name))

    def survey_calibration(self, folder: RunFolder, survey: Survey) -> Device | None:
        """Return the calibration at the submission of the job that gave the survey's counts."""
        journal, chunks = Journal.open(folder), folder.chunks(survey)
        return next((journal.calibration(r.tag) for r in journal.records if r.stem in chunks), None)

    def submitted_choice(self, folder: RunFolder) -> dict[str, int] | None:
        """Return ``None`` unless a measurement job exists; then see :func:`submitted_choice`."""
        surveys = [survey for survey in folder.surveys() if survey.main.paid]
        return submitted_choice(Ledger(folder, surveys, self._service), surveys)

    def status(self, folder: RunFolder) -> list[JobRecord]:
        """Return the run's jobs as IBM sees them now. This takes no lock and writes nothing."""
        ledger = self._ledger(folder)
        if not ledger.closed():
            ledger.sync()
            ledger.flag_faults()
        return ledger.records()

    def cancel(self, folder: RunFolder) -> list[JobRecord]:
        """Cancel the run's live jobs and return all its jobs. The caller holds no lock.

        A process that is driving the run stops submitting, and records the outcome itself.
        """
        if (ledger := self._ledger(folder)).closed():
            return ledger.records()
        # Cancelling saves money, so it goes ahead even if the folder is locked or the disk full.
        with contextlib.suppress(QinvError):
            ledger.journal.request_cancel()
        with contextlib.ExitStack() as stack:
            locked = False
            with contextlib.suppress(QinvError):
                stack.enter_context(folder.lock())
                locked = True
            ledger = self._ledger(folder)  # it may have changed before the lock was taken
            ledger.sync()
            try:
                ledger.cancel_all()
            finally:
                if locked:
                    with contextlib.suppress(QinvError):
                        ledger.journal.save()
        return ledger.records()

    def _ledger(self, folder: RunFolder) -> Ledger:
        surveys = [survey for survey in folder.open_surveys() if survey.main.paid]
        paid = [experiment for experiment in folder.experiments() if experiment.paid]
        return Ledger(folder, surveys or paid, self._service)

    def _drive(self, ledger: Ledger, later: Cost, progress: Progress) -> None:
        if not ledger.records() and not any(map(ledger.complete, ledger.parts)):
            preflight.check_budget(sum(map(ledger.cost, ledger.parts), later), self._budget)
        Driver(ledger, Purse(ledger, self._budget, later), progress).run(wait=self._wait)
