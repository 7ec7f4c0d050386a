"""A device for the stand-in that reports a snapshot's calibration, and has Aer's noise for it."""

import json
from dataclasses import dataclass, field
from functools import cache
from itertools import permutations
from pathlib import Path

from qiskit.providers import QubitProperties
from qiskit.quantum_info import Kraus
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer.noise import NoiseModel, QuantumError
from qiskit_aer.noise.device import basic_device_gate_errors
from qiskit_ibm_runtime import fake_provider

from tests.hardware.qpu import Qpu


@cache
def snapshot(name):
    return getattr(fake_provider, name)()


@dataclass
class NoisyQpu(Qpu):
    """The first ``qubits`` of a snapshot. Idle qubits do not decay, and patches do not interact."""

    source: str = "FakeBoston"
    qubits: int = 156
    worse: dict = field(default_factory=dict)  # by coupler, true error over reported error

    def __post_init__(self):
        pairs = snapshot(self.source).target["cz"]
        self.edges = tuple(sorted(pair for pair in pairs if pair[0] < pair[1] < self.qubits))

    noise_key = property(repr)

    def properties(self):
        backend, places = snapshot(self.source), self.places()
        data = json.loads(Path(backend.dirname, backend.props_filename).read_text())
        gates = [g for g in data["gates"] if tuple(g["qubits"]) in places.get(g["gate"], ())]
        for gate in gates:
            for figure in gate["parameters"]:
                if figure["name"] == "gate_error" and tuple(sorted(gate["qubits"])) in self.dead:
                    figure["value"] = 1
        kept = {"qubits": data["qubits"][: self.width], "gates": gates}
        return {**data, **kept, "general": [], "general_qlists": []}

    def misreads(self, qubit):
        return (snapshot(self.source).target["measure"][qubit,].error,) * 2

    def noise(self, qubits):
        model = NoiseModel()
        for on in [(qubit,) for qubit in qubits] + list(permutations(qubits, 2)):
            for name, error in gate_errors(self.source, on, self.worse.get(tuple(sorted(on)), 1)):
                model.add_quantum_error(error, name, list(map(qubits.index, on)))
        return model


@cache
def gate_errors(source, on, factor):
    """Return Aer's error for each gate on those qubits, at ``factor`` times the reported rate."""
    whole = snapshot(source).target
    times = (whole.qubit_properties[qubit] for qubit in on)
    cut = Target(qubit_properties=[QubitProperties(time.t1, time.t2) for time in times])
    for name in ("sx", "x", "cz"):
        if spec := whole[name].get(on):
            scaled = InstructionProperties(spec.duration, spec.error * factor)
            cut.add_instruction(whole.operation_from_name(name), {tuple(range(len(on))): scaled})
    # One matrix is much quicker to hand to Aer than the sum of circuits that it makes.
    found = basic_device_gate_errors(target=cut)
    return [(name, QuantumError(Kraus(error.to_quantumchannel()))) for name, _, error in found]
