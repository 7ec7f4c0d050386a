"""Choosing a few qubits to read from a very wide target in which every pair is coupled."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qiskit.transpiler import Target

# Up to this width a target is read whole, which makes about 13,000 pairs.
MOST_FULLY_COUPLED = 160
# Twelve qubits are read as a rule. They hold any comb that can be simulated, with few enough
# layouts to rank them all quickly. More are read if more are preferred, up to the second number.
_USUAL_QUBITS, _MOST_QUBITS = 12, 64


def qubits_to_read(
    target: Target,
    two_qubit_gates: Sequence[str],
    allowed: Collection[int] | None,
    preferred: Collection[int],
) -> list[int] | None:
    """Return a few of the ``allowed`` qubits, or ``None`` if the whole target can be read.

    The ``preferred`` ones come first, then those with the least pulse and readout errors.
    """
    width = target.num_qubits or 0
    if width <= MOST_FULLY_COUPLED:
        return None
    tables = [target[gate] for gate in two_qubit_gates if gate in target]
    if not any(None in table or len(table) >= width * (width - 1) // 2 for table in tables):
        return None
    singles = [target[name] for name in ("sx", "measure") if name in target]

    def error(qubit: int) -> float:
        if any(None not in table and (qubit,) not in table for table in singles):
            return float("inf")
        return sum(getattr(table.get((qubit,)), "error", None) or 0.0 for table in singles)

    everywhere = set(range(width))
    pool = everywhere.intersection(everywhere if allowed is None else allowed) or everywhere
    first = pool.intersection(preferred)
    ranked = sorted(pool, key=lambda qubit: (qubit not in first, error(qubit), qubit))
    return ranked[: min(max(len(first), _USUAL_QUBITS), _MOST_QUBITS)]
