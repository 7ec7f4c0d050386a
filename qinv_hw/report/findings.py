"""The analysed contents of a run folder, from which every table, figure and page is made.

A ``Finding`` is one experiment with its analysis, and is called an entry throughout this package. A
``Sweep`` holds the entries of one pair, which is a protocol on a backend. ``Findings`` holds the
whole run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from qinv_hw.analysis import Analysis, Estimate, Limit
from qinv_hw.analysis.check_outcomes import CheckOutcome
from qinv_hw.analysis.extrapolation import crossing
from qinv_hw.analysis.stability import Stability
from qinv_hw.config import Ensemble
from qinv_hw.experiment.check_kinds import CheckKind
from qinv_hw.experiment.counts import Counts
from qinv_hw.experiment.plan import Experiment, Pair
from qinv_hw.protocols.protocol import OWN_PROTOCOL_INFO, ProtocolInfo
from qinv_hw.protocols.registry import shipped
from qinv_hw.report import formatting
from qinv_hw.report.method_rows import IDEAL_OF_ALL, MethodRow, method_rows
from qinv_hw.report.survey_summary import SurveySummary
from qinv_hw.store.folder import RunFolder
from qinv_hw.store.journal import JobRecord
from qinv_hw.store.journal_entries import describe_charge

# A run with more pairs than this, on several backends, is a campaign: only some are shown in full.
FULL_PAIRS = 6
# The unitaries of a list up to this long are shown by name.
_NAMED_UNITARIES = 16


@dataclass(frozen=True, eq=False)
class Finding:
    """One experiment with its counts and their analysis.

    Attributes:
        listed: Whether the unitaries that have counts are a mere list, whose mean does not estimate
            the Haar mean.
        bounds: The bounds that hold for its number of calls on the run's unitaries, lowest first.
        checks: What each of its checks found.
        stability: Its fidelity over time, where the order of the shots is known.
        device_moved: Whether that fidelity changed by more than a steady device explains.
    """

    experiment: Experiment
    counts: Counts
    analysis: Analysis
    listed: bool
    bounds: Sequence[Limit]
    checks: tuple[CheckOutcome, ...] = ()
    stability: Stability | None = None
    device_moved: bool = False

    @property
    def raw(self) -> Estimate | None:
        """The raw mean fidelity, or ``None`` if no unitary has all its counts."""
        return self.analysis.outcomes["raw"].mean

    @property
    def pair(self) -> str:
        """The protocol and the backend, such as ``compact on fake_fez``."""
        return f"{self.experiment.protocol} on {self.experiment.backend}"

    @property
    def variant(self) -> list[str]:
        """The noise scale and the round in words, where the pair has others."""
        return formatting.variant(self.experiment)

    @property
    def label(self) -> str:
        """The experiment's full name, such as ``compact on fake_fez (noise x2)``."""
        return formatting.label(self.experiment)

    @property
    def origin(self) -> str:
        """Where the counts come from: ``simulated``, ``measured`` or ``run externally``."""
        return formatting.origin([self.experiment.origin])

    @property
    def headline(self) -> MethodRow:
        """The row of the protocol's own figure: the raw one, or with a herald that on success."""
        return self.rows[self.experiment.headline.method]

    @property
    def merit(self) -> float | None:
        """The figure by which it is ranked, if the counts give one."""
        merit = self.experiment.merit
        outcome = self.rows[merit.method].outcome
        share = outcome.success.value if outcome.success else 1.0
        return merit.of_kept(outcome.mean.value, share) if outcome.mean else None

    @property
    def verdicts(self) -> list[str]:
        """The sentence of the raw verdict, and of each other that is given, with any headroom."""
        raw = self.analysis.verdict
        others = (verdict for verdict in self.analysis.given_verdicts if verdict is not raw)
        return [verdict.with_headroom for verdict in (raw, *others)]

    @property
    def check_shots(self) -> int:
        """The shots of each setting of a check, or 0 if no check has any."""
        return max((int(t.sum(axis=-1).max()) for t in self.counts.checks.values()), default=0)

    @cached_property
    def rows(self) -> dict[str, MethodRow]:
        """The row of each method by its name, with ``raw`` first."""
        return method_rows(self.experiment, self.analysis, self.listed)


def shown_names(ensemble: Ensemble) -> tuple[str, ...]:
    """Return the unitaries' names, if they are a list so short that each is shown by name."""
    short = ensemble.kind == "list" and len(ensemble) <= _NAMED_UNITARIES
    return tuple(ensemble.names) if short else ()


def ideal_name(entries: Iterable[Finding]) -> str:
    """Return what the ideals of those entries are called, where they stand under one name."""
    return "ideal" if all(e.rows["raw"].ideal_holds for e in entries) else IDEAL_OF_ALL


@dataclass(frozen=True, eq=False)
class Sweep:
    """One pair's entries, ordered by noise scale and then by round."""

    entries: tuple[Finding, ...]

    @cached_property
    def finals(self) -> list[Finding]:
        """The entry of the last round at each noise scale."""
        return list({entry.experiment.noise_scale: entry for entry in self.entries}.values())

    @cached_property
    def main(self) -> Finding:
        """The entry that stands for the pair: the last round at the noise scale nearest to 1.

        An entry with a fidelity is preferred to any without.
        """
        return min(self.finals, key=lambda e: (e.raw is None, abs(e.experiment.noise_scale - 1)))

    @property
    def stem(self) -> str:
        """The start of the names of the pair's files, such as ``compact--fake_fez``."""
        return self.main.experiment.key.partition("/")[0]

    def rounds(self, entry: Finding) -> list[Finding]:
        """Return every round at that entry's noise scale."""
        return [e for e in self.entries if e.experiment.noise_scale == entry.experiment.noise_scale]

    def crossings(self) -> list[tuple[Limit, float]]:
        """Return each bound that the raw fidelity crosses, with the noise scale where it does."""
        points = [
            (entry.experiment.noise_scale, entry.raw.value)
            for entry in self.finals
            if entry.raw and entry.analysis.verdict.given
        ]
        scales = [(bound, crossing(points, bound.value)) for bound in reversed(self.main.bounds)]
        return [(bound, scale) for bound, scale in scales if scale is not None]


@dataclass(frozen=True, eq=False)
class Findings:
    """Everything that is known of a run.

    Attributes:
        folder: The run folder.
        sweeps: The analysed pairs.
        skipped: The pairs that cannot run, each with its reason.
        missing: Sentences on the pairs and counts that are not there yet.
        jobs: The hardware jobs.
        surveys: The surveys, with or without counts.
        strays: The files in its data folders that the run did not write, and which were ignored.
    """

    folder: RunFolder
    sweeps: tuple[Sweep, ...]
    skipped: tuple[Pair, ...]
    missing: tuple[str, ...]
    jobs: tuple[JobRecord, ...]
    surveys: tuple[SurveySummary, ...] = ()
    strays: tuple[str, ...] = ()

    def has_rounds(self, protocol: str) -> bool:
        """Return whether that protocol of the run can invert several inputs in a row."""
        return protocol in self.folder.settings.protocols and shipped()[protocol].has_rounds

    @property
    def infos(self) -> dict[str, ProtocolInfo]:
        """The description and citations of each protocol, by its name."""
        entries = zip(
            self.folder.settings.protocol_names, self.folder.settings.protocols, strict=True
        )
        return {
            name: shipped()[name].info if name == item else OWN_PROTOCOL_INFO
            for name, item in entries
        }

    @cached_property
    def entries(self) -> list[Finding]:
        """Every entry, in the config's order."""
        return [entry for sweep in self.sweeps for entry in sweep.entries]

    @property
    def experiments(self) -> list[Experiment]:
        """Every entry's experiment."""
        return [entry.experiment for entry in self.entries]

    @property
    def check_kinds(self) -> list[CheckKind]:
        """The kinds of check that the run has."""
        return list(dict.fromkeys(c.kind for e in self.experiments for c in e.checks))

    @property
    def origin(self) -> str:
        """A phrase for where the counts come from, such as ``part simulated, part measured``."""
        return formatting.origin(experiment.origin for experiment in self.experiments)

    @property
    def ranked_by(self) -> str:
        """The name of the figure of merit, or of each where the protocols differ in it."""
        names = {experiment.merit.name for experiment in self.experiments}
        return " or ".join(sorted(names, reverse=True))

    @property
    def campaign(self) -> bool:
        """Whether there are too many pairs to show each in full."""
        backends = {sweep.main.experiment.backend for sweep in self.sweeps}
        return len(self.sweeps) > FULL_PAIRS and len(backends) > 1

    @cached_property
    def featured(self) -> list[Sweep]:
        """The pairs that are shown in full.

        In a campaign, these are each protocol's best pair and any that is not simulated.
        """
        if not self.campaign:
            return list(self.sweeps)
        best = {s.main.experiment.protocol: s for s in sorted(self.sweeps, key=ranking_key)}
        return [s for s in self.sweeps if s in best.values() or not s.main.experiment.simulated]

    @property
    def featured_surveys(self) -> list[SurveySummary]:
        """The surveys shown in full: those of the featured pairs, and the first few undecided."""
        featured = {sweep.stem for sweep in self.featured}
        settled = {sweep.stem for sweep in self.sweeps}
        waiting = [s for s in self.surveys if s.stem not in settled][:FULL_PAIRS]
        return [s for s in self.surveys if s.stem in featured or s in waiting]

    @property
    def sample(self) -> str:
        """The unitaries and shots, such as ``2 listed unitaries, 50 shots a setting``."""
        ensemble, shots = self.folder.ensemble, self.folder.settings.shots
        kind = {"design": "design", "haar": "Haar-random", "list": "listed"}[ensemble.kind]
        unitaries = formatting.counted(len(ensemble), f"{kind} unitary")
        return f"{unitaries}, {formatting.counted(shots, 'shot')} a setting"

    @property
    def named_unitaries(self) -> tuple[str, ...]:
        """The :func:`shown_names` of the run's unitaries."""
        return shown_names(self.folder.ensemble)

    @property
    def charge(self) -> str:
        """A phrase for the jobs, what they were charged and who paid."""
        return describe_charge(self.jobs)

    def backends_beating_bounds(self) -> list[tuple[str, Limit, int, int]]:
        """Return rows of (protocol, bound, backends that beat it, backends with a verdict)."""
        judged = defaultdict(list)
        for sweep in self.sweeps:
            if sweep.main.analysis.verdict.given:
                judged[sweep.main.experiment.protocol].append(sweep.main)
        return [
            (protocol, bound, sum(e.analysis.verdict.beats(bound) for e in entries), len(entries))
            for protocol, entries in judged.items()
            # Where the calls differ between devices, only the bounds that all share are counted.
            for bound in reversed(entries[0].bounds)
            if all(bound in entry.bounds for entry in entries)
        ]


def ranking_key(sweep: Sweep) -> tuple[bool, bool, float]:
    """Return the key that sorts pairs from worst to best, by their figure of merit.

    A pair with none ranks lowest, and next one on ``ideal``, which is no device.
    """
    merit = sweep.main.merit
    return merit is not None, sweep.main.experiment.backend != "ideal", merit or 0
