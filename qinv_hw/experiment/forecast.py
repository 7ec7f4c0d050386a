"""What simulation expects of an experiment, from the calibration that the device reports."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qinv_hw._paulis import bloch_rotations
from qinv_hw._types import FloatArray
from qinv_hw.cache import cached
from qinv_hw.experiment.plan import Experiment
from qinv_hw.native.decoupling import decouple
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.schemes import Scheme
from qinv_hw.simulation.haar_averages import haar_mean
from qinv_hw.simulation.noise import Noise
from qinv_hw.simulation.outcomes import outcome_probabilities
from qinv_hw.simulation.prediction import losses, mean_fidelity
from qinv_hw.unitaries.ensemble import Ensemble, haar

# So that the order of floating-point sums never shows in a stored run.
_DIGITS = 10
_BUDGET_DRAWS = slice(3, None, 4)


@dataclass(frozen=True)
class Forecast:
    """Haar means for the unfolded comb, with its echoes and averaged over its twirls.

    Attributes:
        fidelity: Of the comb alone, between perfect preparation and perfect measurement.
        raw_fidelity: What the raw estimate tends to, with every pulse and misreading.
        error_budget: The loss from each source alone: ``two_qubit``, ``one_qubit``, ``waiting``,
            ``readout``, and where they act ``initialisation`` and ``coherent``.
        heralded_fidelity: For a heralded comb, the raw fidelity of the shots that succeed.
        success: For a heralded comb, the share of shots in which every herald reads 0.
    """

    fidelity: float
    raw_fidelity: float
    error_budget: dict[str, float]
    heralded_fidelity: float | None = None
    success: float | None = None


def forecast(experiment: Experiment) -> Forecast:
    """Simulate the experiment on probe unitaries. Its own predictions are not read."""

    def compute() -> Any:
        noise, comb = _noise(experiment), _echoed(experiment, experiment.comb)
        fidelity = mean_fidelity(comb, noise)
        if experiment.twirls:  # what twirling changes is known already, but for the readout
            change = raw - raw_fidelity(replace(experiment, twirls=0))
            contrast = noise.contrast(comb.output_qubit)
            fidelity += change / contrast if abs(contrast) > 1e-3 else 0
        budget = losses(comb, noise, _draws(experiment, _BUDGET_DRAWS) if noise.is_coherent else ())
        rounded = {source: round(loss, _DIGITS - 1) for source, loss in budget.items()}
        return round(fidelity, _DIGITS), rounded

    raw, *heralded = _measured(experiment)
    fidelity, budget = _cached("comb", experiment, compute)
    return Forecast(fidelity, raw, budget, *heralded)


def raw_fidelity(experiment: Experiment) -> float:
    """Return :attr:`Forecast.raw_fidelity` alone, which is several times quicker."""
    return _measured(experiment)[0]


def _measured(experiment: Experiment) -> list[float]:
    """Return the raw fidelity, and then for a heralded comb that on success, and success."""
    comb, scheme = experiment.comb, experiment.scheme
    measured = (comb.output_qubit, *(comb.zero_qubits if comb.heralded else ()))

    def compute() -> list[float]:
        noise = _noise(experiment)

        def score(draw: NativeComb, probes: Ensemble) -> FloatArray:
            bases = scheme.bases(probes.matrices)
            chances = outcome_probabilities(
                draw, noise, measured, probes.angles, scheme.inputs, bases
            )
            weights = scheme.weights(scheme.targets(bloch_rotations(probes.matrices).mT))
            signals = np.einsum("nkr,nkra->an", weights, chances[..., 0::2] - chances[..., 1::2])
            success = chances[..., :2].sum(axis=-1).mean(axis=(1, 2))
            return np.stack([signals.sum(axis=0), signals[0], success], axis=1)

        signal, kept, success = haar_mean(score, _draws(experiment)).tolist()
        heralded = [0.25 + (kept / success if success > 1e-12 else 0), success] * comb.heralded
        return [round(figure, _DIGITS) for figure in (0.25 + signal, *heralded)]

    return list(_cached("measured", experiment, compute))


def _noise(experiment: Experiment) -> Noise:
    return Noise.of(experiment.device, experiment.noise, experiment.noise_scale)


def _draws(experiment: Experiment, chosen: slice = slice(None)) -> list[NativeComb]:
    combs = [experiment.comb]
    if experiment.twirls:
        from qinv_hw.native.twirl import balanced_twirls  # Qiskit takes a second to import

        combs = balanced_twirls(experiment.comb, experiment.device)[chosen]
    return [_echoed(experiment, comb) for comb in combs]


def _echoed(experiment: Experiment, comb: NativeComb) -> NativeComb:
    return decouple(comb, experiment.device) if experiment.decoupling else comb


def _cached(what: str, experiment: Experiment, compute: Callable[[], Any]) -> Any:
    model = experiment.noise
    if model and not model.detuning_khz:  # nothing else is drawn from the seed
        model = model.changed(seed=0)
    inputs = [
        experiment.comb.to_json(),
        experiment.device.to_json(),
        float(experiment.noise_scale),
        model and model.to_json(),
        bool(experiment.twirls),
        experiment.decoupling,
        _scheme_content(experiment.scheme),
    ]
    return cached(["forecast", what, *inputs], compute)


def _scheme_content(scheme: Scheme) -> Any:
    """Return what a scheme does with a few random unitaries, which stands for its functions."""
    unitaries = haar(8, 0).matrices
    weights = scheme.weights(scheme.targets(bloch_rotations(unitaries).mT))
    return [np.asarray(part).tolist() for part in (scheme.inputs, scheme.bases(unitaries), weights)]
