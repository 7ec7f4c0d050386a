"""The phases that static ZZ and detuning leave between instructions.

Both act all the time, through gates and waits. Each gate or wait acts at its middle, and so
does each fenced pair of pulses: the preparation, a slot, the change of basis. ZZ turns |11> alone,
so a neighbour at rest in |0> does nothing. A pair's own gate is calibrated with its ZZ, and
gains no phase from it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache

from qinv_hw.native.native_comb import Op
from qinv_hw.native.schedule import NEGLIGIBLE, Timed

_Qubits = tuple[int, ...]


def with_phases(steps: Sequence[Timed], hertz: Mapping[_Qubits, float]) -> list[Op]:
    """Return the instructions in order of time, each after the phases that built up before it.

    Args:
        steps: Timed instructions with their waits.
        hertz: By qubit, the shift of |1>; by pair of qubits, that of |11>.

    Returns:
        The instructions, and ``Op("phase", qubits, radians)`` for the phase on |1> or |11>.
    """

    @cache
    def due(on: _Qubits, pair: _Qubits | None, last: _Qubits | None) -> list[_Qubits]:
        """Phases commute, so they go in the order that lets the most of them fuse."""
        terms = (term for term in hertz if not set(term).isdisjoint(on))
        return sorted(terms, key=lambda term: (term == pair, term != last, term))

    since: dict[_Qubits, float] = {}
    latest: dict[int, _Qubits] = {}
    started: set[int] = set()
    ops: list[Op] = []
    for op, start, end in sorted(steps, key=lambda step: step.start + step.end):
        if op.name != "rz":
            now = (start + end) / 2
            started.update(op.qubits)
            pair = tuple(sorted(op.qubits)) if len(op.qubits) == 2 else None
            for term in due(op.qubits, pair, latest.get(op.qubits[0])):
                until, resume = (start, end) if term == pair else (now, now)
                if (seconds := until - since.get(term, until)) > NEGLIGIBLE:
                    ops.append(Op("phase", term, -math.tau * hertz[term] * seconds))
                    if len(term) == 2:
                        latest.update(dict.fromkeys(term, term))
                if started.issuperset(term):
                    since[term] = max(resume, since.get(term, resume))
                if op.name == "basis":  # it is read from here on, so nothing turns it further
                    since[term] = math.inf
            if pair:
                latest.update(dict.fromkeys(pair, pair))
        ops.append(op)
    return ops
