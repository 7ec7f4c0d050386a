"""Tune an inexact circuit: give up fidelity wherever the pulses, CZs or waiting saved cost more."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from qinv_hw._types import IntArray
from qinv_hw.synthesis.fitting.fidelity_fit import Scored, relax
from qinv_hw.synthesis.problem.ansatz import END, Ansatz, Floats, polar
from qinv_hw.synthesis.problem.coupling_graphs import GRAPHS
from qinv_hw.synthesis.search.frontier import neighbours
from qinv_hw.synthesis.search.moves import Move, Mover, shuffled
from qinv_hw.synthesis.search.window_fit import SAME, Model, Window
from qinv_hw.synthesis.tuning.generic_noise import exposure, harm
from qinv_hw.synthesis.tuning.pulses import quarter_turns, tilted_to, without_flips

_REACH = 0.7
"""Roughly the share of errors that reach the output."""
_PULSE = 3e-4
"""Roughly the fidelity that a pulse costs, with the waiting that it causes."""
_WALKERS = 12
_HEAT, _CULL = 0.6, 150


def _pinned(circuit: Ansatz, turns: IntArray, ceiling: float = 1.0) -> Scored:
    """Fit the circuit with its thetas held at ``turns``. Last gates on ancillas do nothing."""
    spare = (circuit.steps[:, 1] == END) & (circuit.steps[:, 0] != circuit.outputs[0])
    turns = np.where(spare[:, None], 0, turns)
    held = replace(circuit, gates=tilted_to(circuit.gates, turns))
    return relax(held, ceiling, (turns >= 0).astype(np.int64))


def _tries(gates: Floats, turns: IntArray, rng: np.random.Generator) -> list[tuple[int, int, bool]]:
    """Return (step, side, whether to try for no pulse) for each free gate, easiest about first."""
    steps, sides = np.nonzero(turns < 0)
    tilt = np.abs(polar(gates[steps, sides]) - np.pi / 2)
    gaps = np.concatenate([0.5 * (np.pi / 2 - tilt), 0.2 + 0.5 * tilt])
    order = np.argsort(gaps + rng.random() * rng.random(len(gaps))).tolist()
    return [(steps[at % len(steps)], sides[at % len(steps)], at < len(steps)) for at in order]


def _pin(gate: Floats, flat: bool) -> int:
    """Tilt one gate in place to the nearest theta with no pulse, or with one; return its turns."""
    w, x, y, z = gate.tolist()
    turns = 2 * (w * w + z * z < 0.5) if flat else 1
    cos, sin = math.cos(turns * math.pi / 4), math.sin(turns * math.pi / 4)
    upper, lower = cmath.rect(cos, math.atan2(z, w)), cmath.rect(sin, math.atan2(y, x))
    gate[:] = upper.real, lower.real, lower.imag, upper.imag
    return turns


def _pin_whole(
    member: Scored, turns: IntArray, price: float, count: int, rng: np.random.Generator
) -> Scored:
    """Try ``count`` pins, each with a fit of the whole circuit."""
    for step, side, flat in _tries(member[1].gates, turns, rng)[:count]:
        if turns[step, side] < 0:
            turns[step, side] = _pin(member[1].gates[step, side].copy(), flat)
            ceiling = member[0] + price * (1 + flat)
            if (found := _pinned(member[1], turns, ceiling))[0] < ceiling:
                member = found
            else:
                turns[step, side] = -1
    return member


def _pin_window(window: Window, turns: IntArray, price: float, rng: np.random.Generator) -> Ansatz:
    """Try every pin in a window, with the rest of the circuit left alone."""
    gates, distance = window.gates, 0.0
    for step, side, flat in _tries(gates, turns, rng):
        if turns[step, side] < 0:
            trial, ceiling = gates.copy(), distance + price * (1 + flat)
            turns[step, side] = _pin(trial[step, side], flat)
            if (reached := window.fit(trial, ceiling, (turns >= 0).astype(np.int64))) < ceiling:
                gates, distance = trial, reached
            else:
                turns[step, side] = -1
    return window.filled(gates)


@dataclass
class Trimming:
    """The state of an annealing run on the infidelity under generic noise.

    Attributes:
        graph: The coupling graph.
        seed: The seed.
        noise: The strength of the noise, as a multiple of the generic one.
        walkers: The circuits under way. The worst drops out now and then.
        best: The best circuit so far, after its noisy infidelity.
        rounds: How many rounds are done.
    """

    graph: str
    seed: int
    noise: float
    walkers: list[Scored]
    best: tuple[float, Ansatz]
    rounds: int = 0

    @classmethod
    def begin(cls, graph: str, seed: int, noise: float, starts: list[Scored]) -> Trimming:
        """Pin each of ``starts`` in several random orders."""
        rng = np.random.default_rng([seed, 0, 3])
        state = cls(graph, seed, noise, [], (np.inf, starts[0][1]))
        for count in range(_WALKERS):
            circuit = starts[count % len(starts)][1]
            turns = quarter_turns(circuit)
            cost, circuit = _pin_whole(_pinned(circuit, turns), turns, noise * _PULSE, 40, rng)
            state.walkers.append((cost, without_flips(circuit, 0)))
            state._consider(state.walkers[-1])
        return state

    def _estimate(self, member: Scored) -> float:
        return member[0] + self.noise * _REACH * exposure(member[1])

    def _consider(self, member: Scored) -> None:
        total = member[0] + harm(member[1], self.noise)
        self.best = min(self.best, (total, member[1]), key=lambda best: best[0])

    def advance(self) -> None:
        """Rewrite a window of one walker, pin its gates again, and keep it if it is good enough."""
        rng = np.random.default_rng([self.seed, self.rounds, 4])
        place, price = self.rounds % len(self.walkers), self.noise * _PULSE
        self.rounds += 1
        cost, circuit = self.walkers[place]
        before = self._estimate((cost, circuit))
        limit = before + _HEAT * price * rng.exponential()
        if rng.random() < 0.06:
            turns = quarter_turns(circuit)
            turns[(rng.random(turns.shape) < 0.2 * rng.random() ** 2) & (circuit.steps >= 0)] = -1
            found = _pin_whole(_pinned(circuit, turns), turns, price, 12, rng)
            found = found[0], without_flips(found[1], 0)
        else:
            cost, circuit = self._rewritten((cost, shuffled(circuit, 0, rng)), rng)
            circuit = without_flips(circuit, 0)
            ceiling = limit - self._estimate((0.0, circuit))
            found = (np.inf, circuit)
            if ceiling > cost - 2 * price:
                found = _pinned(circuit, quarter_turns(circuit), ceiling)
        if (after := self._estimate(found)) < limit:
            self.walkers[place] = found
            if abs(after - before) > 0.05 * price and after < self._floor + 2 * price:
                self._consider(found)
        if self.rounds % _CULL == 0 and len(self.walkers) > 2:
            self.walkers = sorted(self.walkers, key=self._estimate)[:-1]

    @property
    def _floor(self) -> float:
        return min(map(self._estimate, self.walkers))

    def _rewritten(self, member: Scored, rng: np.random.Generator) -> Scored:
        """Return the circuit with one window changed and pinned, after its cost before the pins."""
        cost, circuit = member
        edges, price = GRAPHS[self.graph], self.noise * _PULSE
        mover, model = Mover(edges, 0, catalyst=False), Model(circuit)
        body = len(circuit.steps) - circuit.width
        centre = int(rng.integers(body))
        low, high = max(0, centre - int(rng.integers(1, 4))), min(body, centre + 2)
        changes = (-1, -1, 0, 0, 1) if rng.random() < 0.25 else (-1, 0, 0)
        for _ in range(0 if rng.random() < 0.15 else 30):
            move = mover.draw(circuit, centre, changes[int(rng.random() * len(changes))], rng)
            if move is None or neighbours(move.circuit, edges) != neighbours(circuit, edges):
                continue
            saved = len(circuit.steps) - len(move.circuit.steps)
            window, allowed = Window(move, model, int(3 * rng.random())), price * (4 + 8 * saved)
            if (distance := window.fit(window.gates, 0.01)) > 0.01:
                continue
            found = cost, window.filled(window.gates)
            if distance > SAME or saved < 0:
                found = _pinned(found[1], quarter_turns(found[1]), cost + allowed)
            if found[0] < cost + max(allowed, -price):
                (cost, circuit), (low, high) = found, window.span
                break
        window = Window(Move(circuit, low, high, None), Model(circuit), int(2 * rng.random()))
        turns = quarter_turns(replace(circuit, steps=window.steps, gates=window.gates))
        turns[(rng.random(turns.shape) < rng.random()) & (window.steps >= 0)] = -1
        return cost, _pin_window(window, turns, price * rng.uniform(0.5, 4), rng)
