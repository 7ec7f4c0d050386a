"""A plan and a result as a notebook shows them: one short table and one figure."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qinv_hw.experiment.plan import Pair
from qinv_hw.report import caveats, figures, formatting, pages
from qinv_hw.report.findings import Findings, standing

MOST_ROWS = 12
_MOST_NOTES = 4


def result_html(findings: Findings) -> str:
    """Return each pair's main figures; of too many pairs, the featured and then the best."""
    sweeps = list(findings.sweeps)
    if len(sweeps) > MOST_ROWS:
        sweeps.sort(key=lambda s: (s in findings.featured, standing(s)), reverse=True)
    entries = [sweep.main for sweep in sweeps[:MOST_ROWS]]
    svg = figures.draw_methods(entries)
    return pages.render(
        "result.html.j2",
        run=findings,
        entries=entries,
        left_out=len(findings.entries) - len(entries),
        provenance=caveats.provenance(findings.experiments),
        notes=_first(findings.notes),
        image=svg and pages.data_url(svg),
    )


def plan_html(
    name: str,
    pairs: Sequence[Pair],
    rows: Sequence[Mapping[str, Any]],
    remarks: Sequence[str],
    notes: Sequence[str],
) -> str:
    """Return a plan's predictions; of too many, those for hardware and then the best.

    Args:
        name: The config's.
        pairs: The plan's pairs, whether they can run or not.
        rows: The row of ``Plan.table`` for each of their experiments.
        remarks: Sentences on cost, and warnings.
        notes: The plan's notes, of which the first few are shown.
    """
    experiments = [experiment for pair in pairs for experiment in pair.experiments]
    shown = list(zip(experiments, rows, strict=True))
    if len(shown) > MOST_ROWS:
        shown.sort(key=lambda item: (not item[0].paid, -item[0].predicted_raw_fidelity))
    shown = shown[:MOST_ROWS]
    return pages.render(
        "plan.html.j2",
        name=name,
        rows=shown,
        left_out=len(experiments) - len(shown),
        rough=any(experiment.rough_raw_fidelity for experiment, _ in shown),
        limits=caveats.prediction_limits(experiments),
        surveyed=any(pair.survey for pair in pairs),
        skipped=[f"{pair.protocol} on {pair.backend}" for pair in pairs if pair.reason],
        remarks=[*remarks, *_first(notes)],
        image=shown and pages.data_url(figures.draw_predictions([e for e, _ in shown])),
    )


def _first(notes: Iterable[str]) -> list[str]:
    distinct = list(dict.fromkeys(notes))
    rest = len(distinct) - _MOST_NOTES
    shown = [formatting.shorten(note, 400) for note in distinct[:_MOST_NOTES]]
    return shown + [f"Not shown: {formatting.counted(rest, 'more note')}."] * (rest > 0)
