"""The table of gate names, shared by configs and circuit files. It does not import Qiskit.

A name that Qiskit defines means Qiskit's gate, and the other names are Braket's. Qubits are
numbered in the order in which a statement lists them, so no entry depends on a matrix's qubit
order.
"""

from __future__ import annotations

from collections.abc import Callable
from math import pi
from typing import Any, NamedTuple


class NamedGate(NamedTuple):
    """The definition of a gate that can be used by name.

    Attributes:
        qubits: The number of qubits that it acts on.
        angles: The number of angles that it takes.
        build: A function of those angles. For a one-qubit gate it returns theta, phi and lam of
            Qiskit's UGate. For a two-qubit gate it returns a list of Qiskit's gates, each as (name,
            qubits, *angles).
    """

    qubits: int
    angles: int
    build: Callable[..., Any]


def _phase_on(first: int, second: int) -> NamedGate:
    """Return the gate that shifts the phase of the basis state |first, second> alone."""
    flips = [("x", [qubit]) for qubit, value in enumerate((first, second)) if value == 0]
    return NamedGate(2, 1, lambda phi: [*flips, ("cp", [0, 1], phi), *flips])


def _phased_swap(phi: float) -> list[tuple[Any, ...]]:
    # A swap is three CNOTs. After the first, qubit 1 holds the parity, which takes the phase.
    return [("cx", [0, 1]), ("p", [1], phi), ("cx", [1, 0]), ("cx", [0, 1])]


def _molmer_sorensen(phi0: float, phi1: float, theta: float) -> list[tuple[Any, ...]]:
    before, after = ([("rz", [0], sign * phi0), ("rz", [1], sign * phi1)] for sign in (-1, 1))
    return [*before, ("rxx", [0, 1], theta), *after]


# Qiskit's one-qubit gates are listed so that a config can be read without importing Qiskit, and
# are correct up to a global phase. Circuit readers take all of Qiskit's gates from Qiskit itself.
# The gates that only Braket has are exact, global phase included.
NAMED_GATES = {
    "id": NamedGate(1, 0, lambda: (0.0, 0.0, 0.0)),
    "x": NamedGate(1, 0, lambda: (pi, 0.0, pi)),
    "y": NamedGate(1, 0, lambda: (pi, pi / 2, pi / 2)),
    "z": NamedGate(1, 0, lambda: (0.0, 0.0, pi)),
    "h": NamedGate(1, 0, lambda: (pi / 2, 0.0, pi)),
    "s": NamedGate(1, 0, lambda: (0.0, 0.0, pi / 2)),
    "sdg": NamedGate(1, 0, lambda: (0.0, 0.0, -pi / 2)),
    "t": NamedGate(1, 0, lambda: (0.0, 0.0, pi / 4)),
    "tdg": NamedGate(1, 0, lambda: (0.0, 0.0, -pi / 4)),
    "sx": NamedGate(1, 0, lambda: (pi / 2, -pi / 2, pi / 2)),
    "sxdg": NamedGate(1, 0, lambda: (pi / 2, pi / 2, -pi / 2)),
    "rx": NamedGate(1, 1, lambda theta: (theta, -pi / 2, pi / 2)),
    "ry": NamedGate(1, 1, lambda theta: (theta, 0.0, 0.0)),
    **dict.fromkeys(("rz", "p", "u1"), NamedGate(1, 1, lambda lam: (0.0, 0.0, lam))),
    "r": NamedGate(1, 2, lambda theta, phi: (theta, phi - pi / 2, pi / 2 - phi)),
    "u2": NamedGate(1, 2, lambda phi, lam: (pi / 2, phi, lam)),
    **dict.fromkeys(("u", "u3"), NamedGate(1, 3, lambda theta, phi, lam: (theta, phi, lam))),
    "gpi": NamedGate(1, 1, lambda phi: (pi, phi, pi - phi)),
    "gpi2": NamedGate(1, 1, lambda phi: (pi / 2, phi - pi / 2, pi / 2 - phi)),
    "cphaseshift00": _phase_on(0, 0),
    "cphaseshift01": _phase_on(0, 1),
    "cphaseshift10": _phase_on(1, 0),
    "pswap": NamedGate(2, 1, _phased_swap),
    "xy": NamedGate(2, 1, lambda theta: [("xx_plus_yy", [0, 1], -theta, 0.0)]),
    "ms": NamedGate(2, 3, _molmer_sorensen),
}
# OpenQASM's and Braket's names for Qiskit's gates. Each pair agrees in its global phase too.
SYNONYMS = {
    "U": "u",
    "CX": "cx",
    "phase": "p",
    "cphase": "cp",
    "i": "id",
    "si": "sdg",
    "ti": "tdg",
    "v": "sx",
    "vi": "sxdg",
    "phaseshift": "p",
    "prx": "r",
    "cnot": "cx",
    "ccnot": "ccx",
    "cv": "csx",
    "cphaseshift": "cp",
    "xx": "rxx",
    "yy": "ryy",
    "zz": "rzz",
}
NAMED_GATES |= {other: NAMED_GATES[name] for other, name in SYNONYMS.items() if name in NAMED_GATES}
