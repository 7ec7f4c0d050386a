"""Signing in, and calling the client so that its errors are plain and hold no secret."""

from __future__ import annotations

import contextlib
import logging
import os
import re
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeVar

from qinv_hw.errors import InputError, QinvError
from qinv_hw.runners.ibm import clock, private_api
from qinv_hw.store.journal_entries import Instance

T = TypeVar("T")

# Seconds to wait before each repeat of a request that is safe to repeat.
_RETRY_WAITS = (2.0, 15.0)
_CREDENTIALS = re.compile(r"(?i)\b(bearer |apikey[ =])[\w.~+/=-]{16,}|eyJ[\w-]+\.[\w-]+\.[\w-]*")
_CONNECTION = ("channel", "token", "url", "proxies", "verify", "private_endpoint")
_HOW_TO_SAVE = (
    "Create an API key at https://quantum.cloud.ibm.com and save it once, in Python: "
    "`from qiskit_ibm_runtime import QiskitRuntimeService; "
    'QiskitRuntimeService.save_account(token="<API key>", set_as_default=True)`. '
    "Or set QISKIT_IBM_TOKEN. docs/hardware.md has the steps."
)


class ServiceError(QinvError):
    """A call to IBM Quantum failed.

    Attributes:
        status: The HTTP status, or ``None`` if no answer came.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status

    @property
    def passing(self) -> bool:
        """Whether the same call may work later."""
        return self.status is None or self.status in (408, 429) or self.status >= 500


class Account:
    """A signed-in service. Use :meth:`sign_in` or :meth:`around`.

    Attributes:
        service: The ``QiskitRuntimeService``. Use it only inside :meth:`call`.
    """

    def __init__(self) -> None:
        self.service: Any = None
        self._secrets = [os.environ.get("QISKIT_IBM_TOKEN", "")]
        self._confined: dict[str, Any] = {}

    @classmethod
    def sign_in(cls, name: str | None, instance: str | None) -> Account:
        """Sign in by the client's saved account or environment variables.

        Raises:
            InputError: If there is no such account or instance, or IBM rejects the API key.
            ServiceError: If IBM cannot be reached.
        """
        from qiskit_ibm_runtime import QiskitRuntimeService

        account = cls()
        if name or not account._secrets[0]:
            account._check_saved(QiskitRuntimeService, name)
        try:
            account.service = account.call(
                "sign in", lambda: QiskitRuntimeService(name=name, instance=instance)
            )
        except ServiceError as error:
            if error.passing:
                raise
            raise InputError(
                f"{error} Check the API key, and `account` and `instance` in the config."
            ) from None
        return account

    @classmethod
    def around(cls, service: Any) -> Account:
        """Use a service that the user signed in to."""
        account = cls()
        account.service = service
        account._secrets.append(str(service.active_account().get("token", "")))
        return account

    @property
    def named(self) -> str | None:
        """The CRN of the instance that the config, the saved account or the environment names."""
        crn: str | None = self.service.active_account().get("instance")
        return crn

    @cached_property
    def instances(self) -> dict[str, Instance]:
        """Every instance of the account, by its CRN."""
        return {
            item["crn"]: Instance(
                item["crn"],
                self.clean(str(item["name"])),
                self.clean(item["plan"]) or "unknown",
                item["pricing_type"] in ("free", "trial"),
            )
            for item in self.call("list instances", self.service.instances)
        }

    def choices(self) -> list[Instance]:
        """Return the instances that may pay: the one named, or else all with the free ones first.

        A saved account's ``region``, ``tags`` and ``plans_preference`` narrow them, as they do for
        the client.
        """
        instances = self.instances
        if self.named:
            return [instances[self.named]]
        saved = self.service.active_account()
        plans = [plan.lower() for plan in saved.get("plans_preference") or ()]
        tags = {tag.lower() for tag in saved.get("tags") or ()}
        allowed = [
            instances[item["crn"]]
            for item in self.service.instances()
            if (saved.get("region") or "") in item["crn"]
            and tags <= set(item["tags"] or ())
            and (item["plan"] in plans or not plans)
        ]
        return sorted(allowed, key=lambda i: (not i.free, plans.index(i.plan) if plans else 0))

    def service_on(self, instance: Instance) -> Any:
        """Return a service that knows no other instance, to submit through.

        Outside a batch the client finds a job's device again by name, and so charges its own first
        choice of instance, whichever one the backend object came from.
        """
        from qiskit_ibm_runtime import QiskitRuntimeService

        # Given a name, the client pools all instances that bear it.
        namesakes = [item.crn for item in self.instances.values() if item.name == instance.name]
        if namesakes == [self.named]:
            return self.service
        if instance.crn not in self._confined:
            saved = self.service.active_account()
            options = {key: saved[key] for key in _CONNECTION if key in saved}
            options["url_resolver"] = private_api.url_resolver(self.service)
            self._confined[instance.crn] = self.call(
                "sign in", lambda: QiskitRuntimeService(instance=instance.crn, **options)
            )
        return self._confined[instance.crn]

    def call(self, action: str, function: Callable[[], T], *, repeat: bool = True) -> T:
        """Return ``function()``, trying again after a passing fault if ``repeat`` allows.

        Raises:
            ServiceError: With none of the client's exceptions attached, as they hold the key.
        """
        waits = list(_RETRY_WAITS if repeat else ())
        while True:
            try:
                with _quiet():
                    return function()
            except private_api.ClientError:
                raise
            except Exception as error:  # the client's errors share no base
                failure = self._explain(action, error)
            if not (failure.passing and waits):
                raise failure
            clock.sleep(waits.pop(0))

    def clean(self, text: str) -> str:
        """Return the service's text on one short line, with keys and tokens blanked."""
        for secret in filter(None, map(str.strip, self._secrets)):
            text = text.replace(secret, "***")
        text = " ".join(_CREDENTIALS.sub("***", text).split())
        text = "".join(filter(str.isprintable, text))
        return text if len(text) <= 400 else f"{text[:150]} ... {text[-245:]}"

    def _check_saved(self, service_class: Any, name: str | None) -> None:
        try:
            saved = service_class.saved_accounts()
        except Exception:
            saved = None
        if saved is None:
            raise InputError(
                "cannot read the saved IBM Quantum accounts in ~/.qiskit/qiskit-ibm.json. "
                f"Repair or remove that file. {_HOW_TO_SAVE}"
            )
        self._secrets += [str(account.get("token", "")) for account in saved.values()]
        if not saved:
            raise InputError(f"no IBM Quantum account is saved. {_HOW_TO_SAVE}")
        if name and name not in saved:
            # The name is not repeated, in case it is a key pasted in the wrong place.
            raise InputError(f"`account` names no saved account. Saved: {', '.join(saved)}.")

    def _explain(self, action: str, error: Exception) -> ServiceError:
        chain: list[BaseException] = [error]
        while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
            chain.append(cause)
        codes = (getattr(link, "status_code", None) for link in chain)
        status = next((code for code in codes if isinstance(code, int) and code > 0), None)
        kinds = {type(link).__name__ for link in chain}
        text = str(getattr(error, "message", None) or error) or type(error).__name__
        if "IBMNotAuthorizedError" in kinds:
            status = 401
        elif status is None and any(isinstance(link, OSError) for link in chain):
            # The client blames the API key for any fault while signing in.
            text = f"the connection failed ({chain[-1]})"
        elif status is None and kinds & {"IBMInputValueError", "InvalidAccountError"}:
            status = 400
        elif status is None and kinds & {"AccountNotFoundError", "QiskitBackendNotFoundError"}:
            status = 404
        message = f"IBM Quantum: could not {action}: {self.clean(text).rstrip('.')}."
        if status == 401:
            message += " The API key was rejected; save a valid one."
        return ServiceError(message, status)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Hold back the client's warnings and logs, which quote the service's answers unfiltered."""
    names = ["ibm-cloud-sdk-core", "ibm_cloud_sdk_core"]
    if not os.environ.get("QISKIT_IBM_RUNTIME_LOG_LEVEL"):
        names.append("qiskit_ibm_runtime")
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    try:
        for logger in levels:
            logger.setLevel(logging.CRITICAL)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
