"""The exact Haar mean and its slopes, against a plain average over unitaries."""

import numpy as np
import pytest

pytest.importorskip("numba")

from scipy.linalg import expm

from qinv_hw._paulis import PAULIS
from qinv_hw.synthesis.fitting.fidelity_fit import fit_fidelity
from qinv_hw.synthesis.kernels import haar_polynomial
from qinv_hw.synthesis.output.polish import euler_angles
from qinv_hw.synthesis.problem.ansatz import Ansatz, polar_angle, to_matrices, to_quaternion
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS
from qinv_hw.synthesis.problem.gate_list import to_gate_list
from qinv_hw.synthesis.problem.step_order import parse_order
from qinv_hw.synthesis.search.moves import Mover
from qinv_hw.synthesis.search.window_fit import Reference, Window
from tests.protocols.plain import haar_means

CASES = {
    "line2": "0A0BB0A:0:1",
    "line3": "0B10A1C01BB0A10B1C0A1:2:1",
    "star": "02B1D0A21C1:3:0",
    "line5": "0123CE32B10:4:0",
}


def drawn(graph):
    return parse_order(f"{CASES[graph]}:0.5", GRAPHS[graph], np.random.default_rng(8))[0]


def plain_infidelity(circuit):
    gates = to_gate_list(circuit, euler_angles(circuit.gates))
    ports = {"input_wire": circuit.input_wire, "output_wire": circuit.outputs[0]}
    return 1 - haar_means({"gates": gates, "width": circuit.width, **ports})[0]


@pytest.mark.parametrize("graph", CASES)
def test_the_mean_and_its_slopes_match_a_plain_average(graph):
    circuit = drawn(graph)
    work = haar_polynomial.workspace(circuit.width, len(circuit.calls))
    outline = haar_polynomial.locate_teeth(circuit.steps, circuit.input_wire, circuit.outputs[0])
    slopes = np.zeros_like(circuit.gates)
    found = haar_polynomial.infidelity(work, *outline, circuit.gates)
    haar_polynomial.infidelity_gradient(work, *outline, circuit.gates, slopes)
    assert found == pytest.approx(plain_infidelity(circuit), abs=1e-5)
    for step, axis in (0, 0), (3, 1), (5, 0):
        ends = []
        for turn in 5e-3, -5e-3:
            gates = circuit.gates.astype(float)
            gates[step, 0] = to_quaternion(
                expm(-1j * turn * PAULIS[1 + axis]) @ to_matrices(gates[step, 0])
            )
            ends.append(
                plain_infidelity(Ansatz(circuit.steps, gates, circuit.input_wire, circuit.outputs))
            )
        assert slopes[step, 0, axis] == pytest.approx((ends[0] - ends[1]) / 1e-2, abs=2e-5)


def test_a_fit_reports_the_true_infidelity_and_keeps_pinned_thetas():
    circuit = drawn("line3")
    pinned = np.zeros_like(circuit.steps)
    pinned[2:5] = 1
    cost, fitted = fit_fidelity(circuit, pinned=pinned)
    assert cost < plain_infidelity(circuit) - 0.2
    assert cost == pytest.approx(plain_infidelity(fitted), abs=2e-5)
    np.testing.assert_allclose(
        polar_angle(fitted.gates[2:5]), polar_angle(circuit.gates[2:5]), atol=1e-4
    )


def test_a_window_that_matches_its_model_keeps_the_fidelity():
    circuit, rng = fit_fidelity(drawn("line3"))[1], np.random.default_rng(1)
    mover, reference, matched = Mover(GRAPHS["line3"], 0, catalyst=False), Reference(circuit), []
    for near in list(range(len(circuit.steps) - 3)) * 8:
        if move := mover.draw(circuit, near, 1, rng):
            window = Window(move, reference, 1)
            if window.fit(window.gates, 1e-3) < 1e-6:
                matched.append(window.whole_circuit(window.gates))
    assert len(matched) > 4
    for found in matched[:: len(matched) // 4]:
        assert plain_infidelity(found) == pytest.approx(plain_infidelity(circuit), abs=2e-4)
