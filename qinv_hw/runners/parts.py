"""Splitting a run into jobs, and adding up what those cost."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from qinv_hw.errors import InputError
from qinv_hw.experiment.plan import Experiment
from qinv_hw.experiment.survey import Survey
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.runners.cost import LONGEST_LIMIT, Cost, job_cost, shot_overhead
from qinv_hw.store.journal_entries import Part, digest

if TYPE_CHECKING:
    from qinv_hw.config import Settings

# What a part's keys name.
Work = Experiment | Survey

# IBM's limit for one job.
MAX_EXECUTIONS = 10_000_000
# About three minutes: a failed job loses little, and the fixed cost of a job is near 1%.
PREFERRED_EXECUTIONS = 500_000
# Summed over a job's bound circuits. IBM allows 5 million, and 26.8 million control instructions
# on a qubit, of which a gate and the pulses beside it take about a dozen.
PREFERRED_GATES, MAX_GATES = 2_000_000, 5_000_000
# Each draw of a twirl is a circuit of its own to upload.
PREFERRED_DRAWS = 1_000
# Two days of QPU time, and over three hours of submitting at IBM's pace.
MAX_JOBS = 1_000
# Shots kept free in a job, since they are rounded up to a multiple of the draws.
_ROUNDING = 16


class _Group(NamedTuple):
    """Experiments that share their jobs, with their two-qubit gates for one unitary and pass."""

    members: Sequence[Experiment]
    gates: int

    @property
    def circuits(self) -> int:
        return sum(member.circuits_per_unitary for member in self.members)

    def pieces(self) -> int:
        """Return among how many jobs one unitary's shots must be divided."""
        first = self.members[0]
        seconds = self.circuits * shot_overhead(first.device) + sum(map(_running, self.members))
        most = min(MAX_EXECUTIONS // self.circuits, int(0.8 * LONGEST_LIMIT / seconds))
        return math.ceil(first.shots / max(1, most - max(_ROUNDING, first.twirls)))

    def passes(self, shots: int) -> int:
        first = self.members[0]
        return min(first.twirls, shots, self._room) if first.shared_twirls else first.twirls or 1

    def jobs(self, unitaries: int, shots: int) -> int:
        """Return among how many jobs the unitaries are divided, at that many shots."""
        passes, first = self.passes(shots), self.members[0]
        size = min(PREFERRED_EXECUTIONS // (self.circuits * shots), self._room // passes)
        if first.twirls and not first.shared_twirls:
            size = min(size, PREFERRED_DRAWS // (passes * sum(len(m.combs) for m in self.members)))
        return math.ceil(unitaries / max(1, size))

    def part(self, rows: range, shots: int, piece: int = 0) -> Part:
        passes, keys = self.passes(shots), tuple(member.key for member in self.members)
        each = math.ceil(shots / passes)
        return Part(self.members[0].backend, keys, rows.start, rows.stop, each, passes, piece)

    @property
    def _room(self) -> int:
        """How many unitaries, times passes, fit under the limit on gates."""
        return max(1, PREFERRED_GATES // max(self.gates, 1))


def estimate(
    experiments: Sequence[Experiment],
    unitaries: int,
    settings: Settings | None = None,
    *,
    surveys: Sequence[Survey] = (),
) -> Cost:
    """Return what those experiments and surveys cost on hardware. This needs no account.

    The jobs are counted and not listed, so any size is quick. ``settings`` has no effect: the
    experiments hold all that matters.
    """
    by_key = {experiment.key: experiment for experiment in experiments}
    total = sum(map(_survey_cost, surveys), Cost())
    for group in _groups(experiments):
        for shots, pieces in _even_sizes(group.members[0].shots, group.pieces()):
            for size, jobs in _even_sizes(unitaries, group.jobs(unitaries, shots)):
                total += part_cost(group.part(range(size), shots), by_key) * (pieces * jobs)
    return total


def check_size(experiments: Sequence[Experiment], unitaries: int) -> None:
    """Raise :class:`InputError` if the work is more than can be sent to a device."""
    if (jobs := estimate(experiments, unitaries).jobs) > MAX_JOBS:
        raise InputError(
            f"this run needs {jobs:,} jobs, and the limit is {MAX_JOBS:,}. Nothing was submitted. "
            "Lower the shots or the number of unitaries."
        )
    for group in _groups(experiments):
        first = group.members[0]
        if (gates := group.gates * group.passes(first.shots)) > MAX_GATES:
            raise InputError(
                f"one unitary of {first.protocol} takes {gates:,} two-qubit gates over its "
                f"circuits, and IBM allows {MAX_GATES:,} in a job. Nothing was submitted. "
                "Use fewer or lower ZNE scales."
            )


def split(experiments: Iterable[Experiment], unitaries: int) -> list[Part]:
    """Divide the work into jobs that each hold whole unitaries.

    Experiments on one device share their jobs, so that they are compared under the same drift.
    """
    return [
        group.part(rows, len(shots), piece)
        for group in _groups(experiments)
        for piece, shots in enumerate(even_ranges(group.members[0].shots, group.pieces()))
        for rows in even_ranges(unitaries, group.jobs(unitaries, len(shots)))
    ]


def comb_digest(comb: NativeComb) -> str:
    """Return eight hexadecimal digits that stand for a placed comb."""
    return digest(comb.to_json())


def choice_of(combs: Iterable[str]) -> str:
    """Return :attr:`Part.choice`, given the :func:`comb_digest` of each experiment of the run."""
    return digest(sorted(combs))


def survey_part(survey: Survey) -> Part:
    """Return the one job of a survey."""
    return Part(survey.main.backend, (survey.key,), 0, len(survey.probes), survey.shots, 1)


def experiments_of(part: Part, work: Mapping[str, Work]) -> list[Experiment]:
    """Return the part's experiments, which for a survey are its candidates."""
    found = (work[key] for key in part.experiments)
    return [e for item in found for e in (item.candidates if isinstance(item, Survey) else [item])]


def survey_of(part: Part, work: Mapping[str, Work]) -> Survey | None:
    """Return the survey that the part runs, if it runs one."""
    item = work[part.experiments[0]]
    return item if isinstance(item, Survey) else None


def part_cost(part: Part, work: Mapping[str, Work]) -> Cost:
    """Return the cost of the part's job."""
    if survey := survey_of(part, work):
        return _survey_cost(survey)
    members = experiments_of(part, work)
    circuits = sum(
        part.passes * len(member.combs) * member.scheme.settings
        + 2 * calibration_passes(part, member)
        for member in members
    )
    running = part.passes * sum(map(_running, members))
    size = part.stop - part.start
    return job_cost(members[0].device, size * circuits, part.shots, size * running)


def calibration_passes(part: Part, experiment: Experiment) -> int:
    """Return how often the part binds each of the experiment's calibration circuits.

    They are not twirled, but all circuits of a job have the same shots. So they are bound once for
    every two draws, which leaves them at least half of the shots that a setting gets.
    """
    own_draws = experiment.twirls and not experiment.shared_twirls
    return experiment.calibrate * (math.ceil(part.passes / 2) if own_draws else part.passes)


def even_ranges(total: int, count: int) -> list[range]:
    """Cut ``range(total)`` into ``count`` runs whose lengths differ by at most one."""
    cuts = (total * index // max(count, 1) for index in range(count + 1))
    return [range(low, high) for low, high in pairwise(cuts)]


def _even_sizes(total: int, count: int) -> list[tuple[int, int]]:
    """Return each length in :func:`even_ranges`, with how often it occurs."""
    size, longer = divmod(total, max(count, 1))
    return [pair for pair in ((size, count - longer), (size + 1, longer)) if pair[1]]


def _survey_cost(survey: Survey) -> Cost:
    main = survey.main
    return job_cost(main.device, survey.circuits, survey.shots, survey.circuits * main.duration)


def _running(experiment: Experiment) -> float:
    """Return the seconds of one shot of each of a unitary's circuits."""
    return experiment.scheme.settings * experiment.duration * sum(experiment.scales)


def _groups(experiments: Iterable[Experiment]) -> Iterator[_Group]:
    alike: dict[tuple[object, ...], list[Experiment]] = {}
    counted: dict[int, int] = {}  # by identity, as the experiments of a sweep share their combs
    gates = {}
    for item in sorted(experiments, key=lambda experiment: experiment.key):
        kind = (item.backend, item.shots, item.twirls, item.shared_twirls)
        alike.setdefault(kind, []).append(item)
        counted |= {id(c): c.two_qubit_gates for c in item.combs if id(c) not in counted}
        gates[item.key] = item.scheme.settings * sum(counted[id(comb)] for comb in item.combs)

    def fitting(members: Sequence[Experiment]) -> Iterator[_Group]:
        group = _Group(members, sum(gates[member.key] for member in members))
        load = max(group.gates / PREFERRED_GATES, group.circuits / PREFERRED_EXECUTIONS)
        if load * (members[0].twirls or 1) > 1 and len(members) > 1:
            yield from fitting(members[: len(members) // 2])
            yield from fitting(members[len(members) // 2 :])
        else:
            yield group

    for members in alike.values():
        yield from fitting(members)
