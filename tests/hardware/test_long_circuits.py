"""Estimates against the bill of a device whose gates take most of a shot's time."""

import math
from collections import defaultdict

import pytest

import qinv_hw
from tests.hardware.billing import Tariff
from tests.hardware.helpers import config
from tests.hardware.qpu import LONG_LINE, Qpu, instructions

CZ_SECONDS, DT = 50e-6, 4e-9


class SlowQpu(Qpu):
    def properties(self):
        data = super().properties()
        for figure in data["qubits"][0]:
            if figure["name"] in ("T1", "T2"):
                figure["value"] = 1e6
        for gate in data["gates"]:
            if gate["gate"] == "cz":
                gate["parameters"][1]["value"] = CZ_SECONDS * 1e9
        return data


def length(circuit):
    """Return the seconds of the longest path. Other gates are a thousand times shorter."""
    free = defaultdict(float)
    for name, qubits, op in instructions(circuit):
        seconds = op.params[0] * DT if name == "delay" else CZ_SECONDS * (name == "cz")
        free.update(dict.fromkeys(qubits, max(free[qubit] for qubit in qubits) + seconds))
    return max(free.values())


class TimedTariff(Tariff):
    def seconds(self, job, qpu):
        running = sum(item.size() * length(item.circuit) for item in job.program.items)
        return super().seconds(job, qpu) + math.ceil(job.program.shots * running)


@pytest.fixture
def first_bill(ibm, qinv):
    """Submit a run, and return what its first job will be charged."""
    ibm.qpus["ibm_line"] = SlowQpu("ibm_line", LONG_LINE)

    def submit(**settings):
        qinv.run("--no-wait", **settings)
        (job,) = ibm.jobs
        return TimedTariff().seconds(job, ibm.qpus["ibm_line"])

    return submit


def most_seconds(**settings):
    return qinv_hw.plan(config(**settings)).cost.most_seconds


@pytest.mark.needs_mitiq
def test_folded_circuits_are_costed_at_their_folded_length(first_bill):
    settings = {"protocol": "optimal3", "mitigation": {"zne": {"scales": [1, 3, 5]}}}
    assert most_seconds(**settings) == pytest.approx(first_bill(**settings), rel=0.05)


def test_a_survey_is_costed_at_the_length_of_the_last_round(first_bill):
    plain = {"protocol": "paper-catalytic", "rounds": 2, "tomography": "direct"}
    surveyed = {**plain, "survey": {"candidates": 2}}
    extra = most_seconds(**surveyed) - most_seconds(**plain)
    assert extra == pytest.approx(first_bill(**surveyed), rel=0.05)
