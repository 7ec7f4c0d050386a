"""The paper's comparison table, with one device's numbers."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from qinv_hw.analysis import Estimate
from qinv_hw.protocols.protocol import OWN, PAPER_ROW, ProtocolInfo, TableRow
from qinv_hw.report import formatting
from qinv_hw.report.findings import Finding, Findings


class Rival(NamedTuple):
    """One protocol on one device. A heralded one is given on success, and any other raw."""

    entry: Finding
    row: TableRow

    @property
    def fidelity(self) -> Estimate | None:
        """The fidelity of the shots that succeed."""
        return self.entry.analysis.outcomes[self.entry.own_method].mean

    @property
    def ideal_fidelity(self) -> float:
        """The same without noise."""
        return self.entry.ideal(self.entry.own_method)

    @property
    def success(self) -> Estimate | None:
        """The share of shots that succeed, if there is a herald."""
        return self.entry.analysis.outcomes[self.entry.own_method].success

    @property
    def ideal_success(self) -> float:
        """The chance of success without noise."""
        ideal = self.entry.experiment.ideal_heralded
        return ideal[1] if ideal else 1.0


def rivals(findings: Findings) -> dict[str, list[Rival]]:
    """Return every protocol's row by backend, or nothing if the run has no rival of the paper's.

    The backend to draw comes first: a real one, with the most protocols, and then the best.
    """
    infos = findings.infos
    if all(info.row in (None, PAPER_ROW) for info in infos.values()):
        return {}
    found = defaultdict(list)
    for sweep in findings.sweeps:
        entry = sweep.rounds(sweep.main)[0]
        row = _row(entry, infos[entry.experiment.protocol])
        found[entry.experiment.backend].append(Rival(entry, row))

    def merit(backend: str) -> tuple[bool, bool, bool, int, float]:
        values = [rival.fidelity.value for rival in found[backend] if rival.fidelity]
        paid = found[backend][0].entry.experiment.paid
        return bool(values), paid, backend != "ideal", len(values), sum(values)

    return {backend: found[backend] for backend in sorted(found, key=merit, reverse=True)}


def _row(entry: Finding, info: ProtocolInfo) -> TableRow:
    if info.row:
        return info.row
    fidelity, success = entry.experiment.ideal_heralded or (entry.experiment.ideal_fidelity, 1)
    title = "Your own" if info == OWN else "Not in the paper's table"
    return TableRow(
        title, deterministic=success > formatting.EXACT, exact=fidelity > formatting.EXACT
    )
