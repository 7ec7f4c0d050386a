"""What we need of IBM's client beyond its public names."""

import sys
from pathlib import Path

import pytest
import qiskit_ibm_runtime as runtime
from qiskit import qpy
from qiskit_ibm_runtime.decoders import defaults
from qiskit_ibm_runtime.utils import utils

from qinv_hw.runners.ibm import private_api
from tests.hardware.helpers import RUN, assert_paid_once, states, unsubmitted


@pytest.mark.parametrize("supported", [16, 17, 99])
def test_jobs_go_out_in_the_newest_qpy_that_the_service_reads(ibm, qinv, monkeypatch, supported):
    monkeypatch.setattr("qiskit_ibm_runtime.json.SERVICE_MAX_SUPPORTED_QPY_VERSION", supported)
    ibm.newest_qpy = supported
    qinv.run()
    assert ibm.jobs[0].qpy_version == min(supported, qpy.QPY_VERSION)
    assert utils.QPY_VERSION == qpy.QPY_VERSION
    assert_paid_once(ibm)


def test_a_qiskit_that_cannot_write_that_version_submits_nothing(ibm, qinv, monkeypatch):
    monkeypatch.setattr(qpy, "QPY_COMPATIBILITY_VERSION", 18)
    assert "reads QPY up to version 17" in qinv.run(expect=1)
    assert not ibm.jobs


def forget(monkeypatch, owner, name):
    """Let new objects of a class lose an attribute, as far as our package can see."""

    def get(self, key):
        if key == name and sys._getframe(1).f_globals["__name__"].startswith("qinv_hw"):
            raise AttributeError(key)
        return object.__getattribute__(self, key)

    monkeypatch.setattr(owner, "__getattribute__", get)
    monkeypatch.setattr(owner, "__getattr__", get, raising=False)


LOSSES = {
    "_instance": lambda patch: forget(patch, runtime.IBMBackend, "_instance"),
    "_url_resolver": lambda patch: forget(patch, runtime.QiskitRuntimeService, "_url_resolver"),
    "_get_api_client": lambda patch: forget(patch, runtime.QiskitRuntimeService, "_get_api_client"),
    "DEFAULT_DECODERS": lambda patch: patch.delattr(defaults, "DEFAULT_DECODERS"),
    "executor": lambda patch: patch.delitem(defaults.DEFAULT_DECODERS, "executor"),
    "decoders.defaults": lambda patch: patch.setitem(sys.modules, defaults.__name__, None),
    "utils.QPY_VERSION": lambda patch: patch.delattr(utils, "QPY_VERSION"),
    "SERVICE_MAX": lambda patch: patch.delattr(runtime.json, "SERVICE_MAX_SUPPORTED_QPY_VERSION"),
}


@pytest.mark.parametrize("name", LOSSES)
def test_a_missing_name_stops_a_run_before_it_has_a_folder(ibm, qinv, monkeypatch, name):
    LOSSES[name](monkeypatch)
    text = qinv.run(expect=1)
    assert name in text
    assert "pip install qiskit-ibm-runtime==" in text
    assert not ibm.jobs
    assert not Path(RUN).exists()


def test_a_missing_name_stops_a_resume_and_loses_no_result(ibm, qinv, monkeypatch):
    unsubmitted(ibm, qinv)()
    with monkeypatch.context() as patch:
        LOSSES["DEFAULT_DECODERS"](patch)
        assert "DEFAULT_DECODERS" in qinv.resume(expect=1)
    assert not ibm.jobs
    qinv.resume("--no-wait")
    with monkeypatch.context() as patch:
        LOSSES["DEFAULT_DECODERS"](patch)
        assert "DEFAULT_DECODERS" in qinv.resume(expect=1)
    assert states() == ["done"]
    qinv.resume()
    assert_paid_once(ibm)


def test_the_version_that_we_advise_is_the_one_pinned():
    pins = (Path(__file__).parents[2] / "constraints.txt").read_text().replace("_", "-").split()
    assert f"qiskit-ibm-runtime=={private_api.TESTED_VERSION}" in pins
