"""An executor that goes away ends the work with a plain error, and never costs a finished result."""

import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from ilmkit import IlmError
from ilmkit.workers.workers import Workers, connect


def nap(seconds, task):
    time.sleep(seconds)
    return task


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_a_shutdown_that_cancels_tasks_is_an_error_and_not_a_hang(kind):
    spawn = multiprocessing.get_context("spawn")
    pool = ThreadPoolExecutor(1) if kind == "threads" else ProcessPoolExecutor(1, mp_context=spawn)
    with pool, Workers(executor=pool) as workers:
        threading.Timer(0.2, pool.shutdown, kwargs={"wait": False, "cancel_futures": True}).start()
        with pytest.raises(IlmError, match="the work stopped"):
            workers.map(nap, 0.1, range(200))
        with pytest.raises(IlmError, match="takes no more tasks"):
            workers.map(nap, 0, [1])


def test_a_closed_client_keeps_a_finished_result_and_takes_no_more(client):
    second = connect(client.scheduler.address)
    with Workers(executor=second) as workers:
        result = workers.map(nap, 0, [1, 2])
        second.close()
        with pytest.raises(IlmError, match="client was closed"):
            workers.map(nap, 0, [3])
    assert result == [1, 2]
    with pytest.raises(IlmError, match="client was closed"):
        Workers(executor=second)
    for name in client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins)):
        if name.startswith("ilmkit"):
            client.unregister_worker_plugin(name)


def test_a_lost_scheduler_is_a_plain_error():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        ending = threading.Timer(1, cluster.sync, [cluster.scheduler.close])
        with (
            pytest.raises(IlmError, match="scheduler was lost"),
            connect(cluster.scheduler_address, timeout=2) as client,
            Workers(executor=client) as workers,
        ):
            ending.start()
            workers.map(nap, 0.1, range(600))
        ending.join()
