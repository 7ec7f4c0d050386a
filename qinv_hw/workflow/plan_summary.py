"""The summary of a plan, as ``qinv plan`` prints it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from qinv_hw.experiment.plan import Experiment
from qinv_hw.report import caveats, formatting
from qinv_hw.report.formatting import counted
from qinv_hw.unitaries.ensemble import DESIGN_SIZE
from qinv_hw.workflow.plan_record import Plan
from qinv_hw.workflow.terminal import print_table, say

_HEADERS = (
    "protocol",
    "backend",
    "qubits",
    "2-qubit\ngates",
    "predicted\nfidelity",
    "with\nreadout",
)


def print_plan(plan: Plan) -> None:
    """Print a table of the predictions, then the verdicts to expect, the notes and the cost."""
    print_table(_HEADERS, map(_table_row, plan.experiments))
    say("")
    for line in _expectations(plan.experiments, plan.rows()):
        say(line)
    if plan.ensemble.kind == "haar" and len(plan.ensemble) < DESIGN_SIZE:
        say("A verdict from few Haar unitaries takes many shots. The design needs fewer.")
    if plan.surveys:
        say(_describe_surveys(plan))
    limits = caveats.prediction_limits(plan.experiments)
    say(" ".join(["Predictions are simulated from the calibration.", *limits]))
    for pair in plan.pairs:
        if pair.reason:
            say(f"Cannot run: {pair.reason}")
    for note in plan.notes:
        say(f"Note: {note}")
    say(f"\n{_describe_cost(plan)}")
    for device, payer in plan.payers.items():
        say(f"{device} is charged to {payer}.")
    for warning in plan.warnings:
        say(f"Warning: {warning}")


def _table_row(experiment: Experiment) -> tuple[object, ...]:
    protocol, backend = experiment.protocol, experiment.backend
    if experiment.rounds > 1:
        protocol += f" round {experiment.round}"
    if experiment.noise_scale != 1:
        backend += f" x{experiment.noise_scale:g}"
    return (
        protocol,
        backend,
        " ".join(map(str, experiment.comb.qubits)),
        experiment.comb.two_qubit_gates,
        f"{experiment.predicted_fidelity:.4f}",
        f"{experiment.predicted_raw_fidelity:.4f}",
    )


def _expectations(
    experiments: Sequence[Experiment], rows: Sequence[Mapping[str, Any]]
) -> Iterator[str]:
    """Yield a line for each experiment that has more to expect than the table shows."""
    several_backends = len({experiment.backend for experiment in experiments}) > 1
    for experiment, row in zip(experiments, rows, strict=True):
        if sentences := " ".join(_expected_of(experiment, row)):
            yield f"{formatting.label(experiment, backend=several_backends)}: {sentences}"
    if not any(row["bound"] for row in rows):
        yield "No verdict is expected: it needs design or haar unitaries, and F above a bound."


def _expected_of(experiment: Experiment, row: Mapping[str, Any]) -> Iterator[str]:
    """Yield sentences on the verdict within reach, the rough model and the herald."""
    bound, shots, rough = row["bound"], row["shots_for_verdict"], experiment.rough_raw_fidelity
    if bound is not None:
        needed = "1 shot" if shots == 1 else f"about {shots:,} shots"
        shortfall = f", not {experiment.shots:,}" if shots > experiment.shots else ""
        yield f"Beating {bound:.4f} needs {needed} a setting{shortfall}."
        if row["headroom"]:
            yield f"Headroom {row['headroom']:.2f}."
    if rough is not None:
        lost = ", which loses that verdict" if bound and rough <= bound else ""
        yield f"The rough model predicts a raw fidelity of {rough:.4f}{lost}."
    if experiment.predicted_heralded:
        fidelity, probability = experiment.predicted_heralded
        yield f"It should succeed in {probability:.1%} of shots, with fidelity {fidelity:.4f}."


def _describe_surveys(plan: Plan) -> str:
    candidates = counted(sum(len(survey.forms) for survey in plan.surveys), "candidate")
    circuits = counted(sum(survey.circuits for survey in plan.surveys), "circuit")
    subject = "A survey first tries" if len(plan.surveys) == 1 else "Surveys first try"
    return f"{subject} {candidates} in {circuits}, so the qubits may change."


def _describe_cost(plan: Plan) -> str:
    """Return what the run costs on hardware, or what it would cost if none of it runs there."""
    cost, budget = plan.cost, plan.settings.budget.qpu_seconds
    origins = {experiment.origin for experiment in plan.experiments}
    if "measured" in origins:
        opening = "On hardware:"
    elif origins == {"simulated"}:
        opening = "Simulation is free. On hardware this would be"
    else:
        opening = "On IBM's hardware this would be"
    of_budget = "" if budget is None else f" of a budget of {budget:g}"
    return (
        f"{opening} {cost.span}{of_budget}.\n"
        f"{counted(len(plan.ensemble), 'unitary')} at {counted(plan.settings.shots, 'shot')} a "
        f"setting: {counted(cost.executions, 'shot')} of {counted(cost.circuits, 'circuit')} in "
        f"{counted(cost.jobs, 'job')}."
    )
