"""Candidates for a survey: promising placements, packed so that many can run side by side."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qinv_hw.native.native_comb import NativeComb
from qinv_hw.transpile.selection import Options

# A candidate this far below the best estimate is hardly ever the best in fact.
_HOPELESS = 0.15
# What a candidate is marked down by, for each earlier one that reads the same qubit. Such twins
# drift together, so a second one tells little.
_SAME_OUTPUT = 0.01
# Among equals, another patch comes first.
_SAME_PATCH = 1e-8
_POOL = 4000


@dataclass(frozen=True)
class Spread:
    """Placed forms, and the groups of their indices that can share a circuit."""

    forms: list[tuple[NativeComb, ...]]
    groups: list[list[int]]


def spread(options: Options, blind: tuple[NativeComb, ...], count: int, groups: int) -> Spread:
    """Return ``blind`` and then up to ``count - 1`` others, in at most that many groups.

    Within a group, no two candidates share a qubit or a coupler, dead couplers included.
    """
    device = options.patches.device
    edges = np.array(device.edges(), int).reshape(-1, 2)
    pool = [
        (estimate, way, rank)
        for way, found in enumerate(options.ways)
        for rank, estimate in enumerate(found.estimates[:_POOL].round(9).tolist())
    ]
    pool = sorted(pool, key=lambda item: -item[0])[:_POOL]
    pool = [item for item in pool if item[0] > pool[0][0] - _HOPELESS]
    hopes = np.array([item[0] for item in pool])
    # Each candidate's qubits, padded with -1 where its form is narrower than the widest.
    uses = np.full((len(pool), max(len(way.layouts.wires) for way in options.ways)), -1)
    outputs = np.zeros(len(pool), int)
    for row, (_, way, rank) in enumerate(pool):
        layout = options.ways[way].layouts[rank]
        uses[row, : len(layout)] = list(layout.values())
        outputs[row] = layout[options.ways[way].form[-1].output_wire]

    found = Spread([], [[] for _ in range(groups)])
    fits = np.ones((groups, len(pool)), bool)

    def add(combs: tuple[NativeComb, ...], group: int) -> None:
        qubits = sorted({qubit for comb in combs for qubit in comb.qubits})
        found.groups[group].append(len(found.forms))
        found.forms.append(combs)
        near = np.union1d(qubits, edges[np.isin(edges, qubits).any(axis=1)])
        fits[group] &= ~np.isin(uses, near).any(axis=1)
        hopes[outputs == combs[-1].output_qubit] -= _SAME_OUTPUT
        hopes[np.isin(uses, qubits).any(axis=1)] -= _SAME_PATCH

    add(blind, 0)
    while len(found.forms) < count and fits.any():
        row = int(np.argmax(np.where(fits.any(axis=0), hopes, -np.inf)))
        if (combs := options.native(*pool[row][1:])) != blind:
            add(combs, int(np.argmax(fits[:, row])))
        fits[:, row] = False
    return Spread(found.forms, [group for group in found.groups if group])
