import json

import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

from qinv_hw.native.calibration.snapshots import simulated_device
from qinv_hw.native.device import Device, Spec, Timing
from qinv_hw.native.property_records import with_records


def coupled(*edges):
    width = max(map(max, edges)) + 1
    gates = {("cz", edge): Spec(0.01, 1e-7) for edge in edges}
    return Device("chip", (None,) * width, (None,) * width, gates)


def general(**values):
    return [{"name": name, "unit": "GHz", "value": value} for name, value in values.items()]


def test_a_snapshot_has_its_records():
    device = simulated_device("fake_boston")
    assert device.misreads[0] == (0.00244140625, 0.005859375)
    assert device.zz[7, 17] == pytest.approx(4304.88, abs=0.01)
    assert device.layers[0] == ((35, 19, 15, 14), pytest.approx(0.995609))
    assert device.timing == Timing(4e-9, min_length=2)


def test_the_couplers_say_which_qubits_a_name_means():
    records = {"general": general(zz_112=1e-6, zz_211=2e-6, zz_01=0, zz_56=3e-6)}
    device = with_records(coupled((1, 12), (2, 11), (0, 1)), records)
    assert device.zz == pytest.approx({(1, 12): 1e3, (2, 11): 2e3})
    assert not with_records(coupled((1, 12), (2, 11)), {"general": general(zz_112=1e-6)}).zz


@pytest.mark.parametrize("chain", [[0, 2], [0], [0, 1, 0], None, [[0], [1]]])
def test_records_that_make_no_sense_are_left_out(chain):
    records = {
        "general": [*general(lf_2=0.9, zz_01=None), "text"],
        "general_qlists": [{"name": "lf_2", "qubits": chain}],
        "qubits": [general(prob_meas1_prep0=1.5, prob_meas0_prep1=0.1), None],
    }
    device = coupled((0, 1), (1, 2))
    assert with_records(device, records) == device


def test_records_are_stored_and_may_be_absent():
    device = simulated_device("fake_boston")
    data = json.loads(json.dumps(device.to_json()))
    assert Device.from_json(data) == device
    old = {k: v for k, v in data.items() if k not in ("misreads", "zz", "layers", "timing")}
    assert Device.from_json(old).instructions == device.instructions


def test_scaling_reaches_the_records():
    device = simulated_device("fake_boston")
    scaled = device.scaled(4)
    assert scaled.misreads[0] == (4 * 0.00244140625, 4 * 0.005859375)
    assert scaled.zz[7, 17] == 2 * device.zz[7, 17]
    assert scaled.layers[0][1] == pytest.approx(0.995609**4)
    assert sum(device.scaled(1e6).misreads[0]) == pytest.approx(1)


def test_backends_without_properties_are_read():
    generic = GenericBackendV2(3, seed=1)
    assert Device.from_backend(generic).timing.dt == generic.dt
    assert Device.from_backend(AerSimulator()).couplers()
