import math

import numpy as np
import pytest

from qinv_hw.bounds import certificate
from qinv_hw.bounds.programs import NORMALISATION, parallel_program, sequential_program
from qinv_hw.bounds.solver import solve

# Each program with its optimum, d^2 times the fidelity.
CASES = [
    (sequential_program(2, 3), 2 + math.sqrt(3)),
    (sequential_program(5, 4), 5),
    (parallel_program(2, 4), 4 * math.cos(math.pi / 7) ** 2),
]


@pytest.mark.parametrize(("program", "optimum"), CASES)
@pytest.mark.parametrize("noise", [1e-6, 1e-2, 10])
def test_limits_hold_for_a_spoiled_point(program, optimum, noise):
    rng = np.random.default_rng(7)
    solution = solve(program)

    def spoil(value):
        error = noise * rng.normal(size=value.shape)
        return value + error + error.T

    for _ in range(10):
        matrices = [[spoil(value) for value in stage] for stage in solution.matrices]
        multipliers = spoil(solution.multipliers)
        assert certificate.lower_limit(program, matrices) <= optimum + 1e-12
        assert certificate.upper_limit(program, multipliers) >= optimum - 1e-12


@pytest.mark.parametrize(("program", "optimum"), CASES)
def test_a_point_that_claims_too_much_is_measured_and_repaired(program, optimum):
    solution = solve(program)
    matrices = [[1.25 * value for value in stage] for stage in solution.matrices]
    assert certificate.primal_residual(program, matrices) == pytest.approx(0.25)
    assert certificate.lower_limit(program, matrices) == pytest.approx(optimum)
    multipliers = solution.multipliers.copy()
    multipliers[NORMALISATION] -= 0.5
    assert certificate.dual_residual(program, multipliers) == pytest.approx(0.5)
    assert certificate.upper_limit(program, multipliers) == pytest.approx(optimum)
