"""A backend's properties, in the forms that people save them or hand them over."""

import copy
import json
import pprint
import shutil
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from qiskit.transpiler import Target
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.models import BackendProperties

import qinv_hw
from qinv_hw import InputError
from qinv_hw.native.calibration import calibration_from_properties, read_calibration
from qinv_hw.native.device import Device

DATE = datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC)


def records(**values):
    units = {"T1": "us", "T2": "us", "readout_length": "ns", "gate_length": "ns"}
    return [
        {"date": DATE, "name": name, "unit": units.get(name, ""), "value": value}
        for name, value in values.items()
    ]


def properties(readout=0.01):
    """Two uncoupled qubits with perfect gates. Only the first reports an initialisation error."""
    qubit = {"T1": 200, "T2": 150, "readout_error": readout, "readout_length": 1500}
    return {
        "backend_name": "ibm_tiny",
        "backend_version": "1",
        "last_update_date": DATE,
        "qubits": [records(**qubit, init_error=0.004), records(**qubit)],
        "gates": [
            {"gate": name, "qubits": [q], "parameters": records(gate_error=0, gate_length=0)}
            for name in ("rz", "sx")
            for q in (0, 1)
        ],
        "general": [],
    }


@pytest.fixture
def read(tmp_path):
    def read(text, name="saved.json"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_calibration(tmp_path / name)

    return read


def test_every_form_gives_the_same_device(read):
    device, notes = read(json.dumps(properties(), default=str))
    assert (device.name, device.calibrated, notes) == ("ibm_tiny", "2026-03-04T05:06:07+00:00", ())
    assert (device.init_errors, device.t1) == ({0: 0.004}, (200e-6, 200e-6))
    assert Device.from_json(json.loads(json.dumps(device.to_json()))) == device
    assert read(json.dumps(properties(), cls=RuntimeEncoder)) == (device, ())
    for given in (properties(), BackendProperties.from_dict(properties())):
        assert calibration_from_properties(given, "given") == (device, ())
    wrapped = {"qubits": [0, 1], "gates": 37, "jobs": [{"properties": properties()}]}
    found, (note,) = read(json.dumps(wrapped, cls=RuntimeEncoder))
    assert found == device
    assert '"jobs[0].properties", and nothing outside it is used' in note


def test_live_properties_and_the_csv_give_the_initialisation_error(read):
    live = BackendProperties.from_dict(properties())
    backend = SimpleNamespace(name="live", target=Target(num_qubits=2), properties=lambda: live)
    assert Device.from_backend(backend).init_errors == {0: 0.004}
    device, _ = read(
        "Qubit,T1 (us),T2 (us),Readout assignment error,Init error,Readout length (ns),"
        "SX error,CZ error,Gate length (ns)\n"
        "0,200,100,0.01,0.004,1500,0.0002,1:0.003,1:68\n"
        "1,250,150,0.02,,1500,0.0003,0:0.003,0:68\n",
        "saved.csv",
    )
    assert (device.init_errors, device.init_error(1)) == ({0: 0.004}, 0.004)
    assert "init_errors" not in replace(device, init_errors={}).to_json()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (pprint.pformat(properties()), "printed Python dict.*json.dump"),
        (json.dumps(str(properties())), "printed Python dict"),
        (str(BackendProperties.from_dict(properties())), "printed name of a Python object"),
        (json.dumps(json.dumps(properties(), default=str)), "encoded twice"),
        ('{"backend_name": "ibm_tiny", "last_update_date": ', "not valid JSON.*default=str"),
        (
            json.dumps({"before": properties(), "after": properties(0.02)}, default=str),
            '2 sets of backend properties, at "before", "after"',
        ),
        (json.dumps(properties(), default=str).replace("0.004", "4"), "not from 0 to 1"),
        (
            "Qubit,T1 (us),T2 (us),Readout assignment error,SX error,CNOT error\n"
            ',120,90,0.02,0.0003,"cx0_1: 8e-3"\n',
            "layout has no gate lengths.*properties JSON",
        ),
    ],
    ids=lambda value: value[:20].partition(" at ")[0],
)
def test_refusals_give_the_cause_and_the_remedy(read, text, cause):
    with pytest.raises(InputError, match=rf"saved\.txt, line 1.*{cause}"):
        read(text, "saved.txt")


def test_what_a_dict_lacks_is_noted_and_a_fault_has_its_path():
    given = copy.deepcopy(properties()) | {"last_update_date": "Tuesday"}
    given["gates"][2]["parameters"].pop()
    given["qubits"][0][-1]["value"] = float("nan")
    device, (untimed, undated) = calibration_from_properties(given, "mine")
    assert "no length: sx on 0" in untimed
    assert '"Tuesday"' in undated
    assert device.init_errors == {}
    given["qubits"][1][0]["value"] = -5
    with pytest.raises(InputError, match=r"mine\['qubits'\]\[1\]\[0\]\['value'\]: -5 is not"):
        calibration_from_properties(given, "mine")


def test_a_run_from_dicts_resumes_and_repeats_from_its_folder(tmp_path, undrawn):
    config = {
        "protocol": "optimal1",
        "backend": {"calibration": properties()},
        "noise_model": {"drift": properties(readout=0.25)},
        "tomography": "direct",
        "shots": 10**5,
    }
    first = qinv_hw.run(config, out=tmp_path / "run")
    (row,) = first.summary.itertuples()
    assert (row.backend, row.simulated) == ("simulated_ibm_tiny", True)
    # One qubit is the input and the output, so its reported readout error is all that is lost.
    assert row.predicted_raw_fidelity == pytest.approx(0.25 + 0.25 * 0.98)
    assert row.fidelity == pytest.approx(0.25 + 0.25 * 0.5, abs=0.002)
    for part in ("counts", "circuits", "calibration"):
        shutil.rmtree(first.path / part)
    assert qinv_hw.resume(first.path).summary.equals(first.summary)
    (again,) = qinv_hw.plan(first.path / "config.yaml").experiments
    assert again.device.init_errors == {0: 0.004}
