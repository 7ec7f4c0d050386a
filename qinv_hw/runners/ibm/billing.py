"""Reading IBM's statements of usage, which come in seconds, in resource units, or in both."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

# The rate seen on Heron devices so far. IBM promises no rate, so this is used for warnings only,
# and never for the budget.
_SECONDS_PER_UNIT = 60


class Allowance(NamedTuple):
    """The QPU time that an instance has left.

    Attributes:
        seconds: The time in QPU seconds, which is approximate if IBM stated resource units.
        stated: The amount as text, in the unit that IBM stated.
    """

    seconds: float
    stated: str


def allowance(usage: Mapping[str, Any]) -> Allowance | None:
    """Return the time left according to the client's ``usage()``, or ``None`` if it is unlimited.

    Example:
        >>> allowance({"usage_remaining_ru": 0.5}).stated
        '0.5 resource units (roughly 30 QPU seconds)'
    """
    seconds = 0 if usage.get("usage_limit_reached") else usage.get("usage_remaining_seconds")
    if seconds is not None:
        return Allowance(seconds, f"{seconds:g} QPU seconds")
    if (units := usage.get("usage_remaining_ru")) is None:
        return None
    seconds = units * _SECONDS_PER_UNIT
    return Allowance(seconds, f"{units:.4g} resource units (roughly {seconds:,.0f} QPU seconds)")


def charge(usage: Mapping[str, Any]) -> tuple[float | None, float | None]:
    """Return a job's final charge in QPU seconds and in resource units; ``None`` where not stated.

    If the seconds are not given directly, they are summed from the ``details``. The only metric
    that a job uses is the QPU's, which is in seconds.

    Example:
        >>> details = [{"metric": {"value": 15}}]
        >>> charge({"value": 0.25, "unit": "resource_units", "details": details})
        (15.0, 0.25)
    """
    if usage.get("status") == "pending":
        return None, None
    units = usage.get("value") if usage.get("unit") == "resource_units" else None
    metered: list[Any] = [
        (item.get("metric") or {}).get("value") for item in usage.get("details") or ()
    ]
    figures = (
        usage.get("qpu_charge_time_seconds"),
        usage.get("quantum_seconds"),
        sum(metered) if metered and None not in metered else None,
        0 if units == 0 else None,
    )
    seconds = next((float(figure) for figure in figures if figure is not None), None)
    return seconds, None if units is None else float(units)
