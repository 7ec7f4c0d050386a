"""Counts from Aer, of the same kind that hardware returns."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qinv_hw._types import FloatArray, IntArray
from qinv_hw.experiment.counts import Counts
from qinv_hw.experiment.measurement_circuits import comb_as_run, tomography_values
from qinv_hw.experiment.plan import Experiment
from qinv_hw.experiment.survey import Survey
from qinv_hw.native.native_comb import Op, preparation_ops
from qinv_hw.runners.interface import Progress
from qinv_hw.runners.pool import Pool
from qinv_hw.schemes import CALIBRATION_ANGLES
from qinv_hw.simulation import numpy_engine
from qinv_hw.simulation.aer_engine import BATCH, output_states
from qinv_hw.simulation.noise import Noise
from qinv_hw.simulation.outcomes import misread, outcome_probabilities
from qinv_hw.store.folder import RunFolder


@dataclass(frozen=True)
class AerRunner:
    """Simulates experiments in batches of unitaries, and stores each batch when it is done."""

    pool: Pool

    def collect(
        self, folder: RunFolder, experiments: Sequence[Experiment], progress: Progress
    ) -> None:
        """Simulate the batches that ``folder`` lacks."""
        angles, seed = folder.ensemble.angles, folder.settings.seed
        batches = [
            (experiment, range(start, min(start + BATCH, len(angles))))
            for experiment in experiments
            for start in range(0, len(angles), BATCH)
            if _chunk(start) not in folder.chunks(experiment)
        ]
        tasks = [(e, angles[rows.start : rows.stop], seed, rows.start) for e, rows in batches]
        for index, counts in self.pool.map(simulate, tasks, "Simulating", progress):
            experiment, rows = batches[index]
            folder.save_counts(experiment, _chunk(rows.start), rows, counts)

    def collect_surveys(
        self, folder: RunFolder, surveys: Sequence[Survey], progress: Progress
    ) -> None:
        """Simulate the surveys that ``folder`` lacks."""
        tasks = [(survey, folder.settings.seed) for survey in surveys if not folder.chunks(survey)]
        for index, counts in self.pool.map(simulate_survey, tasks, "Surveying", progress):
            survey = tasks[index][0]
            folder.save_counts(survey, _chunk(0), range(len(survey.probes)), counts)

    def drop_surveys(self, folder: RunFolder, surveys: Sequence[Survey]) -> None:
        """Do nothing: a simulated survey is either stored whole or not begun."""


def simulate_survey(survey: Survey, seed: int) -> Counts:
    """Simulate each candidate by itself, as no noise model couples separate patches."""
    counts = survey.empty_counts(len(survey.probes))
    for number, candidate in enumerate(survey.candidates):
        found = simulate(candidate, survey.ensemble.angles, seed, brief=True)
        counts.tomography[number] = found.tomography[0]
    return counts


def simulate(
    experiment: Experiment, angles: FloatArray, seed: int, first: int = 0, *, brief: bool = False
) -> Counts:
    """Draw the shots of every circuit from its exact outcome probabilities.

    Each unitary's twirls and shots come from streams of their own, set by ``seed``, the experiment
    and the unitary's place in the ensemble (``first`` onwards). So they do not depend on what else
    runs. ``brief`` work takes less time than Aer does to start, so NumPy does it.
    """
    if experiment.twirls:
        chances = twirled_probabilities(experiment, angles, seed, first)
    else:
        chances = tomography_probabilities(experiment, angles, brief=brief)[None]
    calibration = calibration_probabilities(experiment)
    shots = -(-experiment.shots // len(chances))
    counts = experiment.empty_counts(len(angles))
    draws = counts.tomography[None] if counts.draws is None else counts.draws
    for row in range(len(angles)):
        rng = np.random.default_rng(_stream(experiment, seed, first + row))
        draws[:, 0, row] = _draw(rng, shots, chances[:, 0, row])
        draws[:, 1:, row] = _draw(rng, shots, chances[:, 1:, row])
        if experiment.calibrate:
            counts.calibration[row] = _draw(rng, shots * len(chances), calibration)
    counts.tomography[:] = draws.sum(axis=0)
    return counts


def tomography_probabilities(
    experiment: Experiment, angles: FloatArray, *, brief: bool = False
) -> FloatArray:
    """Return the chance of each outcome, untwirled, in the shape of :attr:`Counts.tomography`."""
    noise, inputs, bases = _noise(experiment), experiment.scheme.inputs, _bases(experiment, angles)
    engine = (
        output_states if experiment.evolved_by_aer and not brief else numpy_engine.output_states
    )
    combs = (comb_as_run(experiment, index) for index in range(len(experiment.combs)))
    return np.array(
        [
            outcome_probabilities(comb, noise, experiment.measured, angles, inputs, bases, engine)
            for comb in combs
        ]
    )


def twirled_probabilities(
    experiment: Experiment, angles: FloatArray, seed: int, first: int = 0
) -> FloatArray:
    """Return the chance of each outcome, in the shape of :attr:`Counts.draws`.

    Each draw is a circuit of its own that runs once, so NumPy evolves it in place of Aer.
    """
    noise, inputs, bases = _noise(experiment), experiment.scheme.inputs, _bases(experiment, angles)
    shape = (experiment.twirls, len(experiment.combs), len(angles))
    chances = []
    for draw, index, row in np.ndindex(shape):
        comb = comb_as_run(experiment, index, twirl_rng(experiment, seed, first + row, index, draw))
        own = slice(row, row + 1)
        chances.append(
            outcome_probabilities(
                comb, noise, experiment.measured, angles[own], inputs, bases[own]
            )[0]
        )
    return np.reshape(chances, (*shape, *chances[0].shape))


def twirl_rng(
    experiment: Experiment, seed: int, unitary: int, scale_index: int, draw: int
) -> np.random.Generator:
    """Return the generator that twirls one simulated circuit."""
    # A seed's trailing zeros count for nothing, so the last entry sets it apart from the shots'.
    return np.random.default_rng([*_stream(experiment, seed, unitary), scale_index, draw + 1])


def calibration_probabilities(experiment: Experiment) -> FloatArray:
    """Return the chance of reading 0 and 1 after preparing each; shape (2, 2)."""
    noise, output = _noise(experiment), experiment.comb.output_qubit
    prepared = noise.chain([Op("flip", (output,)), *preparation_ops(output, *CALIBRATION_ANGLES.T)])
    return misread(prepared[:, ::3, 0].real, noise, (output,))


def _noise(experiment: Experiment) -> Noise:
    device = experiment.drifted or experiment.device
    return Noise.of(device, experiment.noise, experiment.noise_scale)


def _bases(experiment: Experiment, angles: FloatArray) -> FloatArray:
    values = tomography_values(angles, experiment.scheme)
    return np.stack([values["basis_polar"], values["basis_azimuth"]], axis=-1)


def _stream(experiment: Experiment, seed: int, unitary: int) -> list[int]:
    return [seed, int.from_bytes(hashlib.sha256(experiment.key.encode()).digest()[:8]), unitary]


def _draw(rng: np.random.Generator, shots: int, chances: FloatArray) -> IntArray:
    # Rounding hides the last digits, which differ between machines and would change the draw.
    rounded = np.round(chances, 10).clip(0)
    return rng.multinomial(shots, rounded / rounded.sum(axis=-1, keepdims=True))


def _chunk(start: int) -> str:
    return f"aer-{start:06d}"
