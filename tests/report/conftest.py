"""Runs that several test modules read. No test changes them."""

import pytest

from qinv_hw.config import NoiseOptions
from qinv_hw.experiment.plan import Pair
from qinv_hw.store.journal import Instance, JobRecord, Journal
from tests.analysis.synthetic import line_device
from tests.report import folders


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """Every method, two rounds, three noise scales, and protocols that differ in calls."""
    folder = folders.full_folder(
        tmp_path_factory.mktemp("swept"),
        name="swept",
        protocol=["paper-catalytic", "optimal2"],
        unitaries={"haar": 6},
        shots=20000,
        noise_scale=[0.5, 1, 3],
        mitigation={"readout": True, "zne": True, "postselect": True},
    )
    return folders.reported(folder)


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """An unfinished hardware run, in which every piece of free text looks like markup."""
    folder = folders.empty_folder(
        tmp_path_factory.mktemp("awkward"),
        name=folders.AWKWARD_NAME,
        protocol=["compact", "paper", "compact5"],
        backend="ibm_fez",
        account="my-own-account",
        unitaries=[{"name": n, "u": [1, 2, i]} for i, n in enumerate(folders.AWKWARD_UNITARIES)],
    )
    (experiment,) = folders.plan(
        folder, "compact", "ibm_fez", notes=("A <b>note</b> [red]x",), rough_raw_fidelity=0.8765
    )
    folders.fill(folder, experiment, unitaries=range(len(folder.ensemble) - 1))
    folder.save_pair(Pair("paper", "ibm_fez", reason="no <i>patch</i> [/oops]"))
    journal, payer = Journal.open(folder), Instance("crn:v1:abc", "<s>lab</s>", "open", True)
    times = ("2026-03-04T05:06:07+00:00", "2026-03-04T09:10:11+00:00")
    journal.put(JobRecord("a", "job-one", "ibm_fez", "saved", *times, 12.5, instance=payer))
    journal.put(JobRecord("b", "job-two", "ibm_fez", "failed", *times, 2.0, "<u>lost</u>\x1b[2J"))
    journal.put(JobRecord("d", "job-three", "ibm_fez", "queued", times[0]))
    journal.put(JobRecord("c", None, "ibm_fez", "unconfirmed"))
    journal.save()
    return folders.reported(folder)


@pytest.fixture(scope="session")
def campaign(tmp_path_factory):
    """Two protocols on every snapshot."""
    folder = folders.full_folder(
        tmp_path_factory.mktemp("campaign"),
        name="campaign",
        protocol=["paper", "compact"],
        backend="fake_*",
        unitaries={"haar": 4},
    )
    return folders.reported(folder)


@pytest.fixture(scope="session")
def contest(tmp_path_factory):
    """Rivals beside paper, lean and a user's heralded protocol, on a user's calibration."""
    own, backend = folders.OWN_PROTOCOL, folders.OWN_BACKEND
    folder = folders.empty_folder(
        tmp_path_factory.mktemp("contest"),
        protocol=["paper", "lean", "teleport1", {"file": "a.qasm", "name": own}, "refocusing"],
        backend={"calibration": "a.csv", "name": backend},
        tomography="direct",
    )
    rough = {
        "simulated": True,
        "noise": NoiseOptions(zz=True, cz_phase=0.01),
        "error_budget": {"two_qubit": 0.04, "coherent": 0.0123},
    }
    folders.store(folder, folders.direct("paper", backend, **rough), 0.97)
    ideals = {"ideal_fidelity": 0.99996, "ideal_worst_fidelity": 0.9876}
    folders.store(folder, folders.direct("lean", backend, 7, "seven", **ideals, **rough), 0.955)
    for name, calls, probability, ideal in (("teleport1", 1, 0.25, 1.0), (own, 2, 0.5, 0.995)):
        ideals = {
            "ideal_fidelity": 0.25 + probability * (ideal - 0.25),
            "ideal_heralded": (ideal, probability),
            "predicted_heralded": (0.981, probability - 0.01),
        }
        experiment = folders.direct(name, backend, calls, name, True, **ideals, **rough)
        folders.store(folder, experiment, 0.97, probability - 0.05)
    return folders.reported(folder)


@pytest.fixture(scope="session")
def surveyed(tmp_path_factory):
    """A simulated survey of 48 candidates, in which the fourth does best, with no coordinates."""
    folder = folders.empty_folder(
        tmp_path_factory.mktemp("surveyed"), tomography="direct", survey=True
    )
    experiment = folders.direct("compact", "fake_boston", device=line_device("fake_boston", 50))
    found = [0.88, 0.85, 0.4, 0.955] + [0.91] * 44
    folders.survey(folder, experiment, [0.94 - 0.001 * number for number in range(48)], found)
    folders.store(folder, experiment, 0.955)
    return folders.reported(folder)
