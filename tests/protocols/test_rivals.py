"""Check each rival's ideal values from its gates alone, on unitaries that no search saw."""

import math

import numpy as np
import pytest
import rustworkx as rx
from qiskit.transpiler import CouplingMap

from tests.protocols.plain import RECORDS, calls, counts, haar_means, outcomes, random_unitaries

# Calls, the fidelity on success, the probability of success, and whether the calls are parallel.
IDEAL = {
    "refocusing": (3, 19 / 30, 1, False),
    "teleport1": (1, 1, 1 / 4, True),
    "teleport2": (2, 1, 2 / 5, True),
    "parallel2": (2, math.cos(math.pi / 5) ** 2, 1, True),
    "draw3": (3, 1, 7 / 16, False),
    "draw3-deterministic": (3, 5 / 8, 1, False),
    "rewinding": (3, 1, 1 / 3, False),
}
UNITARIES = random_unitaries(400, seed=14)
every = pytest.mark.parametrize("name", IDEAL)


@every
def test_the_means_are_the_ideal_ones(name):
    data, (count, fidelity, success, _) = RECORDS[name], IDEAL[name]
    assert len(calls(data)) == count
    assert haar_means(data) == pytest.approx((fidelity, success), abs=1e-9)
    assert (data["fidelity"], data["success"]) == pytest.approx((fidelity, success), abs=1e-9)


@every
def test_no_unitary_falls_below_the_worst_fidelity(name):
    weighted, probability = outcomes(RECORDS[name], UNITARIES)
    assert np.all(weighted > (RECORDS[name]["worst_fidelity"] - 1e-5) * probability)
    assert (weighted / probability).min() < RECORDS[name]["worst_fidelity"] + 0.02


@pytest.mark.parametrize("name", ["teleport1", "teleport2", "draw3"])
def test_teleportation_succeeds_equally_for_every_unitary(name):
    np.testing.assert_allclose(outcomes(RECORDS[name], UNITARIES), IDEAL[name][2], atol=1e-6)


def test_rewinding_succeeds_with_the_fourth_power_of_the_off_diagonal():
    expected = np.abs(UNITARIES[:, 0, 1]) ** 4
    np.testing.assert_allclose(outcomes(RECORDS["rewinding"], UNITARIES), [expected] * 2, atol=1e-6)


def test_refocusing_conjugates_a_call_by_each_pauli():
    x, y, z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    u = UNITARIES
    expected = np.abs(np.trace(x @ u @ x @ y @ u @ y @ z @ u @ z @ u, axis1=1, axis2=2)) ** 2 / 4
    np.testing.assert_allclose(outcomes(RECORDS["refocusing"], u)[0], expected, atol=1e-10)


@every
def test_the_description_matches_the_circuit(name):
    data, (count, fidelity, success, parallel) = RECORDS[name], IDEAL[name]
    about = data["about"]
    assert (about["exact"], about["deterministic"]) == (fidelity == 1, success == 1)
    assert bool(data["herald"]) == (success < 1)
    assert data["output_wire"] not in dict(data["herald"])
    assert about["parallel"] == parallel
    if parallel:
        first = [gate[0] for gate in data["gates"]].index("call")
        assert data["gates"][first : first + count] == [["call", wire] for wire in calls(data)]
        assert len(set(calls(data))) == count
    assert counts(data) == (data["two_qubit_gates"], data["pulses"], data["edges"])
    assert data["two_qubit_gates"] <= about["gates_before"]
    assert data["command"].startswith(f"python -m qinv_hw.synthesis {name} ")


@every
def test_it_fits_heavy_hex_without_routing(name):
    pattern = rx.PyGraph()
    pattern.extend_from_edge_list(list(map(tuple, RECORDS[name]["edges"])))
    lattice = CouplingMap.from_heavy_hex(3).graph.to_undirected(multigraph=False)
    assert rx.is_subgraph_isomorphic(lattice, pattern, induced=False)
