"""Looking at a run's hardware jobs, and cancelling them."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qinv_hw.config import is_hardware
from qinv_hw.store.folder import RunFolder
from qinv_hw.store.journal import JobRecord
from qinv_hw.workflow.inputs import Inputs


def status(run: str | os.PathLike[str], *, backend: Any = None) -> list[JobRecord]:
    """Return the run's hardware jobs in their live states. Nothing is changed.

    Args:
        run: The run folder.
        backend: The run's ``IBMBackend``, if no saved account reaches it.

    Example:
        >>> import qinv_hw
        >>> result = qinv_hw.run({"protocol": "optimal1", "backend": "ideal"})
        >>> status(result.path)  # a simulation has no jobs
        []
    """
    folder = RunFolder.open(Path(run))
    return Inputs.of_run(folder, backend).ibm.status(folder) if _uses_hardware(folder) else []


def cancel(run: str | os.PathLike[str], *, backend: Any = None) -> list[JobRecord]:
    """Cancel the run's unfinished hardware jobs, and return its jobs. Counts are kept.

    The arguments are those of :func:`status`.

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
