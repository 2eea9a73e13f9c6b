"""Chains, replicates, predictions and policy comparisons give the same results wherever they run."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm

TRUTH = {"susceptibility.intercept": 0.15, "distance.beta": 2}
RING = ilm.RingCull(1, trigger="infection", delay=1)


@dataclass(frozen=True)
class Kernel:
    """A custom kernel. Given a `fuse` file, the first worker to find it there dies, in the middle of its task."""

    fuse: Path
    driver: int

    def __call__(self, d, beta):
        if os.getpid() != self.driver:
            try:
                self.fuse.unlink()
            except FileNotFoundError:
                pass
            else:
                os._exit(1)
        return (1 + d) ** -beta


def chains(study, **options):
    fit = ilm.fit(study["model"], study["outbreak"], draws=60, tune=60, seed=1, progress=False, **options)
    return pd.concat([fit.posterior.to_dataframe().reset_index(), fit.event_times().reset_index()], axis=1)


def replicates(study, **options):
    population = study["outbreak"].population
    return ilm.simulate_many(study["model"], population, params=TRUTH, replicates=40, seed=2, **options).summary()


def predictions(study, **options):
    return ilm.predict(study["fit"], replicates=40, seed=3, **options).summary()


def policies(study, **options):
    return ilm.compare_policies(study["fit"], {"none": [], "ring": [RING]}, replicates=40, seed=4, **options)


JOBS = [chains, replicates, predictions, policies]
pytestmark = pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    fuse = tmp_path_factory.mktemp("cluster") / "fuse"
    model = ilm.Model(
        "SIR",
        susceptibility={"intercept": ilm.Exponential(1)},
        distance=ilm.CustomKernel(Kernel(fuse, os.getpid()), beta=ilm.Gamma(8, 4)),
        infectious=ilm.Period(shape=4, rate=1),
    )
    places = pd.DataFrame(np.random.default_rng(0).uniform(0, 6, (40, 2)), columns=["x", "y"])
    whole = ilm.simulate(model, ilm.Population.from_frame(places), params=TRUTH, initial=[1, 2, 3], seed=0)
    outbreak = whole.hide("infection")
    fit = ilm.fit(model, outbreak, draws=60, tune=60, seed=1, progress=False)
    return {"model": model, "outbreak": outbreak, "fit": fit, "fuse": fuse}


@pytest.mark.parametrize("job", JOBS)
def test_a_process_pool(job, study, processes):
    pd.testing.assert_frame_equal(job(study, executor=processes), job(study, cores=1), check_exact=True)


@pytest.mark.parametrize("job", JOBS)
def test_a_dask_cluster_that_loses_a_worker(job, study, client):
    client.wait_for_workers(2, timeout=60)
    before = set(client.run(os.getpid).values())
    study["fuse"].touch()
    found = job(study, executor=client)
    client.wait_for_workers(2, timeout=60)
    assert len(before - set(client.run(os.getpid).values())) == 1
    pd.testing.assert_frame_equal(found, job(study, cores=1), check_exact=True)
