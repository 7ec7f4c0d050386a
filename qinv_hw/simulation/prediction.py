"""The fidelity that a placed comb should reach, from perfect inputs.

The unitaries here are fixed probes. They are never the user's, so placement cannot depend on U.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qinv_hw._paulis import PAULIS
from qinv_hw._types import FloatArray
from qinv_hw.config import NoiseOptions
from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb, preparation_ops
from qinv_hw.simulation.fusion import fuse_comb
from qinv_hw.simulation.haar_averages import PROBE_SEED, haar_mean
from qinv_hw.simulation.initialisation import has_fresh_input
from qinv_hw.simulation.noise import COHERENT, INITIALISATION, SOURCES, Noise
from qinv_hw.simulation.numpy_engine import output_states
from qinv_hw.simulation.outcomes import misread
from qinv_hw.unitaries.ensemble import DESIGN_SIZE, Ensemble, design

# The design's first twelve rotations are a 2-design: enough to compare placements.
QUICK = 12
# Polar angles and azimuths of the two eigenstates of X, of Y and of Z.
_INPUTS = np.pi * np.array([[0.5] * 4 + [0, 1], [0, 1, 0.5, -0.5, 0, 0]])


def predict(
    comb: NativeComb,
    device: Device,
    *,
    probes: int = DESIGN_SIZE,
    sources: tuple[str, ...] = (*SOURCES, INITIALISATION),
) -> float:
    """Return the mean channel fidelity with U^-1, without preparation or readout error."""
    return _over_design(comb, Noise(device, sources), probes)


def mean_fidelity(comb: NativeComb, noise: Noise) -> float:
    """Return what :func:`predict` does, as a Haar mean for any number of calls."""
    return 0.25 + float(haar_mean(lambda _, probes: _signals(comb, noise, probes), [comb])[0])


def with_readout(fidelity: float, comb: NativeComb, device: Device) -> float:
    """Return ``fidelity`` after readout: a misread rate e shrinks every signal by 1 - 2e.

    The input qubit's initialisation error does the same, and is counted here too.
    """
    noise = Noise(device)
    contrast = noise.contrast(comb.output_qubit) * _input_contrast(comb, noise)
    return 0.25 + (fidelity - 0.25) * contrast


def placement_score(
    comb: NativeComb, device: Device, probes: int = QUICK, model: NoiseOptions | None = None
) -> float:
    """Return a quick raw fidelity by which to rank placements; if heralded, that on success.

    It counts initialisation and readout errors, but not the pulses of preparation and the change
    of basis.

    >>> from qinv_hw.native.native_comb import NativeComb
    >>> bare_call = NativeComb("bare", ((), ()), (0,), 0, 0)
    >>> round(placement_score(bare_call, Device.ideal()), 6)
    0.5
    """
    noise = Noise.of(device, model)
    heralds = comb.zero_qubits if comb.heralded else ()
    signal, success = _signals(comb, noise, _first(probes), heralds).mean(axis=0)
    contrast = noise.contrast(comb.output_qubit) * _input_contrast(comb, noise)
    return 0.25 + float(signal / success if success > 0 else 0) * contrast


def error_budget(comb: NativeComb, device: Device) -> dict[str, float]:
    """Return the fidelity lost to each source of noise when it acts alone."""
    return losses(comb, Noise(device))


def losses(comb: NativeComb, noise: Noise, draws: Sequence[NativeComb] = ()) -> dict[str, float]:
    """Return :func:`error_budget` under any noise. Coherent errors act on ``draws``, if given."""
    probes = QUICK if len(comb.qubits) < 7 else 2  # wide combs are slow, and vary little with U

    def alone(*sources: str) -> Noise:
        return replace(noise, sources=sources)

    ideal = _over_design(comb, alone(), probes)
    budget = {source: ideal - _over_design(comb, alone(source), probes) for source in SOURCES}
    budget["readout"] = (ideal - 0.25) * (1 - noise.contrast(comb.output_qubit))
    if noise.flips:
        signal = _over_design(comb, alone(INITIALISATION), probes) - 0.25
        budget[INITIALISATION] = ideal - 0.25 - signal * _input_contrast(comb, noise)
    if noise.is_coherent:
        left = [_over_design(draw, alone(COHERENT), probes) for draw in draws or [comb]]
        budget[COHERENT] = ideal - float(np.mean(left))
    return {source: max(loss, 0.0) for source, loss in budget.items()}


def _input_contrast(comb: NativeComb, noise: Noise) -> float:
    """Return 1 - 2p, where p is the chance to prepare the state opposite to the one intended."""
    if noise.flips and has_fresh_input(comb):
        return 1 - 2 * noise.device.init_error(comb.input_qubit)
    return 1.0


def _first(probes: int) -> Ensemble:
    whole = design(PROBE_SEED)
    return Ensemble("list", whole.names[:probes], whole.angles[:probes])


def _over_design(comb: NativeComb, noise: Noise, probes: int) -> float:
    return 0.25 + float(_signals(comb, noise, _first(probes))[:, 0].mean())


def _signals(
    comb: NativeComb, noise: Noise, probes: Ensemble, heralds: Sequence[int] = ()
) -> FloatArray:
    """Return (n, 2): p (F - 1/4) and p, where p is the chance that every herald reads 0."""
    fused = fuse_comb(comb, noise, (comb.output_qubit, *heralds), tomography=False)
    inputs = Noise(noise.device, ()).chain(preparation_ops(comb.input_qubit, *_INPUTS))
    accepted = misread(np.eye(2 ** len(heralds)), noise, heralds)[:, 0]
    states = np.einsum(
        "a,nkaij->nkij", accepted, output_states(fused, noise, probes.angles, inputs)
    )
    # F = (1 + sum over Paulis P of tr[P U E(P) U^dagger] / 2) / 4 for a channel E.
    unitaries = probes.matrices[:, None]
    images = unitaries @ (states[:, 0::2] - states[:, 1::2]) @ unitaries.conj().mT
    signal = np.einsum("pab,npba->n", PAULIS[1:], images).real / 8
    return np.stack([signal, np.einsum("nkii->n", states).real / len(inputs)], axis=1)
