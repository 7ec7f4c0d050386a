"""Comparing several runs in one table and one figure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from qinv_hw.errors import InputError
from qinv_hw.report import formatting, tables, terminal_layout
from qinv_hw.report.findings import Finding
from qinv_hw.report.result import Result, findings_of
from qinv_hw.report.writing import write_all

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS: dict[str, type] = {"run": object, **tables.SUMMARY_COLUMNS}
# Columns that hold lists, which the CSV leaves out.
_NESTED = ("qubits", "rounds", "zne_points")


def compare(results: Sequence[Result]) -> pd.DataFrame:
    """Return the runs' summaries in one table, with a ``run`` column in front."""
    return tables.to_frame(_rows(results), _COLUMNS)


def print_comparison(results: Sequence[Result], console: Console) -> None:
    """Print each run's fidelities in one table."""
    console.print(
        Text(f"{formatting.counted(len(results), 'run')}: channel fidelity to U^-1", "bold")
    )
    table = terminal_layout.new_table(["Run", "Experiment", "Method"], ["Fidelity", "95% interval"])
    for run, entry in _entries(results):
        experiment, outcomes = entry.experiment, entry.analysis.outcomes
        means = [outcome.mean for outcome in outcomes.values()]
        table.add_row(
            *terminal_layout.cells(
                [formatting.shorten(run, 60), f"  {entry.origin}"],
                [experiment.protocol, *(f"  {x}" for x in (experiment.backend, *entry.variant))],
                outcomes,
                map(formatting.fidelity, means),
                map(formatting.interval, means),
            )
        )
    # Only the run's name may wrap, so that each method stays on the line of its figures.
    table.columns[1].no_wrap = table.columns[2].no_wrap = True
    console.print(table)
    terminal_layout.print_sentences(console, "Notes", _notes(results))


def write_comparison(results: Sequence[Result], out: Path) -> Path:
    """Write comparison.csv, comparison.svg and comparison.html into the folder ``out``.

    Returns:
        The path of the HTML file.

    Raises:
        InputError: If ``out`` is a file.
        QinvError: If a file cannot be written.
    """
    from qinv_hw.report import figures, pages

    if out.is_file():
        raise InputError(f"{out} is a file. Name a folder for the comparison.")
    entries = _entries(results)
    svg = figures.draw_comparison(entries)
    runs = dict(zip(_labels(results), map(findings_of, results), strict=True))
    files = {
        "comparison.csv": tables.to_csv(_rows(results), (c for c in _COLUMNS if c not in _NESTED)),
        "comparison.svg": svg,
        "comparison.html": pages.comparison_page(runs, entries, _notes(results), svg),
    }
    write_all(out, files)
    return out / "comparison.html"


def _labels(results: Sequence[Result]) -> list[str]:
    """Return a distinct label for each run.

    That is its name, or its folder's name where run names repeat. If the labels still repeat, each
    gets a number.
    """
    names = Counter(result.name for result in results)
    labels = [r.name if names[r.name] == 1 else r.path.resolve().name for r in results]
    if len(set(labels)) < len(labels):
        return [f"{label} ({number})" for number, label in enumerate(labels, 1)]
    return labels


def _rows(results: Sequence[Result]) -> list[tables.Row]:
    return [
        {"run": label, **row}
        for label, result in zip(_labels(results), results, strict=True)
        for row in tables.summary_rows(findings_of(result))
    ]


def _entries(results: Sequence[Result]) -> list[tuple[str, Finding]]:
    """Return the last round of every pair at every noise scale, each with its run's label."""
    return [
        (label, entry)
        for label, result in zip(_labels(results), results, strict=True)
        for sweep in findings_of(result).sweeps
        for entry in sweep.finals
    ]


def _notes(results: Sequence[Result]) -> list[str]:
    """Return warnings about incomplete runs, and about runs on different unitaries."""
    notes = []
    for label, result in zip(_labels(results), results, strict=True):
        if not result.complete:
            notes.append(f"{label} is incomplete; its own report says what is missing.")
    ensembles = {findings_of(result).folder.ensemble for result in results}
    if len(ensembles) > 1 and any(ensemble.kind == "list" for ensemble in ensembles):
        notes.append("The runs average over different unitaries, so they do not compare directly.")
    return notes
