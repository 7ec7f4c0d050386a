"""Planning a survey, and the experiments that follow from its winner."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from qinv_hw._types import FloatArray
from qinv_hw.experiment.forecast import forecast, raw_fidelity
from qinv_hw.experiment.plan import Experiment, Pair, pair_stem
from qinv_hw.experiment.survey import Survey, main_experiment, trial
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.simulation.noiseless import Noiseless
from qinv_hw.transpile.candidates import spread
from qinv_hw.transpile.layouts import Part
from qinv_hw.transpile.place import qubit_notes, ways_to_place
from qinv_hw.unitaries.ensemble import Ensemble, design

if TYPE_CHECKING:
    from qinv_hw.experiment.build import Builder

# The design's first twelve rotations are a 2-design. The seed is fixed, and is not the run's.
_PROBES = Ensemble("list", [""] * 12, design(2**53).angles[:12])
# A circuit costs as much as 23 shots, and a 156-qubit device holds about this many candidates.
_PER_GROUP, _FEWEST_GROUPS = 12, 4
_SHOTS = 100
# How far a part's error departs from its calibration, as a share of that error. Between real
# calibrations the logarithm moves by 0.3 to 0.5, and for readout by 0.7 to 0.85.
_DEPARTURE = {"coupler": 0.45, "qubit": 0.45, "readout": 1.0}
# The same for all errors together, and for what only one candidate meets.
_COMMON, _OWN = 0.3, 0.05


def with_survey(pair: Pair, builder: Builder, blind: tuple[NativeComb, ...]) -> Pair:
    """Return the pair with its survey, or with a note if there is nothing to choose among."""
    assert builder.settings.survey is not None
    count = builder.settings.survey.candidates
    options, notes = ways_to_place(builder.protocol, builder.device, **builder.placement)
    found = spread(options, blind, count, max(math.ceil(count / _PER_GROUP), _FEWEST_GROUPS))
    if len(found.forms) < 2:
        return noted(pair, "There is one way to place it, so no survey runs.")

    main = main_experiment(pair.experiments)
    predicted, offsets, exposures = [], [], []
    for comb in (form[-1] for form in found.forms):
        predicted.append(value := quick_prediction(main, comb))
        offsets.append(_offset(comb, value, exact=builder.protocol.info.ideal_fidelity == 1))
        exposures.append(options.patches.exposure(comb))
    if main.twirls:  # what twirling adds is slow to predict, and much the same for all
        whole = (main.predicted_heralded or [main.predicted_raw_fidelity])[0]
        predicted = [value + whole - predicted[0] for value in predicted]
    covariance, common = _prior(exposures, main.noise_scale)
    survey = Survey(
        key=f"survey/{pair_stem(pair.protocol, pair.backend)}",
        protocol=pair.protocol,
        source=pair.backend,
        blind=pair.experiments,
        forms=tuple(found.forms),
        groups=tuple(map(tuple, found.groups)),
        probes=tuple(map(tuple, _PROBES.angles.tolist())),
        shots=_SHOTS,
        predicted=tuple(predicted),
        offsets=tuple(offsets),
        covariance=tuple(map(tuple, covariance.round(14).tolist())),
        common=tuple(common.round(9).tolist()),
        notes=tuple(notes),
    )
    return replace(pair, survey=survey)


def on_winner(survey: Survey, winner: int, builder: Builder) -> Pair:
    """Return the pair with its experiments on that candidate."""
    form = survey.forms[winner]
    notes = (*survey.notes, *qubit_notes(form[-1], builder.device))
    return Pair(survey.protocol, survey.source, builder.experiments(form, notes))


def noted(pair: Pair, note: str) -> Pair:
    """Return the pair with one more note on each experiment."""
    experiments = tuple(replace(e, notes=(*e.notes, note)) for e in pair.experiments)
    return replace(pair, experiments=experiments)


def quick_prediction(main: Experiment, comb: NativeComb) -> float:
    """Predict a candidate. If twirled, leave out the twirls and the phases that they scramble."""
    candidate = trial(main, comb, "", _SHOTS)
    if main.twirls:
        noise = main.noise and main.noise.changed(zz=False, cz_phase=0.0, detuning_khz=0.0)
        candidate = replace(candidate, twirls=0, noise=noise)
    value = forecast(candidate).heralded_fidelity if comb.heralded else raw_fidelity(candidate)
    assert value is not None
    return value


def _offset(comb: NativeComb, predicted: float, *, exact: bool) -> float:
    """Return how far twelve probes flatter an inexact comb, which differs between combs."""
    if exact:
        return 0.0
    noiseless = Noiseless(comb, comb.heralded)
    overlap, chance = noiseless.overlaps(_PROBES.matrices)
    mean = noiseless.mean[0]
    shrink = min(abs(predicted - 0.25) / max(abs(mean - 0.25), 1e-9), 1)
    return round(shrink * float(overlap.sum() / max(chance.sum(), 1e-12) - mean), 9)


def _prior(
    exposures: Sequence[dict[Part, float]], noise_scale: float
) -> tuple[FloatArray, FloatArray]:
    parts = sorted({part for exposure in exposures for part in exposure})
    losses = noise_scale * np.array([[found.get(p, 0.0) for p in parts] for found in exposures])
    moves = losses * [_DEPARTURE[kind] for kind, _ in parts]
    totals = losses.sum(axis=1)
    # The least variance lets a device that reports no errors be surveyed too.
    own = np.diag((_OWN * totals) ** 2 + 0.002**2)
    return moves @ moves.T + own, _COMMON * totals
