"""The estimated cost of jobs, as a range of QPU seconds. docs/jobs.md gives the sources."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qinv_hw.native.device import Device

# The lower end follows IBM's rule of thumb: 2 s for a job, and 0.35 ms for a shot. The latter
# includes the usual delay of 0.25 ms between shots, which is far longer on a few devices.
JOB_SECONDS = 2.0
USUAL_DELAY = 250e-6
EXECUTION_OVERHEAD = 100e-6
# IBM also splits large jobs, and charges for each piece. The upper end allows for that with these
# charges for a job and for each bound circuit, which are fitted to published bills.
MOST_JOB_SECONDS = 3.0
MOST_CIRCUIT_SECONDS = 8e-3
# The longest time limit, in seconds, that IBM accepts for a job.
LONGEST_LIMIT = 10_800


@dataclass(frozen=True)
class Cost:
    """The estimated cost of some work on IBM Quantum.

    Costs can be added together, and multiplied by an integer. Both ends of the range are rounded up
    to a whole second for each job.

    Attributes:
        jobs: The number of jobs.
        executions: The number of shots, summed over all circuits.
        qpu_seconds: The lower end of the range, which is the charge by IBM's rule of thumb.
        most_seconds: The upper end, which adds a charge for each bound circuit.
        circuits: The number of bound circuits, that is, of circuits with values for their
            parameters.

    Example:
        >>> (Cost(1, 60_000, 24, 34, 1200) * 2).span
        '48 to 68 QPU seconds'
    """

    jobs: int = 0
    executions: int = 0
    qpu_seconds: float = 0.0
    most_seconds: float = 0.0
    circuits: int = 0

    def __add__(self, other: Cost) -> Cost:
        return Cost(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def __mul__(self, count: int) -> Cost:
        return Cost(*(value * count for value in astuple(self)))

    @property
    def span(self) -> str:
        """The range as text, such as ``24 to 34 QPU seconds``."""
        return f"{self.qpu_seconds:,.0f} to {self.most_seconds:,.0f} QPU seconds"


def job_cost(device: Device, circuits: int, shots: int, duration: float) -> Cost:
    """Return the estimated cost of one job.

    Args:
        device: The device, which sets the delay between shots.
        circuits: The number of bound circuits.
        shots: The shots of each circuit.
        duration: The sum of the circuits' durations, in seconds.
    """
    seconds = shots * (circuits * shot_overhead(device) + duration)
    least = math.ceil(JOB_SECONDS + seconds)
    most = math.ceil(MOST_JOB_SECONDS + circuits * MOST_CIRCUIT_SECONDS + seconds)
    return Cost(1, circuits * shots, float(least), float(most), circuits)


def shot_overhead(device: Device) -> float:
    """Return the seconds that a shot takes in addition to the duration of its circuit."""
    return (device.shot_delay or USUAL_DELAY) + EXECUTION_OVERHEAD
