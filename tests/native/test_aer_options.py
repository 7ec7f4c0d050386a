"""Simulators whose noise covers only a part of them, and very wide backends."""

import numpy as np
import pytest
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qinv_hw
from qinv_hw.errors import QinvError
from qinv_hw.native.device import Device
from qinv_hw.report.figures.chip_map import chip

LINE = [(5, 4), (5, 6), (7, 6)]  # one direction each
QUICK = {"protocol": "optimal3", "unitaries": ["t"], "tomography": "direct"}


def noise_on(pairs, gate="cx"):
    noise = NoiseModel(basis_gates=["cz", "cx", "rz", "sx", "x"])
    for pair in pairs:
        noise.add_quantum_error(depolarizing_error(0.02, 2), gate, pair)
    return noise


def planned(backend, **config):
    (experiment,) = qinv_hw.plan(QUICK | config | {"backend": backend}).experiments
    gates = {(op.name, op.qubits) for op in experiment.comb.ops() if len(op.qubits) == 2}
    return experiment, gates, " ".join(experiment.notes)


def narrow(noise, **options):
    simulator = AerSimulator(noise_model=noise, **options)
    simulator.set_max_qubits(8)
    return simulator


def test_a_circuit_keeps_to_the_pairs_directions_and_gates_that_have_noise(tmp_path, undrawn):
    backend = narrow(noise_on(LINE))
    experiment, gates, notes = planned(backend)
    assert gates <= {("cx", pair) for pair in LINE}
    assert experiment.device.instructions["cx", (5, 4)].error == pytest.approx(0.02 * 3 / 4)
    assert "too high" not in notes
    config = QUICK | {"backend": backend, "unitaries": {"haar": 12}, "shots": 200}
    (row,) = qinv_hw.run(config, out=tmp_path / "run").summary.itertuples()
    assert row.fidelity == pytest.approx(row.predicted_raw_fidelity, abs=0.02)
    assert row.fidelity < row.ideal_fidelity - 0.1


def test_pairs_without_noise_are_named_where_they_cannot_be_avoided():
    _, gates, notes = planned(narrow(noise_on(LINE)), qubits=[3, 4, 5])
    noiseless = sorted(on for _, on in gates if on not in LINE)
    assert noiseless
    assert {gate for gate in gates if set(gate[1]) == {4, 5}} <= {("cx", (5, 4))}
    assert f"no noise on cx on {', '.join(f'{a}-{b}' for a, b in noiseless)}," in notes


def test_qubits_without_noise_are_avoided_or_named():
    noise = NoiseModel()
    noise.add_quantum_error(depolarizing_error(0.01, 1), "sx", [6])
    noise.add_readout_error(ReadoutError([[0.9, 0.1], [0.3, 0.7]]), [6])
    experiment, _, notes = planned(narrow(noise), protocol="optimal1")
    assert experiment.comb.qubits == (6,)
    assert experiment.device.instructions["measure", (6,)].error == pytest.approx(0.2)
    assert "too high" not in notes
    _, _, notes = planned(narrow(noise), protocol="optimal1", qubits=[2])
    assert "no noise on measure on 2; sx on 2," in notes


def test_noise_on_gates_that_never_run_is_named_and_a_coupling_map_is_kept():
    noise = NoiseModel(basis_gates=["cz", "cx", "rz", "sx"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), ["h", "u3"])
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    _, gates, notes = planned(narrow(noise, coupling_map=LINE))
    assert gates <= {("cx", pair) for pair in LINE}
    assert "noise on h, u3 never acts" in notes


@pytest.fixture
def wide():
    """Give a target that is wide enough to be read in part, yet quick to read whole by mistake."""
    target = Target(num_qubits=600)
    for gate in (RZGate(Parameter("angle")), SXGate(), CZGate()):
        target.add_instruction(gate)
    errors = {(q,): InstructionProperties(error=0.02 - 0.01 * (q == 300)) for q in range(600)}
    target.add_instruction(Measure(), errors)
    return target


def test_a_wide_target_is_read_in_part_and_keeps_its_numbering(wide):
    experiment, _, notes = planned({"calibration": wide}, exclude_qubits=list(range(200)))
    device = experiment.device
    assert (device.num_qubits, len(device.edges())) == (600, 12 * 11 // 2)
    assert (min(experiment.comb.qubits) >= 200, experiment.comb.output_qubit) == (True, 300)
    assert "looks only at qubits 200, 201" in notes
    assert Device.from_json(device.to_json()) == device
    places = chip(device, "", "", around=experiment.comb.qubits)[2]
    assert np.flatnonzero(np.isfinite(places[:, 0])).tolist() == device.working_qubits()
    assert planned({"calibration": wide}, qubits=[597, 598, 599])[0].comb.qubits == (597, 598, 599)
    with pytest.raises(QinvError, match="only qubits 0 to 599"):
        planned({"calibration": wide}, qubits=[600, 601, 602])


def test_a_stabilizer_simulator_says_what_it_cannot_run(tmp_path, undrawn):
    backend = AerSimulator(method="stabilizer")
    backend.set_max_qubits(600)
    assert "only Clifford circuits" in planned(backend)[2]
    with pytest.raises(QinvError, match=r"only Clifford circuits.*on AerSimulator\(\)"):
        qinv_hw.run(QUICK | {"backend": backend}, out=tmp_path / "run")


def test_a_note_says_that_the_noise_covers_only_some_pairs():
    assert "avoids the others where it can: 0-1, 0-2" in planned(narrow(noise_on(LINE)))[2]


def test_a_noise_model_that_cannot_be_read_is_refused():
    backend = narrow(noise_on(LINE))
    del backend.options.noise_model._local_readout_errors
    with pytest.raises(qinv_hw.QinvError, match="noise cannot be read"):
        planned(backend)
