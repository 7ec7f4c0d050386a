"""Every use of a name that qiskit-ibm-runtime does not promise to keep.

The client's version has no upper bound, so a later release may remove one of these names.
:func:`check` detects that before a job is paid for.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from importlib import import_module, metadata
from typing import Any

from qinv_hw.errors import QinvError

# The version of the client that the tests run with; constraints.txt pins it.
TESTED_VERSION = "0.52.1"


class ClientError(QinvError):
    """The installed client lacks something that a hardware run needs."""


def check(backend: Any) -> None:
    """Check that the client has all that is needed to submit, follow and decode a job.

    Args:
        backend: The ``IBMBackend`` that the job is for.

    Raises:
        ClientError: If something is missing.
    """
    instance_of(backend)
    url_resolver(backend.service)
    _attribute(backend.service, "_get_api_client")
    result_decoders()
    with supported_qpy():
        pass


def instance_of(backend: Any) -> str:
    """Return the CRN of the instance that an ``IBMBackend`` came from."""
    return str(_attribute(backend, "_instance"))


def url_resolver(service: Any) -> Any:
    """Return the function by which a service finds IBM's addresses, or ``None`` for the default."""
    return _attribute(service, "_url_resolver")


def job_state(service: Any, crn: str | None, job_id: str) -> Mapping[str, Any]:
    """Fetch a job's status, reason and code exactly as IBM states them.

    The client's public methods drop some of the forms in which IBM reports an overrun.
    """
    state: Mapping[str, Any] = _attribute(service, "_get_api_client")(crn).job_get(job_id)["state"]
    return state


def result_decoders() -> list[Any]:
    """Return the decoders that turn the text of a Sampler job's result into objects, in order."""
    decoders = _attribute(_module("decoders.defaults"), "DEFAULT_DECODERS")
    if "executor" not in decoders:
        raise _missing_name_error('DEFAULT_DECODERS["executor"]')
    return list(decoders["executor"])


@contextlib.contextmanager
def supported_qpy() -> Iterator[None]:
    """Make the client write circuits in a version of QPY that IBM's service can read.

    The client records the newest such version. Yet by default it writes the newest that Qiskit
    knows, and it has no option to change that. IBM has accepted such a job, failed it, and charged
    for it.
    """
    from qiskit import qpy

    supported = _attribute(_module("json"), "SERVICE_MAX_SUPPORTED_QPY_VERSION")
    if supported < qpy.QPY_COMPATIBILITY_VERSION:
        raise ClientError(
            f"IBM Quantum reads QPY up to version {supported}, and the installed Qiskit writes "
            f"none below {qpy.QPY_COMPATIBILITY_VERSION}. Upgrade qiskit-ibm-runtime, or install "
            "an older Qiskit."
        )
    writer = _module("utils.utils")
    newest = _attribute(writer, "QPY_VERSION")
    writer.QPY_VERSION = min(newest, supported)
    try:
        yield
    finally:
        writer.QPY_VERSION = newest


def _module(name: str) -> Any:
    try:
        return import_module(f"qiskit_ibm_runtime.{name}")
    except ImportError:
        raise _missing_name_error(f"the module {name}") from None


def _attribute(owner: Any, name: str) -> Any:
    try:
        return getattr(owner, name)
    except AttributeError:
        raise _missing_name_error(
            f"{getattr(owner, '__name__', type(owner).__name__)}.{name}"
        ) from None


def _missing_name_error(name: str) -> ClientError:
    return ClientError(
        f"qiskit-ibm-runtime {metadata.version('qiskit-ibm-runtime')} lacks {name}, which a "
        "hardware run needs, so no job will be submitted. Upgrade qinv-hw, or install the client "
        f"that it was tested with: pip install qiskit-ibm-runtime=={TESTED_VERSION}"
    )
