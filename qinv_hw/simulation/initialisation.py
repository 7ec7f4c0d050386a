"""Where a qubit that should be in |0> may be in |1>, and what that leaves of its readout error."""

from __future__ import annotations

from collections.abc import Sequence

from qinv_hw.native.native_comb import NativeComb, Op


def with_flips(ops: Sequence[Op], measured: Sequence[int], *, perfect_input: bool) -> list[Op]:
    """Insert ``Op("flip", (qubit,))`` before each qubit's first instruction and after each reset.

    With ``perfect_input``, the flip that would spoil the preparation of the input is left out.
    """
    started: set[int] = set()
    found: list[Op] = []
    for op in ops:
        found += [Op("flip", (qubit,)) for qubit in op.qubits if qubit not in started]
        started.update(op.qubits)
        if op.name == "input" and perfect_input:
            last = _last_to_act(found, op.qubits[0])
            if last is not None and found[last].name == "flip":
                del found[last]
        found.append(op)
        if op.name == "reset":
            found.append(Op("flip", op.qubits))
    return found + [Op("flip", (qubit,)) for qubit in measured if qubit not in started]


def has_fresh_input(comb: NativeComb) -> bool:
    """Return whether the input is prepared on a qubit that is unused so far, or just reset."""
    ops = list(comb.sequence())
    before = ops[: ops.index(Op("input", (comb.input_qubit,)))]
    last = _last_to_act(before, comb.input_qubit)
    return last is None or before[last].name == "reset"


def readout_alone(up: float, down: float, init_error: float) -> tuple[float, float]:
    """Return the chances to misread |0> and |1>, from those measured after an imperfect start.

    If a qubit starts flipped with chance p and its readout has the contrast c, each measured rate
    is too high by p c, and the measured contrast is (1 - 2p) c. No rate is taken below zero.

    >>> [round(rate, 4) for rate in readout_alone(0.014, 0.023, 0.004)]
    [0.0101, 0.0191]
    """
    if not 0 < init_error < 0.5:
        return up, down
    contrast = min((1 - up - down) / (1 - 2 * init_error), 1.0)
    excess = init_error * max(contrast, 0.0)
    return max(up - excess, 0.0), max(down - excess, 0.0)


def _last_to_act(ops: Sequence[Op], qubit: int) -> int | None:
    """Return the index of the last instruction on ``qubit`` that is more than waiting."""
    idle = ("wait", "delay", "phase")
    acting = (index for index, op in enumerate(ops) if qubit in op.qubits and op.name not in idle)
    return max(acting, default=None)
