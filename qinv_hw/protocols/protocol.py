"""A protocol as one record, whether it is shipped or a user's. Importing this needs no Qiskit."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from qinv_hw.protocols.comb import Comb

# One comb for each round, all on the same wires.
Rounds = tuple["Comb", ...]
DEFAULT_MAX_CALLS = 8
# The comments at the end of a protocol's `content`, from which a resume reads it again.
COPY_PORTS = re.compile(
    r"^// input (\d{1,9}), output (\d{1,9}), herald \{((?:\d{1,9}: [01](?:, )?)*)\}[ \t]*$", re.M
)
COPY_NOTE = re.compile(r"^// note: (.*\S)", re.M)


PAPER = (
    "S. Yoshida, A. Soeda and M. Murao, Reversing Unknown Qubit-Unitary Operation, "
    "Deterministically and Exactly, Phys. Rev. Lett. 131, 120602 (2023), arXiv:2209.02907"
)
COMPACT = (
    "Y. Mo et al., Parameterized quantum comb and simpler circuits for reversing unknown "
    "qubit-unitary operations, arXiv:2403.03761"
)


class TableRow(NamedTuple):
    """A protocol's row in the paper's table of unitary inversions."""

    title: str
    deterministic: bool
    exact: bool


PAPER_ROW = TableRow("This paper", deterministic=True, exact=True)


@dataclass(frozen=True)
class ProtocolInfo:
    """What to tell the reader about one protocol.

    Attributes:
        calls: Calls to the unknown gate, in the first round; ``None`` if only its comb can say.
        ideal_fidelity: The Haar-mean channel fidelity without noise, where theory gives it.
    """

    calls: int | None
    ideal_fidelity: float | None
    description: str
    citations: tuple[str, ...] = (PAPER,)
    row: TableRow | None = None


class Wanted(NamedTuple):
    """What a protocol's forms may depend on.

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
    """A name, what to tell the reader, and the combs among which placement chooses.

    Attributes:
        forms: Gives those combs, the one to take without a device first.
        has_rounds: Whether it inverts several inputs in a row, so that ``rounds`` matters.
        chooses: Whether its forms differ in calls and fidelity, so that ``max_calls`` matters.
        content: For a user's protocol, its comb as OpenQASM. It stands for it in the cache.
        notes: What reading a user's protocol had to say.
    """

    name: str
    info: ProtocolInfo
    forms: Callable[[Wanted], list[Rounds]]
    has_rounds: bool = False
    chooses: bool = False
    content: str = ""
    notes: tuple[str, ...] = ()


def own_protocol(comb: Comb, herald: Mapping[int, int], notes: Sequence[str] = ()) -> Protocol:
    """Return the record of a user's comb, which succeeds when each herald wire has its value."""
    from qiskit import qasm2
    from qiskit.circuit import Gate

    text = qasm2.dumps(comb.circuit(Gate("slot", 1, []))) + "\n"
    ports = f"// input {comb.input_wire}, output {comb.output_wire}, herald {dict(herald)}\n"
    comments = "".join(f"// note: {note}\n" for note in notes)
    # Only a herald is read: what a file says of its other wires has not been checked.
    bare = replace(comb, zero_wires=(), catalyst_wires=None)
    forms = partial(_only, bare.with_herald(herald))
    return Protocol(comb.name, OWN, forms, content=text + ports + comments, notes=tuple(notes))


def _only(comb: Comb, wanted: Wanted) -> list[Rounds]:
    return [(comb,)]


OWN = ProtocolInfo(None, None, "A circuit of your own. Its noiseless fidelity is computed.", ())
