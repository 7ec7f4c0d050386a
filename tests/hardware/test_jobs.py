"""Jobs that fail, stall, vanish or return nonsense."""

import json
import re
import shutil
from pathlib import Path

import pytest

from qinv_hw.store.journal import job_records
from tests.hardware.helpers import RUN, TWO_JOBS, assert_paid_once, folder, shots, states
from tests.hardware.standin import error


def test_a_partial_run_reports_and_only_the_failed_job_is_repeated(ibm, qinv, drawn):
    ibm.fates = ["Completed", "Failed"]
    text = qinv.run(expect=1, **TWO_JOBS)
    assert "1 of 2 jobs have no counts" in text
    assert f"{ibm.jobs[1].id} failed: Error code 9999; Temporary internal error" in text
    assert len(ibm.jobs) == 2
    (row,) = json.loads(Path(RUN, "summary.json").read_text())["rows"]
    assert row["fidelity"] == pytest.approx(1, abs=0.01)
    qinv.resume()
    assert_paid_once(ibm, 2)


def test_work_that_keeps_failing_is_paid_for_again_only_after_a_cancel(ibm, qinv):
    ibm.fates = ["Failed"] * 3
    ibm.fault("GET /jobs/.*/results", error(404, "No details"), times=99)
    qinv.run(expect=1)
    for _ in range(3):
        text = qinv.resume(expect=1)
    assert "qinv cancel" in text
    assert len(ibm.jobs) == 3
    ibm.heal()
    qinv("cancel", RUN)
    qinv.resume()
    assert_paid_once(ibm)


def test_resume_stays_within_what_is_left_of_the_budget(ibm, qinv):
    ibm.fates = ["Failed"]
    qinv.run(budget={"qpu_seconds": 10}, expect=1)
    assert "needs 9 to 10 QPU seconds, and 8 of the budget's 10" in qinv.resume(expect=1)
    assert len(ibm.jobs) == 1
    qinv("resume", RUN, "--budget", "12")
    assert ibm.jobs[1].request["cost"] == 10
    assert_paid_once(ibm)


def test_the_jobs_limits_add_up_to_no_more_than_the_budget(ibm, qinv):
    ibm.tariff.slowness = 50
    assert "past its limit" in qinv.run(budget={"qpu_seconds": 231}, expect=1, **TWO_JOBS)
    qinv.resume(expect=1)
    assert 225 < ibm.charged <= 231


@pytest.mark.parametrize(
    "form",
    [
        ("Cancelled", "RAN TOO LONG", 1305),
        ("Cancelled - Ran too long", "", None),
        ("Cancelled", "Ran too long", None),
        ("Cancelled", "", 1305),
        ("Failed", "Stopped", 1305),
    ],
    ids=str,
)
def test_a_job_that_overran_gets_more_time(ibm, qinv, form):
    ibm.tariff.slowness, ibm.overrun = 4, form
    assert "past its limit" in qinv.run(expect=1)
    qinv.resume()
    assert_paid_once(ibm)


@pytest.mark.parametrize("flags", [(), ("--no-wait",)])
def test_a_bill_that_stays_pending_comes_with_the_command_to_go_on(ibm, qinv, flags):
    ibm.fates, ibm.unbilled = ["Failed"], {"Failed"}
    qinv.run(budget={"qpu_seconds": 20}, expect=1)
    start = ibm.now
    text = qinv.resume(*flags, expect=1)
    assert ibm.now - start < 700
    assert f"job {ibm.jobs[0].id}, so it counts at its limit of 20" in text
    (command,) = re.findall(r"qinv (resume \S+ --budget \d+)", text)
    qinv(*command.split())
    assert states() == ["failed", "saved"]
    assert sum(job.request["cost"] for job in ibm.jobs) <= int(command.split()[-1])


def test_a_late_bill_frees_the_budget_by_itself(ibm, qinv):
    ibm.fates, ibm.billing_lag = ["Failed"], 300
    qinv.run(budget={"qpu_seconds": 20}, expect=1)
    qinv.resume()
    assert states() == ["failed", "saved"]


def test_a_finished_job_that_is_never_billed_does_not_hold_the_next_for_ever(ibm, qinv):
    ibm.unbilled = {"Completed"}
    qinv.run("--no-wait", budget={"qpu_seconds": 184}, **TWO_JOBS)
    ibm.advance()
    ibm.advance(700)
    assert "--budget" in qinv.resume("--no-wait", expect=1)


def test_a_job_cancelled_elsewhere_waits_for_resume(ibm, qinv):
    ibm.on_sleep = lambda: ibm.cancel(ibm.jobs[0])
    assert "was cancelled" in qinv.run(expect=1)
    assert len(ibm.jobs) == 1
    qinv.resume()
    assert_paid_once(ibm)


def test_cancel_keeps_finished_work(ibm, qinv):
    ibm.fates = ["Completed", "Running"]
    qinv.run("--no-wait", **TWO_JOBS)
    ibm.advance()
    qinv("cancel", RUN)
    assert states() == ["done", "cancelled"]
    qinv.resume()
    assert_paid_once(ibm, 2)


def test_a_job_that_finishes_as_it_is_cancelled_is_kept(ibm, qinv):
    qinv.run("--no-wait")
    ibm.fault("POST /jobs/.*/cancel", lambda usual: (ibm.advance(), usual())[1])
    qinv("cancel", RUN)
    assert states() == ["done"]
    qinv.resume()
    assert_paid_once(ibm)


def test_a_cancel_that_fails_says_so(ibm, qinv):
    qinv.run("--no-wait", **TWO_JOBS)
    ibm.fault("POST /jobs/.*/cancel", error(403, "Not allowed"))
    assert "may still run" in qinv("cancel", RUN, expect=1)
    assert ibm.statuses == ["Queued", "Cancelled"]


def test_an_unknown_state_is_never_paid_for_again(ibm, qinv):
    ibm.fates = ["Meditating"]
    assert 'state "MEDITATING"' in qinv.run(expect=1)
    assert "not submitted again" in qinv.resume("--no-wait", expect=1)
    ibm.jobs[0].fate = "Completed"
    qinv.resume()
    assert_paid_once(ibm)


def without_a_pub(usual):
    result = json.loads(usual()[1])
    result["data"].pop()
    result["passthrough_data"]["post_processor"]["circuits_metadata"].pop()
    return 200, result


@pytest.mark.needs_mitiq
@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((200, ""), "is empty"),
        ((200, "<html>Bad gateway</html>"), "cannot be decoded"),
        ((200, {"__type__": "set", "__value__": []}), "serialised objects"),
        (without_a_pub, "lacks some of the circuits"),
        (error(404, "Result not found"), "Result not found"),
    ],
    ids=["empty", "html", "objects", "short", "404"],
)
def test_a_bad_result_is_fetched_again_not_bought_again(ibm, qinv, answer, words):
    ibm.fault("GET /jobs/.*/results", answer, times=99)
    assert words in qinv.run(expect=1, mitigation={"readout": True})
    assert states() == ["unreadable"]
    assert shots() == {0}
    kept = list(Path(RUN).glob("jobs/results/*"))
    assert len(kept) == (words not in ("is empty", "Result not found"))
    ibm.heal()
    qinv.resume()
    assert_paid_once(ibm)


def test_a_job_that_this_account_cannot_see_blocks_until_given_up(ibm, qinv):
    qinv.run("--no-wait")
    ibm.jobs.clear()
    assert "cannot see the job" in qinv.resume(expect=1)
    assert not ibm.jobs
    qinv("cancel", RUN)
    qinv.resume()
    assert states() == ["missing", "saved"]


def test_lost_counts_are_rebuilt_offline(ibm, qinv):
    qinv.run()
    shutil.rmtree(Path(RUN, "counts"))
    ibm.log.clear()
    qinv.resume()
    assert not ibm.log
    assert_paid_once(ibm)


def test_a_paused_device_holds_the_job_until_it_is_back(ibm, qinv):
    ibm.qpus["ibm_line"].status = "maintenance"
    assert "paused" in qinv.run("--no-wait")
    ibm.advance(1000)
    qinv.resume("--no-wait")
    assert ibm.statuses == ["Queued"]
    ibm.qpus["ibm_line"].status = "active"
    qinv.resume()
    assert_paid_once(ibm)


def test_nothing_is_sent_to_a_coupler_that_died(ibm, qinv):
    ibm.fates = ["Completed", "Running"]
    qinv.run("--no-wait", **TWO_JOBS)
    edge = folder().experiments()[0].comb.edges[0]
    dead = ibm.qpus["ibm_line"].dead
    dead.add(edge)
    assert "while the job was queued" in qinv("status", RUN)
    dead.clear()
    ibm.advance()
    dead.add(edge)
    ibm.advance()
    text = qinv.resume(expect=1)
    assert "no longer offers cz on" in text
    assert "{}-{}".format(*edge) in text or "{1}-{0}".format(*edge) in text
    assert states() == ["saved", "failed"]
    dead.clear()
    qinv.resume()
    assert_paid_once(ibm, 2)


def test_two_copies_repeat_a_failed_job_once(ibm, qinv):
    ibm.fates = ["Failed"]
    qinv.run(expect=1)
    shutil.copytree(RUN, "copy")
    qinv.resume("--no-wait")
    qinv("resume", "copy")
    qinv.resume()
    assert len(ibm.jobs) == 2
    assert_paid_once(ibm)
    assert_paid_once(ibm, run="copy")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"jobs": [', '"jobs": ', "is damaged"),
        ('"queued"', '"lost"', "is damaged"),
        ('"stop": 1', '"stop": 9', "that the run folder lacks"),
        ('"format": 2', '"format": 3', "newer format"),
    ],
)
def test_a_damaged_journal_stops_the_run(ibm, qinv, old, new, words):
    qinv.run("--no-wait")
    file = Path(RUN, "jobs", "journal.json")
    text = file.read_text()
    file.write_text(text.replace(old, new))
    assert words in qinv.resume(expect=2)
    assert len(ibm.jobs) == 1
    file.write_text(text.replace("\n", "\r\n"), encoding="utf-16")
    assert [record.job_id for record in job_records(folder())] == [ibm.jobs[0].id]


@pytest.mark.parametrize(
    "stored",
    [
        {"message": "cancelled - ran too long", "qpu_seconds": 19},
        {"message": "Error code 1305; Stopped", "qpu_seconds": 19},
        {"message": "", "state": "cancelled"},
    ],
    ids=str,
)
def test_an_overrun_that_an_earlier_release_stored_gets_more_time(ibm, qinv, stored):
    ibm.tariff.slowness = 4
    qinv.run(expect=1)
    file = Path(RUN, "jobs", "journal.json")
    journal = json.loads(file.read_text())
    journal["jobs"][0] |= stored
    file.write_text(json.dumps(journal))
    qinv.resume()
    assert ibm.statuses == ["Cancelled", "Completed"]


def test_a_failure_is_reported_though_its_repeat_must_wait_for_a_bill(ibm, qinv):
    ibm.fates, ibm.unbilled = ["Completed", "Failed"], {"Completed", "Failed"}
    qinv.run("--no-wait", budget={"qpu_seconds": 200}, **TWO_JOBS)
    ibm.advance(300)
    text = qinv.resume("--no-wait", expect=1)
    assert f"{ibm.jobs[1].id} failed" in text
    assert "--budget" in text
