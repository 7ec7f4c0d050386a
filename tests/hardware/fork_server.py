"""A server that imports everything once, and forks a `qinv` process for each line of input.

It prints each child's process id, and then its exit status. A request with ``kill_at`` makes the
child kill itself just before that step, counting each change to the run folder or the service.
"""

import gc
import importlib
import json
import os
import signal
import sys
import urllib.request
from pathlib import Path

from qinv_hw import cli, report
from qinv_hw.runners.ibm import clock
from tests.hardware.guard import GUARD
from tests.hardware.shortcuts import take_shortcuts

PRELOADED = (
    "qiskit_ibm_runtime",
    "qinv_hw.workflow.running",
    "qinv_hw.workflow.survey_winner",
    "qinv_hw.runners.aer",
)


def is_step(event, args):
    """Return whether the process is about to change the run folder or the service."""
    if event == "http.client.send":
        return args[1].startswith((b"POST /experimental", b"PATCH", b'{"program_id'))
    return event == "os.rename" and Path(args[1]).resolve().is_relative_to(Path.cwd())


def child(request):
    os.environ.clear()
    os.environ.update(request["env"])
    os.chdir(request["cwd"])
    output = os.open(request["output"], os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    os.dup2(output, 1)
    os.dup2(output, 2)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    now, steps = 0.0, 0

    def sleep(seconds):
        nonlocal now
        with urllib.request.urlopen(f"{os.environ['IAM_URL']}/sleep", b"%f" % seconds) as answer:
            now = json.load(answer)

    def watch(event, args):
        nonlocal steps
        if is_step(event, args):
            steps += 1
            if steps == request["kill_at"]:
                print("killed before", event, Path(args[1]).name if event == "os.rename" else "")
                sys.stdout.flush()
                os.kill(os.getpid(), signal.SIGKILL)

    clock.now, clock.sleep = lambda: now, sleep
    report.write_report = lambda result: None
    GUARD.watcher = watch
    sleep(0)
    return cli.main(request["argv"])


def main():
    GUARD.active = True
    take_shortcuts(setattr)
    # A garbage collection in a child would copy every page of the libraries' objects.
    gc.disable()
    for name in PRELOADED:
        importlib.import_module(name)
    for line in sys.stdin:
        if (pid := os.fork()) == 0:
            status = 70
            try:
                status = child(json.loads(line))
            except BaseException:
                sys.excepthook(*sys.exc_info())
            finally:
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(status)
        print(pid, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)


if __name__ == "__main__":
    main()
