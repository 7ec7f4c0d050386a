"""Everything that a run folder's counts show, read and analysed once."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from qinv_hw.analysis import Analysis, Estimate, Limit, relevant_bounds
from qinv_hw.analysis.sweeps import crossing
from qinv_hw.experiment.counts import Counts
from qinv_hw.experiment.plan import Experiment, Pair
from qinv_hw.protocols.protocol import OWN, ProtocolInfo
from qinv_hw.protocols.registry import shipped
from qinv_hw.report import formatting
from qinv_hw.report.notes import run_notes
from qinv_hw.report.survey_summary import SurveySummary
from qinv_hw.store.folder import RunFolder
from qinv_hw.store.journal import JobRecord, describe_charge

# Up to this many pairs are each shown in full. Beyond it, a run is shown as a campaign.
FULL_PAIRS = 6


@dataclass(frozen=True, eq=False)
class Finding:
    """One experiment with its counts and their analysis.

    Attributes:
        listed: Whether the unitaries with counts do not stand for the mean over all unitaries.
    """

    experiment: Experiment
    counts: Counts
    analysis: Analysis
    listed: bool = False

    @property
    def raw(self) -> Estimate | None:
        """The raw mean fidelity."""
        return self.analysis.outcomes["raw"].mean

    @property
    def pair(self) -> str:
        """Such as ``compact on fake_fez``."""
        return f"{self.experiment.protocol} on {self.experiment.backend}"

    @property
    def variant(self) -> list[str]:
        """What sets it apart from the pair's other experiments: the noise scale and the round."""
        return formatting.variant(self.experiment)

    @property
    def label(self) -> str:
        """The pair with the variant."""
        return formatting.label(self.experiment)

    @property
    def origin(self) -> str:
        """``simulated``, ``measured`` or ``run externally``."""
        return formatting.origin([self.experiment.origin])

    @property
    def own_method(self) -> str:
        """The method that shows the protocol as it is meant: ``heralded``, or else ``raw``."""
        return "heralded" if "heralded" in self.analysis.outcomes else "raw"

    @property
    def verdict(self) -> str:
        """The verdict's sentence, with its headroom if it has one."""
        verdict = self.analysis.verdict
        room = (
            f" Headroom: errors may grow {verdict.headroom:.2f} times." if verdict.headroom else ""
        )
        return verdict.sentence + room

    @property
    def error_ratio(self) -> float | None:
        """The raw fidelity's loss from the noiseless one, over the loss that was predicted."""
        ratio = self.loss_ratio("raw", self.experiment.predicted_raw_fidelity)
        return ratio.value if ratio else None

    def loss_ratio(self, method: str, predicted: float | None) -> Estimate | None:
        """Return a method's loss from its ideal over a predicted loss, where they compare.

        They do not over all shots of a heralded comb, whose failures noise may well improve,
        nor for an inexact comb on listed unitaries, whose own ideal is not the mean's. Nor do they
        on success with readout correction, which the prediction lacks.
        """
        mean, ideal = self.analysis.outcomes[method].mean, self.ideal(method)
        unlike = self.own_method not in (method, "raw") or (
            self.listed and ideal <= formatting.EXACT
        )
        unlike |= method == "heralded" and self.experiment.calibrate
        if mean is None or predicted is None or unlike or (loss := ideal - predicted) <= 1e-6:
            return None
        ends = ((ideal - value) / loss for value in (mean.value, mean.high, mean.low))
        return Estimate._make((*ends, mean.error / loss))

    def ideal(self, method: str) -> float:
        """Return what that method would read without noise."""
        on_success = self.experiment.ideal_heralded
        return (
            on_success[0] if on_success and method == "heralded" else self.experiment.ideal_fidelity
        )

    def beats(self, bound: Limit) -> bool:
        """Return whether the verdict is that the raw fidelity beats this bound."""
        best = self.analysis.verdict.beaten
        return best is not None and best.value > bound.value - 1e-12

    @property
    def bounds(self) -> list[Limit]:
        """The bounds to compare with."""
        return relevant_bounds(self.experiment.comb.calls)


@dataclass(frozen=True, eq=False)
class Sweep:
    """One pair's entries, by noise scale and then by round."""

    entries: tuple[Finding, ...]

    @cached_property
    def finals(self) -> list[Finding]:
        """The last round at each noise scale."""
        return list({entry.experiment.noise_scale: entry for entry in self.entries}.values())

    @cached_property
    def main(self) -> Finding:
        """The last round at the noise scale nearest to the device's own."""
        return min(self.finals, key=lambda e: (e.raw is None, abs(e.experiment.noise_scale - 1)))

    @property
    def stem(self) -> str:
        """What the pair's files are called."""
        return self.main.experiment.key.partition("/")[0]

    def rounds(self, entry: Finding) -> list[Finding]:
        """Return every round at that entry's noise scale."""
        return [e for e in self.entries if e.experiment.noise_scale == entry.experiment.noise_scale]

    def crossings(self) -> list[tuple[Limit, float]]:
        """Return each bound that the raw fidelity falls through, with the noise scale there."""
        points = [
            (entry.experiment.noise_scale, entry.raw.value)
            for entry in self.finals
            if entry.raw and entry.analysis.verdict.given
        ]
        found = [(bound, crossing(points, bound.value)) for bound in reversed(self.main.bounds)]
        return [(bound, scale) for bound, scale in found if scale is not None]


@dataclass(frozen=True, eq=False)
class Findings:
    """A run's analysed pairs, the pairs that cannot run, what is missing, and its jobs."""

    folder: RunFolder
    sweeps: tuple[Sweep, ...]
    skipped: tuple[Pair, ...]
    missing: tuple[str, ...]
    jobs: tuple[JobRecord, ...]
    surveys: tuple[SurveySummary, ...] = ()

    def has_rounds(self, protocol: str) -> bool:
        """Return whether that protocol of the run can invert several inputs in a row."""
        return protocol in self.folder.settings.protocols and shipped()[protocol].has_rounds

    @property
    def infos(self) -> dict[str, ProtocolInfo]:
        """What to say of each protocol, by its name."""
        entries = zip(
            self.folder.settings.protocol_names, self.folder.settings.protocols, strict=True
        )
        return {name: shipped()[name].info if name == item else OWN for name, item in entries}

    @cached_property
    def entries(self) -> list[Finding]:
        """Every entry, in the config's order."""
        return [entry for sweep in self.sweeps for entry in sweep.entries]

    @property
    def experiments(self) -> list[Experiment]:
        """Every entry's experiment."""
        return [entry.experiment for entry in self.entries]

    @property
    def origin(self) -> str:
        """Whether the run is simulated, measured or both."""
        return formatting.origin(experiment.origin for experiment in self.experiments)

    @property
    def campaign(self) -> bool:
        """Whether there are too many pairs to show each in full."""
        backends = {sweep.main.experiment.backend for sweep in self.sweeps}
        return len(self.sweeps) > FULL_PAIRS and len(backends) > 1

    @cached_property
    def featured(self) -> list[Sweep]:
        """The pairs shown in full; in a campaign, those measured and each protocol's best."""
        if not self.campaign:
            return list(self.sweeps)
        best = {s.main.experiment.protocol: s for s in sorted(self.sweeps, key=standing)}
        return [s for s in self.sweeps if s in best.values() or not s.main.experiment.simulated]

    @property
    def featured_surveys(self) -> list[SurveySummary]:
        """The surveys shown in full: those of the featured pairs, and the first that still wait."""
        featured = {sweep.stem for sweep in self.featured}
        settled = {sweep.stem for sweep in self.sweeps}
        waiting = [s for s in self.surveys if s.stem not in settled][:FULL_PAIRS]
        return [s for s in self.surveys if s.stem in featured or s in waiting]

    @property
    def sample(self) -> str:
        """The unitaries and shots, in a phrase."""
        ensemble, shots = self.folder.ensemble, self.folder.settings.shots
        kind = {"design": "design", "haar": "Haar-random", "list": "listed"}[ensemble.kind]
        unitaries = formatting.counted(len(ensemble), f"{kind} unitary")
        return f"{unitaries}, {formatting.counted(shots, 'shot')} a setting"

    @property
    def charge(self) -> str:
        """The jobs and their QPU seconds, in a phrase."""
        return describe_charge(self.jobs)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the config, the planning and the analysis had to say, each sentence once."""
        return run_notes(self)

    def tally(self) -> list[tuple[str, Limit, int, int]]:
        """Return each protocol and bound, with the backends that beat it and all those judged."""
        judged = defaultdict(list)
        for sweep in self.sweeps:
            if sweep.main.analysis.verdict.given:
                judged[sweep.main.experiment.protocol].append(sweep.main)
        return [
            (protocol, bound, sum(entry.beats(bound) for entry in found), len(found))
            for protocol, found in judged.items()
            # Where the calls differ between devices, only the bounds that all share are counted.
            for bound in reversed(found[0].bounds)
            if all(bound in entry.bounds for entry in found)
        ]


def standing(sweep: Sweep) -> tuple[bool, bool, float]:
    """Order pairs from worst to best. A noiseless backend is no achievement, so it ranks low."""
    raw = sweep.main.raw
    return raw is not None, sweep.main.experiment.backend != "ideal", raw.value if raw else 0
