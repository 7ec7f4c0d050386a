"""The simulated backends: ``ideal``, and the device snapshots in qiskit-ibm-runtime."""

from __future__ import annotations

import warnings
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qinv_hw.cache import cached, content_key
from qinv_hw.errors import InputError
from qinv_hw.native.device import Device

_CAVEATS = {
    "fake_nighthawk": "IBM states that fake_nighthawk's error rates are not those of a real device."
}


def simulated_device(name: str) -> Device:
    """Return the calibration of ``ideal``, or of the snapshot named ``fake_<device>``."""
    if name == "ideal":
        return Device.ideal()
    folder = _snapshot_folder(name)
    if not folder.is_dir():
        return Device.from_backend(fake_backend(name))
    # The key is the files' content, since ``FakeBackend.refresh()`` rewrites them in place.
    return _snapshot(name, content_key(folder))


def _snapshot_folder(name: str) -> Path:
    """Return the snapshot's folder, without the seconds that importing the IBM client takes."""
    spec = find_spec("qiskit_ibm_runtime")
    client = Path(str(spec and spec.origin)).parent
    return client / "fake_provider" / "backends" / name.removeprefix("fake_")


@lru_cache(maxsize=8)
def _snapshot(name: str, content: str) -> Device:
    def read() -> Any:
        return Device.from_backend(fake_backend(name)).to_json()

    return Device.from_json(cached(["snapshot", name, content], read))


def snapshot_notes(name: str) -> tuple[str, ...]:
    """Return the caveats that the reader of that snapshot's results should see."""
    return (_CAVEATS[name],) if name in _CAVEATS else ()


def fake_backend(name: str) -> Any:
    """Return the runtime client's own backend object for a snapshot."""
    from qiskit_ibm_runtime import fake_provider

    for candidate in vars(fake_provider).values():
        if getattr(candidate, "backend_name", None) == name:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # see snapshot_notes
                return candidate()
    raise InputError(f"the installed qiskit-ibm-runtime has no snapshot named {name}.")
