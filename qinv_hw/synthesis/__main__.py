"""Search for a short circuit and write it as a catalogue file."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from qinv_hw.errors import InputError, QinvError
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS, MOST_CALLS

PROGRAM = "python -m qinv_hw.synthesis"
PROTOCOLS = ("paper", "compact", "compact5", "optimal1", "optimal2", "optimal3")
RIVALS = {
    "refocusing": ("line2",),
    "teleport1": ("line3",),
    "teleport2": ("line5", "fork"),
    "parallel2": ("line5", "fork"),
    "draw3": ("line", "star"),
    "draw3-deterministic": ("line", "star"),
    "rewinding": ("line3",),
}
"""The graphs that each goes on, the default first."""
_GRAPHS = {"lean": ("line3", *GRAPHS), "optimal1": tuple(GRAPHS), "optimal3": ("line3",), **RIVALS}
_FOUR_WIRES = ("line", "star", "square")
_LEAN_DEFAULTS = {
    "calls": (4, 8),
    "price": 1.0,
    "no_draws": False,
    "pick": None,
    "output": None,
    "noise": 1.0,
}


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _calls(text: str) -> tuple[int, int]:
    match = re.fullmatch("([0-9]+)(?:-([0-9]+))?", text)
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= MOST_CALLS:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number from 1 to {MOST_CALLS}, or a range of them such as 4-8"
        )
    return int(match[1]), int(match[2] or match[1])


def _strength(text: str) -> float:
    if not re.fullmatch(r"[0-9]*\.?[0-9]+", text) or not 0.01 <= float(text) <= 20:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0.01 to 20")
    return float(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(PROGRAM, description=__doc__)
    add = parser.add_argument
    add("protocol", choices=(*PROTOCOLS, "lean", *RIVALS), type=str.lower)
    add("--graph", choices=GRAPHS, type=str.lower, help="default: the protocol's shortest line")
    add("--seed", type=_count, default=0, help="default: 0")
    add("--rounds", type=_count, default=160, help="of the search for few CZs; default: 160")
    add("--tune", type=_count, default=200, help="rounds of the search for low noise; default: 200")
    add("--start", nargs="+", default=[], help="shipped entries, or for lean orders of steps")
    add("--checkpoints", type=Path, default=Path("checkpoints"), help="default: checkpoints")
    add("--out", type=Path, help="the file to write; default: standard output")
    add = parser.add_argument_group("lean only").add_argument
    add("--calls", type=_calls, help="the numbers of calls to search; default: 4-8")
    add("--price", type=_strength, help="search for the generic noise times this; default: 1")
    add("--no-draws", action="store_true", help="only vary the circuits of --start")
    add("--pick", type=_count, help="the calls of the circuit to tune; default: the best")
    add("--output", choices=("end", "inner"), help="the kind of wire that it ends on")
    add("--noise", type=_strength, help="tune for the generic noise times this; default: 1")
    parser.set_defaults(**_LEAN_DEFAULTS)
    return parser


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _check(options: argparse.Namespace) -> None:
    protocol, graphs = options.protocol, _GRAPHS.get(options.protocol, _FOUR_WIRES)
    options.graph = options.graph or graphs[0]
    if options.graph not in graphs:
        wanted = " or ".join(graphs)
        need = "it needs four or more wires, and is searched on" if graphs == _FOUR_WIRES else "use"
        raise InputError(f"{protocol} does not go on the graph {options.graph}; {need} {wanted}.")
    if protocol != "lean" and (given := _lean_options(options)):
        raise InputError(f"{given[0].split()[0]} is only for lean. Leave it out for {protocol}.")
    if options.start and protocol in (*RIVALS, "optimal1"):
        raise InputError(f"{protocol} starts from its textbook circuit. Leave out --start.")
    if options.no_draws and not options.start:
        raise InputError("--no-draws leaves nothing to search. Name a circuit with --start.")
    if options.out and options.out.is_dir():
        raise InputError(f"--out names a file, but {options.out} is a folder.")
    if find_spec("numba") is None:
        raise InputError('the search needs Numba. In a clone, run: pip install ".[synthesis]"')


def _lean_options(options: argparse.Namespace) -> list[str]:
    """Return the options of ``lean`` that differ from their defaults, as they are typed."""
    typed = vars(options) | {"calls": "{}-{}".format(*options.calls), "no_draws": ""}
    return [
        f"--{key.replace('_', '-')} {typed[key]}".strip()
        for key, default in _LEAN_DEFAULTS.items()
        if getattr(options, key) != default
    ]


def _command(options: argparse.Namespace) -> str:
    """Return the command that repeats this run."""
    if options.protocol == "optimal1":
        return f"{PROGRAM} optimal1"
    words = [f"--{key} {getattr(options, key)}" for key in ("graph", "seed", "rounds", "tune")]
    start = ["--start", *options.start] if options.start else []
    return " ".join([PROGRAM, options.protocol, *words, *_lean_options(options), *start])


def _synthesise(options: argparse.Namespace) -> None:
    _check(options)

    from threadpoolctl import threadpool_limits

    from qinv_hw.synthesis.output import catalogue_file
    from qinv_hw.synthesis.recipes import checkpoint, exact_recipe, lean_recipe, rival_recipe

    maker = (
        lean_recipe
        if options.protocol == "lean"
        else rival_recipe
        if options.protocol in RIVALS
        else exact_recipe
    )
    with threadpool_limits(1):  # the matrices are small, and threads would change the rounding
        entry = maker.synthesise(options, _command(options), _say)
    if options.out:
        checkpoint.write_text(options.out, catalogue_file.as_text(entry))
    else:
        print(catalogue_file.as_text(entry), end="")
    _say(
        "{two_qubit_gates} CZ, depth {depth}, {pulses} pulses, residual {residual:.1e}".format(
            **entry
        )
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        _synthesise(options)
    except QinvError as error:
        _say(f"Error: {error}")
        return error.exit_status
    except KeyboardInterrupt:
        _say("Stopped. The same command carries on from the last checkpoint.")
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
