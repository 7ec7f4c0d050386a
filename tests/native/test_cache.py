import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from qiskit import QuantumCircuit

import qinv_hw
from qinv_hw import cache
from qinv_hw.native.calibration import snapshots
from qinv_hw.native.device import Device
from qinv_hw.protocols.comb import Comb
from qinv_hw.protocols.registry import shipped
from qinv_hw.schemes import DIRECT, SCHEMES
from qinv_hw.transpile.placement_cache import cached_placement

PACKAGE = Path(qinv_hw.__file__).parent


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("QINV_CACHE_DIR", str(tmp_path))
    return tmp_path


def test_values_are_kept_by_their_inputs(folder):
    assert cache.cached(["a"], lambda: 1) == 1
    assert cache.cached(["a"], lambda: 2) == 1
    assert cache.cached(["b"], lambda: 3) == 3


@pytest.mark.parametrize("damage", [lambda b: b[:-1], lambda b: b[:-1] + b"9", lambda b: b""])
def test_a_damaged_value_is_computed_again(folder, damage):
    cache.cached(["a"], lambda: 1234)
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert cache.cached(["a"], lambda: 1234) == 1234


def test_a_value_under_another_key_is_refused(folder):
    cache.cached(["a"], lambda: 1)
    cache.cached(["b"], lambda: 2)
    one, other = folder.iterdir()
    one.write_bytes(other.read_bytes())
    assert [cache.cached(["a"], lambda: 1), cache.cached(["b"], lambda: 2)] == [1, 2]


@pytest.fixture
def new_process(monkeypatch):
    """Compute the fingerprint at every call, as if each were in a new process."""
    monkeypatch.setattr(cache, "_fingerprint", cache._fingerprint.__wrapped__)


def test_an_edit_in_any_package_hides_old_values(folder, monkeypatch, new_process):
    assert cache._PACKAGE == PACKAGE
    copy = shutil.copytree(PACKAGE, folder / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(cache, "_PACKAGE", copy)
    files = [*copy.glob("*/__init__.py"), copy / "_paulis.py", next(copy.glob("*/data/*.json"))]
    assert len(files) > 10
    cache.cached(["a"], lambda: "first")
    assert cache.cached(["a"], lambda: "second") == "first"
    for file in files:
        file.write_bytes(file.read_bytes() + b" ")
        assert cache.cached(["a"], file.as_posix) == file.as_posix()


@pytest.mark.parametrize("library", ["qiskit", "qiskit-aer", "qiskit-ibm-runtime", "numpy"])
def test_another_version_of_a_library_hides_old_values(folder, monkeypatch, new_process, library):
    cache.cached(["a"], lambda: 1)
    real = cache.metadata.version
    monkeypatch.setattr(
        cache.metadata, "version", lambda name: real(name) + "+" * (name == library)
    )
    assert cache.cached(["a"], lambda: 2) == 2


def test_a_refreshed_snapshot_is_read_again(folder, monkeypatch):
    backend = snapshots.fake_backend("fake_manila")
    assert snapshots._snapshot_folder("fake_manila") == Path(backend.dirname)
    copy = shutil.copytree(backend.dirname, folder / "manila")
    monkeypatch.setattr(type(backend), "dirname", str(copy))
    monkeypatch.setattr(snapshots, "_snapshot_folder", lambda name: copy)
    assert snapshots.simulated_device("fake_manila").t1[0] > 1e-4

    file = copy / backend.props_filename
    properties = json.loads(file.read_text(encoding="utf-8"))
    next(entry for entry in properties["qubits"][0] if entry["name"] == "T1")["value"] = 7.0
    file.write_text(json.dumps(properties), encoding="utf-8")
    assert snapshots.simulated_device("fake_manila").t1[0] == pytest.approx(7e-6)


def test_a_cache_that_cannot_be_written_is_skipped(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv("QINV_CACHE_DIR", str(folder / "file"))
    assert cache.cached(["a"], lambda: 1) == 1


def test_a_scheme_corrected_under_its_name_is_predicted_anew(monkeypatch):
    def predicted(scheme):
        monkeypatch.setitem(SCHEMES, "mine", replace(scheme, name="mine"))
        plan = qinv_hw.plan({"protocol": "optimal1", "backend": "ideal", "tomography": "mine"})
        return plan.experiments[0].predicted_raw_fidelity

    halved = replace(DIRECT, axes=lambda outputs: DIRECT.axes(outputs) / 2)
    assert predicted(halved) == pytest.approx(0.375)
    assert predicted(DIRECT) == pytest.approx(0.5)


def test_a_protocol_corrected_under_its_name_is_placed_anew():
    def placed(angle):
        tooth = QuantumCircuit(1)
        tooth.rx(angle, 0)
        comb = Comb("mine", (tooth, QuantumCircuit(1)), (0,), 0, 0)
        record = replace(shipped()["optimal1"], forms=lambda wanted: [(comb,)])
        return cached_placement(record, Device.ideal())[0]

    assert placed(0.3) != placed(0.4)
