"""Checking on a run's hardware jobs, and cancelling them."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qinv_hw.config import is_hardware
from qinv_hw.store.folder import RunFolder
from qinv_hw.store.journal import JobRecord
from qinv_hw.workflow.inputs import Inputs


def status(run: str | os.PathLike[str], *, backend: Any = None) -> list[JobRecord]:
    """Ask IBM for the state of a run's hardware jobs, without changing anything.

    Args:
        run: The run folder.
        backend: The run's ``IBMBackend``, needed only if no saved account reaches it.

    Returns:
        A record of each job, with its ``job_id``, ``backend``, ``state``, ``qpu_seconds`` and
        ``message``. The list is empty for a run that uses no IBM device.

    Raises:
        InputError: If the folder is not a run folder, is damaged, or has a newer format.
        QinvError: If IBM cannot be reached.

    Example:
        >>> import qinv_hw
        >>> result = qinv_hw.run({"protocol": "optimal1", "backend": "ideal"})
        >>> status(result.path)  # a simulation has no jobs
        []
    """
    folder = RunFolder.open(Path(run))
    return Inputs.of_run(folder, backend).ibm.status(folder) if _uses_hardware(folder) else []


def cancel(run: str | os.PathLike[str], *, backend: Any = None) -> list[JobRecord]:
    """Cancel a run's unfinished hardware jobs. The counts already stored are kept.

    Args:
        run: The run folder.
        backend: The run's ``IBMBackend``, needed only if no saved account reaches it.

    Returns:
        A record of each of the run's jobs, as :func:`status` gives them.

    Raises:
        InputError: If the folder is not a run folder, is damaged, or has a newer format.
        QinvError: If IBM cannot be reached, or a job may still run.

    Example:
        >>> import qinv_hw
        >>> result = qinv_hw.run({"protocol": "optimal1", "backend": "ideal"})
        >>> cancel(result.path)
        []
    """
    folder = RunFolder.open(Path(run))
    return Inputs.of_run(folder, backend).ibm.cancel(folder) if _uses_hardware(folder) else []


def _uses_hardware(folder: RunFolder) -> bool:
    return any(isinstance(name, str) and is_hardware(name) for name in folder.settings.backends)
