"""Run tasks on a `concurrent.futures` executor."""

import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any

from ilmkit.workers.shared import Parcel, stopped

# An executor cannot tell its workers that a job is over, so each keeps the parcels that it used last.
_PARCELS_HELD = 2
_held: OrderedDict[str, Parcel] = OrderedDict()
_lock = threading.Lock()

# A wait with no time limit cannot be interrupted by Ctrl-C on Windows.
_POLL_SECONDS = 0.25


def _submit(executor: Executor, function: Callable[..., Any], *arguments: object) -> Future[Any]:
    try:
        return executor.submit(function, *arguments)
    except BrokenExecutor:
        raise
    except RuntimeError as error:
        raise stopped(f"The executor takes no more tasks ({error})") from None


def _finished(futures: Collection[Future[Any]]) -> set[Future[Any]]:
    """After a short wait. `wait` itself never hears of a task that was cancelled by the executor's shutdown."""
    done = wait(futures, _POLL_SECONDS, FIRST_COMPLETED).done
    if any(future.cancelled() for future in futures):
        raise stopped("The executor was shut down, or its tasks were cancelled")
    return done


def map_on_threads(
    pool: Executor, function: Callable[[Any, Any], Any], shared: object, tasks: Sequence[Any]
) -> list[Any]:
    """Run the tasks in this process. However it ends, no task is left running."""
    futures: list[Future[Any]] = []
    try:
        for task in tasks:
            futures.append(_submit(pool, function, shared, task))
        results = []
        for future in futures:
            while not _finished([future]):
                pass
            results.append(future.result())
        return results
    finally:
        wait([future for future in futures if not future.cancel()])


def _run(function: Callable[[Any, Any], Any], name: str, parcel: Parcel | None, task: object) -> tuple[bool, Any]:
    """On a worker: whether it has the parcel, and if so the task's result."""
    with _lock:
        parcel = _held.get(name, parcel)
        if parcel is None:
            return False, None
        _held[name] = parcel
        _held.move_to_end(name)
        while len(_held) > _PARCELS_HELD:
            _held.popitem(last=False)
    return True, function(parcel.open(), task)


class Pool:
    """An executor whose workers may be other processes.

    A task cannot be addressed to a worker. So the first task for each worker carries the parcel, later ones only name
    it, and a task that comes back for want of it is sent again with it.
    """

    def __init__(self, executor: Executor, count: int) -> None:
        self._executor = executor
        self._count = count
        self._sent: dict[str, int] = {}

    def map(self, function: Callable[[Any, Any], Any], parcel: Parcel, tasks: Sequence[Any]) -> list[Any]:
        results: list[Any] = [None] * len(tasks)
        waiting = deque((place, False) for place in range(len(tasks)))
        running: dict[Future[tuple[bool, Any]], int] = {}
        try:
            while waiting or running:
                # With one task a worker, the worker that lacked the parcel is the one free to take it.
                while waiting and len(running) < self._count:
                    place, lacked = waiting.popleft()
                    running[self._submit(function, parcel, tasks[place], lacked)] = place
                for future in _finished(running):
                    place = running.pop(future)
                    ran, results[place] = future.result()
                    if not ran:
                        waiting.appendleft((place, True))
        finally:
            for future in running:
                future.cancel()
        return results

    def _submit(
        self, function: Callable[[Any, Any], Any], parcel: Parcel, task: object, lacked: bool
    ) -> Future[tuple[bool, Any]]:
        sent = self._sent.get(parcel.name, 0)
        carry = lacked or sent < self._count
        self._sent[parcel.name] = sent + carry
        return _submit(self._executor, _run, function, parcel.name, parcel if carry else None, task)

    def close(self) -> None:
        """Let go of the parcels, where the executor turned out to run in this process."""
        with _lock:
            for name in self._sent:
                _held.pop(name, None)
