"""A disk cache of JSON values, keyed by everything that they were computed from.

The key covers this package's source and data and the versions of the libraries that do the work,
so nothing goes stale. Each value carries a checksum, so a damaged one is computed again.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from qinv_hw._atomic import replace_file

_LIBRARIES = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "rustworkx", "numpy", "scipy")
_PACKAGE = Path(__file__).parent


def cached(inputs: Any, compute: Callable[[], Any]) -> Any:
    """Return ``compute()`` as plain JSON data, from the cache if it has a value for ``inputs``.

    ``inputs`` must be serialisable as JSON, and must hold everything that the value depends on.
    """
    key = _digest(_fingerprint(), json.dumps(inputs).encode())
    folder = os.environ.get("QINV_CACHE_DIR") or user_cache_path("qinv-hw", appauthor=False)
    file = Path(folder) / f"{key}.txt"
    with contextlib.suppress(OSError):
        checksum, _, body = file.read_bytes().partition(b"\n")
        if checksum == _digest(key.encode(), body).encode():
            return json.loads(body)
    body = json.dumps(compute()).encode()
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        replace_file(file, _digest(key.encode(), body).encode() + b"\n" + body)
    return json.loads(body)


def content_key(folder: Path) -> str:
    """Return a digest of the names and bytes of the code and JSON data under ``folder``."""
    files = sorted(file for file in folder.rglob("*") if file.suffix in (".py", ".json"))
    names = (file.relative_to(folder).as_posix().encode() for file in files)
    return _digest(*names, *(file.read_bytes() for file in files))


@cache
def _fingerprint() -> bytes:
    """Return what identifies this package's code and data, and the versions of its libraries."""
    return " ".join([content_key(_PACKAGE), *map(metadata.version, _LIBRARIES)]).encode()


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()
