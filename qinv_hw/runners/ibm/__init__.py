"""Running on IBM Quantum, so that a crash or an outage neither loses a job nor repeats one.

``IbmRunner`` is the entry point. To collect counts it starts a ``Poller``, which repeats three
steps. The ``Reconciler`` updates the journal from IBM and stores finished results, the
``RunBudget`` gives each missing job a time limit, and the ``Submitter`` sends it.

Those reach IBM through ``Service`` for jobs and ``Instances`` for devices. Both call IBM's library,
qiskit-ibm-runtime ("the client"), through an ``Account``.
"""

from qinv_hw._renamed import renamed
from qinv_hw.runners.cost import Cost
from qinv_hw.runners.ibm.runner import IbmRunner
from qinv_hw.runners.parts import estimate

__getattr__ = renamed(__name__, Estimate="Cost")

__all__ = ["Cost", "IbmRunner", "estimate"]
