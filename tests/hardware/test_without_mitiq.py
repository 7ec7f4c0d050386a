"""On a Python that mitiq refuses, everything but readout correction and ZNE works."""

import sys
from pathlib import Path

import pytest

import qinv_hw
from tests.hardware.helpers import RUN, assert_paid_once, config, folder
from tests.hardware.test_surveys import SURVEYED

EXAMPLE = Path(__file__).parents[2] / "runs" / "example"


@pytest.fixture
def remove_mitiq(monkeypatch):
    def remove():
        loaded = [name for name in sys.modules if name.partition(".")[0] in ("mitiq", "cirq")]
        for name in ("mitiq", "cirq", "qinv_hw.experiment.folding", *loaded):
            monkeypatch.setitem(sys.modules, name, None)

    return remove


@pytest.mark.parametrize("key", ["readout", "zne"])
def test_a_config_that_needs_it_is_refused_before_ibm_hears_of_it(ibm, qinv, remove_mitiq, key):
    remove_mitiq()
    for text in (qinv.run(mitigation={key: True}, expect=2), qinv("plan", "job.yaml", expect=2)):
        assert f"job.yaml, line 1: mitiq is not installed, and is needed for {key}." in text
        assert "Python 3.11 or 3.12" in text
    assert not ibm.log
    assert not Path(RUN).exists()


def test_the_other_options_work(ibm, qinv, remove_mitiq):
    remove_mitiq()
    qinv.run(shots=1024, mitigation={"twirling": True, "decoupling": True, "postselect": True})
    assert_paid_once(ibm)
    assert "mitiq" not in folder().manifest.versions


def test_the_starter_config_runs(qinv, remove_mitiq):
    remove_mitiq()
    qinv("init")
    qinv("run", "--out", RUN)
    assert qinv_hw.load(RUN).summary.method.tolist() == ["raw"]


def test_a_stored_run_opens_with_its_raw_figures_and_a_note(remove_mitiq):
    remove_mitiq()
    result = qinv_hw.load(EXAMPLE)
    assert result.complete
    figures = result.summary.set_index("method").fidelity
    assert figures["raw"].notna().all()
    assert figures[["readout", "zne"]].isna().all()
    assert sum("needs mitiq" in note for note in result.notes) == 2


@pytest.mark.needs_mitiq
def test_a_queued_run_is_collected_without_it(ibm, qinv, remove_mitiq):
    qinv.run("--no-wait", mitigation={"readout": True, "zne": {"scales": [1, 2]}})
    remove_mitiq()
    assert "needs mitiq" in qinv.resume()
    assert_paid_once(ibm)


@pytest.mark.needs_mitiq
def test_a_surveyed_run_that_must_still_fold_spends_nothing_more(ibm, qinv, remove_mitiq):
    ibm.fates = ["Failed"]
    file = config(**SURVEYED, mitigation={"zne": {"scales": [1, 2]}})
    qinv("run", file, "--out", RUN, "--yes", expect=1)
    remove_mitiq()
    assert "still to fold" in qinv.resume(expect=2)
    assert len(ibm.jobs) == 1
