"""Run another library's loader of a binary format in a child process.

A few damaged bytes can make such a loader exhaust the memory or abort, which no ``except`` can
catch. So a child process loads the file, within limits of time and memory, and returns plain data.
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

_TIME_LIMIT_SECONDS = 120
_MEMORY_LIMIT_BYTES = 2 * 1024**3


def load_isolated(loader: _Loader, data: bytes, label: str, damaged: str) -> Any:
    """Call ``loader(data, label)`` in a child process, and return its result by way of JSON.

    Args:
        loader: A function at the top level of a module.
        data: The file's content.
        label: The file's name in messages.
        damaged: The message to give if the loader fails with anything but an ``InputError``.

    Raises:
        InputError: If the loader raises one, fails in another way, or takes too long.
    """
    code = (
        f"from {loader.__module__} import {loader.__name__} as loader; "
        f"from {__name__} import _run_in_child; _run_in_child(loader)"
    )
    paths = [str(Path(__file__).parents[2]), *filter(os.path.isabs, sys.path)]
    settings = dict.fromkeys(("RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    try:
        # -P keeps the working folder off the import path, since it may hold untrusted files.
        child = subprocess.run(
            [sys.executable, "-P", "-c", code, label],
            input=data,
            capture_output=True,
            timeout=_TIME_LIMIT_SECONDS,
            env=os.environ | settings | {"PYTHONPATH": os.pathsep.join(paths)},
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{label}: the file is too large to load in {_TIME_LIMIT_SECONDS} s."
        ) from None
    if child.returncode:
        raise InputError(f"{label}: {damaged}")
    reply = json.loads(child.stdout.splitlines()[-1])
    if "refusal" in reply:
        raise InputError(reply["refusal"])
    return reply["content"]


def _run_in_child(loader: _Loader) -> None:
    """Run the loader on standard input, and print its result. This runs in the child process."""
    # Only Linux reports how much memory is already mapped, so the limit applies only there.
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        limit = mapped + _MEMORY_LIMIT_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    try:
        print(json.dumps({"content": loader(sys.stdin.buffer.read(), sys.argv[1])}))
    except InputError as error:
        print(json.dumps({"refusal": str(error)}))
