"""Open and decode users' files. Every reader of input goes through this module."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from qinv_hw.errors import InputError
from qinv_hw.reading.messages import nearest, printable

# This replaces each byte that is not UTF-8. Such bytes do no harm in a comment or a title, so only
# a value that holds one is refused. It is a private-use character, which YAML accepts anywhere.
UNDECODED = "\U0010fffd"
UNDECODED_ADVICE = "this text is not in UTF-8 or UTF-16. Save the file as UTF-8."

QPY_START = b"QISKIT"
# Matches any comments and then a statement that only OpenQASM has. The version line is optional.
QASM_START = re.compile(
    r"(?:\s|//[^\n]*|/\*.*?\*/)*+"
    r'(?:OPENQASM\b|include\s*"|qreg\s|qubit(?:\s*\[|\s+\w+\s*;)|(?:gate|opaque)\s+slot\s)',
    re.DOTALL,
)

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The first bytes of zip archives, old Office files, RTF, PDF, .npy and gzip.
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF", b"\x93NUMPY", b"\x1f\x8b")


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, reading no more than ``limit`` bytes of it.

    Raises:
        InputError: If the file is missing, unreadable or too large.
    """
    label = printable(str(path))
    try:
        if path.is_dir():
            raise InputError(f"{label}: this is a folder. Name a file.")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{label}: no such file.{_similar_file(path)}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "not a valid path"
        raise InputError(f"{label}: cannot read the file ({cause}).") from None
    if len(data) > limit:
        raise InputError(f"{label}: the file is larger than the limit of {limit:,} bytes.")
    return data


def read_text(path: Path, limit: int) -> str:
    """Return a file's text, decoded as :func:`decode` describes.

    Raises:
        InputError: If the file cannot be read or is not text.
    """
    return decode(read_bytes(path, limit), printable(str(path)))


def line_at(text: str, position: int, label: str) -> str:
    """Return the place of a character in a file's text, such as "u.csv, line 4"."""
    line = text.count("\n", 0, position) + 1
    return f"{label}, line {line}"


def decode(data: bytes, label: str) -> str:
    """Return a file's content as text, with "\\n" for every line end.

    The encoding may be UTF-8, UTF-16 or UTF-32. Each byte that is not valid UTF-8 becomes
    ``UNDECODED``.

    Raises:
        InputError: If the content is not plain text, or is damaged UTF-16 or UTF-32.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{label}: damaged {encoding.upper()} text. Save it as UTF-8.") from None
    if data.startswith(_NOT_TEXT) or "\0" in text:
        raise InputError(f"{label}: this is not a plain text file. Save it as text, in UTF-8.")
    text = re.sub("[\udc80-\udcff]", UNDECODED, text).replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Text copied from Markdown may have a code fence. Blanking it keeps the line numbers.
    return re.sub(r"(?m)^```\w* *$", "", text)


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # With no byte-order mark, mostly-ASCII UTF-16 shows as a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


def _similar_file(path: Path) -> str:
    """Return a sentence that suggests a file with a similar name in the same folder, or ""."""
    try:
        names = {entry.name.lower(): entry.name for entry in path.parent.iterdir() if entry != path}
    except OSError:
        return ""
    match = nearest(path.name, names, cutoff=0.75)
    return f' Did you mean "{printable(names[match])}"?' if match else ""
