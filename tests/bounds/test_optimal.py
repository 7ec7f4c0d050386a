import dataclasses
import json
import math
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.bounds import PAPER
from qinv_hw.bounds import known, optimal, optimal_fidelity, solver
from qinv_hw.errors import InputError, QinvError


def test_every_cell_of_the_papers_tables():
    solved = {(d, n, p): optimal_fidelity(d, n, parallel=p) for d, n, p in PAPER}
    assert len(solved) == 45
    assert {cell: round(bound.fidelity, 4) for cell, bound in solved.items()} == PAPER
    for bound in solved.values():
        assert bound.status == "Solved"
        assert max(bound.gap, bound.primal_residual, bound.dual_residual) < 1e-7


def assert_brackets(bound, exact):
    rounding = 1e-12 * exact
    assert bound.fidelity - rounding <= exact <= bound.fidelity + bound.gap + rounding


@pytest.mark.parametrize("calls", [*range(1, 11), 100])
def test_parallel_qubit_bound(calls):
    assert known.parallel_bound(calls) == math.cos(math.pi / (calls + 3)) ** 2
    assert_brackets(optimal_fidelity(2, calls, parallel=True), known.parallel_bound(calls))


def test_sequential_qubit_constants():
    assert list(known.SEQUENTIAL) == [1, 2, 3]
    for calls, value in known.SEQUENTIAL.items():
        assert_brackets(optimal_fidelity(2, calls), value)


def test_parallel_bound_needs_a_call():
    with pytest.raises(InputError, match="at least 1"):
        known.parallel_bound(0)


@pytest.mark.parametrize("calls", [4, 5, 6, 12, 66])
def test_four_or_more_calls_invert_a_qubit_gate_exactly(calls):
    assert_brackets(optimal_fidelity(2, calls), 1)


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("dim", [7, 1000, 2**256])
def test_large_dimensions_follow_the_papers_pattern(dim, parallel):
    for calls in range(1, 5):
        assert_brackets(optimal_fidelity(dim, calls, parallel=parallel), (calls + 1) / dim**2)


def test_more_calls_and_more_freedom_never_hurt():
    values = np.array(
        [[optimal_fidelity(3, n, parallel=p).fidelity for p in (True, False)] for n in range(1, 12)]
    )
    assert np.diff(values, axis=0).min() > -1e-7
    assert np.diff(values, axis=1).min() > -1e-7
    assert values.max() <= 1 + 1e-12


def test_a_bound_is_plain_json_even_from_numpy_arguments():
    bound = optimal_fidelity(np.int64(2), np.uint8(2), parallel=np.True_)
    record = json.loads(json.dumps(dataclasses.asdict(bound), allow_nan=False))
    assert (record["dim"], record["calls"], record["parallel"]) == (2, 2, True)
    assert record["solver"].startswith("Clarabel")


@pytest.mark.parametrize(
    ("dim", "calls", "parallel", "words"),
    [
        *((bad, 2, False, "dim must be") for bad in (1, 0, -2, 2.0, "2", None, math.nan)),
        *((2, bad, False, "calls must be") for bad in (0, -1, 1.5, True)),
        (2, 2, "no", "parallel must be"),
        (2**256 + 1, 1, False, r"limit is 2\^256"),
        (2, 10**30, True, "limit is 100 parallel"),
        (50, 18, False, "limit is 17 sequential"),
        (50, 25, True, "limit is 24 parallel"),
    ],
)
def test_bad_input_is_refused_before_the_solver_is_needed(monkeypatch, dim, calls, parallel, words):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    with pytest.raises(InputError, match=words):
        optimal_fidelity(dim, calls, parallel=parallel)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    with pytest.raises(QinvError, match=r'pip install "\.\[bounds\]"') as caught:
        optimal_fidelity(2, 2)
    assert caught.value.exit_status == 1


def test_an_unconverged_value_is_not_returned(monkeypatch):
    monkeypatch.setattr(solver, "MAX_ITERATIONS", 2)
    with pytest.raises(QinvError, match=r"did not converge.*MaxIterations"):
        optimal_fidelity(2, 3)


@pytest.mark.parametrize("factor", [1.01, math.nan])
def test_the_solvers_word_is_not_trusted(monkeypatch, factor):
    def spoiled(program):
        solution = solver.solve(program)
        return dataclasses.replace(solution, multipliers=factor * solution.multipliers)

    monkeypatch.setattr(optimal, "solve", spoiled)
    with pytest.raises(QinvError, match="did not converge"):
        optimal_fidelity(2, 3)


def test_import_is_light():
    code = "import sys, qinv_hw.bounds, qinv_hw.bounds.known; print(*sys.modules)"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert not {"clarabel", "cvxpy", "scipy", "qiskit"} & set(result.stdout.decode().split())
