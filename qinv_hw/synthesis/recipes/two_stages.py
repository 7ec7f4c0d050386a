"""Run a search and then a tuning of its results, resuming each from its checkpoints."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from typing import TypeVar

from qinv_hw.synthesis.problem.ansatz import Ansatz
from qinv_hw.synthesis.recipes import checkpoint
from qinv_hw.synthesis.tuning.exact_tuning import ExactTuning
from qinv_hw.synthesis.tuning.inexact_tuning import InexactTuning

Say = Callable[[str], None]
"""Shows one line of progress to the user."""

SearchState = TypeVar("SearchState", bound=checkpoint.Rounds)
TuningState = TypeVar("TuningState", bound=ExactTuning | InexactTuning)


def search_and_tune(
    options: Namespace,
    say: Say,
    *,
    search_name: str,
    search_type: type[SearchState],
    begin_search: Callable[[], SearchState],
    describe_search: Callable[[SearchState], str],
    tuning_label: str,
    tuning_type: type[TuningState],
    begin_tuning: Callable[[SearchState], TuningState],
) -> Ansatz:
    """Return the best circuit after ``options.rounds`` of search and ``options.tune`` of tuning.

    If the tuning has a checkpoint, the search is neither run nor loaded.

    Args:
        options: The command's options.
        say: Where progress goes.
        search_name: The name of the search's checkpoints. Commands with the same one share them.
        search_type: The class of the search's state.
        begin_search: Returns that state before its first round.
        describe_search: Returns the text that follows "round N:" in a line of progress.
        tuning_label: Tells apart the checkpoints of different tunings of one search.
        tuning_type: The class of the tuning's state.
        begin_tuning: Returns that state before its first round, given the finished search.
    """
    folder = options.checkpoints

    def report_search(state: SearchState) -> None:
        say(f"round {state.rounds}: {describe_search(state)}")

    def report_tuning(state: TuningState) -> None:
        cost, circuit = state.best
        say(f"tuning {state.rounds}: {circuit.two_qubit_gates} CZ, cost with noise {cost:.5f}")

    def begin() -> TuningState:
        search = checkpoint.run_rounds(
            folder, search_name, search_type, begin_search, options.rounds, report_search
        )
        return begin_tuning(search)

    name = f"{search_name}-{options.rounds}-{tuning_label}"
    tuning = checkpoint.run_rounds(folder, name, tuning_type, begin, options.tune, report_tuning)
    return tuning.best[1]
