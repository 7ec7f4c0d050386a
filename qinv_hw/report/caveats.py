"""What the simulations behind a run's figures hold, and what they leave out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qinv_hw.config import NoiseOptions
from qinv_hw.experiment.plan import Experiment
from qinv_hw.experiment.survey import Survey
from qinv_hw.report import formatting

UNVALIDATED = "No noise model here is validated against a device."
HARDWARE_MODELS = (
    "The calibrated model has no crosstalk, leakage or drift. The rough one adds gate errors "
    "raised to the layer fidelity, static ZZ and one-sided readout. Neither is validated against "
    "a device."
)
_ENGINES = {True: "Qiskit Aer", False: "qinv-hw's own density-matrix simulator"}
_PARTS = {
    "layered": "gate errors raised to the layer fidelity",
    "zz": "static ZZ",
    "one_sided_readout": "one-sided readout",
    "cz_phase": "a coherent phase on two-qubit gates",
    "detuning_khz": "static detuning",
}


def provenance(experiments: Iterable[Experiment], surveys: Sequence[Survey] = ()) -> list[str]:
    """Say where the counts come from that no IBM device gave, and what the noise model lacks."""
    measurements = list(experiments)
    found = [*measurements, *(survey.main for survey in surveys)]
    ours = [e for e in found if e.runner == "aer"]
    sentences = []
    for origin, claim in (
        ("simulated", "come from a simulator of your own, with its own noise"),
        ("external", "come from another provider's backend, which may be a simulator"),
    ):
        if names := [e.backend for e in found if e.runner == "object" and e.origin == origin]:
            sentences.append(f"Figures on {formatting.listed(names)} {claim}.")
    if ours:
        opening = (
            "Other simulated"
            if any(e.simulated and e.runner != "aer" for e in found)
            else "Simulated"
        )
        by_aer = [e.evolved_by_aer for e in measurements if e.runner == "aer"]
        by_aer += [False for survey in surveys if survey.main.runner == "aer"]
        engines = formatting.listed(_ENGINES[used] for used in by_aer)
        sentences.append(f"{opening} figures come from {engines}, not from a device.")
    return sentences + _model_limits(ours)


def prediction_limits(experiments: Sequence[Experiment]) -> list[str]:
    """Describe the noise models that the experiments' predictions come from."""
    unseen = ["The drift will be in the counts; predictions do not see it."]
    if not any(experiment.drifted for experiment in experiments):
        unseen = []
    if any(experiment.paid for experiment in experiments):
        rough = [experiment for experiment in experiments if experiment.noise]
        return [HARDWARE_MODELS, *_model_limits(rough)[:-1], *unseen]
    return [*_model_limits(experiments), *unseen]


def _model_limits(experiments: Sequence[Experiment]) -> list[str]:
    noisy = [e for e in experiments if e.backend != "ideal" or e.noise]
    limits = (_limits(e.noise, drifts=e.drifted is not None) for e in noisy)
    return [*dict.fromkeys(limits), *[UNVALIDATED] * bool(noisy)]


def _limits(model: NoiseOptions | None, *, drifts: bool) -> str:
    added = [words for part, words in _PARTS.items() if getattr(model, part, None)]
    added += ["drift since the calibration"] * drifts
    if not added:
        return formatting.MODEL_LIMITS
    absent = ["leakage", "other crosstalk" if model and model.zz else "crosstalk"]
    absent.append("drift within the run" if drifts else "drift")
    return (
        f"To the calibration's errors the noise model adds {formatting.listed(added, 9)}. "
        f"It has no {', '.join(absent[:-1])} or {absent[-1]}."
    )
