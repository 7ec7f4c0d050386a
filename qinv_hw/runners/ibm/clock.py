"""The clock for all pacing and polling, kept in one place so that tests can replace it."""

from __future__ import annotations

import time
from datetime import UTC, datetime


def now() -> float:
    """Return seconds since the epoch."""
    return time.time()


def sleep(seconds: float) -> None:
    """Wait for that many seconds."""
    time.sleep(seconds)


def stamp(moment: datetime | None = None) -> str:
    """Return ``moment``, or the present, as UTC in ISO 8601. A time with no zone is read as UTC."""
    moment = moment or datetime.fromtimestamp(now(), UTC)
    return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC).isoformat(timespec="seconds")


def age(text: str) -> float:
    """Return the seconds since a :func:`stamp`, or zero if a faster clock put it in the future."""
    return max(0.0, now() - datetime.fromisoformat(text).timestamp())
