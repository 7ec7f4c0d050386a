"""Signing in to IBM Quantum, and calling its client with retries and with secrets kept hidden."""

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
_CONNECTION_OPTIONS = ("channel", "token", "url", "proxies", "verify", "private_endpoint")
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
    def transient(self) -> bool:
        """Whether the fault may be temporary, so that the same call may work later."""
        return self.status is None or self.status in (408, 429) or self.status >= 500


class Account:
    """A signed-in account. Make one with :meth:`sign_in` or :meth:`from_service`.

    Attributes:
        service: The client's ``QiskitRuntimeService``. Send requests only inside :meth:`call`.
    """

    def __init__(self) -> None:
        self.service: Any = None
        self._secrets = [os.environ.get("QISKIT_IBM_TOKEN", "")]
        self._single_instance_services: dict[str, Any] = {}

    @classmethod
    def sign_in(cls, name: str | None, instance: str | None) -> Account:
        """Sign in with one of the client's saved accounts, or with its environment variables.

        Args:
            name: The name of a saved account, or ``None`` for the client's default.
            instance: The name or CRN of an instance, if the config gives one.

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
            if error.transient:
                raise
            raise InputError(
                f"{error} Check the API key, and `account` and `instance` in the config."
            ) from None
        return account

    @classmethod
    def from_service(cls, service: Any) -> Account:
        """Return the account of a ``QiskitRuntimeService`` that the user has signed in to."""
        account = cls()
        account.service = service
        account._secrets.append(str(service.active_account().get("token", "")))
        return account

    @property
    def named_crn(self) -> str | None:
        """The CRN of the instance named by the config, saved account or environment, if any."""
        crn: str | None = self.service.active_account().get("instance")
        return crn

    @cached_property
    def instances(self) -> dict[str, Instance]:
        """Every instance of the account, by its CRN."""
        return {
            item["crn"]: Instance(
                item["crn"],
                self.redact(str(item["name"])),
                self.redact(item["plan"]) or "unknown",
                item["pricing_type"] in ("free", "trial"),
            )
            for item in self.call("list instances", self.service.instances)
        }

    def eligible_instances(self) -> list[Instance]:
        """Return the instances that may pay: the named one, or else all, with the free ones first.

        A saved account's ``region``, ``tags`` and ``plans_preference`` narrow the list, as they do
        in the client.
        """
        instances = self.instances
        if self.named_crn:
            return [instances[self.named_crn]]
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
        """Return a service that is restricted to ``instance``, through which to submit jobs.

        Outside a batch, the client looks a job's device up again by name. An unrestricted service
        would then charge the client's own first choice of instance, whichever one the backend
        object came from.
        """
        from qiskit_ibm_runtime import QiskitRuntimeService

        # When an instance is given by name, the client uses all instances that have that name.
        same_name = [item.crn for item in self.instances.values() if item.name == instance.name]
        if same_name == [self.named_crn]:
            return self.service
        if instance.crn not in self._single_instance_services:
            saved = self.service.active_account()
            options = {key: saved[key] for key in _CONNECTION_OPTIONS if key in saved}
            options["url_resolver"] = private_api.url_resolver(self.service)
            self._single_instance_services[instance.crn] = self.call(
                "sign in", lambda: QiskitRuntimeService(instance=instance.crn, **options)
            )
        return self._single_instance_services[instance.crn]

    def call(self, action: str, function: Callable[[], T], *, repeat: bool = True) -> T:
        """Return the result of a call to the client, with the client's own log silenced.

        Args:
            action: What the call does, in words that complete "could not ..." in an error.
            function: The call.
            repeat: Whether it is safe to try again after a transient fault.

        Raises:
            ServiceError: If the call fails. The client's exception is not chained to it, because
                that can hold the API key.
        """
        waits = list(_RETRY_WAITS if repeat else ())
        while True:
            try:
                with _quiet():
                    return function()
            except private_api.ClientError:
                raise
            except Exception as error:  # the client's errors have no common base class
                failure = self._explain(action, error)
            if not (failure.transient and waits):
                raise failure
            clock.sleep(waits.pop(0))

    def redact(self, text: str) -> str:
        """Return text from IBM as one short, printable line, with keys and tokens blanked out."""
        for secret in filter(None, map(str.strip, self._secrets)):
            text = text.replace(secret, "***")
        text = " ".join(_CREDENTIALS.sub("***", text).split())
        text = "".join(filter(str.isprintable, text))
        return text if len(text) <= 400 else f"{text[:150]} ... {text[-245:]}"

    def _check_saved(self, service_class: Any, name: str | None) -> None:
        """Raise :class:`InputError` unless the account is saved, and note the keys to redact."""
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
        """Return a client's exception as a :class:`ServiceError`, with the status it implies."""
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
        message = f"IBM Quantum: could not {action}: {self.redact(text).rstrip('.')}."
        if status == 401:
            message += " The API key was rejected; save a valid one."
        return ServiceError(message, status)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Suppress the client's warnings and logs, which quote IBM's answers without redaction."""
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
