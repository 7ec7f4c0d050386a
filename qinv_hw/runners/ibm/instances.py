"""Finding devices, and choosing the instance that pays for each."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from qinv_hw.errors import InputError, PlacementError
from qinv_hw.native.device import Device
from qinv_hw.runners.ibm import private_api
from qinv_hw.runners.ibm.account import Account, ServiceError
from qinv_hw.runners.ibm.billing import Allowance, allowance
from qinv_hw.store.journal_entries import Instance

_TO_PAY = "To use a paid instance, name it with `instance` in the config."


class Access:
    """The devices of an account, reached on first use. Any method may raise ``ServiceError``.

    Args:
        account: The name of a saved account, if not the default.
        instance: The name or CRN of the instance that pays, if the user chose one.
        backends: The user's own ``IBMBackend`` objects, which bring their account and instance.

    Attributes:
        payers: The instance for each device, by the device's name. Once chosen, it stays.
    """

    def __init__(
        self, account: str | None, instance: str | None, backends: Sequence[Any] = ()
    ) -> None:
        self._names = (account, instance)
        self._objects = {backend.name: backend for backend in backends}
        self._accounts = {backend.name: Account.around(backend.service) for backend in backends}
        self.payers: dict[str, Instance] = {}

    @cached_property
    def _default(self) -> Account:
        return Account.sign_in(*self._names)

    def account(self, name: str) -> Account:
        """Return the account through which the device is reached."""
        return self._accounts.get(name) or self._default

    def payer(self, name: str) -> Instance:
        """Return the instance that pays for the device: a free one, unless another was named.

        Raises:
            InputError: If the account has no device of that name.
        """
        if name not in self.payers:
            if name in self._objects:
                crn = private_api.instance_of(self._objects[name])
                self.payers[name] = self.account(name).instances[crn]
            else:
                self.payers[name] = self._choose(name)
        return self.payers[name]

    def backend(self, name: str) -> Any:
        """Return the client's backend on its paying instance, with its calibration to fetch anew.

        Raises:
            InputError: If the account has no such device, or no longer has it on that instance.
        """
        account, payer = self.account(name), self.payer(name)
        if payer.crn not in account.instances:
            raise InputError(
                f"this run is paid for by {payer}, which the account in use does not have. Sign in "
                "to the account that started it, or in Python pass its backend object again."
            )
        calibration = getattr(self._objects.get(name), "calibration_id", None)
        find = partial(account.service_on(payer).backend, name, calibration_id=calibration)
        try:
            return account.call(f"find {name}", find)
        except ServiceError as error:
            if error.status != 404:
                raise
        if name not in _devices(account, payer):
            raise InputError(f"{payer} no longer has {name}. Start a new run on another device.")
        return account.call(f"find {name}", find)  # the client took a passing fault for absence

    def least_busy(self, min_qubits: int) -> str:
        """Name the working device with the shortest queue, among the free ones if there are any.

        Raises:
            PlacementError: If none with that many qubits is online.
        """
        account = self._default
        choices = account.choices()
        offered = [instance for instance in choices if instance.free] or choices
        found = {}
        for instance in offered:
            shortest = partial(account.service.least_busy, min_qubits, instance.crn)
            try:
                backend = account.call("choose a device", shortest)
            except ServiceError as error:
                if error.status != 404:
                    raise
            else:
                found[backend.name] = backend, instance
        if not found:
            names = sorted({name for instance in offered for name in _devices(account, instance)})
            only_free = len(offered) < len(choices)
            raise PlacementError(
                f"no {'free ' * only_free}device of this account is online with {min_qubits} "
                f"qubits or more. Name one to queue for it: {', '.join(names)}."
                + f" {_TO_PAY}"
                * only_free
            )

        def queue(name: str) -> int:
            status = account.call(f"read the status of {name}", found[name][0].status)
            return int(status.pending_jobs)

        name = min(found, key=queue) if len(found) > 1 else next(iter(found))
        self.payers.setdefault(name, next(i for i in offered if name in _devices(account, i)))
        return name

    def calibration(self, backend: Any) -> Device:
        """Return the backend's calibration. After this its ``target`` needs no request."""
        action = f"read the calibration of {backend.name}"
        return self.account(backend.name).call(action, lambda: Device.from_backend(backend))

    def outage(self, name: str) -> str | None:
        """Return why the device is not running jobs, if it is not."""
        account = self.account(name)
        status = account.call(f"read the status of {name}", self.backend(name).status)
        if status.operational and status.status_msg == "active":
            return None
        reason = account.clean(status.status_msg) or "no reason given"
        return f"{'paused' if status.operational else 'offline'} ({reason})"

    def time_left(self, name: str) -> Allowance | None:
        """Return what the device's paying instance may still spend, if it is limited."""
        # Finding the backend also makes its instance the service's active one.
        account, service = self.account(name), self.backend(name).service
        return account.call("read the account's usage", lambda: allowance(service.usage()))

    def searched(self, names: Sequence[str]) -> Mapping[Instance, Account]:
        """Return each instance that may hold jobs for those devices, with its account."""
        found: dict[Instance, Account] = {}
        for name in names:
            account, payer = self.account(name), self.payers.get(name)
            crns = [account.named, payer and payer.crn] if account.named else account.instances
            found |= {account.instances[crn]: account for crn in crns if crn in account.instances}
        return found

    def _choose(self, name: str) -> Instance:
        account = self._default
        names: set[str] = set()
        for instance in account.choices():
            names.update(_devices(account, instance))
            if name in names:
                return instance
        hint = "".join(f' Did you mean "{n}"?' for n in difflib.get_close_matches(name, names, 1))
        listed = ", ".join(sorted(names))
        raise InputError(f'this account has no device "{name}".{hint} It has: {listed}.')


def _devices(account: Account, instance: Instance) -> list[str]:
    """Name an instance's devices.

    The client turns a fault while listing into an empty list. Passing over a free instance for
    that would send the run to a paid one.
    """

    def names() -> list[str]:
        return [backend.name for backend in account.service.backends(instance=instance.crn)]

    found = account.call("list devices", names) or account.call("list devices", names)
    if not found and (instance.free or len(account.choices()) == 1):
        raise ServiceError(
            f"IBM Quantum lists no devices for {instance}. Either the service is down, or the API "
            "key has no access to it. To use another instance, name it with `instance`."
        )
    return found
