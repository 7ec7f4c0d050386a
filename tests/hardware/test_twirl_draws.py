"""The twirls that the service receives. The intervals take them all to be independent."""

from tests.hardware.qpu import instructions


def test_no_two_unitaries_share_a_twirl(ibm, qinv):
    settings = {"protocol": "optimal3", "unitaries": {"haar": 3}, "tomography": "direct"}
    qinv.run("--no-wait", shots=4, mitigation={"twirling": True}, **settings)
    (job,) = ibm.jobs
    drawn = [
        str([(name, qubits, op.params) for name, qubits, op in instructions(item.circuit)])
        for item in job.program.items
    ]
    assert len(set(drawn)) == len(drawn) == job.circuits / 6 > 3
