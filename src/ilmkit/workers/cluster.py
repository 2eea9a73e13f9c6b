"""Run tasks on a Dask cluster. Importing this module needs the `dask` extra."""

import asyncio
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin, get_worker
from distributed.comm import CommClosedError

from ilmkit._errors import IlmError
from ilmkit.workers.shared import Parcel, stopped

_DELIVERY_ATTEMPTS = 3


class _Delivery(WorkerPlugin):  # type: ignore[misc]
    """The scheduler gives a plugin to every worker, later ones too. Scattered data would die with their worker."""

    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel


class _Job:
    """One task, in a form that Dask does not search for keys and nested calls."""

    def __init__(self, function: Callable[[Any, Any], Any], name: str, task: object) -> None:
        self._function, self._name, self._task = function, name, task

    def __call__(self) -> Any:
        return self._function(get_worker().plugins[self._name].parcel.open(), self._task)


class Cluster:
    """The user's Dask client. Dask runs the tasks of a lost worker again elsewhere."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._delivered: set[str] = set()

    def threads(self) -> int:
        """How many tasks can run at once just now."""
        with self._explaining_loss():
            return int(sum(self._client.nthreads().values()))

    def map(self, function: Callable[[Any, Any], Any], parcel: Parcel, tasks: Sequence[Any]) -> list[Any]:
        with self._explaining_loss():
            return self._map(function, parcel, tasks)

    @contextmanager
    def _explaining_loss(self) -> Iterator[None]:
        """A task's own error passes through. Dask has no one class for those of a cluster that has gone."""
        try:
            yield
        except KilledWorker:
            raise stopped("Every worker that took one of the tasks died, perhaps for want of memory") from None
        except (Exception, asyncio.CancelledError) as error:
            lost = isinstance(error, CancelledError | asyncio.CancelledError | CommClosedError)
            if isinstance(error, IlmError) or (self._client.status == "running" and not lost):
                raise
            raise stopped("The Dask scheduler was lost, or its client was closed") from None

    def _map(self, function: Callable[[Any, Any], Any], parcel: Parcel, tasks: Sequence[Any]) -> list[Any]:
        if parcel.name not in self._delivered:
            self._deliver(parcel)
        futures = []
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # a chain's state has to travel
                for task in tasks:
                    futures.append(self._client.submit(_Job(function, parcel.name, task), pure=False))
            return list(self._client.gather(futures))
        except BaseException:
            self._if_connected(self._client.cancel, futures)
            raise

    def _deliver(self, parcel: Parcel) -> None:
        parcel.packed()  # fails here, with our message, if it cannot travel
        self._delivered.add(parcel.name)
        for attempts_left in reversed(range(_DELIVERY_ATTEMPTS)):
            try:
                self._client.register_plugin(_Delivery(parcel), name=parcel.name)
                return
            except OSError:  # a worker died before it could answer
                if not attempts_left:
                    raise

    def close(self) -> None:
        """Free the workers' memory. A cluster that cannot be reached must not cost the user a finished result."""
        for name in self._delivered:
            self._if_connected(self._client.unregister_worker_plugin, name)

    def _if_connected(self, tidy: Callable[[Any], object], argument: object) -> None:
        if self._client.status == "running":
            with suppress(Exception, asyncio.CancelledError):
                tidy(argument)
