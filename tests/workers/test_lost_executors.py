"""An executor that goes away ends the work with a plain error, and never costs a finished result."""

import multiprocessing
import subprocess
import sys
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
    pytest.importorskip("distributed")
    options = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as scheduler:
        try:
            address = next(line.split()[-1] for line in scheduler.stderr if "Scheduler at:" in line)
            with (
                pytest.raises(IlmError, match="scheduler was lost"),
                connect(address, timeout=2) as client,
                Workers(executor=client) as workers,
            ):
                threading.Timer(0.5, scheduler.kill).start()
                workers.map(abs, None, [1])  # with no worker, it waits
        finally:
            scheduler.kill()
