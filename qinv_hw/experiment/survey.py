"""A survey: candidates for one pair, tried on the device before the measurement.

Each is measured by direct estimation on fixed probes, which are never the user's unitaries. Its
counts only choose the winner, and enter no figure.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from qinv_hw.experiment.counts import Counts
from qinv_hw.experiment.plan import Experiment
from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.schemes import DIRECT
from qinv_hw.unitaries.ensemble import Ensemble


@dataclass(frozen=True)
class Survey:
    """The candidates of one pair. The first is the blind choice, made from the calibration alone.

    Attributes:
        key: The relative path of its counts, such as ``survey/compact--ibm_fez``.
        protocol: With ``source``, the pair as the config names it.
        blind: The pair's experiments on the blind choice. The winner's cost about as much.
        forms: Each candidate's comb for each round. The last round is the one tried.
        groups: The candidates that share each circuit, with an idle qubit between any two.
        probes: Theta, phi and lam of each probe unitary.
        shots: For each of a probe's six settings.
        predicted: Each candidate's predicted raw fidelity, or if heralded its fidelity on success.
        offsets: How far the mean over the probes lies above the Haar mean, by prediction.
        covariance: Of the candidates' departures from their predictions, under a usual drift.
        common: How far each departs, at one standard deviation, if all errors grow together.
        notes: What placement had to say, whichever candidate wins.
    """

    key: str
    protocol: str
    source: str
    blind: tuple[Experiment, ...]
    forms: tuple[tuple[NativeComb, ...], ...]
    groups: tuple[tuple[int, ...], ...]
    probes: tuple[tuple[float, ...], ...]
    shots: int
    predicted: tuple[float, ...]
    offsets: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    common: tuple[float, ...]
    notes: tuple[str, ...] = ()

    @property
    def main(self) -> Experiment:
        """The blind experiment whose device, runner and noise the survey shares."""
        return main_experiment(self.blind)

    @cached_property
    def ensemble(self) -> Ensemble:
        """The probes."""
        return Ensemble("list", [f"probe-{n}" for n in range(len(self.probes))], self.probes)

    @cached_property
    def candidates(self) -> tuple[Experiment, ...]:
        """Each candidate as an experiment on the probes."""
        return tuple(
            trial(self.main, form[-1], f"{self.key}/{number}", self.shots)
            for number, form in enumerate(self.forms)
        )

    @property
    def circuits(self) -> int:
        """The number of bound circuits."""
        return len(self.groups) * len(self.probes) * DIRECT.settings

    def faults(self, number: int, device: Device) -> list[str]:
        """Name what that candidate needs, in any round, and ``device`` lacks or has dead."""
        return sorted({fault for comb in self.forms[number] for fault in comb.faults(device)})

    def working(self, device: Device) -> list[int]:
        """Return the candidates that ``device`` can run."""
        return [number for number in range(len(self.forms)) if not self.faults(number, device)]

    def empty_counts(self, unitaries: int) -> Counts:
        """Return zero counts for that many probes, with the candidates on the first axis."""
        one = self.candidates[0].empty_counts(unitaries)
        return Counts(np.repeat(one.tomography, len(self.forms), axis=0), one.calibration)

    def to_json(self) -> dict[str, Any]:
        """Return plain data, without the devices."""
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "blind": [experiment.to_json() for experiment in self.blind],
            "forms": [[comb.to_json() for comb in form] for form in self.forms],
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any], device: Device, drifted: Device | None) -> Survey:
        """Restore what :meth:`to_json` gave."""
        values: dict[str, Any] = {key: _frozen(value) for key, value in data.items()}
        values["blind"] = tuple(Experiment.from_json(e, device, drifted) for e in data["blind"])
        values["forms"] = tuple(tuple(map(NativeComb.from_json, form)) for form in data["forms"])
        return cls(**values)


def main_experiment(experiments: tuple[Experiment, ...]) -> Experiment:
    """Return the last round, at the noise scale nearest to the device's own."""
    return min(experiments, key=lambda e: (abs(e.noise_scale - 1), -e.round))


def site(comb: NativeComb) -> str:
    """Return where a candidate runs, such as ``qubits 3, 4, 5, read on 4``."""
    return f"qubits {', '.join(map(str, comb.qubits))}, read on {comb.output_qubit}"


def trial(like: Experiment, comb: NativeComb, key: str, shots: int) -> Experiment:
    """Return a candidate as an experiment, with one twirl for each probe if ``like`` is twirled."""
    return replace(
        like,
        key=key,
        combs=(comb,),
        scales=(1.0,),
        measured=(comb.output_qubit, *(comb.zero_qubits if comb.heralded else ())),
        shots=shots,
        calibrate=False,
        tomography=DIRECT.name,
        twirls=min(like.twirls, 1),
    )


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
