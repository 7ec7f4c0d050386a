"""The records that describe a protocol, shipped or a user's own. This does not import Qiskit.

A form of a protocol is one circuit that realises it, given as one comb for each round.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from qinv_hw.protocols.references import REFERENCES
from qinv_hw.reading.messages import capitalised

if TYPE_CHECKING:
    from qinv_hw.protocols.comb import Comb

# One comb for each round, all on the same wires.
Rounds = tuple["Comb", ...]
DEFAULT_MAX_CALLS = 8
# The comments that end `Protocol.content`. A resumed run reads its wires and notes from them.
COPY_PORTS = re.compile(
    r"^// input (\d{1,9}), output (\d{1,9}), herald \{((?:\d{1,9}: [01](?:, )?)*)\}[ \t]*$", re.M
)
COPY_NOTE = re.compile(r"^// note: (.*\S)", re.M)


PAPER = REFERENCES["yoshida2023reversing"].text
COMPACT = REFERENCES["mo2024parameterized"].text


class TableRow(NamedTuple):
    """A protocol's row in the paper's table of unitary inversions."""

    title: str
    deterministic: bool
    exact: bool


PAPER_ROW = TableRow("This paper", deterministic=True, exact=True)


@dataclass(frozen=True)
class ProtocolInfo:
    """The facts about a protocol that a report shows.

    Attributes:
        calls: The number of calls to the unknown gate in the first round, or ``None`` if that
            depends on the comb.
        ideal_fidelity: The Haar-mean channel fidelity without noise, where theory gives it.
        description: A sentence or two on what the protocol is.
        citations: The papers that it comes from.
        row: Its row in the paper's table of unitary inversions, if it has one.
        wording: The description with ``{paper}`` for "the paper's", if it has those words.
    """

    calls: int | None
    ideal_fidelity: float | None
    description: str
    citations: tuple[str, ...] = (PAPER,)
    row: TableRow | None = None
    wording: str = ""

    @classmethod
    def worded(cls, calls: int | None, ideal: float | None, wording: str, **rest: Any) -> Self:
        """Return the facts whose description follows from that ``wording``."""
        words = wording.format(paper="the paper's")
        return cls(calls, ideal, capitalised(words), wording=wording, **rest)

    def described(self, paper: str, write: Callable[[str], str]) -> str:
        """Return the description for another paper, where "the paper" would mean that one.

        ``paper`` stands for "the paper's", and ``write`` marks up the words around it.
        """
        return paper.join(map(write, (self.wording or self.description).split("{paper}")))


class FormOptions(NamedTuple):
    """The options on which a protocol's forms may depend.

    Attributes:
        rounds: How many inversions a protocol with rounds makes.
        reset: Whether qubits can be reset between those rounds.
        max_calls: The most calls, for a protocol that chooses among circuits.
    """

    rounds: int = 2
    reset: bool = True
    max_calls: int = DEFAULT_MAX_CALLS


@dataclass(frozen=True)
class Protocol:
    """A protocol: its name, its description, and the forms among which placement chooses.

    Attributes:
        name: Its name in configs and results.
        info: The facts that a report shows.
        forms: Returns its forms for the given options. The first is used when there is no device.
        has_rounds: Whether it inverts several inputs in a row, so that ``rounds`` matters.
        chooses: Whether its forms differ in calls and fidelity, so that ``max_calls`` matters.
        content: For a user's protocol, its comb as OpenQASM, which identifies it in the cache.
        notes: For a user's protocol, the notes from reading its circuit.
    """

    name: str
    info: ProtocolInfo
    forms: Callable[[FormOptions], list[Rounds]]
    has_rounds: bool = False
    chooses: bool = False
    content: str = ""
    notes: tuple[str, ...] = ()

    def aims_at_margin(self, postselect: bool) -> bool:
        """Return whether it is placed for its margin over the bound after post-selection.

        One that ``chooses`` is not, since its forms differ in which ancillas can be read.
        """
        return postselect and not self.chooses


def own_protocol(comb: Comb, herald: Mapping[int, int], notes: Sequence[str] = ()) -> Protocol:
    """Return a user's comb as a protocol that succeeds when each herald wire reads its value."""
    from qiskit import qasm2
    from qiskit.circuit import Gate

    text = qasm2.dumps(comb.circuit(Gate("slot", 1, []))) + "\n"
    ports = f"// input {comb.input_wire}, output {comb.output_wire}, herald {dict(herald)}\n"
    comments = "".join(f"// note: {note}\n" for note in notes)
    # A file's claims about its other wires have not been checked, so only the herald is measured.
    bare = replace(comb, zero_wires=(), catalyst_wires=None)
    forms = partial(_single_form, bare.with_herald(herald))
    return Protocol(
        comb.name, OWN_PROTOCOL_INFO, forms, content=text + ports + comments, notes=tuple(notes)
    )


def _single_form(comb: Comb, wanted: FormOptions) -> list[Rounds]:
    return [(comb,)]


OWN_PROTOCOL_INFO = ProtocolInfo(
    None, None, "A circuit of your own. Its noiseless fidelity is computed.", ()
)
