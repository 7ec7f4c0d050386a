"""The matrices of the native gates that have no angle."""

from __future__ import annotations

import math

import numpy as np

from qinv_hw._paulis import PAULIS

_I, _X, _Y, _Z = PAULIS
# As in Qiskit, the first qubit of a two-qubit gate is the less significant factor.
GATES = {
    "id": _I,
    "x": _X,
    "sx": (_I - 1j * _X) / math.sqrt(2),
    "cz": np.diag([1, 1, 1, -1 + 0j]),
    "cx": (np.kron(_I, _I + _Z) + np.kron(_X, _I - _Z)) / 2,
    "ecr": (np.kron(_I, _X) - np.kron(_X, _Y)) / math.sqrt(2),
}
