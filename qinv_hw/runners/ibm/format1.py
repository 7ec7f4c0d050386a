"""Hardware runs of format 1, which split shots into passes and did not store each twirl."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.errors import QinvError
from qinv_hw.experiment.plan import Experiment
from qinv_hw.runners.ibm.decoding import decode
from qinv_hw.store.folder import RunFolder
from qinv_hw.store.journal import Journal
from qinv_hw.store.journal_entries import Part

# Format 1 divided the shots of a job with few unitaries into at most this many passes.
_MOST_PASSES = 8


def part_named(name: str, part: Part) -> Part | None:
    """Return the form of ``part`` in format 1 that has this name, or ``None`` if there is none.

    The forms differ in the number of passes among which the shots are divided.
    """
    for passes in range(2, _MOST_PASSES + 1):
        older = replace(part, shots=part.shots // passes, passes=passes)
        if older.name == name:
            return older
    return None


def recover_draws(folder: RunFolder, experiment: Experiment) -> IntArray | None:
    """Recover the counts of each draw of a twirl, which run format 1 stored only as their sum.

    They are decoded again from the jobs' stored results. This works offline and writes nothing.

    Returns:
        An array in the shape of ``Counts.draws``. It is ``None`` if the experiment was not twirled,
        or if the results cannot be read or do not add up to the stored counts.
    """
    stored = folder.counts(experiment)
    if stored.draws is None:
        return None
    draws = np.zeros_like(stored.draws)
    experiments = {item.key: item for item in (*folder.experiments(), experiment)}
    chunks = folder.chunks(experiment)
    try:
        journal = Journal.open(folder)
        parts = {part.name: part for part in journal.parts}
        for record in journal.records:
            if record.stem in chunks:
                part, raw = parts[record.part], journal.result_file(record).read_text("utf-8")
                found = decode(raw, part, experiments)[experiment.key].draws
                assert found is not None
                draws[:, :, part.start : part.stop] += found
    except (QinvError, OSError, ValueError, LookupError):
        return None
    return draws if np.array_equal(draws.sum(axis=0), stored.tomography) else None
