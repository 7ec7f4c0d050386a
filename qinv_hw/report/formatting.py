"""Formatting numbers, names and lists for the terminal, the pages and the figures."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import UTC, datetime

from qinv_hw.analysis import Estimate, chernoff
from qinv_hw.experiment.plan import Experiment
from qinv_hw.reading.messages import capitalised as capitalised
from qinv_hw.reading.messages import counted as counted
from qinv_hw.reading.messages import ideal as ideal
from qinv_hw.reading.messages import listed as listed
from qinv_hw.reading.messages import printable

_ORIGINS = {"simulated": "simulated", "measured": "measured", "external": "run externally"}
p_value = chernoff.in_words


def shorten(text: str, most: int) -> str:
    """Return the text made printable, and cut at its end to at most ``most`` characters."""
    text = printable(text)
    return text if len(text) <= most else text[: most - 3] + "..."


def shorten_middle(name: str, most: int = 32) -> str:
    """Like :func:`shorten`, but cut the middle, since long names often differ only at the end.

    >>> shorten_middle("ibm_fez_calibrations_2026-05-05", 20)
    'ibm_fez_...026-05-05'
    """
    name, head = printable(name), (most - 3) // 2
    return name if len(name) <= most else f"{name[:head]}...{name[head + 3 - most :]}"


def variant(experiment: Experiment, times: str = "x") -> list[str]:
    """Return the noise scale and the round in words, leaving out scale 1 and a sole round."""
    parts = []
    if experiment.noise_scale != 1:
        parts.append(f"noise {times}{experiment.noise_scale:g}")
    if experiment.rounds > 1:
        parts.append(f"round {experiment.round}")
    return parts


def label(experiment: Experiment, most: int | None = None, *, backend: bool = True) -> str:
    """Return an experiment's name, such as ``paper on fake_fez (noise x2)``.

    Args:
        experiment: The experiment to name.
        most: If given, the protocol and the backend are each cut to this many characters.
        backend: Whether to name the backend.
    """
    names = [experiment.protocol, experiment.backend] if backend else [experiment.protocol]
    pair = " on ".join(shorten_middle(name, most) if most else name for name in names)
    return f"{pair} ({', '.join(parts)})" if (parts := variant(experiment)) else pair


def number(value: float | None, digits: int = 4) -> str:
    """Return the value with that many decimals, or a dash for ``None``."""
    return "-" if value is None else f"{value:z.{digits}f}"


def _decimals(estimate: Estimate | None) -> int:
    """Return how many decimals it takes to tell the ends of the interval apart."""
    width = estimate.high - estimate.low if estimate else 1
    return 4 if width >= 5e-4 else 5 if width >= 5e-5 else 6


def fidelity(estimate: Estimate | None) -> str:
    """Return the estimate's value with as many decimals as its interval, or a dash for ``None``."""
    return number(estimate.value, _decimals(estimate)) if estimate else "-"


def interval(estimate: Estimate | None, between: str = " to ") -> str:
    """Return the estimate's interval, such as ``0.9417 to 0.9452``, or a dash for ``None``."""
    if estimate is None:
        return "-"
    return between.join(number(end, _decimals(estimate)) for end in (estimate.low, estimate.high))


def origin(kinds: Iterable[str]) -> str:
    """Return a phrase for where counts come from, given each one's ``Experiment.origin``."""
    present = set(kinds)
    words = [word for kind, word in _ORIGINS.items() if kind in present]
    if len(words) > 1:
        return ", ".join(f"part {word}" for word in words)
    return words[0] if words else "no data"


def utc_time(when: str | None) -> str:
    """Return an ISO 8601 time in UTC, to the second. Anything else is left as it is."""
    try:
        time = datetime.fromisoformat(when or "")
        return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if time.tzinfo else str(when)
    except (ValueError, OverflowError):
        return when or "-"
