"""Configs, commands and an independent fidelity for the hardware tests."""

import json
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import UGate
from qiskit.quantum_info import PTM

from qinv_hw.cli import main
from qinv_hw.store.folder import RunFolder
from qinv_hw.store.journal import job_records
from tests.hardware.guard import TOKEN
from tests.hardware.standin import ACCESS_TOKEN, error

RUN = "run"
ONE_JOB = {"unitaries": {"haar": 1}, "shots": 1009}
TWO_JOBS = {"unitaries": {"haar": 2}, "shots": 13999}


class Outcome(NamedTuple):
    status: int
    text: str


def _outcome(status, text):
    for unwanted in (TOKEN, ACCESS_TOKEN, "Traceback", "unexpected"):
        assert unwanted not in text, text
    return Outcome(status, " ".join(text.split()))


class Command:
    """Runs `qinv` in this process, and checks that its output holds no secret or traceback."""

    def __init__(self, capsys):
        self._capsys = capsys

    def attempt(self, *argv):
        return _outcome(main(argv), "".join(self._capsys.readouterr()))

    def __call__(self, *argv, expect=0):
        """Run the command, check its exit status, and return all that it printed."""
        status, text = self.attempt(*argv)
        assert status == expect, text
        return text

    def run(self, *flags, expect=0, **settings):
        return self("run", config(**settings), "--out", RUN, "--yes", *flags, expect=expect)

    def resume(self, *flags, expect=0):
        return self("resume", RUN, *flags, expect=expect)


class Child:
    """A `qinv` process that the fork server has started."""

    def __init__(self, fork_server, output):
        self._fork_server, self._output = fork_server, output
        self.pid = int(fork_server.stdout.readline())

    def wait(self):
        return _outcome(int(self._fork_server.stdout.readline()), self._output.read_text())


def config(**settings):
    base = {"protocol": "compact", "backend": "ibm_line", "seed": 3, **ONE_JOB}
    Path("job.yaml").write_text(json.dumps({**base, **settings}))
    return "job.yaml"


def unsubmitted(ibm, qinv, **settings):
    """Make a run that has submitted nothing, and return a function that resets it to that state."""
    ibm.fault("GET /jobs", error(403, "Not yet"))
    qinv.run(expect=1, **settings)
    shutil.rmtree(Path(RUN, "jobs"), ignore_errors=True)
    shutil.move(RUN, "fresh")

    def restore():
        ibm.jobs.clear()
        ibm.heal()
        shutil.rmtree(RUN, ignore_errors=True)
        shutil.copytree("fresh", RUN)

    return restore


def folder(run=RUN):
    return RunFolder.open(Path(run))


def states(run=RUN):
    return [record.state for record in job_records(folder(run))]


def shots(run=RUN):
    """Return the distinct numbers of shots that the run's settings have."""
    opened = folder(run)
    totals = [opened.counts(e).tomography.sum(axis=-1).ravel() for e in opened.experiments()]
    return set(np.concatenate(totals).tolist())


def fidelities(run=RUN):
    """Return the channel fidelity with U^-1 for every experiment, scale and unitary."""
    opened = folder(run)
    ideal = np.array([PTM(UGate(*row).inverse()).data.real for row in opened.ensemble.angles])
    found = []
    for experiment in opened.experiments():
        counts = opened.counts(experiment).tomography
        mean = (counts[..., ::2] - counts[..., 1::2]).sum(axis=-1) / counts.sum(axis=-1)
        if experiment.tomography == "direct":  # of each pair of inputs, the first should read 0
            found.append((1 + 3 * (mean[..., 0] * ([1, -1] * 3)).mean(axis=-1)) / 4)
            continue
        transfer = (mean[:, :, ::2] - mean[:, :, 1::2]) / 2  # (scale, unitary, input, output)
        found.append((1 + np.einsum("suio,uoi->su", transfer, ideal[:, 1:, 1:])) / 4)
    return np.concatenate(found, axis=None)


def assert_exact(run=RUN):
    """Check F = 1 within five times the largest standard error, sqrt(3 / 32 shots)."""
    assert np.abs(fidelities(run) - 1).max() < 5 * np.sqrt(3 / 32 / min(shots(run)))


def assert_paid_once(ibm, jobs=1, run=RUN):
    """Check that the run is complete and correct, and that exactly ``jobs`` ran to their end."""
    assert_exact(run)
    assert shots(run) == {folder(run).settings.shots}
    assert ibm.statuses.count("Completed") == jobs
    assert not any(job.live for job in ibm.jobs)
    records = job_records(folder(run))
    assert sorted(record.job_id for record in records) == sorted(job.id for job in ibm.jobs)
    assert sum(record.qpu_seconds for record in records) == ibm.charged
