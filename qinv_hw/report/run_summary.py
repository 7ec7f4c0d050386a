"""The summary that ends a run, for a terminal of 80 columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from qinv_hw.report import formatting
from qinv_hw.report.findings import Finding, Findings, standing
from qinv_hw.report.result import Result, findings_of
from qinv_hw.report.tables import gate_fidelity

# Beyond this many experiments, each gets one line.
_FULL_ENTRIES = 12
_MOST_SENTENCES = 12
_SHORT_METHODS = {
    "readout": "Readout",
    "zne": "ZNE",
    "postselected": "Postsel.",
    "heralded": "Herald.",
}


def print_summary(result: Result, console: Console) -> None:
    """Print the fidelities, verdicts, notes, skipped pairs and missing parts; not the path."""
    findings = findings_of(result)
    entries = findings.entries
    console.print(Text(f"{formatting.printable(result.name)}: channel fidelity to U^-1", "bold"))
    if entries:
        backends = [entry.experiment.backend for entry in entries]
        where = f"{findings.origin.capitalize()} on {formatting.listed(backends, 3)}"
        console.print(Text(formatting.printable(f"{where}; {findings.sample}.")))
    if findings.campaign or len(entries) > _FULL_ENTRIES:
        _print_brief(findings, console)
        judged = [sweep.main for sweep in findings.featured]
    else:
        judged = entries
        if entries:
            console.print(full_table(entries))
    print_sentences(console, "Verdict", [_verdict(entry, len(entries)) for entry in judged], None)
    print_sentences(console, "Survey", [surveyed.sentence for surveyed in findings.surveys])
    print_sentences(console, "Noise needed", _crossings(findings))
    print_sentences(console, "Hardware", _hardware(findings))
    print_sentences(console, "Notes", findings.notes)
    print_sentences(console, f"Skipped ({len(findings.skipped)})", _skipped(findings))
    print_sentences(console, "Incomplete", findings.missing)


def new_table(left: Sequence[str], right: Sequence[str]) -> Table:
    """Return an empty table with text columns and then number columns."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0))
    for name in left:
        table.add_column(Text(formatting.printable(name)), overflow="fold")
    for name in right:
        table.add_column(name, justify="right", no_wrap=True)
    return table


def cells(*columns: str | Iterable[str]) -> list[Text]:
    """Return plain cells, each from one line or several."""
    lines = ([column] if isinstance(column, str) else column for column in columns)
    return [Text("\n".join(map(formatting.printable, column))) for column in lines]


def full_table(entries: Sequence[Finding]) -> Table:
    """Return each entry's methods, one to a line."""
    table = new_table(["Protocol", "Method"], ["Fidelity", "95% interval", "Avg gate", "Ideal"])
    several = len({entry.experiment.backend for entry in entries}) > 1
    mixed = len({entry.origin for entry in entries}) > 1
    for entry in entries:
        experiment = entry.experiment
        names = [experiment.protocol]
        names += [f"  {x}" for x in [experiment.backend] * several + [entry.origin] * mixed]
        names += [f"  {part}" for part in entry.variant]
        lines = []
        for method, outcome in entry.analysis.outcomes.items():
            mean = outcome.mean
            gate = formatting.number(gate_fidelity(mean.value) if mean else None)
            ideal = formatting.number(entry.ideal(method)) if method in ("raw", "heralded") else ""
            lines.append(
                (method, formatting.fidelity(mean), formatting.interval(mean), gate, ideal)
            )
            if (rate := outcome.success) and experiment.ideal_heralded:
                ideal = formatting.number(experiment.ideal_heralded[1])
                lines.append(
                    ("  success", formatting.fidelity(rate), formatting.interval(rate), "", ideal)
                )
            elif rate:
                lines.append((f"  {rate.value:.1%} kept", "", "", "", ""))
        table.add_row(*cells(names, *zip(*lines, strict=True)))
    return table


def print_sentences(
    console: Console, title: str, sentences: Sequence[str], most: int | None = _MOST_SENTENCES
) -> None:
    """Print a titled list, if it has anything in it."""
    if not sentences:
        return
    shown = list(sentences[:most])
    if len(sentences) > len(shown):
        shown.append(f"{len(sentences) - len(shown)} more are in the report.")
    console.print(Text(title, "bold"))
    for sentence in shown:
        lines = Text(formatting.printable(sentence)).wrap(console, max(console.width - 2, 10))
        for index, line in enumerate(lines):
            console.print(Text(("  " if index else "- ") + line.plain.rstrip()))


def _print_brief(findings: Findings, console: Console) -> None:
    """Print a table for each protocol, best backend first."""
    ranked = sorted(findings.sweeps, key=standing, reverse=True)
    for protocol in findings.folder.settings.protocol_names:
        entries = [e for s in ranked for e in s.entries if e.experiment.protocol == protocol]
        if not entries:
            continue
        methods = [m for m in _SHORT_METHODS if any(m in e.analysis.outcomes for e in entries)]
        selecting = {"postselected", "heralded"}.intersection(methods)
        kept = ["Kept"] * bool(selecting)
        headers = ["Raw", "+-95%", *(_SHORT_METHODS[method] for method in methods), *kept, "Beats"]
        ideals = sorted({formatting.ideal(entry.experiment.ideal_fidelity) for entry in entries})
        ideal = " to ".join(dict.fromkeys((ideals[0], ideals[-1])))
        table = new_table([f"{protocol} (ideal {ideal})"], headers)
        mixed = len({entry.origin for entry in findings.entries}) > 1
        for entry in entries:
            raw, beaten = entry.raw, entry.analysis.verdict.beaten
            outcomes = (entry.analysis.outcomes.get(method) for method in methods)
            values = [raw.value if raw else None, (raw.high - raw.low) / 2 if raw else None]
            values += [o.mean.value if o and o.mean else None for o in outcomes]
            if kept:
                selected = entry.analysis.outcomes.get(min(selecting))
                rates = selected.acceptance if selected else None
                values.append(None if rates is None else rates.mean())
            values.append(beaten.value if beaten else None)
            name = ", ".join([entry.experiment.backend, *entry.variant] + [entry.origin] * mixed)
            table.add_row(*cells(name, *map(formatting.number, values)))
        console.print(table)


def _verdict(entry: Finding, entries: int) -> str:
    return entry.verdict if entries == 1 else f"{entry.label}. {entry.verdict}"


def _crossings(findings: Findings) -> list[str]:
    return [
        f"{sweep.main.pair} is above {bound.value:.4f} ({bound.label}) up to noise x{scale:.2f}."
        for sweep in findings.featured
        for bound, scale in sweep.crossings()
    ]


def _hardware(findings: Findings) -> list[str]:
    sentences = []
    for entry in findings.entries:
        if entry.raw and entry.experiment.paid:
            rough, ratio = entry.experiment.rough_raw_fidelity, entry.error_ratio
            sentences.append(
                f"{entry.label}: raw fidelity predicted "
                f"{entry.experiment.predicted_raw_fidelity:.4f}"
                + (f" (rough model {rough:.4f})" if rough else "")
                + f", measured {entry.raw.value:.4f}."
                + ("" if ratio is None else f" The error is {ratio:.2f} times the predicted one.")
            )
    return [f"{findings.charge}."] * bool(findings.jobs) + sentences


def _skipped(findings: Findings) -> list[str]:
    pairs = defaultdict(list)
    for pair in findings.skipped:
        pairs[pair.reason].append(f"{pair.protocol} on {pair.backend}")
    return [f"{formatting.listed(names)}: {reason}" for reason, names in pairs.items()]
