"""Simulated drift: a calibration as it might be some days later."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from qinv_hw.native.device import DEAD_ERROR, Device, Spec

# The standard deviation of the change in the logarithm of each quantity. Each is the middle of the
# range seen between IBM's calibrations days to weeks apart.
GATE_SPREAD = 0.4
COHERENCE_SPREAD = 0.4
READOUT_SPREAD = 0.78
_LARGEST_ERROR = 0.98 * DEAD_ERROR


def drift(device: Device, seed: int) -> Device:
    """Return the device with a log-normal factor on each two-qubit error, readout error and T1.

    T2 takes the same factor as T1, and both misread rates the same as the readout error. Layer
    fidelities follow the errors of their gates. No working part dies, and no dead part recovers.

    >>> from qinv_hw.native.calibration.snapshots import simulated_device
    >>> device = simulated_device("fake_manila")
    >>> drift(device, 1) == drift(device, 1) != drift(device, 2)
    True
    """
    rng = np.random.default_rng([seed, *device.name.encode()])
    edges = device.edges()
    gates = dict(zip(edges, rng.lognormal(0, GATE_SPREAD, len(edges)).tolist(), strict=True))
    lifetimes = rng.lognormal(0, COHERENCE_SPREAD, device.num_qubits).tolist()
    readouts = rng.lognormal(0, READOUT_SPREAD, device.num_qubits).tolist()

    instructions = dict(device.instructions)
    for (name, on), (error, seconds) in device.instructions.items():
        if error < DEAD_ERROR and (len(on) == 2 or name == "measure"):
            factor = gates[min(on), max(on)] if len(on) == 2 else readouts[on[0]]
            instructions[name, on] = Spec(min(error * factor, _LARGEST_ERROR), seconds)
    misreads = dict(device.misreads)
    for qubit, (up, down) in device.misreads.items():
        if 0 < (mean := (up + down) / 2) < DEAD_ERROR:
            factor = min(readouts[qubit], _LARGEST_ERROR / mean)
            misreads[qubit] = (up * factor, down * factor)

    def times(values: Sequence[float | None]) -> tuple[float | None, ...]:
        return tuple(v * factor if v else v for v, factor in zip(values, lifetimes, strict=True))

    before, after = _coupler_errors(device.instructions), _coupler_errors(instructions)
    layers = []
    for chain, fidelity in device.layers:
        path = [(min(pair), max(pair)) for pair in pairwise(chain)]
        old, new = (sum(errors.get(edge, 0.0) for edge in path) for errors in (before, after))
        layers.append((chain, fidelity ** (new / old) if old else fidelity))
    return replace(
        device,
        t1=times(device.t1),
        t2=times(device.t2),
        instructions=instructions,
        misreads=misreads,
        layers=tuple(layers),
    )


def _coupler_errors(
    instructions: Mapping[tuple[str, tuple[int, ...]], Spec],
) -> dict[tuple[int, int], float]:
    return {(min(on), max(on)): spec.error for (_, on), spec in instructions.items() if len(on) > 1}
