import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import CXGate, RYGate, UnitaryGate
from qiskit.quantum_info import Statevector, partial_trace, random_statevector, random_unitary

import qinv_hw

CALL = QuantumCircuit(2)
CALL.append(Gate("slot", 1, []), [0])
OWN = {"circuit": CALL, "input": 0, "output": 0}


def overlap(inversion, unitary):
    """Invert one qubit of an entangled three-qubit state, and compare all three."""
    circuit, input_wire, output_wire = inversion
    width = circuit.num_qubits
    start = random_statevector(8, seed=5)
    whole = QuantumCircuit(width + 2)
    whole.prepare_state(start, [input_wire, width, width + 1])
    whole.compose(circuit, range(width), inplace=True)
    state = partial_trace(Statevector(whole), [w for w in range(width) if w != output_wire])
    wanted = start.evolve(np.conj(unitary).T, [0]).data
    return np.vdot(wanted, state.data @ wanted).real


@pytest.mark.parametrize("protocol", ["paper", "paper-drawn", "paper-clean", "Compact", "compact5"])
def test_inverts_an_entangled_input(protocol):
    unitary = random_unitary(2, seed=8).data
    assert overlap(qinv_hw.invert(UnitaryGate(unitary), protocol), unitary) > 1 - 1e-9


def test_takes_matrices_circuits_and_parameters():
    angle, matrix = Parameter("angle"), RYGate(0.7).to_matrix()
    circuit = QuantumCircuit(1)
    circuit.ry(0.7, 0)
    unbound = qinv_hw.invert(RYGate(angle))
    bound = unbound._replace(circuit=unbound.circuit.assign_parameters([0.7]))
    for inversion in (qinv_hw.invert(matrix), qinv_hw.invert(circuit), bound):
        assert overlap(inversion, matrix) > 1 - 1e-9


def test_takes_a_protocol_of_ones_own(tmp_path):
    unitary, slot = random_unitary(2, seed=8).data, QuantumCircuit(1, name="slot").to_gate()
    mine = qinv_hw.invert(slot, "compact")
    ends = {"input": mine.input_wire, "output": mine.output_wire}
    (tmp_path / "mine.qasm").write_text(qasm2.dumps(mine.circuit))
    for form in (mine, {"circuit": mine.circuit, **ends}, {"file": tmp_path / "mine.qasm", **ends}):
        assert overlap(qinv_hw.invert(unitary, form), unitary) > 1 - 1e-9
    measured = mine._replace(circuit=mine.circuit.measure_all(inplace=False))
    with pytest.warns(UserWarning, match="final measurement"):
        assert overlap(qinv_hw.invert(unitary, measured), unitary) > 1 - 1e-9


def test_no_protocol_gives_a_controlled_inverse():
    """A control keeps its coherence only if the wanted state has amplitude 1, phase included."""
    unitary, phase = random_unitary(2, seed=8).data, 0.4

    def amplitude(protocol, matrix):
        circuit, _, output_wire = qinv_hw.invert(matrix, protocol)
        nothing = Statevector.from_int(0, 2**circuit.num_qubits)
        return nothing.evolve(matrix.conj().T, [output_wire]).inner(nothing.evolve(circuit))

    assert abs(amplitude("paper", np.exp(1j * phase) * unitary)) < 0.9
    plain, turned = (amplitude("paper-clean", np.exp(1j * a) * unitary) for a in (0, phase))
    assert abs(plain) == pytest.approx(1)
    assert turned / plain == pytest.approx(np.exp(6j * phase))


def test_an_opaque_gate_is_called_four_times():
    circuit = qinv_hw.invert(Gate("secret", 1, []), barriers=False).circuit
    assert circuit.count_ops()["secret"] == 4
    assert circuit.to_gate().num_qubits == 7


@pytest.mark.parametrize(
    ("gate", "protocol", "cause"),
    [
        (CXGate(), "paper", "one qubit"),
        ([[1, 1], [0, 1]], "paper", "unitary"),
        ("hh", "paper", "unknown gate"),
        (["h", "t"], "paper", "one unitary"),
        (RYGate(1), "papr", "paper"),
        (RYGate(1), "paper-catalytic", "round"),
        (RYGate(1), OWN | {"herald": {1: 0}}, "cannot fail"),
        (RYGate(1), OWN | {"ouput": 1}, 'Did you mean "output"'),
        (RYGate(1), OWN | {"input": -1}, "input: expected a whole number"),
        (RYGate(1), OWN | {"file": "mine.qasm"}, "either"),
        (RYGate(1), {"circuit": "OPENQASM 2.0;"}, "text in a file"),
        (RYGate(1), {"circuit": CALL}, "input wire is not given"),
        (RYGate(1), CALL, "expected a name or a mapping"),
    ],
)
def test_bad_arguments_name_the_cause(gate, protocol, cause):
    with pytest.raises(qinv_hw.InputError, match=cause):
        qinv_hw.invert(gate, protocol)
