"""What the workflow shows and asks on a terminal. Text is never read as Rich markup."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from qinv_hw.errors import InputError, QinvError

if TYPE_CHECKING:
    from qinv_hw.experiment.plan import Experiment
    from qinv_hw.runners.interface import Progress
    from qinv_hw.workflow.plans import Plan

_showing_bars: list[Console] = []
# Where no bar can be drawn, a line says what is going on: after this long, then ever more seldom.
_FIRST_WORD, _LONGEST_SILENCE = 20.0, 600.0


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Carry on unheard. That a reader such as ``head`` has left is no failure of the run."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def console(*, error: bool = False) -> Console:
    """Return a console on standard output, or on standard error."""
    if error and _showing_bars:  # text must pass through their console, or they erase it
        return _showing_bars[-1]
    return _Console(stderr=error, markup=False, highlight=False, emoji=False)


def say(text: str, *, error: bool = False) -> None:
    """Print text unwrapped, so that paths and commands can be copied."""
    console(error=error).print(text, soft_wrap=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print rows under headers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for header in headers:
        table.add_column(header, overflow="fold")
    for row in rows:
        table.add_row(*("" if cell is None else str(cell) for cell in row))
    console().print(table)


@contextlib.contextmanager
def progress_bars() -> Iterator[Progress]:
    """Give a callback that draws a bar for each label, or off a terminal writes a rare line."""
    screen = console(error=True)
    display = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        console=screen,
        transient=True,
        redirect_stdout=False,
        disable=not screen.is_terminal,
    )
    tasks: dict[str, bars.TaskID] = {}

    def update(label: str, done: int, total: int) -> None:
        if label not in tasks:
            tasks[label] = display.add_task(label, total=total)
        display.update(tasks[label], completed=done, total=total)
        if done < total:
            latest[:] = [f"{label}: {done} of {total} done"]

    def speak_now_and_then() -> None:
        pause, start = _FIRST_WORD, time.monotonic()
        while not (screen.is_terminal or finished.wait(pause)):
            screen.print(f"{latest[0]}, after {time.monotonic() - start:.0f} s.", soft_wrap=True)
            pause = min(1.5 * pause, _LONGEST_SILENCE)

    latest, finished = ["Working"], threading.Event()
    threading.Thread(target=speak_now_and_then, daemon=True).start()
    _showing_bars.append(screen)
    try:
        with display:
            yield update
    finally:
        finished.set()
        _showing_bars.pop()


def print_plan(plan: Plan) -> None:
    """Show the qubits, gates, predicted fidelity, shots and cost of a plan."""
    from qinv_hw.report.caveats import prediction_limits

    settings = plan.settings
    rows, advice, table = [], list[str](), plan.rows()
    for experiment, row in zip(plan.experiments, table, strict=True):
        protocol, backend = experiment.protocol, experiment.backend
        if experiment.rounds > 1:
            protocol += f" round {experiment.round}"
        if experiment.noise_scale != 1:
            backend += f" x{experiment.noise_scale:g}"
        qubits = " ".join(map(str, row["qubits"]))
        fidelities = (f"{row[k]:.4f}" for k in ("predicted_fidelity", "predicted_raw_fidelity"))
        rows.append((protocol, backend, qubits, row["two_qubit_gates"], *fidelities))
        advice += (f"{protocol} on {backend}: {line}" for line in _advice(experiment, row))
    headers = ("protocol", "backend", "qubits", "2-qubit\ngates", "predicted\nfidelity")
    print_table((*headers, "with\nreadout"), rows)
    limits = prediction_limits(plan.experiments)
    say(" ".join(["\nPredictions are simulated from the calibration.", *limits]))
    for line in advice:
        say(line)
    if not any(row["bound"] for row in table):
        say("No verdict is expected: it needs design or haar unitaries, and F above a bound.")
    for survey in plan.surveys:
        say(
            f"{survey.protocol} on {survey.main.backend}: a survey first tries {len(survey.forms)} "
            f"candidates in {survey.circuits:,} circuits, so the qubits may change."
        )
    for pair in plan.pairs:
        if pair.reason:
            say(f"Cannot run: {pair.reason}")
    for note in plan.notes:
        say(f"Note: {note}")

    cost, limit = plan.cost, settings.budget.qpu_seconds
    origins = {experiment.origin for experiment in plan.experiments}
    opening = "On hardware:" if "measured" in origins else "On IBM's hardware this would be"
    if origins == {"simulated"}:
        opening = "Simulation is free. On hardware this would be"
    say(f"\nUnitaries: {len(plan.ensemble):,}. Shots for each setting: {settings.shots:,}.")
    say(
        f"{opening} {cost.executions:,} shots of {cost.circuits:,} circuits in {cost.jobs:,} "
        f"job{'s' * (cost.jobs != 1)}, {cost.span}"
        + ("." if limit is None else f" of a budget of {limit:g}.")
    )
    for device, payer in plan.payers.items():
        say(f"{device} is charged to {payer}.")
    for warning in plan.warnings:
        say(f"Warning: {warning}")


def _advice(experiment: Experiment, row: Mapping[str, Any]) -> Iterator[str]:
    bound, rough = row["bound"], experiment.rough_raw_fidelity
    if bound is not None:
        room = f" Headroom: errors may grow {row['headroom']:.2f} times." if row["headroom"] else ""
        yield (
            f"a verdict against {bound:.4f} needs about {row['shots_for_verdict']:,} shots for "
            f"each setting.{room}"
        )
    if rough is not None:
        lost = f", which loses the verdict against {bound:.4f}" if bound and rough <= bound else ""
        yield (
            f"the calibrated model predicts a raw fidelity of {row['predicted_raw_fidelity']:.4f}, "
            f"and the rough model {rough:.4f}{lost}."
        )
    if experiment.predicted_heralded:
        fidelity, chance = experiment.predicted_heralded
        yield f"it should succeed {chance:.1%} of the time, and then have fidelity {fidelity:.4f}."


def confirm_spending(plan: Plan, *, yes: bool = False) -> None:
    """Ask before QPU time is spent, or with ``yes`` say what is spent, and on whose account.

    Raises:
        InputError: If there is no terminal to ask on.
        QinvError: If the answer is not yes.
    """
    payers = " and ".join(map(str, dict.fromkeys(plan.payers.values())))
    what = f"{plan.cost.span} on {payers}"
    if yes:
        say(f"Spending {what}.")
        return
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError(
            "this run spends QPU time, and there is no terminal to confirm it on. Nothing was "
            "submitted. To go ahead, add --yes (in Python, yes=True)."
        )
    answer = ""
    with contextlib.suppress(EOFError):
        answer = input(f"Spend {what}? [y/N] ")
    if answer.strip().lower() not in ("y", "yes"):
        raise QinvError("not confirmed, so nothing was submitted.")
