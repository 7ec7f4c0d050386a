"""Reading and writing the files of a run folder.

Every write is atomic, and a read that fails names the damaged file. A *sealed* file is a JSON
object that holds a checksum of its own values.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qinv_hw._atomic import replace_file
from qinv_hw.errors import InputError, QinvError


def write_bytes(path: Path, data: bytes) -> None:
    """Replace ``path`` atomically, so that a crash or a full disk leaves the old file intact.

    Raises:
        QinvError: If the file cannot be written.
    """
    try:
        replace_file(path, data)
    except OSError as error:
        raise QinvError(
            f"cannot write {path}: {error.strerror or error}. Check that the folder is writable "
            "and that the disk has room."
        ) from error


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode("utf-8"))


def write_json(path: Path, data: Any, *, indent: int | None = 1) -> None:
    """Write JSON atomically. NaN and infinity are refused, since JSON does not allow them."""
    write_text(path, json.dumps(data, indent=indent, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    """Return the data of a JSON file in UTF-8, -16 or -32. Call this inside :func:`reading`."""
    return json.loads(path.read_bytes())


def write_sealed(path: Path, data: dict[str, Any]) -> None:
    """Write a JSON object, with a checksum of its values that :func:`read_sealed` verifies."""
    write_text(path, sealed_text(data))


def sealed_text(data: dict[str, Any]) -> str:
    """Return the object as JSON text, with the checksum of its values under the key ``sha256``."""
    return json.dumps({"sha256": _checksum(data), **data}, allow_nan=False) + "\n"


def read_sealed(path: Path) -> dict[str, Any]:
    """Return the object in a sealed file, without its checksum. Call this inside :func:`reading`.

    Raises:
        ValueError: If a value has changed since the file was written.
    """
    data = dict(read_json(path))
    if data.pop("sha256") != _checksum(data):
        raise ValueError("its checksum does not match")
    return data


def _checksum(data: dict[str, Any]) -> str:
    """Return a SHA-256 that depends on the values, and not on the file's layout or encoding."""
    text = json.dumps(data, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn any failure to read or interpret ``path`` into an :class:`InputError` that names it."""
    remedy = "Restore it from a copy; nothing was changed."
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"{path} is missing from the run folder. {remedy}") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from error
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        EOFError,
        RecursionError,
        NotImplementedError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        cause = f"no {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"{path} is damaged ({cause.rstrip('.')}). {remedy}") from error
