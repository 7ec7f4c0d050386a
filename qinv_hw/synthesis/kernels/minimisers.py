"""BFGS applied to each of the search's two costs, with the stopping rule that suits it."""

from __future__ import annotations

from typing import Any

from qinv_hw.synthesis.kernels import haar_polynomial
from qinv_hw.synthesis.kernels.bfgs import minimise
from qinv_hw.synthesis.kernels.circuit_sweep import aligned, copy_state, forward, miss, slopes
from qinv_hw.synthesis.kernels.jit import compiled, expanded

_SETTLED = 1e-5
"""The gain over eight iterations below which a fit is done."""

_HOPE = 12
"""A fit is given up once this many times its last gain would not take it below its ceiling."""


@expanded
def _goal_cost(problem: Any, gates: Any) -> float:
    start, state, error, steps, calls, index, basis, weights = problem
    copy_state(start, state)
    forward(state, steps, gates, calls)
    return miss(state, index, basis, weights, error)


@expanded
def _goal_gradient(problem: Any, gates: Any, out: Any) -> None:
    _, state, error, steps, calls, _, _, _ = problem
    slopes(state, error, steps, gates, calls, out)


@expanded
def _goal_stalled(cost: float, earlier: float, ceiling: float) -> bool:
    # The further a fit is above its ceiling, the faster it must be falling to be worth more time.
    return cost > earlier * (0.999 if cost < ceiling else 0.9 if cost > 3 * ceiling else 0.98)


@compiled
def minimise_goal_cost(
    start: Any,
    steps: Any,
    gates: Any,
    pinned: Any,
    calls: Any,
    index: Any,
    basis: Any,
    weights: Any,
    ceiling: float,
    floor: float,
) -> float:
    """Minimise ``miss`` over ``gates`` in place, by BFGS, and return the cost reached.

    A gate marked in ``pinned`` (n, 2) keeps its polar angle. A fit that slows down while still
    above ``ceiling`` is given up early. One that gets below ``floor`` is done; rounding alone
    leaves about 1e-12.
    """
    state, error = aligned(len(start)), aligned(len(start))
    problem = start, state, error, steps, calls, index, basis, weights
    return minimise(
        problem,
        _goal_cost,
        _goal_gradient,
        _goal_stalled,
        steps,
        gates,
        pinned,
        ceiling,
        floor,
        period=12,
        scale=0.5,
    )


@expanded
def _haar_cost(problem: Any, gates: Any) -> float:
    room, steps, cuts = problem
    return haar_polynomial.infidelity(room, steps, cuts, gates)


@expanded
def _haar_gradient(problem: Any, gates: Any, out: Any) -> None:
    room, steps, cuts = problem
    haar_polynomial.descent(room, steps, cuts, gates, out)


@expanded
def _haar_stalled(cost: float, earlier: float, ceiling: float) -> bool:
    return earlier - cost < _SETTLED or cost - _HOPE * (earlier - cost) > ceiling


@compiled
def minimise_infidelity(
    room: Any,
    steps: Any,
    input_wire: int,
    output_wire: int,
    gates: Any,
    pinned: Any,
    ceiling: float,
) -> float:
    """Minimise the Haar-mean 1 - F over ``gates``, in place, and return the value reached."""
    plain, cuts = haar_polynomial.outline(steps, input_wire, output_wire)
    problem = room, plain, cuts
    no_floor = -1.0
    return minimise(
        problem,
        _haar_cost,
        _haar_gradient,
        _haar_stalled,
        steps,
        gates,
        pinned,
        ceiling,
        no_floor,
        period=8,
        scale=1.0,
    )
