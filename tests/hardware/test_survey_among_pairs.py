"""A survey in a run that has other pairs too: their budget, their order, and their winners."""

import shutil

import pytest

import qinv_hw
from tests.hardware.helpers import RUN, config, folder
from tests.hardware.qpu import LONG_LINE

# With qubit 0 excluded, ibm_pair has one place for one call, and so no survey.
MIXED = {
    "protocol": "optimal1",
    "backend": ["ibm_line", "ibm_pair"],
    "exclude_qubits": [0],
    "tomography": "direct",
    "survey": {"candidates": 2},
    "shots": 3000,
}


@pytest.fixture
def mixed(ibm):
    ibm.add("ibm_pair", edges=((0, 1),))
    plan = qinv_hw.plan(config(**MIXED))
    assert [pair.survey is not None for pair in plan.pairs] == [True, False]
    return plan


def test_a_pair_without_a_survey_waits_for_the_others_survey(ibm, qinv, mixed):
    qinv.run("--no-wait", **MIXED)
    qinv.resume("--no-wait")
    assert [job.request["backend"] for job in ibm.jobs] == ["ibm_line"]
    ibm.advance()
    qinv.resume()
    assert ibm.statuses == ["Completed"] * 3
    assert qinv_hw.load(RUN).complete


def test_a_survey_that_runs_to_its_limit_leaves_enough_for_every_pair(ibm, qinv, mixed):
    budget = mixed.cost.most_seconds
    ibm.tariff.slowness = 9
    assert "past its limit" in qinv.run(**MIXED, budget={"qpu_seconds": budget}, expect=1)
    ibm.tariff.slowness = 1
    qinv.resume("--blind")
    assert ibm.statuses == ["Cancelled", "Completed", "Completed"]
    assert ibm.charged <= budget


def combs(run):
    return [experiment.comb for experiment in folder(run).experiments()]


def test_a_copy_adopts_the_submitted_choice_beside_a_pair_without_a_survey(ibm, qinv, mixed):
    qpu = ibm.qpus["ibm_line"]
    best, other = (form[-1] for form in mixed.surveys[0].forms)
    qpu.misreading = {other.output_qubit: (0.2, 0.2)}
    qinv.run("--no-wait", **MIXED)
    ibm.advance()
    shutil.copytree(RUN, "copy")
    qpu.dead.add(best.qubits)
    qinv.resume("--no-wait")
    qpu.dead.clear()
    assert "already been submitted" in qinv("resume", "copy")
    assert combs("copy")[0] == combs(RUN)[0] == other
    assert ibm.statuses == ["Completed"] * 3


def test_a_copy_adopts_each_of_two_surveyed_protocols_own_choice(ibm, qinv):
    qpu = ibm.add("ibm_line", edges=LONG_LINE, dead={(3, 4), (4, 5)})
    settings = {"protocol": ["compact", "optimal1"], "tomography": "direct", "shots": 100}
    settings["survey"] = {"candidates": 2}
    compact, single = (
        [form[-1] for form in survey.forms] for survey in qinv_hw.plan(config(**settings)).surveys
    )
    # Both surveys prefer their first candidate. Then only compact's is made to move.
    qpu.misreading = {compact[1].output_qubit: (0.2, 0.2), single[1].output_qubit: (0.1, 0.1)}
    qinv.run("--no-wait", **settings)
    ibm.advance()
    shutil.copytree(RUN, "copy")
    qpu.dead.add(compact[0].edges[0])
    qinv.resume("--no-wait")
    qpu.dead.remove(compact[0].edges[0])
    assert "already been submitted" in qinv("resume", "copy")
    assert combs("copy") == combs(RUN) == [compact[1], single[0]]
    assert ibm.statuses == ["Completed"] * 3
    assert qinv_hw.load("copy").complete
