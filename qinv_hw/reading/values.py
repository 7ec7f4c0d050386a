"""Readers of single settings.

A reader takes text or a Python value, and returns the checked value. Its ``InputError`` gives only
the cause, and ``Node.read`` adds the place.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from qinv_hw.errors import InputError
from qinv_hw.reading.expression import parse_real
from qinv_hw.reading.limits import MAX_ENTRIES, MAX_EXPRESSION_LENGTH, MAX_QUBIT, MAX_TEXT_LENGTH
from qinv_hw.reading.messages import SECRET_ADVICE, looks_like_api_key, show

_SWITCHES = {"true": True, "yes": True, "on": True, "1": True}
_SWITCHES |= {"false": False, "no": False, "off": False, "0": False, "none": False}
_WITH_THOUSANDS_MARKS = re.compile(r"[1-9]\d{0,2}(?:[,'\s]\d{3})+")


def switch_or_none(value: object) -> bool | None:
    """Return true or false for a value such as "yes" or "off", and ``None`` for any other."""
    if isinstance(value, str):
        return _SWITCHES.get(value.strip().lower())
    return bool(value) if isinstance(value, int) and value in (0, 1) else None


def switch(value: object) -> bool:
    """Read true or false, also spelt yes, no, on or off."""
    state = switch_or_none(value)
    if state is None:
        raise InputError(f"expected true or false, found {show(value)}.")
    return state


def whole(low: int, high: int) -> Callable[[object], int]:
    """Return a reader of whole numbers from ``low`` to ``high``. It accepts 1e3 and 1,000 too."""

    def read(value: object) -> int:
        number = _decimal(value)
        if number is None or not low <= number <= high or number != int(number):
            raise InputError(
                f"expected a whole number from {low:,} to {high:,}, found {show(value)}."
            )
        return int(number)

    return read


def _decimal(value: object) -> Decimal | None:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    if isinstance(value, str):
        value = value.strip()
        if len(value) > MAX_EXPRESSION_LENGTH:
            return None
        if re.fullmatch(r"[1-9]\d{0,2}(?:\.\d{3})+", value):
            raise InputError(
                f"the point in {show(value)} may mark decimals or thousands. Write only digits."
            )
        if _WITH_THOUSANDS_MARKS.fullmatch(value):
            value = re.sub(r"\D", "", value)
    try:
        number = Decimal(value)
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def real(low: float, high: float) -> Callable[[object], float]:
    """Return a reader of real numbers from ``low`` to ``high``. It accepts expressions too."""

    def read(value: object) -> float:
        number = parse_real(value)
        if not low <= number <= high:
            raise InputError(f"expected a number from {low:,} to {high:,}, found {show(value)}.")
        return number

    return read


def text(value: object) -> str:
    """Read text, or a number as text. It must be valid Unicode, and within the length limit."""
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e30:
        value = str(value)
    if not isinstance(value, str):
        raise InputError(f"expected text, found {show(value)}. Put text in quotes.")
    if len(value) > MAX_TEXT_LENGTH:
        raise InputError(f"text is limited to {MAX_TEXT_LENGTH:,} characters.")
    try:
        # JSON writes a character above U+FFFF as two escapes, which YAML does not join.
        return value.encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        raise InputError(f"{show(value)} is not valid Unicode.") from None


def label(value: object) -> str | None:
    """Read the name of an account, instance or server, which must not carry a credential."""
    if value is None:
        return None
    name = text(value).strip()
    if looks_like_api_key(name) or re.search(r":[^/@]*@", name):
        raise InputError(f"this looks like a credential, and {SECRET_ADVICE}")
    return name or None


def list_reader(separator: str) -> Callable[[object], Any]:
    """Return a reader that gives a list for any value.

    Text is split at the regular expression ``separator``, a list or tuple is kept, ``None`` gives
    an empty list, and any other value gives a list of one.
    """

    def read(value: object) -> Any:
        if isinstance(value, str):
            value = [part for part in re.split(separator, value.strip()) if part]
        if not isinstance(value, list | tuple):
            return [] if value is None else [value]
        if len(value) > MAX_ENTRIES:
            raise InputError(f"more than the limit of {MAX_ENTRIES:,} entries.")
        return value

    return read


def read_herald(value: object) -> dict[int, int]:
    """Read a herald: a mapping from each wire to the bit that it reads on success."""
    if not isinstance(value, dict):
        raise InputError(f"expected wires and values, as in {{1: 0, 2: 1}}; found {show(value)}.")
    herald = {whole(0, MAX_QUBIT)(wire): whole(0, 1)(bit) for wire, bit in value.items()}
    if len(herald) < len(value):
        raise InputError("a wire is named twice.")
    return herald


def with_herald_keys_as_text(item: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of a protocol's mapping in which the herald's wire numbers are text.

    Python users write ``{1: 0}``, but the keys of a tree must be text.
    """
    copy = dict(item)
    if isinstance(herald := item.get("herald"), Mapping):
        copy["herald"] = {str(wire): bit for wire, bit in herald.items()}
    return copy
