"""The search for inexact circuits: the highest fidelity for each number of calls and of CZs."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from qinv_hw.synthesis.fitting.fidelity_fit import Scored, relax
from qinv_hw.synthesis.problem.ansatz import Ansatz
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS, Edges
from qinv_hw.synthesis.search.inexact_walk import walk
from qinv_hw.synthesis.search.moves import Mover
from qinv_hw.synthesis.search.random_circuits import drawn, varied

PRICE = 2e-3
"""The fidelity that a CZ and its pulses cost under the generic noise."""
_CALL = 0.35
"""A call's price, in CZs."""
_FAMILIES = 12
_PROMISING = 0.06
"""A random circuit must at least beat the best with three calls."""
_DRAWS, _VARIANTS = 16, 120
_WALKS = ((600, 1.0), (1200, 0.012), (2400, 0.005))
"""Ever longer walks, each for a circuit within so much of the best."""


def charge(member: Scored, price: float = PRICE) -> float:
    """Return a circuit's infidelity plus the price of its CZs and calls."""
    cost, circuit = member
    return cost + price * (circuit.two_qubit_gates + _CALL * len(circuit.calls))


def neighbours(circuit: Ansatz, edges: Edges) -> int:
    """Return the number of wires that the graph joins to the output's."""
    return sum(circuit.outputs[0] in edge for edge in edges)


@dataclass
class Frontier:
    """The state of a search. Each round draws from its own stream, set by the seed and its number.

    Attributes:
        graph: The coupling graph, a key of ``GRAPHS``.
        seed: The seed.
        calls: The fewest and the most calls.
        price: The fidelity that a CZ is worth.
        fresh: Whether some rounds begin with random circuits.
        rounds: How many rounds are done.
        cells: The best circuit for each number of calls, of CZs and of the output's neighbours.
        families: The best descendant of each of several starts, and the rounds since it improved.
    """

    graph: str
    seed: int
    calls: tuple[int, int]
    price: float
    fresh: bool = True
    rounds: int = 0
    cells: dict[str, Scored] = field(default_factory=dict)
    families: list[tuple[Scored, int]] = field(default_factory=list)

    def offer(self, member: Scored) -> None:
        """Keep a circuit if it is the best of its cell."""
        cost, circuit = member
        sizes = len(circuit.calls), circuit.two_qubit_gates, neighbours(circuit, GRAPHS[self.graph])
        key = "-".join(map(str, sizes))
        if key not in self.cells or cost < self.cells[key][0]:
            self.cells[key] = member

    def adopt(self, member: Scored, waited: int = 0) -> None:
        """Begin a family, unless one of the others is the same."""
        self.offer(member)
        total = charge(member, self.price)
        if all(abs(total - charge(other, self.price)) > 3e-5 for other, _ in self.families):
            self.families.append((member, waited))
        self.families.sort(key=lambda family: charge(family[0], self.price))
        del self.families[_FAMILIES:]

    def advance(self) -> None:
        """Run one round: from a random circuit, from a family's best, or from a cell."""
        rng = np.random.default_rng([self.seed, self.rounds, 2])
        self.rounds += 1
        kind, price = rng.random(), self.price * rng.uniform(0.7, 1.2)
        if not self.families or (self.fresh and kind < 0.35):
            if (found := self._drawn(rng))[0] < _PROMISING or not self.families:
                self.adopt(self._shortened(found, price, rng))
        elif kind < 0.75:
            # A family that has long stood still gives way to those behind it.
            ranks = [charge(best, self.price) + 1e-3 * waited for best, waited in self.families]
            best, waited = self.families.pop(int(np.argmin(ranks)))
            found = self._shortened(self._varied(best, rng), price, rng)
            gain = charge(best, self.price) - charge(found, self.price)
            self.adopt(found if gain > -2e-4 else best, 0 if gain > 1e-4 else waited + 1)
        else:
            price = self.price * 2 ** rng.uniform(-1, 1)
            keys = sorted({tuple(key.split("-")[::2]) for key in self.cells})
            chosen = keys[rng.integers(len(keys))]
            members = [
                cell for key, cell in self.cells.items() if tuple(key.split("-")[::2]) == chosen
            ]
            best = min(members, key=lambda member: charge(member, price) - price * rng.gumbel())
            self._shortened(self._varied(best, rng) if rng.random() < 0.7 else best, price, rng)

    def _drawn(self, rng: np.random.Generator) -> Scored:
        """Return the best of some random circuits, long enough for a fit to find its way."""
        edges, (fewest, most) = GRAPHS[self.graph], self.calls
        calls = int(np.clip(rng.choice([fewest, 6, 6, 6, 7, 7, 7, most, most]), fewest, most))
        size = int(rng.integers(3 * len(edges) + 1, 5 * len(edges) + 2))
        found: list[Scored] = []
        for _ in range(_DRAWS):
            ceiling = min([0.15, *(cost for cost, _ in found)])
            found.append(relax(drawn(edges, calls, size, rng), ceiling))
            if found[-1][0] < 0.01:
                break
        return min(found, key=lambda member: member[0])

    def _varied(self, parent: Scored, rng: np.random.Generator) -> Scored:
        """Return the best of some variants that do not just fall back into their parent."""
        cost, circuit = parent
        calls = int(np.clip(len(circuit.calls) + rng.choice([-1, 0, 0, 1, 1, 2]), *self.calls))
        best, ceiling = parent, cost + 0.04
        for _ in range(_VARIANTS):
            variant = varied(circuit, GRAPHS[self.graph], calls - len(circuit.calls), rng)
            if len(variant.calls) == calls:
                reached, variant = relax(variant, ceiling)
                if reached < ceiling and abs(reached - cost) > 2e-4:
                    best, ceiling = (reached, variant), reached
        return best

    def _shortened(self, best: Scored, price: float, rng: np.random.Generator) -> Scored:
        """Walk from a circuit, filling cells on the way, and return the best that turns up."""
        mover = Mover(GRAPHS[self.graph], 0, catalyst=False)
        self.offer(best)
        for patience, margin in _WALKS:
            if charge(best, price) < margin + min(charge(c, price) for c in self.cells.values()):
                for member in walk(best, mover, price, patience, rng):
                    self.offer(member)
                    best = min(best, member, key=lambda member: charge(member, price))
        return best
