"""The warning that an instance may run out of time."""

import pytest

import qinv_hw
from tests.hardware.helpers import config


@pytest.mark.parametrize(("spare", "warned"), [(-1, True), (0, False)])
def test_it_comes_just_when_the_bill_would_pass_what_is_left(ibm, qinv, spare, warned):
    settings = {"protocol": "optimal1", "unitaries": "design", "shots": 2}
    qinv.run("--no-wait", **settings)
    ibm.seconds_left = ibm.tariff.seconds(ibm.jobs[0], ibm.qpus["ibm_line"]) + spare
    warnings = " ".join(qinv_hw.plan(config(**settings)).warnings)
    assert (f"has {ibm.seconds_left} QPU seconds left" in warnings) == warned
