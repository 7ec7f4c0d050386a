"""The second search: among the shortest circuits, find one that noise harms least."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from qinv_hw.synthesis.fitting.goal_fit import Fitter
from qinv_hw.synthesis.problem.ansatz import Ansatz
from qinv_hw.synthesis.search.exact_search import tools
from qinv_hw.synthesis.search.exact_walk import attempt
from qinv_hw.synthesis.search.moves import Mover, shuffled
from qinv_hw.synthesis.search.rival_search import rival_fitter_and_mover
from qinv_hw.synthesis.tuning.generic_noise import exposure, loss
from qinv_hw.synthesis.tuning.pulses import pin, pulse_counts

_TEMPERATURE = 2e-4
"""In units of ``loss``; a little under one pulse."""


@dataclass
class Tuning:
    """The state of an annealing run on ``loss``.

    Attributes:
        protocol: The goal.
        graph: The coupling graph.
        seed: The seed.
        walkers: The circuits under way, each with its loss. The worst drops out now and then.
        best: The best circuit so far, with its loss.
        rounds: How many rounds are done.
    """

    protocol: str
    graph: str
    seed: int
    walkers: list[tuple[float, Ansatz]]
    best: tuple[float, Ansatz]
    rounds: int = 0

    def tools(self) -> tuple[Fitter, Mover]:
        """Return the fitter and the mover for the goal."""
        return tools(self.protocol, self.graph)

    loss = staticmethod(loss)

    @classmethod
    def begin(cls, protocol: str, graph: str, seed: int, pool: list[Ansatz]) -> Self:
        """Start from those circuits of ``pool`` that are within one CZ of its first."""
        state = cls(protocol, graph, seed, [], (math.inf, pool[0]))
        fitter, rng = state.tools()[0], np.random.default_rng(seed)
        short = [member for member in pool if len(member.steps) <= len(pool[0].steps) + 1]
        pinned = [pin(member, fitter, rng) for member in short]
        state.walkers = sorted(((cls.loss(circuit), circuit) for circuit in pinned), key=_loss)
        state.best = state.walkers[0]
        return state

    def advance(self) -> None:
        """Rewrite a window of one walker, pin its gates again, and keep it if it is good enough."""
        rng = np.random.default_rng([self.seed, self.rounds, 1])
        fitter, mover = self.tools()
        place = self.rounds % len(self.walkers)
        self.rounds += 1
        before, earlier = self.walkers[place]
        circuit = shuffled(earlier, fitter.frozen, rng)
        ideal, wanted = fitter.ideal(circuit), int(rng.integers(1, 5))
        centre = int(rng.integers(fitter.frozen, len(circuit.steps) - fitter.width))
        # Now and then a CZ more is worth the pulses or the depth that it saves.
        changes = (-1, 0, 1, 1) if rng.random() < 0.1 else (-1, 0, 0)
        for _ in range(200):
            near, change = centre + int(7 * rng.random()) - 3, changes[rng.integers(len(changes))]
            move = mover.draw(circuit, near, change, rng)
            if move and (found := attempt(move, ideal, fitter, rng)):
                circuit, ideal, wanted, changes = found, fitter.ideal(found), wanted - 1, (-1, 0, 0)
                if not wanted:
                    break
        circuit = pin(circuit, fitter, rng, earlier)
        after = self.loss(circuit) if _bulk(circuit) <= _bulk(earlier) + 3 else math.inf
        if after < before + _TEMPERATURE * rng.exponential():
            self.walkers[place] = after, circuit
            self.best = min(self.best, self.walkers[place], key=_loss)
        if self.rounds % 250 == 0 and len(self.walkers) > 1:
            self.walkers = sorted(self.walkers, key=_loss)[:-1]


def _bulk(circuit: Ansatz) -> int:
    """Return a rough length in pulses, which spares hopeless circuits their simulation."""
    return 4 * circuit.two_qubit_gates + int(pulse_counts(circuit).sum())


def _loss(walker: tuple[float, Ansatz]) -> float:
    return walker[0]


class RivalTuning(Tuning):
    """Tuning for the lowest chance of any error, since an error may also forge a herald."""

    loss = staticmethod(exposure)

    def tools(self) -> tuple[Fitter, Mover]:
        """Return the fitter and the mover for the rival."""
        return rival_fitter_and_mover(self.protocol, self.graph)
