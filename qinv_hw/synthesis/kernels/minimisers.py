"""BFGS applied to each of the search's two costs, with the stopping rule that suits it."""

from __future__ import annotations

from typing import Any

from qinv_hw.synthesis.kernels import haar_polynomial
from qinv_hw.synthesis.kernels.bfgs import minimise
from qinv_hw.synthesis.kernels.circuit_sweep import (
    aligned_state,
    backpropagate,
    copy_state,
    forward,
    goal_cost,
)
from qinv_hw.synthesis.kernels.jit import compiled, expanded

_SETTLED_GAIN = 1e-5
"""A fit of the infidelity is finished once it gains less than this in eight iterations."""

_LOOKAHEAD = 12
"""It is abandoned once this many more such gains would still leave it above its ceiling."""


@expanded
def _goal_cost(problem: Any, gates: Any) -> float:
    start, state, adjoint, steps, calls, table, basis, weights = problem
    copy_state(start, state)
    forward(state, steps, gates, calls)
    return goal_cost(state, table, basis, weights, adjoint)


@expanded
def _goal_gradient(problem: Any, gates: Any, out: Any) -> None:
    _, state, adjoint, steps, calls, _, _, _ = problem
    backpropagate(state, adjoint, steps, gates, calls, out)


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
    table: Any,
    basis: Any,
    weights: Any,
    ceiling: float,
    floor: float,
) -> float:
    """Minimise ``goal_cost`` over ``gates``, in place, and return the cost reached.

    ``start`` is the state before the first step. A gate marked in ``pinned`` (n, 2) keeps its polar
    angle. A fit that slows down while still above ``ceiling`` is abandoned early. One that gets
    below ``floor`` is finished; rounding alone leaves a cost of about 1e-12.
    """
    state, adjoint = aligned_state(len(start)), aligned_state(len(start))
    problem = start, state, adjoint, steps, calls, table, basis, weights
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
    work, steps, boundaries = problem
    return haar_polynomial.infidelity(work, steps, boundaries, gates)


@expanded
def _haar_gradient(problem: Any, gates: Any, out: Any) -> None:
    work, steps, boundaries = problem
    haar_polynomial.infidelity_gradient(work, steps, boundaries, gates, out)


@expanded
def _haar_stalled(cost: float, earlier: float, ceiling: float) -> bool:
    return earlier - cost < _SETTLED_GAIN or cost - _LOOKAHEAD * (earlier - cost) > ceiling


@compiled
def minimise_infidelity(
    work: Any,
    steps: Any,
    input_wire: int,
    output_wire: int,
    gates: Any,
    pinned: Any,
    ceiling: float,
) -> float:
    """Minimise the Haar-mean 1 - F over ``gates``, in place, and return the value reached."""
    without_calls, boundaries = haar_polynomial.locate_teeth(steps, input_wire, output_wire)
    problem = work, without_calls, boundaries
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
