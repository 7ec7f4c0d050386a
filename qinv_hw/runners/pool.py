"""Running independent tasks in this process, on local cores or on a Dask cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

from qinv_hw.config import Executor
from qinv_hw.errors import InputError, QinvError
from qinv_hw.runners.interface import Progress

T = TypeVar("T")
# The arguments of one call.
Task = tuple[Any, ...]
# Up to this many tasks run in this process, unless the config sets a number of workers. Starting
# workers takes seconds, and Aer spreads a single task over the cores by itself.
_FEW_TASKS = 3
_CONNECT_SECONDS = 10


class Pool(contextlib.ExitStack):
    """A context manager that runs tasks where the config's ``executor`` says.

    It connects to a cluster only once there is work, and disconnects on exit.
    """

    def __init__(self, executor: Executor) -> None:
        super().__init__()
        self._executor = executor

    def map(
        self, function: Callable[..., T], tasks: Sequence[Task], label: str, progress: Progress
    ) -> Iterator[tuple[int, T]]:
        """Call ``function(*task)`` for each task, and yield its index and result as it finishes.

        Raises:
            InputError: If Dask is not installed, or no scheduler answers at the address.
            QinvError: If a worker process or the cluster fails.
        """
        if not tasks:
            return
        workers = self._executor.workers
        if self._executor.dask is not None:
            results = _on_cluster(self._client, function, tasks)
        elif workers == 1 or len(tasks) <= (1 if workers else _FEW_TASKS):
            results = (_numbered(index, function, task) for index, task in enumerate(tasks))
        else:
            results = _on_cores(workers, function, tasks)
        progress(label, 0, len(tasks))
        for done, result in enumerate(results, 1):
            yield result
            progress(label, done, len(tasks))

    @cached_property
    def _client(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'executor: dask needs an extra. In a clone of qinv-hw, run: pip install ".[dask]"'
            ) from None
        address = self._executor.dask
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address}: {error}. Start one, or correct the "
                "address, which looks like tcp://127.0.0.1:8786."
            ) from error
        self.callback(client.close)
        return client


def _numbered(index: int, function: Callable[..., T], task: Task) -> tuple[int, T]:
    return index, function(*task)


def _on_cores(
    workers: int | None, function: Callable[..., T], tasks: Sequence[Task]
) -> Iterator[tuple[int, T]]:
    from joblib import Parallel, cpu_count, delayed
    from joblib.externals.loky import BrokenProcessPool

    count = min(workers or cpu_count(), len(tasks))
    parallel = Parallel(count, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    try:
        yield from parallel(delayed(_numbered)(i, function, task) for i, task in enumerate(tasks))
    except BrokenProcessPool as error:
        raise QinvError(
            "a worker process died, perhaps for lack of memory. Try fewer workers, such as "
            "`executor: {workers: 1}` in the config."
        ) from error


def _on_cluster(
    client: Any, function: Callable[..., T], tasks: Sequence[Task]
) -> Iterator[tuple[int, T]]:
    """Yield each task's index and result from Dask, which repeats the tasks of a dead worker."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    futures = [
        client.submit(_numbered, index, function, task, pure=False)
        for index, task in enumerate(tasks)
    ]
    try:
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
    except (KilledWorker, CancelledError, ImportError, OSError) as error:
        raise QinvError(
            f"the Dask cluster failed: {error}. Its scheduler and workers need this version of "
            "qinv-hw, and about 1 GB for each task."
        ) from error
