"""The shipped protocols. A data file with an ``about`` field is one by itself.

Importing this needs no Qiskit, so that a mistyped name is reported at once.
"""

from __future__ import annotations

from functools import cache, partial
from typing import Any

from qinv_hw.bounds.known import SEQUENTIAL
from qinv_hw.errors import InputError
from qinv_hw.protocols.files import data_files
from qinv_hw.protocols.protocol import (
    COMPACT,
    DEFAULT_MAX_CALLS,
    PAPER,
    PAPER_ROW,
    Protocol,
    ProtocolInfo,
    Rounds,
    TableRow,
    Wanted,
)
from qinv_hw.reading.messages import show, squash, suggest


def _listed(protocol: str, wanted: Wanted) -> list[Rounds]:
    from qinv_hw.protocols.catalogue import entries

    return [(entry.comb,) for entry in entries(protocol)]


def _drawn(wanted: Wanted) -> list[Rounds]:
    from qinv_hw.protocols.published import paper_drawn

    return [(paper_drawn(),)]


def _clean(wanted: Wanted) -> list[Rounds]:
    from qinv_hw.protocols.variants import clean

    return [(clean(comb),) for (comb,) in _listed("paper", wanted)]


def _catalytic(wanted: Wanted) -> list[Rounds]:
    from qinv_hw.protocols.catalogue import entries
    from qinv_hw.protocols.variants import catalytic

    forms = []
    for entry in entries("paper"):
        assert entry.singlet_wires is not None  # every form of the paper's protocol has them
        wires = sorted({wire for edge in entry.edges for wire in edge})
        forms += [
            catalytic(entry.comb, entry.edges, entry.singlet_wires, wanted.rounds, spare_at=spare)
            for spare in ([None] if wanted.reset or wanted.rounds == 1 else wires)
        ]
    return forms


def _lean(wanted: Wanted) -> list[Rounds]:
    """Every deterministic circuit within the calls: the most exact first, then the shortest."""
    from qinv_hw.protocols.catalogue import entries

    protocols = dict.fromkeys(data["protocol"] for data in data_files().values())
    found = [entry for protocol in protocols for entry in entries(protocol)]
    found = [e for e in found if e.comb.calls <= wanted.max_calls and not e.comb.heralded]
    found.sort(key=lambda e: (-round(e.comb.fidelity, 9), e.two_qubit_gates, e.pulses, e.name))
    return [(entry.comb,) for entry in found]


def _plain(name: str, info: ProtocolInfo) -> Protocol:
    return Protocol(name, info, partial(_listed, name))


def _compact(name: str, calls: int, word: str) -> Protocol:
    description = (
        f"Four qubits and {word} calls. This is not the paper's circuit: it is the protocol of "
        "arXiv:2403.03761, resynthesised to be short."
    )
    return _plain(name, ProtocolInfo(calls, 1.0, description, (COMPACT, PAPER)))


def _optimal(calls: int, words: str) -> Protocol:
    description = (
        f"The best approximate inversion with {words}. This is not the paper's circuit: it "
        f"reaches the paper's bound of {SEQUENTIAL[calls]:.4f}."
    )
    return _plain(f"optimal{calls}", ProtocolInfo(calls, SEQUENTIAL[calls], description))


def _from_data(data: dict[str, Any]) -> Protocol:
    about = data["about"]
    calls = sum(gate[0] == "call" for gate in data["gates"])
    row = TableRow(about["row"], about["deterministic"], about["exact"]) if "row" in about else None
    info = ProtocolInfo(calls, None, about["description"], tuple(about["citations"]), row)
    return _plain(data["protocol"], info)


@cache
def shipped() -> dict[str, Protocol]:
    """Return every shipped protocol by its name."""

    def papers(calls: int, description: str) -> ProtocolInfo:
        return ProtocolInfo(calls, 1.0, description, row=PAPER_ROW)

    drawn = "The paper's seven-qubit circuit with four calls, gate for gate as it is drawn."
    short = (
        "The paper's protocol, with the same four calls and the same output state, and with "
        "its fixed gates resynthesised to be short. They act on four of the seven wires."
    )
    clean = (
        "The paper's protocol in its short form, with a fifth call that returns every ancilla "
        "to a known state, so that measuring them detects errors."
    )
    rounds = (
        "The paper's protocol in its short form, run in rounds: the catalyst that one inversion "
        "leaves drives the next with three calls."
    )
    lean = (
        "Whichever shipped circuit has the highest predicted raw fidelity on the device. It is "
        "not the paper's protocol: it may make more calls, and be inexact, to save gates."
    )
    protocols = [
        Protocol("paper-drawn", papers(4, drawn), _drawn),
        _plain("paper", papers(4, short)),
        Protocol("paper-clean", papers(5, clean), _clean),
        Protocol("paper-catalytic", papers(4, rounds), _catalytic, has_rounds=True),
        _compact("compact", 4, "four"),
        _compact("compact5", 5, "five"),
        _optimal(1, "one call, which is the gate itself"),
        _optimal(2, "two calls"),
        _optimal(3, "three calls"),
        Protocol("lean", ProtocolInfo(None, None, lean, (PAPER, COMPACT)), _lean, chooses=True),
        *(_from_data(data) for data in data_files().values() if "about" in data),
    ]
    return {protocol.name: protocol for protocol in protocols}


def protocol_name(text: str) -> str:
    """Return a shipped protocol's canonical name, whatever its letter case and separators.

    Raises:
        InputError: If there is no such protocol. The message suggests the nearest.
    """
    for name in shipped():
        if squash(name) == squash(text):
            return name
    if text.lower().endswith((".qasm", ".qpy", ".json")):
        advice = "Name a file of your own as {file: NAME, input: WIRE, output: WIRE}."
    else:
        advice = suggest(text, shipped())
    raise InputError(f"unknown protocol {show(text)}. {advice}")


def is_the_papers(circuit: str) -> bool:
    """Return whether a catalogue circuit is a form of the paper's own protocol."""
    return shipped()[data_files()[circuit]["protocol"]].info.row == PAPER_ROW


def as_record(protocol: str | Protocol) -> Protocol:
    """Return the record itself, or the shipped one of that name."""
    return protocol if isinstance(protocol, Protocol) else shipped()[protocol_name(protocol)]


def candidates(
    protocol: str | Protocol,
    *,
    rounds: int = 2,
    reset: bool = True,
    max_calls: int = DEFAULT_MAX_CALLS,
) -> list[Rounds]:
    """Return the forms of a protocol. The options are those of :class:`Wanted`."""
    return as_record(protocol).forms(Wanted(rounds, reset, max_calls))
