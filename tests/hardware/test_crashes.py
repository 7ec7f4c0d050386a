"""Processes that are killed, interrupted, raced or out of disk."""

import errno
import itertools
import os
import signal
import threading

from qinv_hw.runners.ibm import IbmRunner
from tests.hardware.guard import GUARD
from tests.hardware.helpers import RUN, TWO_JOBS, assert_paid_once, folder, states, unsubmitted
from tests.hardware.standin import error


def collect():
    with folder().lock():
        IbmRunner(folder().settings).collect(folder(), folder().experiments())


def test_a_kill_before_any_step_loses_nothing_and_pays_for_nothing_twice(ibm, qinv, spawn):
    restore = unsubmitted(ibm, qinv, **TWO_JOBS)
    killed_outputs = []
    for step in itertools.count(1):
        restore()
        # With a duplicate, the steps include cancelling it.
        ibm.fault("POST /jobs", lambda usual: (usual(), error(504, "Gateway timeout"))[1])
        status, text = spawn("resume", RUN, kill_at=step).wait()
        if status != -signal.SIGKILL:
            break
        killed_outputs.append(text)
        collect()
        assert_paid_once(ibm, 2)
    assert status == 0, text
    for place in ("http.client.send", "journal.json", "-1.json", ".npz"):
        assert sum(place in output for output in killed_outputs) >= 2


def test_a_disk_that_fills_at_any_write_loses_nothing(ibm, qinv):
    restore = unsubmitted(ibm, qinv)
    seen = set()
    for room in itertools.count():
        restore()
        writes = itertools.count()

        def fill(event, args, room=room, writes=writes):
            if event == "open" and str(args[0]).endswith(".tmp") and next(writes) >= room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        GUARD.watcher = fill
        status, text = qinv.attempt("resume", RUN)
        GUARD.watcher = None
        if status == 0:
            break
        assert status == 1
        assert "No space left on device" in text
        seen.add(tuple(ibm.statuses))
        collect()
        assert len(ibm.jobs) == 1
        assert_paid_once(ibm)
    assert {(), ("Queued",), ("Completed",)} <= seen


def hold_first_pause(ibm):
    """Hold the first process that sleeps. Return an event that it sets, and one to wake it."""
    asleep, wake = threading.Event(), threading.Event()
    ibm.fault(
        "POST /sleep", lambda usual: (asleep.set(), wake.wait(30), usual())[2], after=1
    )  # a child's first call only reads the clock
    return asleep, wake


def test_ctrl_c_leaves_the_job_queued(ibm, qinv, spawn):
    unsubmitted(ibm, qinv)()
    asleep, wake = hold_first_pause(ibm)
    child = spawn("resume", RUN)
    assert asleep.wait(60)
    os.kill(child.pid, signal.SIGINT)
    status, text = child.wait()
    assert status == 130
    assert f"qinv resume {RUN}" in text
    assert ibm.statuses == ["Queued"]
    wake.set()
    qinv.resume()
    assert_paid_once(ibm)


def test_a_second_process_can_cancel_but_not_drive(ibm, qinv, spawn):
    unsubmitted(ibm, qinv, unitaries={"haar": 7}, shots=13999)()
    ibm.queue_seconds = 500
    asleep, wake = hold_first_pause(ibm)
    child = spawn("resume", RUN)
    try:
        assert asleep.wait(60)
        assert "another process" in qinv.resume(expect=1)
        qinv("cancel", RUN)
    finally:
        wake.set()
        status, text = child.wait()
    assert status == 1
    assert "cancelled before all its jobs were submitted" in text
    assert ibm.statuses == ["Cancelled"] * 5
    assert states() == ["cancelled"] * 5


def test_a_job_that_lands_just_after_a_cancel_is_cancelled_too(ibm, qinv, spawn):
    unsubmitted(ibm, qinv)()
    ibm.fault("POST /jobs", lambda usual: (spawn("cancel", RUN).wait(), usual())[1])
    assert "was cancelled" in qinv.resume(expect=1)
    assert ibm.statuses == ["Cancelled"]


def test_two_copies_that_submit_at_the_same_moment_keep_one_job(ibm, qinv, spawn):
    unsubmitted(ibm, qinv)()
    ibm.fault(
        "POST /jobs", lambda usual: (spawn("resume", "fresh", "--no-wait").wait(), usual())[1]
    )
    qinv.resume()
    qinv("resume", "fresh")
    assert ibm.statuses == ["Completed", "Cancelled"]
    assert_paid_once(ibm)
    assert_paid_once(ibm, run="fresh")
