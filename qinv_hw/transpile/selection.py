"""Among a protocol's forms and their layouts: rank all cheaply, then simulate the best few."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from qinv_hw._types import FloatArray
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.protocols.protocol import Rounds
from qinv_hw.simulation.haar_averages import PROBE_SEED
from qinv_hw.simulation.noise import Noise
from qinv_hw.simulation.noiseless import Noiseless
from qinv_hw.simulation.prediction import QUICK, placement_score
from qinv_hw.transpile.layouts import Layouts, Patches, comb_graph
from qinv_hw.transpile.route import patches, route
from qinv_hw.transpile.translate import is_translatable
from qinv_hw.unitaries.ensemble import design

_FINALISTS = 12
# Beyond this many qubits, simulation is slow, and fewer finalists are tried on one probe.
_NARROW, _WIDE_FINALISTS = 5, 4
# Among unlike forms: how many are simulated on their best layout, and how many go on from there.
_FORMS, _LEADERS = 7, 3
# Raw fidelities this close are a tie, which the better one before readout wins: readout error is
# the least steady figure of a calibration, and the only one that can be corrected.
_TIE = 5e-4


@dataclass(frozen=True)
class Way:
    """One form, with its layouts."""

    form: Rounds
    layouts: Layouts

    @property
    def estimates(self) -> FloatArray:
        """A rough raw fidelity for each layout."""
        return 0.25 + (self.form[-1].fidelity - 0.25) * np.exp(-self.layouts.losses / 0.75)


@dataclass(frozen=True)
class Options:
    """The forms that fit a device."""

    patches: Patches
    ways: list[Way]

    def native(self, way: int, rank: int) -> tuple[NativeComb, ...]:
        """Return every round of one form on one of its layouts."""
        found = self.ways[way]
        return tuple(self.patches.translate(comb, found.layouts[rank]) for comb in found.form)


def fit(forms: Sequence[Rounds], on: Patches) -> Options:
    """Return the forms that embed as they are, or else the narrowest one, routed."""

    def embedded(options: Sequence[Rounds]) -> list[Way]:
        ways = (Way(form, on.layouts(form)) for form in options if is_translatable(form[-1]))
        return [way for way in ways if len(way.layouts)]

    return Options(on, embedded(forms) or embedded(_routed(forms, on)))


def best_of(options: Options, *, unlike: bool) -> tuple[NativeComb, ...]:
    """Return the best placed form. ``unlike`` forms differ in calls and noiseless fidelity."""
    ways, device = options.ways, options.patches.device
    wide = len(ways[0].layouts.wires) > _NARROW
    finalists, probes = (_WIDE_FINALISTS, 1) if wide else (_FINALISTS, QUICK)
    native = cache(options.native)

    @cache
    def score(choice: tuple[int, int]) -> float:
        comb = native(*choice)[-1]
        found = placement_score(comb, device, QUICK if comb.heralded else probes)
        if unlike:
            ends = (device.instructions["sx", (q,)] for q in (comb.input_qubit, comb.output_qubit))
            # Preparation and the change of basis take two pulses each.
            pulses = math.prod((1 - 2 * spec.error) ** 2 for spec in ends)
            found = 0.25 + (found - 0.25) * pulses / flattery(choice[0])
        return round(found, 9)

    @cache
    def flattery(way: int) -> float:
        """By what factor a few probes overstate an inexact form's signal."""
        ideal = ways[way].form[-1].fidelity
        if ideal > 1 - 1e-9:
            return 1.0
        overlaps, _ = Noiseless(native(way, 0)[-1]).overlaps(design(PROBE_SEED).matrices[:probes])
        return float(overlaps.mean() - 0.25) / (ideal - 0.25)

    def before_readout(choice: tuple[int, int]) -> float:
        contrast = Noise(device).contrast(native(*choice)[-1].output_qubit)
        return round((score(choice) - 0.25) / contrast, 9)

    def choices(indices: Sequence[int]) -> list[tuple[int, int]]:
        return [
            (way, rank) for way in indices for rank in range(len(ways[way].layouts))[:finalists]
        ]

    if unlike:
        order = sorted(range(len(ways)), key=lambda way: -round(ways[way].estimates[0], 9))
        leaders = sorted(order[:_FORMS], key=lambda way: -score((way, 0)))[:_LEADERS]
        # Each leader's estimates are shifted to agree with its simulated best layout.
        hopes = {w: ways[w].estimates + score((w, 0)) - ways[w].estimates[0] for w in leaders}
        shortlist = sorted(choices(leaders), key=lambda c: -round(hopes[c[0]][c[1]], 9))[:_FORMS]
        best = max(map(score, shortlist))
        return native(*max((c for c in shortlist if score(c) > best - _TIE), key=before_readout))
    # Each form's best layout comes first, as the estimate compares forms less well.
    shortlist = sorted(
        choices(range(len(ways))),
        key=lambda c: ways[c[0]].layouts.losses[c[1]] - 0.01 * (not c[1]),
    )
    return native(*(max(shortlist[:finalists], key=score) if shortlist[1:] else shortlist[0]))


def _routed(forms: Sequence[Rounds], on: Patches) -> list[Rounds]:
    form = min(forms, key=lambda form: len(comb_graph(form)))
    wires = comb_graph(form).nodes()
    shapes = patches(on.graph, len(wires))
    return [tuple(route(comb, shape, wires) for comb in form) for shape in shapes]
