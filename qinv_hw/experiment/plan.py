"""The record of what a run does, complete enough to run, resume and analyse it."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from qinv_hw.config import NoiseOptions
from qinv_hw.experiment.counts import Counts
from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.schemes import SCHEMES, Scheme

if TYPE_CHECKING:
    from qinv_hw.experiment.survey import Survey


@dataclass(frozen=True)
class Experiment:
    """Tomography of one placed comb. It holds no unitary: those are bound when it runs.

    Attributes:
        key: Unique within the run; the relative path of its counts, such as
            ``paper--fake_fez/round1-noise1``.
        backend: The device's name; for ``least_busy``, the device that was chosen.
        simulated: Whether the counts come from a simulator.
        device: The calibration used, before ``noise_scale`` is applied.
        noise_scale: The factor on every error rate of a simulated device.
        round: Which of the ``rounds`` inversions is measured, from 1. A protocol with rounds has
            one experiment for each.
        combs: The comb itself, then its folded variants.
        scales: The noise scale that each of ``combs`` achieves, beginning with 1.
        measured: Physical qubits in the order of the outcome's bits: the output, then the ancillas
            to post-select on.
        shots: For each setting of each unitary.
        calibrate: Whether readout calibration circuits run.
        ideal_fidelity: The protocol's noiseless Haar-mean fidelity.
        predicted_fidelity: Simulated mean over the design, without readout error.
        predicted_raw_fidelity: The same with the output qubit's readout error.
        error_budget: Simulated loss of fidelity from each source alone: ``two_qubit``,
            ``one_qubit``, ``waiting``, ``readout``, and where they act ``initialisation`` and
            ``coherent``. Large losses overlap and do not add up.
        duration: Seconds that the unfolded comb takes.
        notes: Sentences that the reader of the result should see.
        tomography: The name of the :class:`~qinv_hw.schemes.Scheme`.
        twirls: How many draws of the Paulis each unitary's shots are shared among, or 0 where
            twirling does not act. Each unitary and comb has draws of its own.
        shared_twirls: Whether all unitaries had the same draws instead, as in run format 1.
        decoupling: Whether waits are filled with echoes.
        noise: What simulation and prediction add to the calibration.
        drifted: The calibration that simulated counts come from, if it is not ``device``.
        runner: What gives the counts: ``aer``, ``ibm``, or ``object`` for a user's own backend.
        ideal_worst_fidelity: The noiseless fidelity for the worst unitary, if known.
        design_scatter: How far the design's noiseless mean scatters about the Haar mean.
        ideal_heralded: For a heralded comb, the noiseless fidelity on success and its chance.
        predicted_heralded: The same two as simulated, with readout error.
        rough_raw_fidelity: For hardware, ``predicted_raw_fidelity`` under the rough model.
        decay_exponent: The p for which the raw fidelity falls to 1/4 as exp(-c k^p) when all
            errors grow by a factor k.
    """

    key: str
    protocol: str
    backend: str
    simulated: bool
    device: Device
    noise_scale: float
    round: int
    rounds: int
    combs: tuple[NativeComb, ...]
    scales: tuple[float, ...]
    measured: tuple[int, ...]
    shots: int
    calibrate: bool
    ideal_fidelity: float
    predicted_fidelity: float
    predicted_raw_fidelity: float
    error_budget: Mapping[str, float]
    duration: float
    notes: tuple[str, ...] = ()
    tomography: str = "full"
    twirls: int = 0
    shared_twirls: bool = False
    decoupling: bool = False
    noise: NoiseOptions | None = None
    drifted: Device | None = None
    runner: str = ""
    ideal_worst_fidelity: float | None = None
    design_scatter: float = 0.0
    ideal_heralded: tuple[float, float] | None = None
    predicted_heralded: tuple[float, float] | None = None
    rough_raw_fidelity: float | None = None
    decay_exponent: float = 1.0

    def __post_init__(self) -> None:
        if not self.runner:
            object.__setattr__(self, "runner", "aer" if self.simulated else "ibm")

    @property
    def paid(self) -> bool:
        """Whether it runs on IBM Quantum, and so spends QPU time."""
        return self.runner == "ibm"

    @property
    def origin(self) -> str:
        """``simulated``, ``measured``, or ``external`` for a backend that might be either."""
        return "simulated" if self.simulated else "measured" if self.paid else "external"

    @property
    def scheme(self) -> Scheme:
        """The settings that measure each unitary."""
        return SCHEMES[self.tomography]

    @property
    def comb(self) -> NativeComb:
        """The unfolded comb."""
        return self.combs[0]

    @property
    def circuits_per_unitary(self) -> int:
        """How many bound circuits run for each unitary, calibration included; twirls aside."""
        return len(self.combs) * self.scheme.settings + 2 * self.calibrate

    @property
    def calibration_shots(self) -> int:
        """The fewest shots that each readout calibration circuit has in a complete run.

        A job binds those circuits once for every two twirls, so they get half a setting's shots.
        """
        if not self.calibrate:
            return 0
        halved = self.twirls > 1 and not self.shared_twirls and self.runner != "aer"
        return math.ceil(self.shots / 2) if halved else self.shots

    @property
    def evolved_by_aer(self) -> bool:
        """Whether Qiskit Aer evolves its states. Our NumPy engine does the other simulations.

        That is quicker for twirls, where each circuit runs once, and under static ZZ, which breaks
        a comb into five to ten times as many blocks.
        """
        return self.runner == "aer" and not self.twirls and not (self.noise and self.noise.zz)

    def headroom(self, fidelity: float, bound: float) -> float | None:
        """Return the factor by which all errors may grow before a raw fidelity falls to ``bound``.

        With F0 the noiseless fidelity, errors k times as large give
        F(k) = 1/4 + (F0 - 1/4) exp(-c k^p). Simulation gave p, and ``fidelity`` is F(1).

        Returns:
            ``None`` if the fidelity is not above the bound, or shows no error that could grow.
        """
        if not 0.25 < bound < fidelity < self.ideal_fidelity - 1e-9:
            return None
        signal = self.ideal_fidelity - 0.25
        ratio = math.log(signal / (bound - 0.25)) / math.log(signal / (fidelity - 0.25))
        return float(ratio ** (1 / self.decay_exponent))

    def empty_counts(self, unitaries: int) -> Counts:
        """Return zero counts of the right shape for that many unitaries."""
        shape = (len(self.combs), unitaries, *self.scheme.shape, 2 ** len(self.measured))
        draws = np.zeros((self.twirls, *shape), np.int64) if self.twirls else None
        return Counts(np.zeros(shape, np.int64), np.zeros((unitaries, 2, 2), np.int64), draws)

    def to_json(self) -> dict[str, Any]:
        """Return plain data. The devices are left out, as experiments share them."""
        data = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "device"}
        del data["combs"], data["drifted"]
        noise = self.noise and self.noise.to_json()
        return {**data, "noise": noise, "combs": [comb.to_json() for comb in self.combs]}

    @classmethod
    def from_json(
        cls, data: Mapping[str, Any], device: Device, drifted: Device | None = None
    ) -> Experiment:
        """Restore what :meth:`to_json` gave."""
        values: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in data.items()
        }
        values["combs"] = tuple(NativeComb.from_json(comb) for comb in data["combs"])
        if values.get("noise") is not None:
            values["noise"] = NoiseOptions(**values["noise"])
        if values.get("tomography", "full") not in SCHEMES:
            raise ValueError(f"tomography {values['tomography']!r}")
        return cls(device=device, drifted=drifted, **values)


@dataclass(frozen=True)
class Pair:
    """One protocol on one backend: its experiments, or the reason why it has none.

    Attributes:
        backend: As the config names it, so it may be ``least_busy``.
        survey: If there is one, the experiments are those on the blind choice, and may yet move.
    """

    protocol: str
    backend: str
    experiments: tuple[Experiment, ...] = ()
    reason: str | None = None
    survey: Survey | None = None


def pair_stem(protocol: str, backend: str) -> str:
    """Return what a pair's files are called. Of a user's own name, only plain words reach it."""
    return "--".join(map(file_stem, (protocol, backend)))


def file_stem(name: str) -> str:
    """Return a plain lower-case name as it is, and any other as its words and a digest."""
    if len(name) <= 64 and re.fullmatch(r"[a-z0-9]+(?:[_-][a-z0-9]+)*", name):
        return name
    words = "-".join(re.findall(r"[a-z0-9]+", name.lower()))[:48].split("-")
    return "-".join([*filter(None, words), hashlib.sha256(name.encode()).hexdigest()[:8]])
