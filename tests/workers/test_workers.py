import os
import pickle
import signal
import socket
import sys
import threading
import uuid
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest

from ilmkit import IlmError, ModelError
from ilmkit.workers import pools
from ilmkit.workers.workers import Workers, connect


class Stamped:
    """Gets a new stamp whenever it is unpickled."""

    def __init__(self, bulk=b""):
        self.stamp, self.bulk = uuid.uuid4().hex, bulk

    def __reduce__(self):
        return Stamped, (self.bulk,)


def whereabouts(shared, task):
    return task, os.getpid(), shared.stamp


def divide(shared, task):
    return shared / task


def call(shared, task):
    return shared(task)


@pytest.fixture(params=["inline", "threads", "own threads", "processes", "client"])
def options(request):
    if request.param == "own threads":
        with ThreadPoolExecutor(3) as pool:
            yield {"executor": pool}
    elif request.param in ("inline", "threads"):
        yield {"cores": 1 if request.param == "inline" else 3}
    else:
        yield {"executor": request.getfixturevalue(request.param)}


def test_results_keep_their_order_and_each_worker_has_one_copy(options):
    shared = Stamped()
    with Workers(**options) as workers:
        found = [row for _ in range(3) for row in workers.map(whereabouts, shared, range(12))]
        assert workers.map(whereabouts, shared, []) == []
    assert [task for task, _, _ in found] == [*range(12)] * 3
    assert len({row[1:] for row in found}) == len({row[1] for row in found})


def test_a_tasks_error_is_raised_and_the_workers_go_on(options):
    with Workers(**options) as workers:
        with pytest.raises(ZeroDivisionError):
            workers.map(divide, 6, [1, 0, 2])
        assert workers.map(divide, 6, [1, 2]) == [6, 3]


def test_a_lambda_can_be_shared(options):
    with Workers(**options) as workers:
        assert workers.map(call, lambda x: 2 * x, [1, 2]) == [2, 4]


@pytest.mark.parametrize("executor", ["processes", "client"])
def test_what_cannot_travel_is_explained(executor, request):
    with Workers(executor=request.getfixturevalue(executor)) as workers, pytest.raises(ModelError, match="top level"):
        workers.map(call, threading.Lock(), [1])


class Courier(Executor):
    """One worker in this process, reached through pickles that are weighed."""

    _max_workers = 1
    carried = 0

    def submit(self, function, *arguments):
        message = pickle.dumps(arguments)
        self.carried += len(message)
        future = Future()
        future.set_result(function(*pickle.loads(message)))
        return future


def test_the_shared_object_is_sent_again_only_to_a_worker_that_lacks_it():
    courier, shared = Courier(), Stamped(bytes(1_000_000))
    with Workers(executor=courier) as workers:
        workers.map(whereabouts, shared, range(20))
        workers.map(whereabouts, shared, range(20))
        assert courier.carried // 1_000_000 == 1
        pools._held.clear()
        assert [row[0] for row in workers.map(whereabouts, shared, range(20))] == [*range(20)]
        assert courier.carried // 1_000_000 == 2
    assert not pools._held


def test_dask_workers_are_left_clean(client):
    def parcels(dask_worker):
        return sum(name.startswith("ilmkit") for name in dask_worker.plugins)

    with Workers(executor=client) as workers:
        workers.map(divide, 6, [1])
        assert set(client.run(parcels).values()) == {1}
    assert set(client.run(parcels).values()) == {0}


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_cancels_what_is_queued_and_waits_for_the_rest():
    begun, ended, interrupted = [], [], threading.Event()

    def handler(*_):
        threading.Timer(0.2, interrupted.set).start()
        raise KeyboardInterrupt

    def work(_, task):
        begun.append(task)
        if task == 1:
            threading.Timer(0.1, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT]).start()
        interrupted.wait(30)
        ended.append(task)

    usual = signal.signal(signal.SIGINT, handler)
    try:
        with Workers(cores=2) as workers:
            with pytest.raises(KeyboardInterrupt):
                workers.map(work, None, range(50))
            assert sorted(begun) == sorted(ended) == [0, 1]
    finally:
        signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize("cores", [0, -1, 1.5, "2", True])
def test_cores_are_checked(cores):
    with pytest.raises(ModelError, match="cores must be a whole number"):
        Workers(cores)


def test_cores_default_to_those_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {2, 5, 7}, raising=False)
    assert Workers().count == 3


@pytest.mark.parametrize("executor", ["scheduler", 4, ThreadPoolExecutor])
def test_the_executor_is_checked(executor):
    with pytest.raises(ModelError, match="Dask client or a concurrent"):
        Workers(executor=executor)


def test_connecting_to_a_scheduler(client):
    with connect(client.scheduler.address) as second, Workers(executor=second) as workers:
        assert workers.map(divide, 6, [2, 3]) == [3, 2]


def test_connecting_where_no_scheduler_listens():
    pytest.importorskip("distributed")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(IlmError, match="No Dask scheduler answers"):
            connect(f"tcp://127.0.0.1:{ours.getsockname()[1]}", timeout=0.3)


def test_connecting_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(IlmError, match=r"pip install 'ilmkit\[dask\]'"):
        connect("unused")
