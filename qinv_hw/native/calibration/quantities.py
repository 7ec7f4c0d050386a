"""Units of time, and the plausible range of each quantity in a calibration."""

from __future__ import annotations

from qinv_hw.errors import InputError
from qinv_hw.reading.messages import show

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "\xb5s": 1e6, "\u03bcs": 1e6, "ns": 1e9}
# Wide enough for every IBM device, and narrow enough to catch a lost decimal point.
_RANGES = {
    "error": (0.0, 1.0, "from 0 to 1"),
    "coherence": (1e-8, 0.1, "from 10 ns to 0.1 s"),
    "length": (5e-9, 1e-3, "from 5 ns to 1 ms"),
}


def per_second(unit: object) -> float:
    """Return how many of a unit make a second. The caller adds an error's place."""
    if not isinstance(unit, str) or unit not in _PER_SECOND:
        raise InputError(f"unknown unit of time {show(unit)}. Use ns, us, ms or s.")
    return _PER_SECOND[unit]


def checked(value: float, kind: str, written: object) -> float:
    """Return a calibration's value, after checking that it is 0 or within its plausible range.

    Args:
        value: An error rate, or a time in seconds.
        kind: "error", "coherence" for T1 and T2, or "length" for a gate or readout.
        written: The value as the file has it, for the message.
    """
    low, high, limits = _RANGES[kind]
    if value != 0 and not low <= value <= high:
        raise InputError(
            f"{show(written)} is not {limits}. Check its unit and its decimal mark, "
            "which a spreadsheet may have changed."
        )
    return value
