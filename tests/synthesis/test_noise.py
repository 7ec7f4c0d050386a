"""The generic noise model and the pinning of pulses, on a circuit that the search grows."""

import numpy as np
import pytest

pytest.importorskip("numba")

from qiskit.circuit.library import CZGate
from qiskit.quantum_info import Operator, SuperOp
from qiskit_aer.noise import depolarizing_error

from qinv_hw.config import design
from qinv_hw.synthesis.problem.ansatz import (
    SLOT,
    Ansatz,
    end_steps,
    identity_gates,
    random_gates,
    to_matrices,
)
from qinv_hw.synthesis.search.exact_search import fitter_and_mover
from qinv_hw.synthesis.search.new_teeth import grow, singlet_call
from qinv_hw.synthesis.tuning import generic_noise
from qinv_hw.synthesis.tuning.pulses import pin_thetas, pulse_counts


def test_the_loss_is_the_infidelity_of_the_noisy_channel():
    steps = np.concatenate([[(0, 1), (1, SLOT), (1, 0), (0, 1)], end_steps(2)])
    circuit = Ansatz(steps, random_gates(len(steps), np.random.default_rng(2)), 1, (0,))
    strengths, fidelities = generic_noise._strengths(circuit), []
    for unitary in design(3).matrices[:12]:  # a 2-design, which is exact for one call
        channel = SuperOp(np.eye(16))
        for step, gates, sizes in zip(steps.tolist(), circuit.gates, strengths, strict=True):
            for wire, gate, size in zip(step, to_matrices(gates), sizes, strict=True):
                if wire >= 0:
                    error = depolarizing_error(size, 1).to_quantumchannel()
                    channel = channel.compose(Operator(gate), [wire]).compose(error, [wire])
            if step[1] == SLOT:
                channel = channel.compose(Operator(unitary), step[:1])
            elif step[1] >= 0:
                error = depolarizing_error(generic_noise._CZ_NOISE, 2).to_quantumchannel()
                channel = channel.compose(Operator(CZGate())).compose(error)
        # Axes: bra and ket of the output, then of the input, each as wire 1 and wire 0.
        tensor = channel.compose(Operator(unitary), [0]).data.reshape((2,) * 8)
        fidelities.append(np.einsum("tatbab", tensor[..., 0, :, 0]).real / 4)
    assert generic_noise.noisy_infidelity(circuit) == pytest.approx(
        1 - np.mean(fidelities), abs=5e-6
    )


def test_a_wire_waits_only_between_its_own_gates():
    steps = np.concatenate([[(0, 1), (1, SLOT), (1, 2), (0, 1)], end_steps(3)])
    expected = np.zeros(steps.shape)
    # Wire 0 sits out a call and a CZ. Wire 2 starts late, and its last gate follows the last CZ.
    expected[3, 0] = 4 * generic_noise._WAIT_NOISE
    expected[6, 0] = 2 * generic_noise._WAIT_NOISE
    found = generic_noise._strengths(Ansatz(steps, identity_gates(len(steps)), 0, (0,)))
    np.testing.assert_allclose(found, expected)


def test_pinning_saves_pulses_and_keeps_the_circuit_exact():
    (fitter, mover), rng = fitter_and_mover("tooth1", "star"), np.random.default_rng(1)
    circuit = grow(singlet_call(mover.edges, rng), 16, fitter, mover, rng)
    pinned = pin_thetas(circuit, fitter, rng)
    assert pulse_counts(pinned).sum() < pulse_counts(circuit).sum() - 5
    assert fitter.fit(pinned, 1.0, np.ones_like(pinned.steps))[1] < 1e-9
