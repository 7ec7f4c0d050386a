"""Numbers and names as the reader sees them."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import UTC, datetime

from qinv_hw.analysis import Estimate
from qinv_hw.experiment.plan import Experiment
from qinv_hw.reading.messages import printable

METHODS = {
    "raw": "Raw",
    "readout": "Readout-corrected",
    "zne": "Zero-noise limit",
    "postselected": "Post-selected",
    "heralded": "On success",
}
_ORIGINS = {"simulated": "simulated", "measured": "measured", "external": "run externally"}
MODEL_LIMITS = "The noise model has no crosstalk, leakage or drift."
# A noiseless figure above this is 1, but for rounding.
EXACT = 1 - 1e-9


def shorten(text: str, most: int) -> str:
    """Return printable text of at most that many characters."""
    text = printable(text)
    return text if len(text) <= most else text[: most - 3] + "..."


def brief(name: str, most: int = 32) -> str:
    """Like :func:`shorten`, but keep both ends, as long names often differ only in the last.

    >>> brief("ibm_fez_calibrations_2026-05-05", 20)
    'ibm_fez_...026-05-05'
    """
    name, head = printable(name), (most - 3) // 2
    return name if len(name) <= most else f"{name[:head]}...{name[head + 3 - most :]}"


def variant(experiment: Experiment) -> list[str]:
    """Return what sets it apart from its pair's other experiments: noise scale and round."""
    noise = [f"noise x{experiment.noise_scale:g}"] if experiment.noise_scale != 1 else []
    return noise + ([f"round {experiment.round}"] if experiment.rounds > 1 else [])


def label(experiment: Experiment, most: int | None = None) -> str:
    """Return the pair with the variant, each name cut to ``most`` characters if that is given."""
    names = (experiment.protocol, experiment.backend)
    pair = " on ".join(brief(name, most) if most else name for name in names)
    return f"{pair} ({', '.join(parts)})" if (parts := variant(experiment)) else pair


def ideal(value: float) -> str:
    """Return a noiseless figure, with enough digits that only an exact one reads 1.

    >>> ideal(0.75), ideal(0.99996), ideal(1 - 1e-12)
    ('0.75', '0.99996', '1')
    """
    shown = (f"{round(value, 9):z.{digits}g}" for digits in range(4, 11))
    return next((words for words in shown if words != "1"), "1") if value <= EXACT else "1"


def number(value: float | None, digits: int = 4) -> str:
    """Return the value in fixed point, or a dash for none."""
    return "-" if value is None else f"{value:z.{digits}f}"


def digits(estimate: Estimate | None) -> int:
    """Return how many decimals it takes to tell the ends of the interval apart."""
    width = estimate.high - estimate.low if estimate else 1
    return 4 if width >= 5e-4 else 5 if width >= 5e-5 else 6


def fidelity(estimate: Estimate | None) -> str:
    """Return the estimate's value."""
    return number(estimate.value, digits(estimate)) if estimate else "-"


def interval(estimate: Estimate | None) -> str:
    """Return the estimate's interval."""
    if estimate is None:
        return "-"
    return " to ".join(number(end, digits(estimate)) for end in (estimate.low, estimate.high))


def counted(count: int, noun: str) -> str:
    """Return ``1 call``, ``1,000 shots`` or ``60 unitaries``."""
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def listed(items: Iterable[str], most: int = 4) -> str:
    """Return the first few distinct items as a phrase, and how many more there are."""
    names = list(dict.fromkeys(items))
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def origin(kinds: Iterable[str]) -> str:
    """Say where figures come from, given each one's ``Experiment.origin``."""
    present = set(kinds)
    words = [word for kind, word in _ORIGINS.items() if kind in present]
    return ", ".join(f"part {word}" for word in words) if words[1:] else "".join(words) or "no data"


def moment(when: str | None) -> str:
    """Return an ISO 8601 time in UTC, to the second. Anything else is left as it is."""
    try:
        time = datetime.fromisoformat(when or "")
        return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if time.tzinfo else str(when)
    except (ValueError, OverflowError):
        return when or "-"
