"""A pair's experiments as the data of its file in ``circuits/``, in any run format."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qinv_hw.config import Settings
from qinv_hw.experiment.plan import Experiment
from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb

_FORMAT_1_TWIRLS = 16


def encode(experiments: Sequence[Experiment]) -> dict[str, Any]:
    """Return the experiments with each comb written once, however many noise scales share it."""
    places: dict[NativeComb, int] = {}
    stored = [
        replace(experiment, combs=()).to_json()
        | {"combs": [places.setdefault(comb, len(places)) for comb in experiment.combs]}
        for experiment in experiments
    ]
    return {"experiments": stored, "combs": [comb.to_json() for comb in places]}


def decode(
    data: Mapping[str, Any], stem: str, settings: Settings, device: Device, drifted: Device | None
) -> tuple[Experiment, ...]:
    """Restore what :meth:`encode` gave, or what run format 1 holds in its place."""
    if "combs" in data:
        combs = [NativeComb.from_json(comb) for comb in data["combs"]]
        found = [
            replace(
                Experiment.from_json({**item, "combs": ()}, device, drifted),
                combs=tuple(combs[place] for place in item["combs"]),
            )
            for item in data["experiments"]
        ]
    else:
        found = [_from_format_1(item, settings, device) for item in data["experiments"]]
    check_keys(found, stem)
    return tuple(found)


def check_keys(experiments: Sequence[Experiment], stem: str) -> None:
    """Refuse a key that would put counts outside the pair's folder."""
    for experiment in experiments:
        if not re.fullmatch(rf"{re.escape(stem)}/round\d+-noise[-+.e\d]+", experiment.key):
            raise ValueError(f"key {experiment.key!r}")


def _from_format_1(item: Mapping[str, Any], settings: Settings, device: Device) -> Experiment:
    """There, only the settings say whether hardware was twirled or decoupled."""
    experiment, mitigation = Experiment.from_json(item, device), settings.mitigation
    if experiment.simulated:
        return experiment
    twirls = min(_FORMAT_1_TWIRLS, experiment.shots) * mitigation.twirling
    return replace(
        experiment, twirls=twirls, shared_twirls=bool(twirls), decoupling=mitigation.decoupling
    )
