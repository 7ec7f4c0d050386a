"""A device that changes between the plan, the survey and the measurement."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import qinv_hw
from qinv_hw.report.result import findings_of
from qinv_hw.runners import parts
from tests.hardware.helpers import RUN, assert_paid_once, config, folder, states, unsubmitted
from tests.hardware.qpu import LONG_LINE, patches
from tests.hardware.standin import error
from tests.hardware.test_surveys import SURVEYED, chosen


@pytest.fixture
def qpu(ibm):
    return ibm.add("ibm_line", edges=LONG_LINE, dead={(3, 4), (4, 5)})


@pytest.fixture
def combs(qpu):
    """The blind choice, which has a small readout error, and the candidate that wins the survey."""
    (survey,) = qinv_hw.plan(config(**SURVEYED)).surveys
    blind, winner = (form[-1] for form in survey.forms)
    qpu.misreading = {blind.output_qubit: (0.02, 0.02)}
    return blind, winner


@pytest.fixture
def surveyed(ibm, qinv, combs):
    """A run whose survey has finished at IBM, and is not yet fetched."""
    qinv.run("--no-wait", **SURVEYED)
    ibm.advance()


def qubits_of(job):
    return {q for ops, _ in patches(job.program.items[0].circuit) for _, on, _ in ops for q in on}


def winner_in_table(run=RUN):
    table = qinv_hw.load(run).survey
    return tuple(table[table.winner].qubits.item())


@pytest.mark.parametrize("change", ["dies", "grows"])
def test_a_winner_whose_coupler_fails_gives_way(ibm, qinv, qpu, combs, surveyed, change):
    blind, winner = combs
    a, b = edge = winner.edges[1]
    if change == "dies":
        qpu.dead.add(edge)
    else:
        qpu.reported[edge] = 30
    text = qinv.resume("--no-wait")
    assert f"cz on {a}-{b}" in text or f"cz on {b}-{a}" in text
    assert ("has lost" if change == "dies" else "grew from 0.001 to 0.03") in text
    assert qubits_of(ibm.jobs[1]) == set(blind.qubits)
    assert winner_in_table() == blind.qubits
    account = findings_of(qinv_hw.load(RUN)).surveys[0].sentence
    assert f"chose {winner.name} on qubits {winner.qubits[0]}," in account
    assert f"the measurement took {blind.name} on qubits {blind.qubits[0]}," in account


def test_a_small_change_moves_nothing_and_says_nothing(ibm, qinv, qpu, combs, surveyed):
    qpu.reported[combs[1].edges[1]] = 1.1
    assert "ibm_line ha" not in qinv.resume()
    assert chosen() == combs[1]


@pytest.mark.parametrize("settings", [SURVEYED, {}], ids=["the best all the same", "no survey"])
def test_no_job_goes_to_a_worsened_device_unannounced(ibm, qinv, qpu, combs, settings, capsys):
    unsubmitted(ibm, qinv, **settings)()
    qpu.reported = dict.fromkeys(LONG_LINE, 30)
    printed = []
    ibm.fault("POST /jobs", lambda usual: (printed.append(capsys.readouterr().out), usual())[1])
    qinv.resume()
    assert "grew from 0.001 to 0.03" in printed[0]
    assert any("had worsened" in note for note in qinv_hw.load(RUN).notes)


def test_the_choice_is_open_until_a_measurement_job_exists(ibm, qinv, qpu, combs, surveyed):
    blind, winner = combs
    ibm.fault("POST /jobs", error(400, "Not today"))
    qinv.resume(expect=1)
    assert chosen() == winner
    qpu.dead.add(winner.edges[0])
    qinv.resume("--no-wait")
    assert chosen() == blind

    qpu.dead = {(3, 4), (4, 5), blind.edges[0]}
    ibm.advance()
    assert "Wait for IBM to restore it" in qinv.resume(expect=1)
    assert chosen() == blind
    qpu.dead.remove(blind.edges[0])
    qinv.resume()
    assert qinv_hw.load(RUN).complete
    assert ibm.statuses == ["Completed", "Failed", "Completed"]


def test_a_copy_keeps_the_choice_that_was_submitted(ibm, qinv, qpu, combs, surveyed):
    shutil.copytree(RUN, "copy")
    qpu.reported[combs[1].edges[1]] = 30
    qinv.resume("--no-wait")
    qpu.reported.clear()
    assert "already been submitted" in qinv("resume", "copy")
    assert chosen("copy") == combs[0]
    assert qinv_hw.load("copy").complete
    assert len(ibm.jobs) == 2


def test_with_no_candidate_left_the_survey_is_kept_for_later(ibm, qinv, qpu, combs, surveyed):
    lost = {comb.edges[0] for comb in combs}
    qpu.dead |= lost
    assert "every candidate" in qinv.resume(expect=1)
    assert states() == ["saved"]
    qpu.dead -= lost
    qinv.resume()
    assert not any("every candidate" in note for note in qinv_hw.load(RUN).notes)
    assert_paid_once(ibm, 2)


@pytest.mark.parametrize("when", ["before it is sent", "in the queue"])
def test_a_survey_drops_the_candidates_that_died(ibm, qinv, qpu, combs, when):
    blind, other = combs
    if when == "in the queue":
        qinv.run("--no-wait", **SURVEYED)
    else:
        unsubmitted(ibm, qinv, **SURVEYED)()
    qpu.dead.add(blind.edges[0])
    ibm.advance()
    assert "It left out 1" in qinv.resume()
    assert qubits_of(ibm.jobs[-2]) == qubits_of(ibm.jobs[-1]) == set(other.qubits)
    assert np.isnan(qinv_hw.load(RUN).survey.surveyed).tolist() == [True, False]
    assert_paid_once(ibm, 2)


def test_the_report_draws_a_survey_that_left_a_candidate_out(ibm, qinv, qpu, combs, drawn):
    unsubmitted(ibm, qinv, **SURVEYED)()
    qpu.dead.add(combs[0].edges[0])
    qinv.resume()
    assert ">left out<" in Path(RUN, "report.html").read_text()
    figures = [file.read_text() for file in Path(RUN).glob("figures/*survey*")]
    assert len(figures) == 3
    assert not any("nan" in figure for figure in figures)


def test_going_blind_avoids_what_has_died(ibm, qinv, qpu, combs):
    qinv.run("--no-wait", **SURVEYED)
    qpu.dead.add(combs[0].edges[0])
    qinv.resume("--blind")
    assert chosen() == combs[1]
    assert folder().chunks(folder().surveys()[0]) == []


def test_a_queued_survey_is_not_flagged_for_a_candidate_that_it_left_out(ibm, qinv, qpu, combs):
    unsubmitted(ibm, qinv, **SURVEYED)()
    qpu.dead.add(combs[0].edges[0])
    qinv.resume("--no-wait")
    assert "lost" not in qinv("status", RUN)
    qpu.dead.add(combs[1].edges[0])
    assert "while the job was queued" in qinv("status", RUN)


def test_a_loss_in_the_queue_does_not_erase_the_warning_before_it(ibm, qinv, qpu):
    unsubmitted(ibm, qinv)()
    qpu.reported = dict.fromkeys(LONG_LINE, 30)
    qinv.resume("--no-wait")
    qpu.dead.add(edge := chosen().edges[0])
    for _ in range(2):
        qinv.resume("--no-wait")
    qpu.dead.remove(edge)
    qinv.resume()
    notes = " ".join(qinv_hw.load(RUN).notes)
    assert notes.count("had worsened") == notes.count("while the job was queued") == 1


@pytest.fixture
def other(ibm, qinv, qpu):
    """A second device, and a run whose surveys on both have finished."""
    other = ibm.add("ibm_other", edges=LONG_LINE, dead={(3, 4), (4, 5)})
    qinv.run("--no-wait", **SURVEYED, backend=["ibm_line", "ibm_other"])
    ibm.advance()
    return other


def test_each_device_keeps_its_choice_open_until_it_has_a_job(ibm, qinv, other):
    other.dead |= {(1, 2), (6, 7)}
    assert "every candidate" in qinv.resume(expect=1)
    assert [job.request["backend"] for job in ibm.jobs[2:]] == ["ibm_line"]
    first_choice = folder().experiments()[1].comb
    other.dead = {(3, 4), (4, 5), first_choice.edges[0]}
    qinv.resume()
    assert folder().experiments()[1].comb != first_choice
    assert_paid_once(ibm, 4)


def test_jobs_named_for_the_circuits_of_all_devices_are_found_without_a_journal(
    ibm, qinv, other, monkeypatch
):
    """That is how version 0.1.0 named them."""
    shutil.copytree(RUN, "copy")
    qinv.resume("--budget", "0", expect=1)
    circuits = [parts.comb_digest(experiment.comb) for experiment in folder().experiments()]
    one_choice = parts.choice_of(circuits)
    with monkeypatch.context() as patch:
        patch.setattr(parts, "choice_of", lambda combs: one_choice)
        qinv.resume("--no-wait")
    qinv("resume", "copy")
    assert_paid_once(ibm, 4, run="copy")
