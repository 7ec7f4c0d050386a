"""Compiling one pair without a run around it, for benchmarks and tests."""

from __future__ import annotations

from dataclasses import replace

from qinv_hw.config import Settings
from qinv_hw.experiment.build import Builder
from qinv_hw.experiment.device_source import DeviceSource
from qinv_hw.experiment.plan import Pair
from qinv_hw.native.device import Device
from qinv_hw.protocols.registry import as_record


def plan_pair(
    protocol: str,
    backend: str,
    settings: Settings,
    device: Device | None = None,
    unitaries: int = 60,
) -> Pair:
    """Compile a shipped protocol for a named backend, by the calibration ``device`` if given."""
    source = replace(DeviceSource.named(backend), device=device)
    return Builder(as_record(protocol), source, settings, unitaries).pair()
