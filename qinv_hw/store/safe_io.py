"""Writes that are whole or absent, and reads that name what is damaged."""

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
    """Replace ``path`` in one step, so that a crash or a full disk leaves the old file whole.

    Raises:
        QinvError: If the file cannot be written.
    """
    try:
        replace_file(path, data)
    except OSError as error:
        raise QinvError(f"cannot write {path}: {error.strerror or error}.") from error


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text with :func:`write_bytes`."""
    write_bytes(path, text.encode("utf-8"))


def write_json(path: Path, data: Any, *, indent: int | None = 1) -> None:
    """Write strict JSON with :func:`write_bytes`."""
    write_text(path, json.dumps(data, indent=indent, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    """Read JSON in UTF-8, -16 or -32. Call it inside :func:`reading`."""
    return json.loads(path.read_bytes())


def write_sealed(path: Path, data: dict[str, Any]) -> None:
    """Write a JSON object with a checksum of its values, for :func:`read_sealed`."""
    write_text(path, sealed_text(data))


def sealed_text(data: dict[str, Any]) -> str:
    """Return what :func:`write_sealed` writes."""
    return json.dumps({"sha256": _checksum(data), **data}, allow_nan=False) + "\n"


def read_sealed(path: Path) -> dict[str, Any]:
    """Read what :func:`write_sealed` wrote, if no value has changed. Call it in :func:`reading`."""
    data = dict(read_json(path))
    if data.pop("sha256") != _checksum(data):
        raise ValueError("its checksum does not match")
    return data


def _checksum(data: dict[str, Any]) -> str:
    text = json.dumps(data, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn any failure to read or make sense of ``path`` into an error that names it."""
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
