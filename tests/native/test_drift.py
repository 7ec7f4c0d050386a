import numpy as np
import pytest

from qinv_hw.native.calibration.drift import drift
from qinv_hw.native.calibration.snapshots import simulated_device
from qinv_hw.simulation.rough_model import layer_factor


def test_drift_has_the_spreads_of_real_calibrations():
    device = simulated_device("fake_boston")
    later = drift(device, 3)
    qubits = device.working_qubits()
    assert (later.working_qubits(), later.couplers().keys()) == (qubits, device.couplers().keys())

    def moved(keys):
        return np.array([later.instructions[k].error / device.instructions[k].error for k in keys])

    readout = moved(("measure", (qubit,)) for qubit in qubits)
    assert 0.3 < np.log(moved(device.couplers().values())).std() < 0.5
    assert 0.65 < np.log(readout).std() < 0.9
    assert 0.3 < np.log([later.t1[q] / device.t1[q] for q in qubits]).std() < 0.5
    assert [later.misreads[q][1] / device.misreads[q][1] for q in qubits] == pytest.approx(readout)
    assert later.instructions["cz", (7, 17)] == later.instructions["cz", (17, 7)]
    assert layer_factor(later) == pytest.approx(layer_factor(device), abs=0.1)
