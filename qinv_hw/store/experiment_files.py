"""Converting a pair's experiments to and from its file in ``circuits/``, in any run format."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qinv_hw.config import Settings
from qinv_hw.experiment.plan import Experiment
from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb

# The number of draws in a twirled hardware run of format 1, unless it had fewer shots.
_FORMAT_1_TWIRLS = 16


def encode(experiments: Sequence[Experiment]) -> dict[str, Any]:
    """Return the experiments as JSON data, in which a comb that several share is written once."""
    indices: dict[NativeComb, int] = {}
    stored = [
        replace(experiment, combs=()).to_json()
        | {"combs": [indices.setdefault(comb, len(indices)) for comb in experiment.combs]}
        for experiment in experiments
    ]
    return {"experiments": stored, "combs": [comb.to_json() for comb in indices]}


def decode(
    data: Mapping[str, Any], stem: str, settings: Settings, device: Device, drifted: Device | None
) -> tuple[Experiment, ...]:
    """Return the experiments from the data that :func:`encode` gave, or from that of run format 1.

    Args:
        data: The content of the file.
        stem: The file's name without its suffix, with which each experiment's key must begin.
        settings: The run's settings, which only format 1 needs.
        device: The calibration that the pair was compiled for.
        drifted: The calibration that simulated counts come from, if it is not ``device``.
    """
    if "combs" in data:
        combs = [NativeComb.from_json(comb) for comb in data["combs"]]
        found = [
            replace(
                Experiment.from_json({**item, "combs": ()}, device, drifted),
                combs=tuple(combs[index] for index in item["combs"]),
            )
            for item in data["experiments"]
        ]
    else:
        found = [_from_format_1(item, settings, device) for item in data["experiments"]]
    check_keys(found, stem)
    return tuple(found)


def check_keys(experiments: Sequence[Experiment], stem: str) -> None:
    """Raise ``ValueError`` if an experiment's key would put counts outside the pair's folder."""
    for experiment in experiments:
        if not re.fullmatch(rf"{re.escape(stem)}/round\d+-noise[-+.e\d]+", experiment.key):
            raise ValueError(f"key {experiment.key!r}")


def _from_format_1(item: Mapping[str, Any], settings: Settings, device: Device) -> Experiment:
    """Return an experiment that was stored in run format 1.

    That format records twirling and decoupling in the settings alone, and they acted only on
    hardware.
    """
    experiment, mitigation = Experiment.from_json(item, device), settings.mitigation
    if experiment.simulated:
        return experiment
    twirls = min(_FORMAT_1_TWIRLS, experiment.shots) if mitigation.twirling else 0
    return replace(
        experiment, twirls=twirls, shared_twirls=bool(twirls), decoupling=mitigation.decoupling
    )
