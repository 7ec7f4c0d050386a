"""Asking the user before a run spends QPU time."""

from __future__ import annotations

import contextlib
import sys

from qinv_hw.errors import InputError, QinvError
from qinv_hw.workflow.plan_record import Plan
from qinv_hw.workflow.terminal import say


def confirm_spending(plan: Plan, *, yes: bool = False) -> None:
    """Ask whether to spend the plan's QPU time, naming the cost and the instance that pays.

    With ``yes``, print the cost and the instance, and do not ask.

    Raises:
        InputError: If there is no terminal to ask on.
        QinvError: If the answer is not yes.
    """
    payers = " and ".join(map(str, dict.fromkeys(plan.payers.values())))
    charge = f"{plan.cost.span} on {payers}"
    if yes:
        say(f"Spending {charge}.")
        return
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError(
            "this run spends QPU time, and there is no terminal to confirm it on. Nothing was "
            "submitted. To go ahead, add --yes (in Python, yes=True)."
        )
    answer = ""
    with contextlib.suppress(EOFError):
        answer = input(f"Spend {charge}? [y/N] ")
    if answer.strip().lower() not in ("y", "yes"):
        raise QinvError("not confirmed, so nothing was submitted.")
