"""From settings and a device to the experiments of one protocol."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from qinv_hw import _mitiq
from qinv_hw.bounds.known import relevant_bounds
from qinv_hw.config import ROUGH, NoiseOptions, Settings
from qinv_hw.errors import InputError, PlacementError
from qinv_hw.experiment.device_source import DeviceSource
from qinv_hw.experiment.forecast import forecast, raw_fidelity
from qinv_hw.experiment.plan import Experiment, Pair, pair_stem
from qinv_hw.native.calibration.drift import drift
from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.native.schedule import schedule
from qinv_hw.protocols.protocol import Protocol
from qinv_hw.protocols.registry import is_the_papers
from qinv_hw.schemes import twirl_count
from qinv_hw.simulation.noiseless import ideal_values
from qinv_hw.simulation.rough_model import model_notes
from qinv_hw.transpile.placement_cache import cached_placement

# Within this factor of today's errors, any curve through today's fidelity gives the same headroom.
_NEAR = 1.15
_FARTHEST = 20


@dataclass(frozen=True)
class Builder:
    """Compiles one protocol for one backend. It holds no unitary, so none can be peeked at.

    Attributes:
        unitaries: How many there are, which sets the number of twirls.
        later: The calibration from the file that ``drift`` names.
    """

    protocol: Protocol
    source: DeviceSource
    settings: Settings
    unitaries: int
    later: Device | None = None

    @cached_property
    def device(self) -> Device:
        """The calibration that placement and prediction see."""
        return self.source.calibration()

    @property
    def placement(self) -> dict[str, Any]:
        """The settings that placement takes."""
        settings = self.settings
        return {
            "rounds": settings.rounds,
            "qubits": settings.qubits,
            "exclude": settings.exclude_qubits,
            "postselect": settings.mitigation.postselect,
            "max_calls": settings.max_calls,
        }

    def pair(self) -> Pair:
        """Return the experiments, or the reason why the protocol does not fit the device."""
        names = self.protocol.name, self.source.name
        try:
            rounds, notes = cached_placement(self.protocol, self.device, **self.placement)
        except PlacementError as error:
            return Pair(*names, reason=str(error))
        pair = Pair(*names, self.experiments(rounds, notes))
        if not self.settings.survey:
            return pair
        from qinv_hw.experiment.survey_planning import with_survey

        return with_survey(pair, self, rounds)

    def experiments(
        self, rounds: Sequence[NativeComb], notes: Sequence[str]
    ) -> tuple[Experiment, ...]:
        """Return an experiment for each round and noise scale of a placed protocol."""
        settings, mitigation = self.settings, self.settings.mitigation
        stem = pair_stem(self.protocol.name, self.source.name)
        acts = self._noise is not None or self.source.runner != "aer"
        twirls = twirl_count(self.unitaries, settings.shots) if mitigation.twirling and acts else 0
        found = []
        for number, comb in enumerate(rounds, 1):
            ancillas = comb.zero_qubits if mitigation.postselect or comb.heralded else ()
            measured = (comb.output_qubit, *ancillas)
            combs, scales, folding_notes = self._variants(comb)
            ideal = ideal_values(comb, self.protocol.info.ideal_fidelity)
            said = (*self.source.notes, *notes, *self._notes(comb, ideal, acts), *folding_notes)
            for noise_scale in settings.noise_scales:
                experiment = Experiment(
                    key=f"{stem}/round{number}-noise{noise_scale!r}",
                    protocol=self.protocol.name,
                    backend=self.device.name,
                    simulated=self.source.simulated,
                    runner=self.source.runner,
                    device=self.device,
                    drifted=self._drifted,
                    noise=self._noise,
                    noise_scale=noise_scale,
                    round=number,
                    rounds=len(rounds),
                    combs=combs,
                    scales=scales,
                    measured=measured,
                    shots=settings.shots,
                    tomography=settings.tomography,
                    calibrate=mitigation.readout,
                    twirls=twirls,
                    decoupling=mitigation.decoupling and acts,
                    predicted_fidelity=math.nan,
                    predicted_raw_fidelity=math.nan,
                    error_budget={},
                    duration=schedule(comb, self.device, measured, tomography=False)[1],
                    notes=said,
                    **ideal,
                )
                found.append(_with_predictions(experiment))
        return tuple(found)

    @cached_property
    def _noise(self) -> NoiseOptions | None:
        model = self.settings.noise_model
        if model is None or self.source.runner != "aer":
            return None
        return model.changed(drift=False, seed=self.settings.seed)

    @cached_property
    def _drifted(self) -> Device | None:
        model = self.settings.noise_model
        if not (self._noise and model and model.drift):
            return None
        if self.later and self.later.edges() != self.device.edges():
            raise InputError(
                f"the drift file {self.later.name} is not a calibration of {self.device.name}: "
                "their couplers differ. Name a file of the same device."
            )
        return (
            _filled(self.later, self.device)
            if self.later
            else drift(self.device, self.settings.seed)
        )

    def _variants(
        self, comb: NativeComb
    ) -> tuple[tuple[NativeComb, ...], tuple[float, ...], Sequence[str]]:
        if not (zne := self.settings.mitigation.zne):
            return (comb,), (1.0,), ()
        require_mitiq_to_fold()
        from qinv_hw.experiment.folding import variants  # mitiq takes seconds to import

        return variants(comb, self.device, zne.scales, zne.fit)

    def _notes(self, comb: NativeComb, ideal: dict[str, Any], acts: bool) -> Iterator[str]:
        name, mitigation = self.protocol.name, self.settings.mitigation
        yield from self.protocol.notes
        if self.protocol.chooses:
            kin = "It is a form of" if is_the_papers(comb.name) else "It is not"
            yield (
                f"{name} takes {comb.name}, with {comb.calls} call{'s' * (comb.calls > 1)} and "
                f"{comb.two_qubit_gates} two-qubit gates. Without noise its fidelity is "
                f"{ideal['ideal_fidelity']:.4f} in the mean and "
                f"{ideal['ideal_worst_fidelity']:.4f} for the worst unitary. {kin} the paper's "
                "protocol."
            )
        for option in ("twirling", "decoupling"):
            if getattr(mitigation, option) and not acts:
                yield (
                    f"{option.capitalize()} does not act under the calibrated noise model. It "
                    "needs hardware, or noise_model: rough."
                )
        if mitigation.postselect and not comb.zero_qubits:
            yield f"No ancilla of {name} ends in a known state, so nothing is post-selected."
        if self._noise:
            yield from model_notes(self.device, self._noise, comb.qubits)
        elif self.settings.noise_model:
            yield f"noise_model does not act on {self.device.name}, which has noise of its own."
        if self._drifted:
            how = f"the calibration {self.later.name}" if self.later else "a seeded drift"
            yield f"Counts come from {how}; placement and prediction do not see it."


def require_mitiq_to_fold() -> None:
    """Raise :class:`InputError` unless circuits can be folded for zero-noise extrapolation."""
    if not _mitiq.is_installed():
        raise InputError(
            "this run has circuits still to fold for zne, which needs mitiq, and that is not "
            f"installed. Nothing more was submitted. {_mitiq.REMEDY}"
        )


def _filled(later: Device, reported: Device) -> Device:
    """Return the later calibration, with the reported one where it says nothing."""
    return replace(
        later,
        instructions={**reported.instructions, **later.instructions},
        zz=later.zz or reported.zz,
        init_errors=later.init_errors or reported.init_errors,
        timing=reported.timing,
    )


def _with_predictions(experiment: Experiment) -> Experiment:
    found = forecast(experiment)
    on_success, chance = found.heralded_fidelity, found.success
    heralded = None if on_success is None or chance is None else (on_success, chance)
    rough = raw_fidelity(replace(experiment, noise=ROUGH)) if experiment.paid else None
    experiment = replace(
        experiment,
        predicted_fidelity=found.fidelity,
        predicted_raw_fidelity=found.raw_fidelity,
        predicted_heralded=heralded,
        rough_raw_fidelity=rough,
        error_budget=found.error_budget,
    )
    return replace(experiment, decay_exponent=_decay_exponent(experiment))


def _decay_exponent(experiment: Experiment) -> float:
    """Simulate once more, about where the best verdict is lost, and fit the curve to that."""
    raw = experiment.predicted_raw_fidelity
    factors = (experiment.headroom(raw, b.value) for b in relevant_bounds(experiment.comb.calls))
    factor = min(min(filter(None, factors), default=1), _FARTHEST)
    if factor < _NEAR:
        return 1.0
    grown = raw_fidelity(replace(experiment, noise_scale=experiment.noise_scale * factor))
    return round(math.log(experiment.headroom(raw, grown) or factor) / math.log(factor), 6)
