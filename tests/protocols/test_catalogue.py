"""Every entry is checked from its gates alone, on unitaries that the search never saw."""

import math
import shlex

import numpy as np
import pytest
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary
from scipy.spatial.transform import Rotation

from benchmarks.compact_published import compact_published
from qinv_hw.errors import InputError
from qinv_hw.protocols.catalogue import entries
from qinv_hw.protocols.published import paper_drawn

CALLS = {"paper": 4, "compact": 4, "compact5": 5, "optimal1": 1, "optimal2": 2, "optimal3": 3}
IDEAL = {1: 0.5, 2: 0.75, 3: (2 + math.sqrt(3)) / 4, 4: 1.0, 5: 1.0}
LAGOS = [(0, 1), (1, 2), (1, 3), (3, 5), (4, 5), (5, 6)]
LINE = [(0, 1), (1, 2), (2, 3)]
SINGLET = np.array([[0, 1], [-1, 0]]) / math.sqrt(2)


def every(*protocols):
    chosen = [entry for protocol in protocols or CALLS for entry in entries(protocol)]
    return pytest.mark.parametrize("entry", chosen, ids=lambda entry: entry.name)


def special(seed):
    matrix = random_unitary(2, seed=seed).data
    return matrix / np.sqrt(np.linalg.det(matrix))


def design():
    """The icosahedral 5-design, turned by a rotation of the test's own."""
    paulis = np.array([np.eye(2), [[0, -1j], [-1j, 0]], [[0, -1], [1, 0]], [[-1j, 0], [0, 1j]]])
    return special(1) @ np.tensordot(
        Rotation.create_group("I").as_quat(scalar_first=True), paulis, 1
    )


def entering(comb, state):
    amplitudes = np.zeros(2**comb.width, complex)
    amplitudes[[0, 2**comb.input_wire]] = state
    return Statevector(amplitudes)


def by_wire(state, *wires):
    """The amplitudes with one axis for each named wire, then one for all the others."""
    tensor = state.data.reshape((2,) * state.num_qubits).T
    return np.moveaxis(tensor, wires, range(len(wires))).reshape((2,) * len(wires) + (-1,))


def channel_fidelity(comb, unitary):
    circuit = comb.circuit(UnitaryGate(unitary))
    images = [by_wire(entering(comb, e).evolve(circuit), comb.output_wire) for e in np.eye(2)]
    return np.sum(np.abs(np.einsum("io,iom->m", unitary, images)) ** 2) / 4


def embeds(entry, edges):
    device, pattern = rx.PyGraph(), rx.PyGraph()
    device.extend_from_edge_list(edges)
    pattern.extend_from_edge_list(list(entry.edges))
    return rx.is_subgraph_isomorphic(device, pattern, induced=False)


@every()
def test_records_match_the_gates(entry):
    teeth = QuantumCircuit(entry.comb.width)
    for tooth in entry.comb.teeth:
        teeth.compose(tooth, inplace=True)
    assert set(teeth.count_ops()) <= {"u", "cz"}
    pairs = [
        tuple(sorted(teeth.find_bit(bit).index for bit in item.qubits))
        for item in teeth.get_instructions("cz")
    ]
    thetas = [item.params[0] for item in teeth.get_instructions("u")]
    assert entry.two_qubit_gates == len(pairs)
    assert set(entry.edges) == set(pairs)
    assert entry.depth == teeth.depth(lambda item: item.name == "cz")
    assert entry.pulses == sum({0: 0, math.pi / 2: 1, math.pi: 1}.get(t, 2) for t in thetas)
    assert entry.comb.calls == CALLS[entry.protocol]
    assert shlex.split(entry.command)[:4] == ["python", "-m", "qinv_hw.synthesis", entry.protocol]


@every("paper", "compact", "compact5")
def test_inverts_every_unitary_exactly(entry):
    assert abs(entry.residual) < 1e-12
    for seed in range(6):  # these have any determinant
        fidelity = channel_fidelity(entry.comb, random_unitary(2, seed=seed).data)
        assert fidelity == pytest.approx(1 - entry.residual, abs=1e-12)


@every("optimal1", "optimal2", "optimal3")
def test_reaches_the_papers_bound(entry):
    mean = np.mean([channel_fidelity(entry.comb, unitary) for unitary in design()])
    assert abs(entry.residual) < 1e-10
    assert IDEAL[entry.comb.calls] - mean == pytest.approx(entry.residual, abs=1e-12)


@every()
def test_zero_wires_are_those_that_end_in_zero(entry):
    comb = entry.comb
    for seed in range(3):
        circuit = comb.circuit(UnitaryGate(special(seed)))
        state = entering(comb, random_statevector(2, seed=seed).data).evolve(circuit)
        zeros = [wire for wire in range(comb.width) if state.probabilities([wire])[1] < 1e-12]
        assert tuple(zeros) == comb.zero_wires


@every("paper")
def test_paper_ends_in_the_papers_output_state(entry):
    comb = entry.comb
    assert (comb.width, len(comb.zero_wires)) == (7, 4)
    overlaps = []
    for seed in range(6):
        unitary, given = special(seed), random_statevector(2, seed=seed).data
        state = entering(comb, given).evolve(comb.circuit(UnitaryGate(unitary)))
        expected = np.multiply.outer(unitary @ SINGLET, unitary.conj().T @ given)
        found = by_wire(state, *comb.catalyst_wires, comb.output_wire)[..., 0]
        overlaps.append(np.vdot(expected, found))
    assert abs(overlaps[0]) == pytest.approx(1, abs=1e-12)
    assert overlaps == pytest.approx([overlaps[0]] * 6, abs=1e-7)  # one phase for all U


@every("paper")
def test_paper_starts_with_a_bare_singlet_and_keeps_the_catalyst_on_an_edge(entry):
    first, wires = entry.comb.teeth[0], entry.singlet_wires
    assert {first.find_bit(bit).index for item in first.data for bit in item.qubits} == set(wires)
    assert wires[0] == entry.comb.slots[0]
    assert entry.comb.input_wire not in wires
    overlap = np.vdot(SINGLET, by_wire(Statevector(first), *wires)[..., 0])
    assert abs(overlap) == pytest.approx(1, abs=1e-13)
    assert tuple(sorted(entry.comb.catalyst_wires)) in entry.edges


def memory_overlaps(comb):
    """At each of four calls, the overlaps between the memory states beside the slot's 0 and 1.

    Two combs share these, over all unitaries and inputs, exactly when one fixed change of basis
    on the memory turns the state of one into that of the other.
    """
    teeth = [Operator(tooth) for tooth in comb.teeth[:4]]
    rows = [[] for _ in teeth]
    for seed in range(12):
        unitary = Operator(special(seed))
        state = entering(comb, random_statevector(2, seed=100 + seed).data)
        for seen, tooth, wire in zip(rows, teeth, comb.slots, strict=False):
            state = state.evolve(tooth)
            seen.extend(by_wire(state, wire))
            state = state.evolve(unitary, [wire])
    return np.array(rows) @ np.array(rows).conj().mT


@pytest.fixture(scope="module")
def papers_overlaps():
    return memory_overlaps(paper_drawn())


@every("paper")
def test_paper_holds_the_papers_state_at_every_call(entry, papers_overlaps):
    np.testing.assert_allclose(memory_overlaps(entry.comb), papers_overlaps, atol=1e-5)


def test_the_published_four_qubit_protocol_holds_the_same_states(papers_overlaps):
    np.testing.assert_allclose(memory_overlaps(compact_published(4)), papers_overlaps, atol=1e-12)


@every("compact5")
def test_compact5_returns_every_ancilla(entry):
    assert len(entry.comb.zero_wires) == entry.comb.width - 1


@pytest.mark.parametrize("protocol", CALLS)
def test_every_protocol_fits_a_line_and_so_any_device(protocol):
    assert any(embeds(entry, LINE) and embeds(entry, LAGOS) for entry in entries(protocol))


def test_gate_counts_stay_within_their_limits():
    assert max(entry.two_qubit_gates for entry in entries("paper")) <= 70
    assert max(entry.two_qubit_gates for entry in entries("compact")) <= 48


def test_an_unknown_protocol_is_named():
    with pytest.raises(InputError, match=r'"compat".*compact5'):
        entries("compat")
