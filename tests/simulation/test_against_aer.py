"""The simulation's shortcuts, against plain Aer runs of the circuits that hardware would get."""

from functools import reduce

import numpy as np
import pytest
from scipy.stats import chi2

from benchmarks.pairs import plan_pair
from benchmarks.reference import CutDown, exported_fidelities, with_waits
from qinv_hw.config import design, haar, load_config
from qinv_hw.experiment import measurement_circuits
from qinv_hw.native.circuits import comb_circuit
from qinv_hw.runners.aer import calibration_probabilities, simulate, tomography_probabilities
from qinv_hw.simulation.prediction import probe_fidelity
from tests.snapshots import fake_backend

ANGLES = haar(15, 3).angles  # more than a slot's superoperators span
VALUES = measurement_circuits.tomography_values(ANGLES)


def experiment_for(protocol, backend, **mitigation):
    config = {"protocol": protocol, "backend": backend, "mitigation": mitigation, "shots": 20000}
    return plan_pair(protocol, backend, load_config(config).settings).experiments[-1]


def hardware_circuit(experiment, cut, scale):
    circuit = measurement_circuits.tomography_circuit(experiment, scale)
    return with_waits(cut.narrow(circuit), cut.target)


def binds(circuit, values, picks):
    """Return the picked values for Aer to bind, so that it adds its noise to the circuit once."""
    return {key: [values[key.name][pick] for pick in picks] for key in circuit.parameters}


@pytest.mark.needs_mitiq
@pytest.mark.parametrize(
    ("protocol", "backend", "mitigation"),
    [
        ("compact", "fake_boston", {"zne": {"scales": [1, 2, 3]}}),
        ("compact", "fake_sherbrooke", {"zne": {"scales": [1, 3]}}),
        ("optimal2", "fake_almaden", {}),
        ("optimal1", "fake_manila", {}),
        ("paper-clean", "fake_fez", {"postselect": True}),
        ("paper-catalytic", "fake_boston", {}),
        ("paper-catalytic", "fake_miami", {"postselect": True}),
    ],
)
def test_probabilities_equal_aers(protocol, backend, mitigation):
    experiment = experiment_for(protocol, backend, **mitigation)
    cut = CutDown(fake_backend(backend), experiment.comb.qubits)
    measured = [cut.index[qubit] for qubit in experiment.measured]
    errors = [cut.target["measure"][(qubit,)].error for qubit in reversed(measured)]
    confusion = reduce(np.kron, [np.array([[1 - e, e], [e, 1 - e]]) for e in errors])
    ours = tomography_probabilities(experiment, ANGLES)
    picks = [(0, 2, 0), (14, 5, 1), (7, 1, 2)]
    simulator = cut.simulator()
    for scale in range(len(experiment.combs)):
        circuit = hardware_circuit(experiment, cut, scale)
        last = next(i for i, item in enumerate(circuit.data) if item.name == "measure")
        barrier = max(i for i in range(last) if circuit.data[i].name == "barrier")
        del circuit.data[barrier:]
        circuit.save_probabilities(measured)
        values = [binds(circuit, VALUES, picks)]
        result = simulator.run(circuit, parameter_binds=values, shots=1).result()
        for number, pick in enumerate(picks):
            plain = result.data(number)["probabilities"]
            np.testing.assert_allclose(ours[scale][pick], confusion @ plain, atol=1e-7)


@pytest.mark.needs_mitiq
@pytest.mark.parametrize(
    ("protocol", "backend", "mitigation"),
    [
        ("compact", "fake_manila", {"readout": True, "zne": {"scales": [1, 3]}}),
        ("paper-clean", "fake_torino", {"readout": True, "postselect": True}),
    ],
)
def test_counts_are_distributed_like_aers_shots(protocol, backend, mitigation):
    experiment = experiment_for(protocol, backend, **mitigation)
    cut = CutDown(fake_backend(backend), experiment.comb.qubits)
    ours = simulate(experiment, ANGLES, seed=1)
    picks = [(1, preparation, preparation % 3) for preparation in range(6)]
    runs, values, drawn = [], [], []
    for scale in range(len(experiment.combs)):
        runs.append(hardware_circuit(experiment, cut, scale))
        values.append(binds(runs[-1], VALUES, picks))
        drawn += [ours.tomography[scale][pick] for pick in picks]
    runs.append(cut.narrow(measurement_circuits.calibration_circuit(experiment)))
    values.append(binds(runs[-1], measurement_circuits.calibration_values(1), [(0, 0), (0, 1)]))
    drawn += list(ours.calibration[0])

    job = cut.run(runs, parameter_binds=values, shots=experiment.shots, seed_simulator=5)
    result = job.result()
    statistic = freedom = 0
    for index, mine in enumerate(drawn):
        theirs = np.zeros(len(mine))
        for bits, count in result.get_counts(index).items():
            theirs[int(bits, 2)] = count
        assert mine.sum() == theirs.sum()
        filled = mine + theirs >= 10
        statistic += ((mine - theirs)[filled] ** 2 / (mine + theirs)[filled]).sum()
        freedom += filled.sum() - 1
    assert 1e-4 < chi2.sf(statistic, freedom) < 1 - 1e-4


def test_calibration_shows_the_readout_error():
    experiment = experiment_for("optimal1", "fake_manila", readout=True)
    error = fake_backend("fake_manila").target["measure"][experiment.measured].error
    expected = [[1 - error, error], [error, 1 - error]]
    np.testing.assert_allclose(calibration_probabilities(experiment), expected, atol=1e-3)


@pytest.mark.parametrize(("protocol", "backend"), [("compact", "fake_fez"), ("paper", "fake_oslo")])
def test_prediction_is_the_choi_overlap_of_the_exported_circuit(protocol, backend, monkeypatch):
    experiment = experiment_for(protocol, backend)
    comb, probes = experiment.comb, design(11)
    monkeypatch.setattr("qinv_hw.simulation.haar_averages.design", lambda seed: probes)
    circuit = comb_circuit(comb, experiment.device)
    plain = exported_fidelities(
        circuit, fake_backend(backend), comb.input_qubit, comb.output_qubit, probes.angles[:2]
    )
    assert probe_fidelity(comb, experiment.device, probes=2) == pytest.approx(
        plain.mean(), abs=1e-7
    )


def test_a_unitarys_counts_do_not_depend_on_its_batch():
    experiment = experiment_for("compact", "fake_manila", readout=True)
    whole, part = simulate(experiment, ANGLES, 4), simulate(experiment, ANGLES[5:7], 4, first=5)
    np.testing.assert_array_equal(whole.tomography[:, 5:7], part.tomography)
    np.testing.assert_array_equal(whole.calibration[5:7], part.calibration)
    assert not np.array_equal(whole.tomography, simulate(experiment, ANGLES, 5).tomography)


def test_noise_scale_multiplies_small_losses():
    experiment = experiment_for("compact", "fake_boston")
    losses = [
        1 - probe_fidelity(experiment.comb, experiment.device.scaled(s)) for s in (0, 0.01, 0.02)
    ]
    assert losses[0] == pytest.approx(0, abs=1e-9)
    assert losses[2] == pytest.approx(2 * losses[1], rel=0.01)


def test_error_budget_adds_up_where_losses_are_small():
    experiment = experiment_for("compact", "fake_boston")
    assert min(experiment.error_budget.values()) > 0
    total = sum(experiment.error_budget.values())
    assert total == pytest.approx(1 - experiment.predicted_raw_fidelity, rel=0.08)
