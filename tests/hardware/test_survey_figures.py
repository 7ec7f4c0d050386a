"""What a survey reports for each candidate, on a device whose only error is in its readout."""

import numpy as np
import pytest

import qinv_hw
from tests.hardware.helpers import RUN
from tests.hardware.qpu import LONG_LINE, Qpu

QUICK = {"tomography": "direct", "shots": 10}
SHOTS = 12 * 6 * 100  # of a candidate: probes, settings, and shots of each


class HonestReadout(Qpu):
    def properties(self):
        data = super().properties()
        for figure in data["qubits"][0]:
            if figure["name"] == "readout_error":
                figure["value"] = self.misread[0]
        return data


def test_a_heralded_candidate_is_scored_on_its_successes(ibm, qinv):
    """Teleportation is exact when it succeeds, and scores 1/4 over all shots."""
    qinv.run(protocol="teleport1", survey={"candidates": 2}, **QUICK)
    assert list(qinv_hw.load(RUN).survey.surveyed) == pytest.approx([1, 1], abs=0.03)


def test_an_inexact_candidate_is_scored_by_its_mean_over_all_unitaries(ibm, qinv):
    """Without noise, the twelve probes put refocusing 0.076 below its mean."""
    ibm.qpus["ibm_line"] = HonestReadout("ibm_line", LONG_LINE, misread=(0.2, 0.2))
    qinv.run(protocol="refocusing", survey={"candidates": 6}, **QUICK)
    result = qinv_hw.load(RUN)
    expected = 0.25 + (1 - 2 * 0.2) * (result.summary.ideal_fidelity.item() - 0.25)
    assert len(result.survey) == 6
    assert result.survey.surveyed.mean() == pytest.approx(expected, abs=0.012)


def test_a_candidates_standard_error_is_the_binomial_one(ibm, qinv):
    ibm.qpus["ibm_line"].misread = (0.2, 0.2)
    qinv.run(survey={"candidates": 2}, **QUICK)
    binomial = 1.5 * np.sqrt(0.2 * 0.8 / SHOTS)
    assert list(qinv_hw.load(RUN).survey.standard_error) == pytest.approx([binomial] * 2, rel=0.05)
