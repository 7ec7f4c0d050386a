"""Sharing a run's budget among its jobs, as time limits that cannot add up to more."""

from __future__ import annotations

import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from qinv_hw.runners.cost import LONGEST_LIMIT, Cost
from qinv_hw.runners.ibm import clock
from qinv_hw.runners.ibm.reconciliation import Ledger
from qinv_hw.runners.ibm.service import OVERRAN
from qinv_hw.store.journal_entries import LIVE_STATES, PAID_STATES, JobRecord, Part

# A job is stopped at this multiple of its estimate's upper end, or sooner if the budget demands it.
HEADROOM = 2.0
# How long after a job's end its bill is waited for. Until it comes, the job counts at its limit.
BILL_SECONDS = 600.0
HELD_BACK = (
    "a job waits for the bills of earlier ones, which hold the rest of the budget. Resume later, "
    "or with --budget SECONDS."
)
_ENDED_EMPTY = ("failed", "cancelled")


@dataclass(frozen=True)
class Purse:
    """The budget of one run.

    Attributes:
        cap: QPU seconds for the whole run; it may be infinite.
        later: The cost of a stage that follows these jobs, for which they must leave room.
    """

    ledger: Ledger
    cap: float
    later: Cost = field(default_factory=Cost)

    def limits(self, parts: Sequence[Part]) -> tuple[dict[Part, int], dict[Part, str]]:
        """Return a time limit for each part to submit now, and why each of the others must wait.

        A limit covers the upper end of its job's estimate. Where the budget cannot do that for
        all, the others wait for the first bills. Only a job with none to wait for gets less.
        """
        if not parts:
            return {}, {}
        dearness = self._dearness()
        costs = {part: self._cost(part, dearness) for part in parts}
        left = self._share(sum(costs.values(), Cost()))
        covered: dict[Part, float] = {}
        for part, cost in costs.items():
            if sum(covered.values()) + cost.most_seconds <= left:
                covered[part] = cost.most_seconds
        if not covered and not self.unsettled():
            possible = [part for part in parts if costs[part].qpu_seconds <= left]
            covered = dict.fromkeys(possible[:1], left)
        factor = min(HEADROOM, left / sum(covered.values())) if covered else 1
        limits = {part: min(int(most * factor), LONGEST_LIMIT) for part, most in covered.items()}
        # A job without counts may never be billed, so the user hears at once how to go on.
        waiting = covered or any(r.state not in _ENDED_EMPTY for r in self._awaited())
        whole = sum(costs.values(), self.later)
        return limits, {
            part: HELD_BACK if waiting else self._too_little(costs[part], left, whole)
            for part in parts
            if part not in covered
        }

    def unsettled(self) -> bool:
        """Return whether a bill that is yet to come may free some of the budget."""
        return bool(self._awaited())

    def _awaited(self) -> list[JobRecord]:
        """Return the jobs that hold their whole limit, and whose bills are not overdue."""

        def overdue(record: JobRecord) -> bool:
            ended = record.finished or record.submitted
            return record.state not in LIVE_STATES and (
                not ended or clock.age(ended) > BILL_SECONDS
            )

        return [
            record
            for record in self._at_their_limits()
            if not (
                record.billed or record.abandoned or record.state == "missing" or overdue(record)
            )
        ]

    def _at_their_limits(self) -> list[JobRecord]:
        """Return the jobs that count at their limits, as IBM has stated no charge in seconds."""
        return [r for r in self.ledger.records() if r.qpu_seconds is None and self._committed(r)]

    def _committed(self, record: JobRecord) -> float:
        """Return the QPU seconds that a job was charged, or else the most that it may be."""
        if record.qpu_seconds is not None:
            return record.qpu_seconds
        never_ran = record.finished and not record.started and record.state not in PAID_STATES
        if never_ran or not record.job_id or (part := self.ledger.part(record)) is None:
            return 0
        return record.limit or self.ledger.cost(part).most_seconds

    def _share(self, now: Cost) -> float:
        """Return what is left of the budget, less the later stage's part of it."""
        left = self.cap - sum(map(self._committed, self.ledger.records()))
        if not self.later.jobs or math.isinf(left):
            return left
        both = now + self.later
        if left >= both.most_seconds:
            return left * now.most_seconds / both.most_seconds
        # Both stages get equally far into their ranges.
        reach = max(0, left - both.qpu_seconds) / max(1, both.most_seconds - both.qpu_seconds)
        return left - _within(self.later, reach)

    def _dearness(self) -> float:
        """Return how far into their ranges the run's bills have all come, from 0 to 1."""
        reached = []
        for record in self.ledger.records(states=PAID_STATES):
            if record.qpu_seconds is not None and (part := self.ledger.part(record)):
                cost = self.ledger.cost(part)
                # The second that rounding may have added says nothing about larger jobs.
                over = record.qpu_seconds - 1 - cost.qpu_seconds
                reached.append(over / (cost.most_seconds - cost.qpu_seconds))
        return min(max(min(reached, default=0), 0), 1)

    def _cost(self, part: Part, dearness: float) -> Cost:
        """Return the part's estimate, raised by what the run's bills and overruns have shown."""
        cost = self.ledger.cost(part)
        least, most = math.floor(_within(cost, dearness)), cost.most_seconds
        for record in self.ledger.records(part, ["failed"]):
            if record.message.startswith(OVERRAN):
                stopped = record.limit or record.qpu_seconds or 0
                least, most = max(least, math.floor(stopped) + 1), max(most, 1.5 * stopped)
        return replace(cost, qpu_seconds=least, most_seconds=math.ceil(max(least, most)))

    def _too_little(self, cost: Cost, left: float, whole: Cost) -> str:
        """Say why the budget does not cover ``cost``, and which would cover the ``whole`` rest."""
        kept = " beside what the measurement needs" if self.later.jobs else ""
        unbilled = "".join(
            f" IBM has stated no charge in seconds for job {record.job_id}, so it counts at its "
            f"limit of {self._committed(record):g}."
            for record in self._at_their_limits()[:3]
        )
        enough = math.ceil(sum(map(self._committed, self.ledger.records())) + whole.most_seconds)
        return (
            f"a job needs {cost.span}, and {max(0, left):.4g} of the budget's {self.cap:g} are "
            f"left{kept}.{unbilled} To go on with a budget that covers the rest: "
            f"qinv resume {shlex.quote(str(self.ledger.folder.path))} --budget {enough}"
        )


def _within(cost: Cost, reach: float) -> float:
    return cost.qpu_seconds + reach * (cost.most_seconds - cost.qpu_seconds)
