"""What a run's jobs were charged, in words for the terminal and the report."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qinv_hw.store.journal_entries import JobRecord


def describe_charge(records: Iterable[JobRecord]) -> str:
    """Return a phrase that gives the number of jobs, their total charge, and who paid.

    Example:
        >>> describe_charge([JobRecord("tag", "id", "ibm_fez", "saved", resource_units=0.25)])
        '1 job, 0.25 resource units charged'
    """
    jobs = [record for record in records if record.job_id]
    phrase = f"{len(jobs)} {'job' if len(jobs) == 1 else 'jobs'}, {_total(jobs)} charged"
    if payers := dict.fromkeys(str(job.instance) for job in jobs if job.instance):
        phrase += f" to {' and '.join(payers)}"
    if unbilled := sum(not job.billed for job in jobs):
        phrase += f", not counting {unbilled} with no figure yet"
    return phrase


def _total(jobs: Sequence[JobRecord]) -> str:
    """Return the jobs' total charge in the units that IBM stated, with no conversion."""
    seconds = [job.qpu_seconds for job in jobs if job.qpu_seconds is not None]
    in_seconds = f"{sum(seconds):g} QPU seconds"
    if units_alone := sum(job.resource_units or 0 for job in jobs if job.qpu_seconds is None):
        in_units = f"{units_alone:.4g} resource units"
        return f"{in_seconds} and {in_units}" if any(seconds) else in_units
    units = [job.resource_units for job in jobs if job.resource_units is not None]
    if units and len(units) == len(seconds):
        return f"{in_seconds} ({sum(units):.4g} resource units)"
    return in_seconds
