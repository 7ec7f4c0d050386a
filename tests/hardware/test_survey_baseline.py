"""Which changes of calibration a survey has already seen."""

import qinv_hw
from tests.hardware.helpers import config, folder, unsubmitted
from tests.hardware.qpu import LONG_LINE

SURVEYED = {"tomography": "direct", "survey": {"candidates": 2}, "shots": 100}


def test_a_change_from_before_the_survey_was_sent_is_not_counted_again(ibm, qinv):
    qpu = ibm.add("ibm_line", edges=LONG_LINE, dead={(3, 4), (4, 5)})
    (survey,) = qinv_hw.plan(config(**SURVEYED)).surveys
    blind, better = (form[-1] for form in survey.forms)
    qpu.misreading = {blind.output_qubit: (0.02, 0.02)}
    unsubmitted(ibm, qinv, **SURVEYED)()
    # The survey runs under this calibration, and finds that the coupler does no harm.
    qpu.reported[better.edges[1]] = 30
    assert "moves from" not in qinv.resume()
    assert folder().experiments()[0].comb == better
