"""What direct estimation and the survey cost and gain: python -m benchmarks.survey [FILE ...]

Everything is simulated. The FILEs are calibrations of one device, oldest first. A circuit is placed
by each, and run on the next. QPU time is estimated as 3 s a job, 8 ms a circuit and 0.35 ms a shot.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

import qinv_hw
from qinv_hw.analysis import analyse
from qinv_hw.analysis.ranking import rank_candidates
from qinv_hw.experiment.survey import Survey
from qinv_hw.native.calibration import read_calibration
from qinv_hw.native.calibration.drift import drift
from qinv_hw.native.device import Device, Spec
from qinv_hw.runners.aer import simulate, simulate_survey
from qinv_hw.simulation.prediction import raw_fidelity
from qinv_hw.transpile.place import place

HALF_WIDTH = 0.005


def bill(circuits: int, shots: int) -> float:
    """Return the QPU seconds of one job."""
    return 3 + 8e-3 * circuits + 0.35e-3 * circuits * shots


def shots_needed(backend: str, tomography: str) -> tuple[float, int, int]:
    """Return raw F, the circuits, and the shots of each that give the interval of HALF_WIDTH."""
    config = {"protocol": "compact", "backend": backend, "tomography": tomography, "shots": 10_000}
    plan = qinv_hw.plan(config)
    (experiment,) = plan.experiments
    counts = simulate(experiment, plan.ensemble.angles, 0)
    raw = analyse(experiment, counts, plan.ensemble, plan.settings).outcomes["raw"].mean
    shots = 10_000 * ((raw.high - raw.low) / 2 / HALF_WIDTH) ** 2
    return raw.value, 60 * experiment.scheme.settings, int(np.ceil(shots))


def planned(protocol: str, backend: object) -> Survey:
    """Return the survey that ``survey: true`` plans."""
    config = {"protocol": protocol, "backend": backend, "tomography": "direct", "survey": True}
    return qinv_hw.plan(config).surveys[0]


def trials(survey: Survey, truths: Iterable[Device]) -> Iterator[list[float]]:
    """Yield a row for each true calibration.

    A row holds the true raw fidelities of the blind choice, of the survey's winner and of the best
    placement known, and then the winner's index.
    """
    best: dict[int, object] = {}
    for seed, truth in enumerate(truths):
        actual = replace(survey, blind=(replace(survey.main, drifted=truth),))
        winner = rank_candidates(actual, simulate_survey(actual, seed)).winner
        if id(truth) not in best:
            best[id(truth)] = place(survey.protocol, truth).combs[0]
        combs = (survey.forms[0][0], survey.forms[winner][0], best[id(truth)])
        conditions = replace(survey.main.conditions, device=truth)
        values = [raw_fidelity(replace(conditions, comb=comb)) for comb in combs]
        yield [*values[:2], max(values), winner]


def report(name: str, rows: Iterable[list[float]]) -> np.ndarray:
    """Print one row of the table."""
    table = np.array(list(rows))
    blind, chosen, best, _ = table.mean(axis=0)
    won = f"{(chosen - blind) / (best - blind):.0%}" if best - blind > 5e-4 else "no gap"
    print(
        f"| {name} | {len(table)} | {blind:.4f} | {chosen:.4f} | {best:.4f} | {won} |", flush=True
    )
    return table


def with_bad_coupler(device: Device, edge: tuple[int, int]) -> Device:
    """Return the device with that coupler's error six times larger."""
    worse = {
        key: Spec(6 * spec.error, spec.duration)
        for key, spec in device.instructions.items()
        if tuple(sorted(key[1])) == edge
    }
    return replace(device, instructions={**device.instructions, **worse})


def main() -> None:
    """Print the costs and the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--protocol", default="compact")
    parser.add_argument("--drifts", type=int, default=20)
    options = parser.parse_args()

    for backend in ("fake_boston", "fake_kingston"):
        found = {name: shots_needed(backend, name) for name in ("full", "direct")}
        for name, (fidelity, circuits, shots) in found.items():
            cost = bill(circuits, shots)
            print(f"{backend}, {name}: F {fidelity:.4f}, {circuits} x {shots} shots, {cost:.1f} s")
        totals = [circuits * shots for _, circuits, shots in found.values()]
        print(f"  direct takes {totals[0] / totals[1]:.1f} times fewer shots")

    print("\n| device | trials | blind | survey | best | gap won back |\n" + "|---" * 6 + "|")
    for name in ("kingston", "fez"):
        survey = planned(options.protocol, f"fake_{name}")
        device, edges = survey.main.device, survey.forms[0][0].edges
        drifts = [drift(device, seed) for seed in range(options.drifts)]
        report(f"{name}, drifted", trials(survey, drifts))
        report(f"{name}, no drift", trials(survey, [device] * (options.drifts // 2)))
        broken = [with_bad_coupler(device, edge) for edge in edges]
        table = report(f"{name}, one bad coupler", trials(survey, broken))
        kept = sum(
            e in survey.forms[int(w)][0].edges for e, w in zip(edges, table[:, 3], strict=True)
        )
        cost = bill(survey.circuits, survey.shots)
        print(f"  kept the bad coupler {kept} times; the survey takes {cost:.1f} s")
    rows = []
    for before, after in pairwise(options.files):
        survey = planned(options.protocol, {"calibration": before})
        found = report(
            f"{before.stem} to the next", trials(survey, [read_calibration(after)[0]] * 5)
        )
        rows += found.tolist()
    if rows:
        report("all pairs of files", rows)


if __name__ == "__main__":
    main()
