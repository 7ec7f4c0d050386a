"""OpenQASM as Braket, PennyLane and Qiskit write it, compared with explicit matrices."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, qasm2, qasm3, qpy
from qiskit.circuit import Gate
from qiskit.circuit.library import GlobalPhaseGate, PauliGate, UnitaryGate
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler import PassManager, passes
from scipy.linalg import block_diag, expm

from qinv_hw.protocols.custom import read_protocol
from qinv_hw.protocols.protocol import FormOptions
from qinv_hw.reading.circuits import read_qasm, read_qpy

ONE, X, Y, Z = np.eye(2), np.eye(2)[::-1], np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
V = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
PHASE = np.exp(0.4j)
TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\ngate slot a { }\nqreg q[2];\ncreg c[2];\n'
THREE = "OPENQASM 3.0;\nbit[3] b;\nqubit[3] q;\n"


def turn(angle, axis):
    return expm(-0.5j * angle * axis)


def equator(phi):
    return np.cos(phi) * X + np.sin(phi) * Y


def matrix_of(text, notes=None):
    """Qubit 0 is the highest bit, as in Braket and PennyLane."""
    width, steps = read_qasm(text, "f", notes)
    circuit = QuantumCircuit(width)
    for step in steps:
        getattr(circuit, step.name)(*step.angles, *step.wires)
    return Operator(circuit).reverse_qargs()


BRAKET = {
    "i": ONE,
    "si": np.diag([1, -1j]),
    "ti": np.diag([1, (1 - 1j) / np.sqrt(2)]),
    "v": V,
    "vi": V.conj().T,
    "phaseshift(0.4)": np.diag([1, PHASE]),
    "prx(0.7, 0.4)": turn(0.7, equator(0.4)),
    "gpi(0.4)": equator(0.4),
    "gpi2(0.4)": turn(np.pi / 2, equator(0.4)),
    "cnot": block_diag(ONE, X),
    "cv": block_diag(ONE, V),
    "cphaseshift00(0.4)": np.diag([PHASE, 1, 1, 1]),
    "cphaseshift01(0.4)": np.diag([1, PHASE, 1, 1]),
    "cphaseshift10(0.4)": np.diag([1, 1, PHASE, 1]),
    "cphaseshift(0.4)": np.diag([1, 1, 1, PHASE]),
    "pswap(0.4)": block_diag(1, PHASE * X, 1),
    "xy(0.4)": block_diag(1, turn(-0.4, X), 1),
    "xx(0.4)": turn(0.4, np.kron(X, X)),
    "yy(0.4)": turn(0.4, np.kron(Y, Y)),
    "zz(0.4)": turn(0.4, np.kron(Z, Z)),
    "ms(0.4, 1.1, 0.7)": turn(0.7, np.kron(equator(0.4), equator(1.1))),
    "ecr": (np.kron(X, ONE) - np.kron(Y, X)) / np.sqrt(2),
    "ccnot": block_diag(np.eye(6), X),
}


@pytest.mark.parametrize("gate", BRAKET)
def test_brakets_gates_under_a_control_which_shows_their_phase(gate):
    wanted = block_diag(np.eye(len(BRAKET[gate])), BRAKET[gate])
    width = len(wanted).bit_length() - 1
    operands = ", ".join(f"q[{wire}]" for wire in range(width))
    assert matrix_of(f"OPENQASM 3.0; qubit[{width}] q; ctrl @ {gate} {operands};").equiv(wanted)


def test_brakets_pragmas():
    unitary, notes = random_unitary(4, seed=1).data, []
    rows = (", ".join(f"{z.real} + {z.imag}im".replace("+ -", "- ") for z in r) for r in unitary)
    text = THREE + (
        "#pragma braket verbatim\nbox{\nx q[2];\n}\n"
        f"#pragma braket unitary([[{'], ['.join(rows)}]]) q[0], q[1]\n"
        "#pragma braket unitary([[0, -1.0im], [1.0im, 0]]) q[2]\n"
        "#pragma braket result expectation z(q[0])"
    )
    assert matrix_of(text, notes).equiv(np.kron(unitary, Z))
    assert notes == ["f: dropped Braket's result pragmas. A run adds its own measurements."]


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        (TWO + "gphase(0.4) ;\nx q[0];\ngphase(-1e-05) q[1],q[0];\nid q[0],q[1];", [X, ONE]),
        (TWO + "gate gphase(t) a { y a; }\ngphase(0.4) q[1];", [ONE, Y]),
        (THREE + "gphase(0.4); ctrl @ gphase(pi) q[1];", [ONE, Z, ONE]),
        (THREE + "x q[-2:-1]; z q[0:-3];", [Z, X, X]),
        (THREE + "x q[-2:2];", [ONE, X, X]),
        (THREE + "let back = q[-1:-1:0]; x back[0]; y back[2];", [Y, ONE, X]),
        (THREE + "let a = q[{2, 0}] ++ q[1]; let c = a[1:]; x c[0]; y c[-1];", [X, Y, ONE]),
        (THREE + "for int k in [-1:0] { let a = q[k]; x a; }", [X, ONE, X]),
    ],
    ids=lambda text: ascii(text[-25:]) if isinstance(text, str) else "",
)
def test_phases_aliases_and_slices(text, factors):
    wanted = Operator(factors[0])
    for factor in factors[1:]:
        wanted = wanted.tensor(Operator(factor))
    assert matrix_of(text).equiv(wanted)


def test_qiskits_aliases_phases_pauli_strings_and_empty_parts():
    q = QuantumRegister(2, "q")
    circuit = QuantumCircuit(q, QuantumRegister(name="back", bits=q[::-1]))
    circuit.prepare_state([1, 0], 0)
    circuit.append(PauliGate("XZ"), [0, 1])
    circuit.append(GlobalPhaseGate(0.4), [])
    assert matrix_of(qasm3.dumps(circuit, allow_aliasing=True)).equiv(np.kron(Z, X))
    circuit.append(QuantumCircuit(1, name="slot").to_gate(), [0])
    assert read_qasm(qasm3.dumps(circuit, allow_aliasing=True), "f").steps[-1].name == "slot"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (TWO + "measure q[1] -> c[1]; x q[0]; measure q[0] -> c[0]; barrier q;", "wires 0, 1."),
        (THREE + "x q[0];\nb[0] = measure q[0];", "line 5: dropped the final measurement"),
        (THREE + "x q[0]; bit[3] c = measure q;", "wires 0, 1, 2."),
        (TWO + "gate tooth a, b { } tooth q[0], q[1]; slot q[0];", '"tooth" is empty'),
        (THREE + "gate nothing a { } nothing q[0];", '"nothing" is empty'),
        (TWO.replace("{ }", "{ h a; }") + "slot q;", "a slot has a body"),
        (THREE + "slot(0.5) q;", "a slot has a body or angles"),
    ],
    ids=lambda text: ascii(text[-20:]),
)
def test_what_is_dropped_has_a_note(text, note):
    notes = []
    steps = read_qasm(text, "f", notes).steps
    assert {step.name for step in steps} <= {"u", "slot"}
    assert [note in each for each in notes] == [True]


def protocol(source, ends=(None, None)):
    first, last = ends
    return read_protocol(source, name="m", input_wire=first, output_wire=last, herald={}, where="m")


def test_a_layout_and_a_label_have_notes_in_qpy_too(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.append(UnitaryGate(X, label="slot"), [0])
    placed = PassManager([passes.SetLayout([1, 0]), passes.ApplyLayout()]).run(circuit)
    with (tmp_path / "a.qpy").open("wb") as stream:
        qpy.dump(placed, stream)
    for _ in range(2):  # the second reading comes from a cache
        notes = []
        read_qpy((tmp_path / "a.qpy").read_bytes(), "f", notes)
        assert 'only the label "slot"' in notes[0]
        assert "start on wires [1, 0] and end on wires [1, 0]" in notes[1]


def test_the_stored_copy_gives_the_same_notes(tmp_path):
    circuit = QuantumCircuit(8)
    circuit.append(Gate("slot", 1, []), [5])
    circuit.measure_all()
    (tmp_path / "mine.qasm").write_text(qasm2.dumps(circuit))
    first = protocol(tmp_path / "mine.qasm", (0, 0))
    assert "final measurement" in first.notes[0]
    assert "no gate of m touches wire 0, its input and output" in first.notes[1]
    (tmp_path / "copy.qasm").write_text(first.content)
    again = protocol(tmp_path / "copy.qasm", (0, 0))
    assert (again.notes, again.content) == (first.notes, first.content)
    assert len(protocol(tmp_path / "mine.qasm", (5, 5)).notes) == 1


def test_the_stored_copy_keeps_the_ends_and_herald_that_only_its_json_gave(tmp_path):
    data = {"width": 3, "input_wire": 1, "output_wire": 2, "herald": [[0, 1], [1, 0]]}
    (tmp_path / "mine.json").write_text(json.dumps(data | {"gates": [["call", 1], ["cx", 1, 2]]}))
    (tmp_path / "copy.qasm").write_text(protocol(tmp_path / "mine.json").content)
    ((comb,),) = protocol(tmp_path / "copy.qasm").forms(FormOptions())
    assert (comb.input_wire, comb.output_wire, comb.zero_wires) == (1, 2, (0, 1))
    assert [item.name for item in comb.teeth[-1].data] == ["cx", "x", "id"]
