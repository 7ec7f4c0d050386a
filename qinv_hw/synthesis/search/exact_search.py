"""The search for few CZs: pools of exact circuits, each fed by the pool one tooth shorter."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from qinv_hw.synthesis.fitting.goal_fit import Fitter
from qinv_hw.synthesis.problem.ansatz import Ansatz
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS, graph_width
from qinv_hw.synthesis.problem.protocol_goals import goal
from qinv_hw.synthesis.search.exact_walk import descend
from qinv_hw.synthesis.search.moves import Mover
from qinv_hw.synthesis.search.new_teeth import SINGLET_STEPS, graft, grow, singlet_call

POOL_SIZE = 16
_TEETH = ("tooth1", "tooth2", "tooth3")
_DONORS = (*_TEETH, "paper", "compact")

# A round is (the pool it adds to, the pool it starts from, the CZs of a first try at a tooth).
# Starting from its own pool, a round walks on from a member and replaces it.
_WIDE_CYCLE = (
    ("tooth1", None, 14),
    ("tooth1", None, 14),
    ("tooth2", "tooth1", 13),
    ("tooth2", "tooth1", 13),
    ("tooth2", "tooth1", 13),
    ("tooth2", "tooth2", 0),
    ("tooth3", "tooth2", 13),
    ("tooth3", "tooth2", 13),
    ("tooth3", "tooth3", 0),
    ("paper", "tooth3", 15),
    ("paper", "paper", 0),
    ("compact", "tooth3", 12),
    ("compact", "paper", 0),
    ("compact", "compact", 0),
    ("compact5", "paper", 1),
    ("optimal2", "tooth1", 13),
)
_NARROW_CYCLE = (("optimal3", None, 8),) * 3 + (("optimal3", "optimal3", 0),)


@cache
def tools(name: str, graph: str) -> tuple[Fitter, Mover]:
    """Return the fitter and the mover for a goal on a graph."""
    edges = GRAPHS[graph]
    width = graph_width(edges)
    frozen = SINGLET_STEPS if name in (*_TEETH, "paper") else 0
    aim = goal(name, width)
    return Fitter(aim, width, frozen), Mover(edges, frozen, aim.catalyst)


@dataclass
class Search:
    """The state of a search. Each round draws from its own stream, set by the seed and its number.

    Attributes:
        graph: The coupling graph, a key of ``GRAPHS``.
        seed: The seed.
        rounds: How many rounds are done.
        pools: For each goal, the shortest circuits so far, shortest and then newest first.
    """

    graph: str
    seed: int
    rounds: int = 0
    pools: dict[str, list[Ansatz]] = field(default_factory=dict)

    def advance(self) -> None:
        """Run one round."""
        rng = np.random.default_rng([self.seed, self.rounds])
        cycle = _NARROW_CYCLE if self.graph == "line3" else _WIDE_CYCLE
        name, source, size = cycle[self.rounds % len(cycle)]
        self.rounds += 1
        fitter, mover = tools(name, self.graph)
        pool = self.pools.setdefault(name, [])
        if source is None:
            parent = singlet_call(mover.edges, rng)
        elif parents := self.pools.get(source):
            place = int(len(parents) * rng.random() ** 1.5)
            parent = parents.pop(place) if source == name else parents[place]
        else:
            return
        if size == 0:
            circuit = replace(parent, outputs=parent.outputs[: fitter.goal.kept])
        else:
            if source is not None:
                # A fifth call goes on the catalyst's second wire, and undoes it.
                parent = parent.with_call(parent.outputs[2 if source == "paper" else 0])
            grown = None
            if source in _TEETH and rng.random() < 0.8:
                donors = [member for key in _DONORS for member in self.pools.get(key, [])]
                grown = graft(parent, donors, fitter, mover, rng)
            if (grown := grown or grow(parent, size, fitter, mover, rng)) is None:
                return
            first = 0 if source is None else int(parent.calls[-1]) - 6
            circuit = descend(grown, fitter, mover, rng, patience=15, first=first)
        # Only a circuit that is close to the best earns the long walk.
        for margin, patience in (4, 5), (2, 10), (0, 20):
            if (
                not pool
                or (size == 0 and margin > 0)
                or len(circuit.steps) <= len(pool[0].steps) + margin
            ):
                circuit = descend(
                    circuit, fitter, mover, rng, patience=patience * len(circuit.calls)
                )
        pool[:] = sorted([circuit, *pool], key=lambda member: len(member.steps))[:POOL_SIZE]
