"""Helpers that word errors and notes, and keep credentials out of them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable
from numbers import Number

from qinv_hw._fidelity import is_exact

SECRET_ADVICE = (
    "a config must not hold a token, API key or password, because it is copied into the run "
    "folder. Remove it, and either save the account once with "
    "QiskitRuntimeService.save_account(...) or set QISKIT_IBM_TOKEN."
)
SECRET_WORD = re.compile(r"token|api[\W_]?key|passw(?:or)?d|secret|credential", re.IGNORECASE)

_LONG_RUN = re.compile(r"[A-Za-z0-9_-]{32,}")
# IBM Cloud API keys have 44 characters in mixed case; the older tokens are hexadecimal.
_API_KEY = re.compile(r"(?=.*[a-z])(?=.*[A-Z])[A-Za-z0-9_-]{44}|[0-9a-fA-F]{64,}")


def looks_like_api_key(text: str) -> bool:
    """Return whether the whole text has the form of an IBM credential."""
    return _API_KEY.fullmatch(text.strip()) is not None


def show(value: object) -> str:
    """Return a user's value for a message: shortened, printable, and with any secret cut out."""
    if value is None:
        return "nothing"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of more than 30 digits"
    if isinstance(value, Number):
        return str(value)
    if not isinstance(value, str):
        return f"a {type(value).__name__}"
    text = value[:200]
    if word := SECRET_WORD.search(text):
        text = text[: word.end()] + "..."
    text = _LONG_RUN.sub("...", text)
    if len(text) > 60:
        text = text[:57] + "..."
    return f'"{printable(text)}"'


def printable(text: object) -> str:
    """Return the text with its control characters escaped, so that no terminal acts on them."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def normalised_name(text: str) -> str:
    """Return a name in lower case, without spaces, underscores, dashes or curly quotes."""
    return re.sub(r"[\s_\u200b\u2010-\u2014\u2018-\u201d-]", "", text.lower())


def nearest(text: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the choice that the text most resembles, if any is close."""
    matches = difflib.get_close_matches(text[:100].lower(), list(choices), n=1, cutoff=cutoff)
    return matches[0] if matches else None


def suggest(text: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the nearest choice, or lists them all if none is close."""
    choices = list(choices)
    match = nearest(text, choices)
    return f'Did you mean "{match}"?' if match else f"Choose from {', '.join(choices)}."


def some(items: list[str], most: int = 4) -> str:
    """Return the first ``most`` items joined by commas, and then how many more there are."""
    rest = len(items) - most
    return ", ".join(items[:most]) + (f" and {rest} more" if rest > 0 else "")


def listed(items: Iterable[str], most: int = 4) -> str:
    """Return the distinct items as a phrase. Of more than ``most``, count those left out.

    >>> listed("abc"), listed("abcde")
    ('a, b and c', 'a, b, c and 2 more')
    """
    names = list(dict.fromkeys(items))
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def capitalised(words: str) -> str:
    """Return the words with a capital first letter, and the others as they are."""
    return words[:1].upper() + words[1:]


def counted(count: int, noun: str) -> str:
    """Return a count with its noun in the right number.

    >>> counted(1, "call"), counted(1000, "shot"), counted(60, "unitary")
    ('1 call', '1,000 shots', '60 unitaries')
    """
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def ideal(value: float) -> str:
    """Return a noiseless value with enough digits that it reads 1 only if it is exactly 1.

    >>> ideal(0.75), ideal(0.99996), ideal(1 - 1e-12)
    ('0.75', '0.99996', '1')
    """
    shown = (f"{round(value, 9):z.{digits}g}" for digits in range(4, 11))
    return "1" if is_exact(value) else next((words for words in shown if words != "1"), "1")


def numbered(noun: str, numbers: Collection[int], most: int = 9) -> str:
    """Return a noun in the right number, followed by the first ``most`` of the numbers.

    >>> numbered("wire", [5]), numbered("qubit", [3, 4])
    ('wire 5', 'qubits 3, 4')
    """
    plural = noun if len(numbers) == 1 else f"{noun}s"
    return f"{plural} {some([*map(str, numbers)], most)}"
