"""Finding the files in a run's data folders that the run did not write, and so does not read."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from qinv_hw.experiment.plan import Experiment, pair_stem
from qinv_hw.experiment.survey import Survey
from qinv_hw.store import input_copies
from qinv_hw.store.folder import RunFolder, requested_pairs
from qinv_hw.store.journal import Journal

_DATA_FOLDERS = ("calibration", "circuits", "counts", "inputs", "jobs", "surveys")
# Folder views on Windows leave these. Those on other systems leave hidden files.
_THUMBNAILS = ("thumbs.db", "desktop.ini")


def stray_files(folder: RunFolder, work: Iterable[Experiment | Survey]) -> list[str]:
    """Return the path of each such file within the run folder. Hidden files are left out.

    ``work`` has all the run's experiments and surveys.
    """
    own = set(_own_files(folder, work))
    # A calibration is stored before its job is recorded, so the journal may lack its tag.
    tagged = re.compile(rf"jobs/calibration/{re.escape(folder.manifest.id)}-[0-9a-f]+-\d+\.json")
    files = (file for name in _DATA_FOLDERS for file in (folder.path / name).rglob("*"))
    paths = (file.relative_to(folder.path) for file in files if file not in own and file.is_file())
    return sorted(
        path.as_posix()
        for path in paths
        if not any(part.startswith(".") for part in path.parts)
        and path.name.lower() not in _THUMBNAILS
        and not tagged.fullmatch(path.as_posix())
    )


def _own_files(folder: RunFolder, work: Iterable[Experiment | Survey]) -> Iterator[Path]:
    """Yield every path that the run may have written in those folders."""
    settings, journal = folder.settings, Journal.open(folder)
    names = [input_copies.DRIFT]
    names += map(input_copies.protocol_file, settings.protocol_names)
    names += map(input_copies.calibration_file, settings.backend_names)
    for stem in (pair_stem(*pair) for pair in requested_pairs(settings)):
        names += [f"{kind}/{stem}.json" for kind in ("calibration", "circuits", "surveys")]
    yield from (folder.path / name for name in names)
    yield from (journal.file, journal.cancel_file, *map(journal.result_file, journal.records))
    for files in map(folder.count_files, work):
        for chunk in files.chunks():
            yield from (files.file(chunk), journal.result_of_chunk(chunk))
