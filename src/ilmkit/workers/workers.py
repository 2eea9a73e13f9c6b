"""Where chains and replicates run: on threads, on a `concurrent.futures` executor, or on a Dask cluster."""

import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self, TypeVar

from ilmkit._errors import IlmError, ModelError
from ilmkit.workers.pools import Pool, map_on_threads
from ilmkit.workers.shared import Parcel

if TYPE_CHECKING:
    from ilmkit.workers.cluster import Cluster

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")


def available_cores() -> int:
    """How many CPUs this process may use, which on a shared machine is fewer than it has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def connect(address: str, timeout: float = 10) -> Any:
    """A Dask client for the scheduler at `address`. Close it after use, or use it in a `with` block."""
    try:
        from distributed import Client
    except ImportError:
        raise IlmError("A scheduler needs Dask, which is not installed. Run: pip install 'ilmkit[dask]'") from None
    remedy = "Give the address that `dask scheduler` printed, such as tcp://HOST:8786."
    if not address.strip():
        raise IlmError(f"The scheduler's address is empty. {remedy}")
    try:
        return Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise IlmError(f"No Dask scheduler answers at {address} ({error}). {remedy}") from None


def _is_dask_client(executor: object) -> bool:
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    return distributed is not None and isinstance(executor, distributed.Client)


class Workers:
    """Runs tasks that share one large object, which travels to each worker once.

    `count` is how many tasks can run at once. An executor stays the user's, and is never shut down here.
    """

    def __init__(self, cores: int | None = None, executor: Any = None) -> None:
        if cores is not None and (isinstance(cores, bool) or not isinstance(cores, Integral) or cores < 1):
            raise ModelError(f"cores must be a whole number, 1 or more, not {cores!r}. Leave it out to use them all.")
        self.count = available_cores() if cores is None else int(cores)
        self._threads: ThreadPoolExecutor | None = None
        self._remote: Pool | Cluster | None = None
        self._parcels: dict[int, Parcel] = {}  # by id; a parcel keeps its content alive, so no id is used again
        self._own_threads = executor is None
        if executor is not None:
            self._adopt(executor)

    def _adopt(self, executor: Any) -> None:
        if _is_dask_client(executor):
            from ilmkit.workers.cluster import Cluster

            self._remote = Cluster(executor)
            self.count = self._remote.threads() or self.count  # an adaptive cluster starts empty
            return
        if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
            raise ModelError(
                f"executor must be a Dask client or a concurrent.futures executor, not {executor!r}. "
                "For a Dask cluster or a scheduler's address, pass distributed.Client(it), "
                "after pip install 'ilmkit[dask]'."
            )
        self.count = getattr(executor, "_max_workers", None) or self.count
        if isinstance(executor, ThreadPoolExecutor):
            self._threads = executor
        else:
            self._remote = Pool(executor, self.count)

    def map(self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]) -> list[Result]:
        """`function(shared, task)` for each task, in order. An error or Ctrl-C cancels the tasks not yet begun."""
        tasks = list(tasks)
        if self._remote is not None:
            if id(shared) not in self._parcels:
                self._parcels[id(shared)] = Parcel(shared)
            return self._remote.map(function, self._parcels[id(shared)], tasks)
        if self._own_threads and min(self.count, len(tasks)) <= 1:
            return [function(shared, task) for task in tasks]
        if self._threads is None:
            self._threads = ThreadPoolExecutor(self.count, thread_name_prefix="ilmkit")
        return map_on_threads(self._threads, function, shared, tasks)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._remote is not None:
            self._remote.close()
        if self._own_threads and self._threads is not None:
            self._threads.shutdown(cancel_futures=True)
