"""Requests that fail, and answers that get lost."""

import socket
import threading

import pytest

from tests.hardware.helpers import TWO_JOBS, assert_exact, assert_paid_once, shots, states
from tests.hardware.standin import DROP, error


def accepted_then(answer):
    return lambda usual: (usual(), answer)[1]


@pytest.mark.parametrize("lag", [0, 3])
def test_the_clients_repeat_after_a_504_leaves_one_live_job(ibm, qinv, lag):
    ibm.listing_lag = lag
    ibm.fault("POST /jobs", accepted_then(error(504, "Gateway timeout")))
    qinv.run("--no-wait")
    assert ibm.statuses == ["Queued", "Cancelled"]
    qinv.resume()
    assert_paid_once(ibm)
    assert ibm.jobs[1].charge == 0


def test_a_refusal_of_the_clients_repeat_hides_no_job(ibm, qinv):
    ibm.fault("POST /jobs", accepted_then(error(504, "Gateway timeout")))
    ibm.fault("POST /jobs", error(400, "Too many pending jobs"))
    qinv.run()
    assert len(ibm.jobs) == 1
    assert_paid_once(ibm)


def test_a_duplicate_that_ran_at_once_keeps_its_counts(ibm, qinv):
    ibm.fault("POST /jobs", accepted_then(error(504, "Gateway timeout")))
    ibm.fault("POST /jobs", lambda usual: (usual(), ibm.advance())[0])
    qinv.run()
    assert states() == ["saved", "saved"]
    assert shots() == {2 * 1009}
    assert_exact()


@pytest.mark.parametrize(
    "answer",
    [error(429, "Slow down"), error(408, "Upload timed out"), DROP, accepted_then(DROP)],
    ids=["429", "408", "dropped-before", "dropped-after"],
)
def test_a_transient_fault_in_a_submission_gives_one_job(ibm, qinv, answer):
    ibm.fault("POST /jobs", answer)
    qinv.run()
    assert len(ibm.jobs) == 1
    assert_paid_once(ibm)


@pytest.mark.parametrize(("pauses", "jobs"), [(1, 1), (2, 2)], ids=["soon", "after-the-repeat"])
def test_an_upload_that_times_out_and_lands_late(ibm, qinv, monkeypatch, pauses, jobs):
    settimeout, start, late = socket.socket.settimeout, ibm.now, []
    arrived, release = threading.Event(), threading.Event()

    def impatient(self, seconds):  # the client gives an upload 900 s
        settimeout(self, 0.3 if seconds == 900 and ibm.now == start else seconds)

    def stall(usual):
        late.extend([usual] + [lambda: None] * (pauses - 1))
        arrived.set()
        release.wait(30)
        return DROP

    def land():
        if arrived.wait(30) and late:
            late.pop()()

    monkeypatch.setattr(socket.socket, "settimeout", impatient)
    ibm.fault("POST /jobs", stall)
    ibm.on_sleep = land
    qinv.run()
    release.set()
    assert len(ibm.jobs) == jobs
    assert_paid_once(ibm)


def test_endless_429s_end_in_a_message(ibm, qinv):
    ibm.fault("POST /jobs", error(429, "Slow down"), times=99)
    assert "Slow down" in qinv.run(expect=1)
    assert states() == ["refused"]
    ibm.heal()
    qinv.resume()
    assert_paid_once(ibm)


def test_a_401_between_jobs_keeps_the_first(ibm, qinv):
    ibm.fault("POST /jobs", error(401, "Key revoked"), after=1, times=99)
    text = qinv.run(expect=1, **TWO_JOBS)
    assert "API key was rejected" in text
    assert "qinv resume" in text
    assert states() == ["saved", "refused"]
    ibm.heal()
    qinv.resume()
    assert_paid_once(ibm, 2)


def test_a_401_while_waiting_stops_at_once(ibm, qinv):
    ibm.on_sleep = lambda: ibm.fault("GET /jobs", error(401, "Key revoked"))
    assert "API key was rejected" in qinv.run(expect=1)
    assert ibm.statuses == ["Queued"]
    ibm.on_sleep = ibm.heal()
    qinv.resume()
    assert_paid_once(ibm)


def test_polling_continues_through_an_outage(ibm, qinv):
    # The client repeats a dropped GET itself, after real pauses, so this outage is of 429s.
    ibm.fault("GET /jobs", error(429, "Slow down"), after=3, times=12)
    ibm.fault("GET /jobs/.*/results", DROP)
    qinv.run()
    assert_paid_once(ibm)


def test_nothing_is_submitted_while_the_job_list_cannot_be_read(ibm, qinv):
    ibm.fault("GET /jobs", error(429, "Slow down"), times=99)
    assert "list the run's jobs" in qinv.run(expect=1)
    assert not ibm.jobs


def test_an_unreachable_service_is_not_blamed_on_the_key(ibm, qinv):
    ibm.fault("POST /identity/token", DROP, times=99)
    text = qinv.run(expect=1)
    assert "connection failed" in text
    assert "API" not in text
