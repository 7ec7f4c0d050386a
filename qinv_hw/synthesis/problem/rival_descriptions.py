"""What each rival's file says about it: the instance, its sources and its ideal values.

The shipped files hold copies of these texts, so a change here must be made there too.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

_SARDHARWALLA = (
    "I. S. B. Sardharwalla, T. S. Cubitt, A. W. Harrow and N. Linden, Universal refocusing of "
    "systematic quantum noise, arXiv:1602.07963 (2016)"
)
_SEDLAK = (
    "M. Sedlák, A. Bisio and M. Ziman, Optimal probabilistic storage and retrieval of unitary "
    "channels, Phys. Rev. Lett. 122, 170502 (2019)"
)
_PROTOCOLS = (
    "M. T. Quintino, Q. Dong, A. Shimbo, A. Soeda and M. Murao, Probabilistic exact universal "
    "quantum circuits for transforming unitary operations, Phys. Rev. A 100, 062339 (2019)"
)
_REVERSING = (
    "M. T. Quintino, Q. Dong, A. Shimbo, A. Soeda and M. Murao, Reversing unknown quantum "
    "transformations: universal quantum circuit for inverting general unitary operations, "
    "Phys. Rev. Lett. 123, 210502 (2019)"
)
_EBLER = (
    "M. T. Quintino and D. Ebler, Deterministic transformations between unitary operations: "
    "exponential advantage with adaptive quantum circuits and the power of indefinite causality, "
    "Quantum 6, 679 (2022)"
)
_DONG = (
    "Q. Dong, M. T. Quintino, A. Soeda and M. Murao, Success-or-draw: a strategy allowing "
    "repeat-until-success in quantum computation, Phys. Rev. Lett. 126, 150504 (2021)"
)
_TRANSLATING = (
    "D. Trillo, B. Dive and M. Navascués, Translating uncontrolled systems in time, "
    "Quantum 4, 374 (2020)"
)
_REWINDING = (
    "D. Trillo, B. Dive and M. Navascués, A universal quantum rewinding protocol with an "
    "arbitrarily high probability of success, Phys. Rev. Lett. 130, 110201 (2023)"
)


class RivalDescription(NamedTuple):
    """A rival protocol, as its file describes it.

    Attributes:
        description: Which instance of the published scheme this is.
        citations: The papers that it comes from.
        row: Its row in the comparison table of arXiv:2209.02907.
        fidelity: The ideal Haar-mean fidelity on success, which its circuit must keep.
        success: The ideal Haar-mean probability of success, which its circuit must keep too.
        parallel: Whether its calls are side by side.
    """

    description: str
    citations: tuple[str, ...]
    row: str
    fidelity: float
    success: float
    parallel: bool

    def to_json(self, gates_before: int) -> dict[str, Any]:
        """Return the file's ``about`` field. ``gates_before`` counts the CZs before the search."""
        return {
            "description": self.description,
            "citations": list(self.citations),
            "row": self.row,
            "deterministic": self.success == 1,
            "exact": self.fidelity == 1,
            "parallel": self.parallel,
            "gates_before": gates_before,
        }


_TELEPORTATION_SOURCES_AND_ROW = (
    (_SEDLAK, _PROTOCOLS, _REVERSING),
    "Optimal parallel protocol (probabilistic exact)",
)

RIVAL_DESCRIPTIONS = {
    "refocusing": RivalDescription(
        "The first level of universal refocusing, XUX YUY ZUZ, on one qubit. It has no random "
        "choice, so this instance always runs; the full scheme repeats it at random.",
        (_SARDHARWALLA,),
        "Universal refocusing",
        fidelity=19 / 30,
        success=1,
        parallel=False,
    ),
    "teleport1": RivalDescription(
        "Teleportation through a singlet with one call on the sender's half. The singlet outcome "
        "of the Bell measurement is success.",
        *_TELEPORTATION_SOURCES_AND_ROW,
        fidelity=1,
        success=1 / 4,
        parallel=True,
    ),
    "teleport2": RivalDescription(
        "Optimal port-based teleportation with two ports and a call on each, side by side. Either "
        "port's outcome is success, and both end on one wire.",
        *_TELEPORTATION_SOURCES_AND_ROW,
        fidelity=1,
        success=2 / 5,
        parallel=True,
    ),
    "parallel2": RivalDescription(
        "Two calls side by side on the probe that estimates U best, then the inverse of the "
        "estimate, without measuring. No two parallel calls do better.",
        (_EBLER,),
        "Optimal parallel protocol (deterministic nonexact)",
        fidelity=math.cos(math.pi / 5) ** 2,
        success=1,
        parallel=True,
    ),
    "draw3": RivalDescription(
        "Two tries at one-port teleportation, with a call between them that restores the input "
        "after a failure. Measurements are deferred, so all three calls always run.",
        (_PROTOCOLS, _REVERSING, _DONG),
        "Success-or-draw (probabilistic exact)",
        fidelity=1,
        success=7 / 16,
        parallel=False,
    ),
    "draw3-deterministic": RivalDescription(
        "Two tries at one-port teleportation as in draw3, with no herald. After a second failure "
        "the Pauli of its outcome is applied and the result is kept.",
        (_EBLER,),
        "Success-or-draw (deterministic nonexact)",
        fidelity=5 / 8,
        success=1,
        parallel=False,
    ),
    "rewinding": RivalDescription(
        "One round of rewinding: the commutator [Z, U], a bare call and the commutator again, each "
        "commutator heralded by an ancilla. It succeeds with chance |U_01|^4, so never for a Z "
        "rotation.",
        (_TRANSLATING, _REWINDING),
        "Universal rewinding",
        fidelity=1,
        success=1 / 3,
        parallel=False,
    ),
}
