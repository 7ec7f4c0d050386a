"""The drawn circuits against the equations of arXiv:2209.02907."""

import math

import numpy as np
import pytest
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator, Statevector, random_statevector, random_unitary

from benchmarks.compact_published import compact_published
from qinv_hw.errors import InputError
from qinv_hw.protocols.published import cg2, cg3, paper_drawn, singlet, v1, v2

SINGLET = np.array([0, 1, -1, 0]) / math.sqrt(2)


def matrix(circuit):
    """The circuit's unitary with its first wire as the leftmost factor, as in the paper."""
    return Operator(circuit).reverse_qargs().data


def kron(*factors):
    result = np.ones(1)
    for factor in factors:
        result = np.kron(result, factor)
    return result


def ket(value, qubits=1):
    return np.eye(2**qubits)[value]


def special(seed):
    unitary = random_unitary(2, seed=seed).data
    return unitary / np.sqrt(np.linalg.det(unitary))


def clebsch_gordan(j1, m1, j2, m2, j):
    """Racah's formula for <j1 m1; j2 m2 | j, m1 + m2>."""
    m = m1 + m2
    if abs(m) > j or abs(m1) > j1:
        return 0.0

    def factorials(*numbers):
        return math.prod(math.factorial(round(number)) for number in numbers)

    norm = (2 * j + 1) * factorials(j + j1 - j2, j - j1 + j2, j1 + j2 - j)
    norm *= factorials(j + m, j - m, j1 - m1, j1 + m1, j2 - m2, j2 + m2)
    norm /= factorials(j1 + j2 + j + 1)
    terms = [
        (k, j1 + j2 - j - k, j1 - m1 - k, j2 + m2 - k, j - j2 + m1 + k, j - j1 - m2 + k)
        for k in range(4)
    ]
    return math.sqrt(norm) * sum((-1) ** t[0] / factorials(*t) for t in terms if min(t) >= 0)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("second", [0, 1])
def test_cg2_adds_two_spins(first, second):
    m = first + second - 1  # |1> is spin up
    expected = sum(
        clebsch_gordan(0.5, first - 0.5, 0.5, second - 0.5, j) * kron(ket(j), ket(m + j, 2))
        for j in (0, 1)
        if abs(m) <= j
    )
    found = matrix(cg2()) @ kron(ket(first), ket(second), ket(0))
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(("j", "m"), [(0, 0), (1, -1), (1, 0), (1, 1)])
@pytest.mark.parametrize("third", [0, 1])
def test_cg3_adds_a_third_spin(j, m, third):
    expected = sum(
        clebsch_gordan(j, m, 0.5, third - 0.5, total)
        * kron(ket(int(total)), ket(round(m + third - 0.5 + total), 2), ket(int(total > j)))
        for total in (j - 0.5, j + 0.5)
        if abs(m + third - 0.5) <= total
    )
    found = matrix(cg3()) @ kron(ket(j), ket(m + j, 2), ket(third))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_singlet():
    np.testing.assert_allclose(matrix(singlet())[:, 0], SINGLET, atol=1e-12)


def test_one_round_acts_as_the_matrix_g():
    first, second = matrix(v1()), matrix(v2())
    g = np.array([[-1, -1], [1, -2]]) / math.sqrt(3)
    for seed in range(3):
        unitary, phi = special(seed), random_statevector(2, seed=seed).data
        on_1, on_2 = kron(unitary, np.eye(64)), kron(np.eye(2), unitary, np.eye(32))
        pair = np.stack([kron(phi, SINGLET, ket(0, 4)), kron(SINGLET, phi, ket(0, 4))], axis=1)
        found = on_1.conj().T @ second @ on_2 @ first @ on_2 @ on_1 @ pair
        np.testing.assert_allclose(found, pair @ g, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_output_state_is_the_papers_with_its_sign(seed):
    unitary, phi, comb = special(seed), random_statevector(2, seed=seed).data, paper_drawn()
    start = Statevector(kron(phi, ket(0, 6))).reverse_qargs()
    found = start.evolve(comb.circuit(UnitaryGate(unitary))).reverse_qargs().data
    expected = -kron(kron(unitary, np.eye(2)) @ SINGLET, unitary.conj().T @ phi, ket(0, 4))
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert (comb.input_wire, comb.catalyst_wires, comb.output_wire) == (0, (0, 1), 2)
    assert (comb.zero_wires, comb.calls) == ((3, 4, 5, 6), 4)


@pytest.mark.parametrize("calls", [4, 5])
def test_the_four_qubit_protocol_inverts_and_returns_its_zero_wires(calls):
    comb = compact_published(calls)
    assert (comb.calls, comb.input_wire, comb.output_wire) == (calls, 3, 3)
    for seed in range(3):
        unitary, phi = random_unitary(2, seed=seed).data, random_statevector(2, seed=seed).data
        state = Statevector(kron(phi, ket(0, 3))).evolve(comb.circuit(UnitaryGate(unitary)))
        ancillas = (unitary.conj().T @ phi).conj() @ state.data.reshape(2, 8)
        assert np.linalg.norm(ancillas) == pytest.approx(1, abs=1e-12)
        zeros = tuple(wire for wire in range(4) if state.probabilities([wire])[1] < 1e-12)
        assert zeros == comb.zero_wires


def test_other_numbers_of_calls_are_refused():
    with pytest.raises(InputError, match="4 or 5"):
        compact_published(3)
