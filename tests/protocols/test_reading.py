import io
import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Annotation, BoxOp, Gate, Parameter
from qiskit.circuit.library import PermutationGate, UnitaryGate
from qiskit.quantum_info import Operator, random_clifford, random_unitary

from qinv_hw.errors import InputError
from qinv_hw.protocols.comb_reader import read_comb

U = UnitaryGate(random_unitary(2, seed=3))
TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\ngate slot a { }\nqreg q[3];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\ngate slot a { }\nqubit[3] q;\n'
SEARCH = {"width": 2, "input_wire": 0, "output_wire": 1, "gates": [["call", 0], ["cz", 0, 1]]}


def empty_slot():
    return QuantumCircuit(1, name="slot").to_gate()


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, name="mine.qasm", ends=(0, 0)):
        if not isinstance(content, QuantumCircuit):
            Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
            content = Path(name)
        return read_comb(content, name="mine", input_wire=ends[0], output_wire=ends[1])

    return read


def dumped(*circuits):
    stream = io.BytesIO()
    qpy.dump(list(circuits), stream)
    return stream.getvalue()


def sample(call, clbits=0):
    inner = QuantumCircuit(2, name="inner")
    inner.rzz(0.3, 0, 1)
    inner.append(call(), [0])
    inner.sx(0)
    circuit = QuantumCircuit(3, clbits)
    circuit.h(0)
    circuit.append(call(), [1])
    circuit.barrier()
    circuit.ccx(0, 2, 1)
    circuit.append(inner.to_gate(), [2, 0])
    circuit.ecr(1, 0)
    circuit.r(0.4, 1.3, 2)
    circuit.cu(0.1, 0.2, 0.3, 0.4, 2, 1)
    circuit.append(call(), [0])
    return circuit


@pytest.mark.parametrize("save", [lambda circuit: circuit, qasm2.dumps, qasm3.dumps, dumped])
def test_each_format_gives_the_circuit_with_u_in_its_slots(read, save):
    comb, herald = read(save(sample(empty_slot, clbits=2)), "mine.txt", (0, 2))
    assert (comb.slots, comb.input_wire, comb.output_wire, herald) == ((1, 2, 0), 0, 2, {})
    assert {item.name for tooth in comb.teeth for item in tooth.data} <= {"u", "cx", "cz"}
    assert Operator(comb.circuit(U)).equiv(Operator(sample(lambda: U)))


def test_objects_with_no_definition_loops_and_boxes(read):
    def build(call):
        circuit = QuantumCircuit(3)
        circuit.append(random_clifford(2, seed=1), [2, 0])
        circuit.append(PermutationGate([1, 2, 0]), [0, 1, 2])
        circuit.append(U.control(1, annotated=True), [1, 0])
        circuit.unitary(random_unitary(4, seed=2), [0, 2])
        circuit.append(call, [1])
        return circuit

    mine, plain = build(Gate("slot", 1, [])), build(U)
    with mine.for_loop(range(1, 3)) as turn, mine.box():
        mine.rx(turn, 2)
        mine.append(Gate("slot", 1, []), [2])
    mine.delay(8, 0)
    for turn in (1, 2):
        plain.rx(turn, 2)
        plain.append(U, [2])
    assert Operator(read(mine)[0].circuit(U)).equiv(Operator(plain))


@pytest.mark.parametrize(
    "text",
    [
        TWO + "gate g(theta, phi) a { rx(theta) a; rz(phi) a; } g(0.5, 2) q[1]; cz q[0], q[1];",
        TWO + "gate p(x) a { rx(x) a; } p(1/2) q[1]; /* r */ rz(2) q[1]; cz q[0], q[1]; // é\n",
        THREE + "gate g(theta, phi) a { rx(theta) a; rz(phi) a; } g(0.5, 2) q[1]; cz q[0], q[1];",
        THREE + "const float a = sqrt(4); inv @ rx(-1 / a) q[1]; pow(2) @ rz(1) q[-2];"
        "ctrl @ z q[0], q[1];",
        THREE + "for int i in [1:2] { rx(0.25) q[1]; } rz(2) q[1:1]; x q[0];"
        "gate minus a { gphase(pi); z a; } negctrl @ minus q[0], q[1]; x q[0]; z q[0];",
    ],
)
def test_qasm_as_people_write_it(read, text):
    wanted = QuantumCircuit(3)
    wanted.rx(0.5, 1)
    wanted.rz(2, 1)
    wanted.cz(0, 1)
    comb, _ = read((text + "slot q; reset q[2];").replace("\n", "\r\n").encode("utf-16"))
    assert Operator(comb.teeth[0]).equiv(Operator(wanted))
    assert comb.slots == (0, 1, 2)
    assert [item.name for item in comb.teeth[-1].data] == ["reset"]


def test_only_active_wires_count(read):
    comb, _ = read("OPENQASM 3; gate slot a {} slot $140; cz $140, $7;", ends=(140, 7))
    assert (comb.width, comb.slots) == (141, (140,))
    assert read("OPENQASM 2.0; opaque slot a; qreg q[9]; slot q;")[0].calls == 9
    with pytest.raises(InputError, match="10 wires, too many to simulate"):
        read("OPENQASM 2.0; opaque slot a; qreg q[10]; slot q;")


def doubling(levels):
    lines = (f"gate g{n + 1} a {{ g{n} a; g{n} a; }}" for n in range(levels))
    return f"gate g0 a {{ }} {' '.join(lines)} g{levels} q[0];"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[
            (head + body, message)
            for head in (TWO, THREE)
            for body, message in [
                ("h q[0];", ": there is no slot"),
                ("creg c[1];\nmeasure q[0] -> c[0];\nslot q[0];", ", line 6: wire 0 .*measurement"),
                ("gate slot2 a { }\nslot2 q[0]; slot q[0];", ', line 6: .*"slot2" is empty'),
                ("gate oracle a { barrier a; }\nslot q[0]; oracle q[1];", ", line 6: .*is empty"),
                ("gate slots a, b { }\nslot q[0]; slots q[0], q[1];", ", line 6: .*is empty"),
                ("slot q[0];\n/* the rest\nx q[0];", ", line 6: .*never closed"),
                ("creg c[1];\nif (c == 1) slot q[0];", ", line 6: .*classical control"),
                ("slot q[3];", ", line 5: .*range"),
                ("slot q[0];\nhh q[0];", ", line 6: .*hh.* not defined"),
                ("slot q[0]\nh q[1];", ", line 6: not valid"),
                ("slot q[0];\nh q[", ", line 6: .*cut short"),
                ('include "/etc/hostname";', ", line 5: only qelib1.inc"),
                ("qreg r[2000000000];", ", line 5: .*2,000 qubits"),
                ("h q[99999999999999999999999];", ", line 5: .*(limit|large)"),
                ("rx(1e999) q[0];", ", line 5: .*finite"),
                ("gate slot_dg a { }\nslot_dg q[0];", ", line 6: .*inverted"),
                (doubling(40), ".*20,000 gates"),
            ]
        ],
        (TWO.replace("slot a", "slot a, b") + "slot q[0], q[1];", ", line 5: .*on 2 qubits"),
        (THREE.replace("slot a", "slot a, b") + "slot q[0], q[1];", ", line 5: .*on 2 qubits"),
        (TWO + "opaque magic a;\nmagic q[0];", ', line 6: .*"magic" has no definition'),
        (TWO + "qreg r[1000];" + "h r;" * 1000, ".*20,000 gates"),
        (TWO + "gate g(x) a { rx(1/x) a; }\ng(0) q[0];", ".*(cannot work out|no value)"),
        (THREE + "ctrl @ slot q[0], q[1];", ", line 5: .*controlled"),
        (THREE + "gate w a { slot a; }\npow(2) @ w q[0];", ", line 6: .*power"),
        (THREE + "input float angle_1;", ', line 5: .*"angle_1" has no value'),
        (THREE + "gate u2 a { }\npow(2) @ u2 q[0]; slot q[0];", ', line 6: .*"u2" is empty'),
        (THREE + "#pragma braket noise bit_flip(0.1) q[0]", ", line 5: the pragma .*not read"),
        (THREE + "pragma braket result probability; x q[0];", ", line 5: the pragma"),
        (THREE + "#pragma braket unitary([[1, 1], [0, 1]]) q[0]", ", line 5: .*unitary matrix"),
        (THREE + "#pragma braket unitary([[0, 1], [1, 0]]) q[", ", line 5: .*its qubits"),
        (THREE + "#pragma braket unitary([[0, 1], [1, 0]]) q", ", line 5: .*1 different qubit"),
        (THREE + "@twirl\nx q[0];", ", line [56]: an annotation"),
        (THREE + "defcal x $0 { }", ", line 5: .*calibration definition"),
        (THREE + "angle[2] a = 1.0;", ", line 5: .*rounded"),
        (THREE + "let a = q ++ q[0];", ", line 5: .*same qubit twice"),
        (THREE + "x q[-4:-1];", ", line 5: .*out of range"),
        (THREE + "for int i in [0:] { x q[0]; }", ", line 5: .*needs its end"),
        (THREE + "sdag q[0];", ", line 5: .*not defined(?!.*mean)"),
        (THREE + "rx(phi) q[0];", ", line 5: .*not a known number(?!.*mean)"),
        (THREE + "rx(1/2) q[0];", ", line 5: .*1.0/2"),
        (THREE + "gate g a { g a; } g q[0];", ", line 5: .*nested"),
        (THREE + "for int i in [0:1000000000] { }", ", line 5: .*20,000 gates"),
        (THREE + "rx(" + "(" * 2000 + "1" + ")" * 2000 + ") q[0];", ", line 5: .*nested"),
        ("theta,phi,lam\n", ", line 1: this is not OpenQASM"),
        ("", ": the file is empty"),
    ],
    ids=lambda text: ascii(text[9:10] + text[-25:]),
)
def test_bad_qasm(read, text, message, capfd):
    with pytest.raises(InputError, match=f"^mine.qasm{message}"):
        read(text)
    assert capfd.readouterr().err == ""


def wrapped():
    circuit = QuantumCircuit(1)
    circuit.append(empty_slot(), [0])
    return circuit.to_gate()


@pytest.mark.parametrize(
    ("gate", "cause"),
    [
        (lambda: empty_slot().inverse(), "inverted"),
        (lambda: empty_slot().power(2), "power"),
        (lambda: empty_slot().control(2, ctrl_state=1, annotated=False), "controlled"),
        (lambda: Gate("slot", 1, []).control(annotated=True), "controlled"),
        (lambda: wrapped().control(annotated=False), "controlled"),
        (lambda: wrapped().inverse(), "inverted"),
        (lambda: QuantumCircuit(1, name="slot2").to_gate(), '"slot2" is empty'),
        (lambda: BoxOp(QuantumCircuit(1), annotations=[Annotation()]), "annotation"),
        (lambda: Gate("slot", 2, []), "on 2 qubits"),
        (lambda: Gate("other", 1, [Parameter("a")]), '"a" has no value'),
    ],
)
def test_bad_objects(read, gate, cause):
    circuit, gate = sample(empty_slot), gate()
    circuit.append(gate, range(gate.num_qubits))
    with pytest.raises(InputError, match=f'^the circuit "mine": .*{cause}'):
        read(circuit)


@pytest.mark.parametrize(
    ("ends", "cause"),
    [((None, 0), "input wire is not given"), ((0, 3), "output wire 3 is out of range")],
)
def test_bad_ends(read, ends, cause):
    with pytest.raises(InputError, match=cause):
        read(TWO + "slot q[0];", ends=ends)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: data[:6] + b"\x0c" + data[7:], "version 12 .*not safe"),
        (lambda data: data[:6] + b"\xff" + data[7:], "newer"),
        (lambda data: b"\x80\x04" + data, "not a QPY file"),
        (lambda data: dumped(QuantumCircuit(1), QuantumCircuit(1)), "2 circuits"),
    ],
)
def test_bad_qpy(read, change, cause):
    with pytest.raises(InputError, match=f"^mine.qpy: .*{cause}"):
        read(change(dumped(sample(empty_slot))), "mine.qpy")


def test_the_searchs_json_brings_its_own_ends(read):
    text = files("qinv_hw.protocols").joinpath("data/paper-line.json").read_text(encoding="utf-8")
    comb, herald = read(text, "mine.json", (None, None))
    whole = Operator(comb.circuit(U)).data.reshape([2] * 2 * comb.width).T
    rest = tuple(slice(None) if wire == comb.input_wire else 0 for wire in range(comb.width))
    kraus = np.moveaxis(whole[rest], 1 + comb.output_wire, 1).reshape(2, 2, -1)
    overlaps = np.einsum("iok,io->k", kraus, U.to_matrix())
    assert np.sum(np.abs(overlaps) ** 2) / 4 == pytest.approx(1)
    assert (list(comb.zero_wires), herald) == (json.loads(text)["zero_wires"], {})
    comb, herald = read(json.dumps(SEARCH | {"herald": [[0, 1]]}), "mine.json", (1, None))
    assert (comb.input_wire, comb.output_wire, herald) == (1, 1, {0: 1})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gates": [["call", 0, 1]]}, "takes 1 wire"),
        ({"gates": [["call", 2]]}, "wire 2 is out of range"),
        ({"gates": [["call", -1]]}, "whole number"),
        ({"gates": [["cz", 1, 1]]}, "different wires"),
        ({"gates": [["u", 0, 1, float("nan"), 1]]}, "finite"),
        ({"gates": [["h", 0]]}, "unknown gate"),
        ({"gates": [[]]}, "unknown gate"),
        ({"gates": 4}, "list of gates"),
        ({"width": 10**9}, "2,000"),
        ({"heralds": [[0, 0]]}, 'Did you mean "herald"'),
        ({"endianness": "big"}, 'unknown key "endianness".*"about"'),
        ({"herald": [[0, 2]]}, "from 0 to 1"),
        ({"herald": [[0, 0], [0, 1]]}, "twice"),
        ({"herald": [[1, 0]]}, "both the output and a herald"),
        ({"zero_wires": [1]}, "holds the output"),
    ],
)
def test_bad_json(read, change, cause):
    with pytest.raises(InputError, match=f"^mine.json.*{cause}"):
        read(json.dumps(SEARCH | change), "mine.json", (None, None))
