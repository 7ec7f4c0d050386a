"""The draws of a twirled run of format 1, whose stored counts pool them."""

from __future__ import annotations

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.errors import QinvError
from qinv_hw.experiment.plan import Experiment
from qinv_hw.runners.ibm.decoding import decode
from qinv_hw.store.folder import RunFolder
from qinv_hw.store.journal import Journal


def resplit(folder: RunFolder, experiment: Experiment) -> IntArray | None:
    """Return ``Counts.draws`` from the jobs' stored results. This is offline and writes nothing.

    Returns:
        ``None`` unless those results can be read, and add up to the stored counts.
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
