"""What jobs cost, as a range of QPU seconds. docs/jobs.md gives the sources."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qinv_hw.config import Settings
    from qinv_hw.native.device import Device

# IBM's rule of thumb is 2 s for a job and 0.35 ms for an execution, which includes the usual wait
# between shots. A few devices wait far longer.
JOB_SECONDS = 2.0
USUAL_DELAY = 250e-6
EXECUTION_OVERHEAD = 100e-6
# IBM also splits large jobs and charges for each piece. Published bills fit these in its place.
MOST_JOB_SECONDS = 3.0
MOST_CIRCUIT_SECONDS = 8e-3
# The longest time limit that the service takes.
LONGEST_LIMIT = 10_800


@dataclass(frozen=True)
class Cost:
    """What running something on IBM Quantum takes. Costs add up, and multiply by a count.

    Attributes:
        executions: Shots, summed over all circuits.
        qpu_seconds: The charge by IBM's rule of thumb, which is the lower end of the range.
        most_seconds: The upper end, with a charge for each bound circuit. Both ends are rounded
            up to a whole second for each job.
        circuits: How many circuits are bound.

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
        """The range, in a phrase."""
        return f"{self.qpu_seconds:,.0f} to {self.most_seconds:,.0f} QPU seconds"


def job_cost(device: Device, circuits: int, shots: int, running: float) -> Cost:
    """Return the cost of one job whose circuits take ``running`` seconds for one shot of each."""
    seconds = shots * (circuits * shot_overhead(device) + running)
    least = math.ceil(JOB_SECONDS + seconds)
    most = math.ceil(MOST_JOB_SECONDS + circuits * MOST_CIRCUIT_SECONDS + seconds)
    return Cost(1, circuits * shots, float(least), float(most), circuits)


def shot_overhead(device: Device) -> float:
    """Return the seconds that a shot takes beyond its circuit."""
    return (device.shot_delay or USUAL_DELAY) + EXECUTION_OVERHEAD


def budget(settings: Settings) -> float:
    """Return the QPU seconds that a run may spend: infinite, if the config sets no cap."""
    return math.inf if settings.budget.qpu_seconds is None else settings.budget.qpu_seconds
