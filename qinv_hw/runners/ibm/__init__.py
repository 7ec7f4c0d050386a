"""Runs on IBM Quantum that survive crashes and outages without losing or repeating a job."""

from qinv_hw._renamed import renamed
from qinv_hw.runners.cost import Cost
from qinv_hw.runners.ibm.runner import IbmRunner
from qinv_hw.runners.parts import estimate

__getattr__ = renamed(__name__, Estimate="Cost")

__all__ = ["Cost", "IbmRunner", "estimate"]
