"""What the user should know before spending."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from qinv_hw.errors import InputError
from qinv_hw.experiment.plan import Experiment
from qinv_hw.native.device import Device
from qinv_hw.runners.cost import USUAL_DELAY, Cost
from qinv_hw.runners.ibm.account import ServiceError
from qinv_hw.runners.ibm.instances import Access
from qinv_hw.store.journal_entries import Instance

# One call to U already reaches this fidelity; a channel that forgets its input scores 1/4.
_ONE_CALL, _NOISE = 0.5, 0.25


def check_budget(cost: Cost, budget: float) -> list[str]:
    """Return a warning if the budget falls inside the cost's range.

    Raises:
        InputError: If it falls below.
    """
    if cost.qpu_seconds > budget:
        raise InputError(
            f"this run needs {cost.span}, and budget.qpu_seconds is {budget:g}. Nothing was "
            "submitted. Lower the shots or the number of unitaries, or raise the budget."
        )
    warning = (
        f"The budget of {budget:g} falls inside the estimate of {cost.span}. It is never passed, "
        "so a job may be stopped short: that job is charged and gives no counts. "
        f"A budget of {cost.most_seconds:.0f} covers the range."
    )
    return [warning] * (budget < cost.most_seconds)


def device_warnings(access: Access, device: Device) -> Iterator[str]:
    """Say if the device is not running jobs, or is slow."""
    if outage := access.outage(device.name):
        yield f"{device.name} is {outage}. Jobs will wait until it is back."
    if (delay := device.shot_delay or 0) > 1.01 * USUAL_DELAY:
        yield (
            f"{device.name} waits {delay * 1e3:g} ms between shots, longer than most devices, so "
            "its jobs cost more."
        )


def allowance_warnings(access: Access, costs: Mapping[str, Cost]) -> Iterator[str]:
    """Say which instances may have too little left for the costs, given by device."""
    devices: dict[Instance, list[str]] = {}
    for name in costs:
        devices.setdefault(access.payer(name), []).append(name)
    for payer, names in devices.items():
        needed = sum((costs[name] for name in names), Cost())
        try:
            left = access.time_left(names[0])
        except ServiceError as error:
            yield f"{error} The account may have too little time left."
            continue
        if left and left.seconds < needed.most_seconds:
            yield (
                f"The {payer} has {left.stated} left, and this run needs {needed.span}. "
                "Jobs beyond that will not run until it has more."
            )


def too_noisy(experiment: Experiment) -> str | None:
    """Say if the predicted fidelity is too low to show anything."""
    predicted = experiment.predicted_raw_fidelity
    # A protocol that is meant to reach no more than one call does is judged against noise.
    if predicted > min(_ONE_CALL, (experiment.ideal_fidelity + _NOISE) / 2):
        return None
    return (
        f"{experiment.protocol} on {experiment.backend} has a predicted fidelity of "
        f"{predicted:.3f}, too low to show anything: one call to U gives {_ONE_CALL}, and pure "
        f"noise {_NOISE}. Choose a shorter protocol or a better device."
    )
