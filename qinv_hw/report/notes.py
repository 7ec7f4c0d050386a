"""What the config, the planning and the analysis had to say, each sentence once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

from qinv_hw.report import formatting

if TYPE_CHECKING:
    from qinv_hw.report.findings import Finding, Findings

# Ways to name an entry, from the broadest.
_NAMINGS = tuple(map(attrgetter, ("experiment.protocol", "experiment.backend", "pair", "label")))


def run_notes(findings: Findings) -> tuple[str, ...]:
    """Return the notes, each after the pairs that it is about unless it is about all."""
    entries = findings.entries
    planning = _by_subject(entries, ((e, note) for e in entries for note in e.experiment.notes))
    if findings.folder.ensemble.kind == "list" and (
        approximate := [e.protocol for e in findings.experiments if e.ideal_fidelity < 1]
    ):
        planning.append(
            f"The ideal of {formatting.listed(approximate)} is a mean over all unitaries; "
            "for the listed ones it may be higher or lower."
        )
    news = dict.fromkeys(f"{job.device_news}." for job in findings.jobs if job.device_news)
    caveats = _by_subject(entries, _caveats(entries))
    return (*news, *findings.folder.manifest.notes, *planning, *caveats)


def _by_subject(everyone: Sequence[Finding], notes: Iterable[tuple[Finding, str]]) -> list[str]:
    """Give each sentence once, after the shortest phrase for the entries that it is about."""
    subjects: dict[str, list[Finding]] = defaultdict(list)
    for entry, note in notes:
        subjects[note].append(entry)
    sentences = []
    for note, entries in subjects.items():
        for name in _NAMINGS:
            names = dict.fromkeys(map(name, entries))
            if {entry for entry in everyone if name(entry) in names} == set(entries):
                break
        subject = formatting.listed(names)
        known = len(set(entries)) == len(everyone) or f" {subject} " in f" {note} "
        sentences.append(note if known else f"{subject}: {note}")
    return sentences


def _caveats(entries: Iterable[Finding]) -> Iterator[tuple[Finding, str]]:
    for entry in entries:
        yield from ((entry, note) for note in entry.analysis.notes)
        for method, outcome in entry.analysis.outcomes.items():
            if outcome.reason and entry.raw:
                yield entry, f"No {method} figure. {outcome.reason}"
            elif method == "zne" and outcome.mean and outcome.mean.low > 1:
                yield entry, "The zne figure overshoots 1; its interval leaves out the fit's bias."
