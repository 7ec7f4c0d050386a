"""Reading a run folder and analysing its counts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from qinv_hw._fidelity import FLOOR, is_exact
from qinv_hw.analysis import Analysis, Estimate, analyse
from qinv_hw.analysis.check_outcomes import analyse_check
from qinv_hw.analysis.intervals import Sampling
from qinv_hw.analysis.ranking import rank_candidates
from qinv_hw.analysis.stability import LEVEL, Stability, stability
from qinv_hw.analysis.verdict import bounds_that_hold
from qinv_hw.errors import InputError
from qinv_hw.experiment.check_planning import with_expectations
from qinv_hw.experiment.counts import Counts, ShotBlocks, ShotOrder
from qinv_hw.experiment.plan import Experiment
from qinv_hw.report import formatting
from qinv_hw.report.findings import Finding, Findings, Sweep
from qinv_hw.report.survey_summary import SurveySummary
from qinv_hw.simulation.noiseless import Noiseless
from qinv_hw.store.folder import RunFolder, requested_pairs
from qinv_hw.store.journal import JobRecord, Journal, job_records
from qinv_hw.store.safe_io import read_json, reading
from qinv_hw.store.strays import stray_files
from qinv_hw.unitaries.ensemble import Ensemble


def read_findings(folder: RunFolder) -> Findings:
    """Read and analyse whatever counts the folder holds."""
    pairs = folder.pairs()
    sweeps, jobs = [], tuple(job_records(folder))
    level = LEVEL / max(sum(e.paid for pair in pairs for e in pair.experiments), 1)
    for pair in pairs:
        if experiments := sorted(pair.experiments, key=lambda e: (e.noise_scale, e.round)):
            sweeps.append(Sweep(tuple(_finding(folder, e, jobs, level) for e in experiments)))
    planned = {(pair.protocol, pair.backend) for pair in pairs}
    undecided = folder.undecided_surveys()
    planned.update((survey.protocol, survey.source) for survey in undecided)
    unplanned = [" on ".join(p) for p in requested_pairs(folder.settings) if p not in planned]
    missing = [f"Not planned yet: {formatting.listed(unplanned)}."] if unplanned else []
    if waiting := [f"{survey.protocol} on {survey.main.backend}" for survey in undecided]:
        missing.append(f"Waiting for the survey: {formatting.listed(waiting)}.")
    missing += _missing_counts(entry for sweep in sweeps for entry in sweep.entries)
    skipped = tuple(pair for pair in pairs if not pair.experiments)
    chosen = {(p.protocol, p.backend): p.experiments[-1].comb for p in pairs if p.experiments}
    surveys = tuple(
        SurveySummary(s, rank_candidates(s, folder.counts(s)), chosen.get((s.protocol, s.source)))
        for s in folder.surveys()
    )
    stored = (experiment for pair in pairs for experiment in pair.experiments)
    strays = stray_files(folder, [*stored, *(summary.survey for summary in surveys)])
    return Findings(folder, tuple(sweeps), skipped, tuple(missing), jobs, surveys, tuple(strays))


def _finding(
    folder: RunFolder, experiment: Experiment, jobs: Sequence[JobRecord], level: float
) -> Finding:
    """Analyse one experiment, with a warning if its p-value for stability is below ``level``."""
    counts, ensemble, calls = _counts(folder, experiment), folder.ensemble, experiment.comb.calls
    analysis = analyse(experiment, counts, ensemble, folder.settings)
    done = analysis.outcomes["raw"].unitaries
    listed = Sampling.of(ensemble, len(done), calls) is Sampling.LISTED
    checks = experiment.checks
    if listed and len(done):  # a mean over all unitaries says little about these
        own = Ensemble.unnamed(ensemble.angles[done])
        checks = tuple(with_expectations(experiment, check, own) for check in checks)
    outcomes = tuple(analyse_check(c, counts.checks[c.name], ensemble) for c in checks)
    over_time = _over_time(folder, experiment, jobs)
    moved, notes = False, [*analysis.notes, *_above_noiseless(experiment, analysis, ensemble)]
    if over_time and over_time.p_value is not None and (moved := over_time.p_value < level):
        notes.append(_device_moved(over_time.blocks, over_time.p_value))
    if over_time and over_time.blind_spot:
        notes.append(over_time.blind_spot)
    analysis = replace(analysis, notes=tuple(notes))
    bounds = bounds_that_hold(calls, ensemble)
    return Finding(experiment, counts, analysis, listed, bounds, outcomes, over_time, moved)


def _above_noiseless(
    experiment: Experiment, analysis: Analysis, ensemble: Ensemble
) -> Iterator[str]:
    """Yield a warning if the protocol's own figure lies far above what it gives without noise.

    Far means by twice the reach of its interval, which chance does once in 20,000 runs.
    """
    merit = experiment.headline
    noiseless = merit.pick(experiment.ideal_fidelity, experiment.ideal_kept)
    outcome = analysis.outcomes[merit.method]
    if not (mean := outcome.mean):
        return
    sampling = Sampling.of(ensemble, len(outcome.unitaries), experiment.comb.calls)
    if sampling is not Sampling.EXACT_DESIGN and not is_exact(noiseless):
        own = Ensemble.unnamed(ensemble.angles[outcome.unitaries])
        noiseless = Noiseless(experiment.comb, bool(merit.heralds)).mean_over(own)
    # Noise pulls a fidelity towards that of a random guess, from below as well.
    if mean.value - 2 * (mean.value - mean.low) > max(noiseless, FLOOR) + 1e-9:
        yield (
            f"The {merit.name} of {mean.value:.4f} lies far above the {noiseless:.4f} that the "
            "circuit gives on these unitaries without noise. Check that the backend ran it as it "
            "was sent, with independent shots, before you trust any figure or verdict."
        )


def _over_time(
    folder: RunFolder, experiment: Experiment, jobs: Sequence[JobRecord]
) -> Stability | None:
    if not experiment.paid:  # only IBM gives the order of the shots
        return None
    blocks, noiseless = _shot_blocks(folder, experiment, jobs), None
    if len(blocks) > 1 and not is_exact(experiment.ideal_fidelity):
        noiseless = Noiseless(experiment.comb).overlaps(folder.ensemble.matrices)[0]
    return stability(blocks, experiment.scheme, folder.ensemble, noiseless)


def _shot_blocks(
    folder: RunFolder, experiment: Experiment, jobs: Sequence[JobRecord]
) -> list[ShotBlocks]:
    """Return the blocks of shots of each hardware job, in the order in which the jobs ran."""
    found = folder.shot_blocks(experiment)
    chunks, journal = folder.chunks(experiment), Journal.open(folder)

    def result_knows_more(job: JobRecord) -> bool:
        if job.stem not in found:
            return True
        untimed = found[job.stem].order is ShotOrder.UNTIMED
        return untimed and _lists_chunks(journal.result_file(job))

    if any(result_knows_more(job) for job in jobs if job.stem in chunks):
        from qinv_hw.runners.ibm.stored_results import recover_blocks

        found |= recover_blocks(folder, experiment)
    times = {job.stem: job.started or job.finished or job.submitted or "" for job in jobs}
    return [found[chunk] for chunk in sorted(found, key=lambda chunk: times.get(chunk, ""))]


def _lists_chunks(result: Path) -> bool:
    """Return whether a stored result has a timing, which is quicker to see than to decode it."""
    from qinv_hw.runners.chunk_timing import listed_chunks

    try:
        with reading(result):
            return bool(listed_chunks(read_json(result)))
    except InputError:
        return False


def _device_moved(blocks: Sequence[Estimate], p_value: float) -> str:
    values = [block.value for block in blocks]
    return (
        f"The device moved during the run: its blocks of shots give {min(values):.3f} to "
        f"{max(values):.3f} ({formatting.p_value(p_value)}). The interval is for the "
        "mean over that time, and a repeat may fall outside it. Repeat the run, and pool the runs."
    )


def _counts(folder: RunFolder, experiment: Experiment) -> Counts:
    """Return an experiment's counts, split by twirl wherever that is possible.

    Run format 1 stored the sum over the twirls, but the raw results from IBM may still hold each.
    """
    counts = folder.counts(experiment)
    if experiment.shared_twirls and counts.tomography.any():
        from qinv_hw.runners.ibm.stored_results import recover_draws

        if (draws := recover_draws(folder, experiment)) is not None:
            return replace(counts, draws=draws)
    return counts


def _missing_counts(entries: Iterable[Finding]) -> Iterator[str]:
    """Yield a sentence for each entry that lacks some shots, then one for all that have none."""
    empty = []
    for entry in entries:
        counts, experiment = entry.counts, entry.experiment
        settings, calibration = counts.tomography.sum(axis=-1), counts.calibration.sum(axis=-1)
        shots = np.append(settings, calibration)
        wanted = np.repeat(
            [experiment.shots, experiment.calibration_shots], [settings.size, calibration.size]
        )
        if not shots.any():
            empty.append(entry.label)
        elif (shots < wanted).any():
            done = len(entry.analysis.outcomes["raw"].unitaries)
            yield (
                f"{entry.label} has {np.minimum(shots, wanted).sum():,} of its "
                f"{wanted.sum():,} shots; the raw figure uses {done} of "
                f"{formatting.counted(len(counts.calibration), 'unitary')}."
            )
    if empty:
        yield f"No counts yet: {formatting.listed(empty)}."
