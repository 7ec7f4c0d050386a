"""Keep a search's state in JSON files, so that a stopped command can carry on where it was."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar

from qinv_hw._atomic import replace_file
from qinv_hw.errors import InputError
from qinv_hw.synthesis.problem.ansatz import Ansatz


class Rounds(Protocol):
    """The state of a search or a tuning, which advances one round at a time.

    It is a dataclass of plain data and circuits. Its field names are the checkpoint's keys, so
    renaming one makes existing checkpoints unreadable.
    """

    rounds: int

    def advance(self) -> None:
        """Run one round."""


State = TypeVar("State", bound=Rounds)


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step, so that an interruption leaves the old one whole."""
    try:
        replace_file(path, text.encode("utf-8"))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from error


def _save(path: Path, state: Rounds) -> None:
    write_text(path, json.dumps(vars(state), default=Ansatz.to_json))


def _decode_circuit(data: dict[str, Any]) -> Any:
    return Ansatz.from_json(data) if "steps" in data else data


def _load(path: Path, kind: type[State]) -> State:
    try:
        state = kind(**json.loads(path.read_bytes(), object_hook=_decode_circuit))
        state.rounds = int(state.rounds)
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"cannot read the checkpoint {path}: {error}. Delete it to start that search again."
        ) from error
    return state


def run_rounds(
    folder: Path,
    name: str,
    kind: type[State],
    begin: Callable[[], State],
    rounds: int,
    progress: Callable[[State], None],
) -> State:
    """Return a state after exactly ``rounds`` rounds, resuming from a checkpoint if possible.

    The state is saved in ``folder`` as NAME.ROUNDS.json, every 16 rounds and at the end. Files from
    earlier commands stay, so that asking for those rounds again is immediate.

    Args:
        folder: Where the checkpoints are.
        name: The start of their file names.
        kind: The class of the state.
        begin: Returns the state before its first round. It is called only if no checkpoint serves.
        rounds: The number of rounds to reach.
        progress: Called with the state each time that it is saved.

    Raises:
        InputError: If a checkpoint cannot be read or written.
    """
    saved = {
        int(count): path
        for path in folder.glob(f"{name}.*.json")
        if (count := path.stem.removeprefix(f"{name}.")).isdecimal() and int(count) <= rounds
    }
    state = _load(saved[max(saved)], kind) if saved else begin()
    previous = None
    while state.rounds < rounds:
        state.advance()
        if state.rounds % 16 == 0 or state.rounds == rounds:
            _save(path := folder / f"{name}.{state.rounds}.json", state)
            if previous:
                previous.unlink(missing_ok=True)
            previous = path
            progress(state)
    return state
