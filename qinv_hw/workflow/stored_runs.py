"""Results from stored counts. Nothing here needs a network or a simulator."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from qinv_hw.store.folder import RunFolder

if TYPE_CHECKING:
    import pandas as pd

    from qinv_hw.report import Result


def load(run: str | os.PathLike[str]) -> Result:
    """Derive a run's result from its stored counts, without changing the folder.

    Raises:
        InputError: If the folder is no run, is damaged, or has a newer format.

    Example:
        >>> import qinv_hw
        >>> folder = qinv_hw.run({"protocol": "optimal1", "backend": "ideal"}).path
        >>> load(folder).summary.ideal_fidelity.tolist()
        [0.5]
    """
    from qinv_hw.report import build_result

    return build_result(RunFolder.open(Path(run)))


def analyse(run: str | os.PathLike[str]) -> Result:
    """Like :func:`load`, and write summary.json, results.csv, report.html and the figures anew.

    Example:
        >>> import qinv_hw
        >>> folder = qinv_hw.run({"protocol": "optimal1", "backend": "ideal"}).path
        >>> analyse(folder).report.name
        'report.html'
    """
    from qinv_hw.report import write_report

    result = load(run)
    write_report(result)
    return result


def compare(*runs: str | os.PathLike[str]) -> pd.DataFrame:
    """Return the summaries of several run folders as one table.

    Example:
        >>> import qinv_hw
        >>> config = {"protocol": "optimal1", "backend": "ideal", "tomography": "direct"}
        >>> folders = [qinv_hw.run({**config, "name": name}).path for name in ("a", "b")]
        >>> compare(*folders).run.tolist()
        ['a', 'b']
    """
    from qinv_hw import report

    return report.compare([load(run) for run in runs])
