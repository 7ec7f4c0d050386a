"""Run another library's loader of a binary format in a process of its own.

A few damaged bytes can make such a loader ask for all memory or abort, and no ``except`` stops
that. So a child process loads the file, and hands back plain data.
"""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qinv_hw.errors import InputError

_Loader = Callable[[bytes, str], Any]

_SECONDS = 120
_BYTES = 2 * 1024**3


def load_apart(loader: _Loader, data: bytes, label: str, damaged: str) -> Any:
    """Return what ``loader(data, label)`` gives, after a trip through JSON.

    Args:
        loader: A function at the top level of a module.
        data: The file's content.
        label: The file's name in messages.
        damaged: What to say if the loader fails by anything but an ``InputError``.
    """
    code = (
        f"from {loader.__module__} import {loader.__name__} as loader; "
        f"from {__name__} import _serve; _serve(loader)"
    )
    paths = [str(Path(__file__).parents[2]), *filter(os.path.isabs, sys.path)]
    settings = dict.fromkeys(("RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    try:
        # -P keeps the working folder, where the file may lie among others, off the import path.
        child = subprocess.run(
            [sys.executable, "-P", "-c", code, label],
            input=data,
            capture_output=True,
            timeout=_SECONDS,
            env=os.environ | settings | {"PYTHONPATH": os.pathsep.join(paths)},
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{label}: the file is too large to load in {_SECONDS} s.") from None
    if child.returncode:
        raise InputError(f"{label}: {damaged}")
    reply = json.loads(child.stdout.splitlines()[-1])
    if "refusal" in reply:
        raise InputError(reply["refusal"])
    return reply["content"]


def _serve(loader: _Loader) -> None:
    # Only Linux says what is already mapped, and only there is the limit enforced.
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (mapped + _BYTES, mapped + _BYTES))
    try:
        print(json.dumps({"content": loader(sys.stdin.buffer.read(), sys.argv[1])}))
    except InputError as error:
        print(json.dumps({"refusal": str(error)}))
