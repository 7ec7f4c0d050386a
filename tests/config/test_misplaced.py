"""Objects and texts under the wrong key."""

import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import CouplingMap, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeFez

from qinv_hw import InputError
from qinv_hw.config import load_config

QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\ngate slot a { }\nqreg q[1];\nslot q[0];\n'
SIMULATOR = AerSimulator()


@pytest.mark.parametrize(
    ("key", "value", "remedy"),
    [
        ("backend", FakeFez, r"FakeFez is a class.*FakeFez\(\)"),
        ("backend", ["ideal", {"object": AerSimulator}], r"AerSimulator\(\)"),
        ("backend", Target(), '"calibration": the_target'),
        ("backend", CouplingMap([(0, 1)]), "coupling_map=the_map"),
        ("backend", StatevectorSampler(), "sampler.*the backend itself"),
        ("backend", NoiseModel(), "noise_model=the_model"),
        ("backend", {"calibration": SIMULATOR.properties}, r"function.*properties\(\)"),
        ("backend", {"calibration": SIMULATOR}, "the backend itself"),
        ("backend", {"calibration": '{"qubits": []}'}, "calibration's text.*name the file"),
        ("backend", QuantumCircuit(1), '"circuit": the_circuit'),
        ("noise_model", NoiseModel(), r"AerSimulator\(noise_model=the_model\)"),
        ("noise_model", SIMULATOR, "the backend itself"),
        ("protocol", {"circuit": QASM, "input": 0}, "OpenQASM text.*qasm2.loads"),
        ("protocol", {"file": QASM}, "OpenQASM text"),
        ("protocol", QASM, "OpenQASM text"),
        ("protocol", {"circuit": "mine.qasm"}, "file: mine.qasm"),
    ],
)
def test_the_message_names_the_key_and_the_remedy(key, value, remedy):
    with pytest.raises(InputError, match=f"^config: {key}: .*{remedy}"):
        load_config({"protocol": "compact", "backend": "ideal", key: value})
