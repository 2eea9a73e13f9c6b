"""The cost of simulating."""

import EoN
import networkx as nx
import numpy as np

import ilmkit as ilm
from benchmarks import outbreaks
from benchmarks.measuring import Result, cpu, plain_pass


def simulate_national(quick):
    model, truth, whole = outbreaks.national(6000 if quick else 190_000)
    seconds, runs = cpu(
        ilm.simulate_many, model, whole.population, params=truth, initial=1, replicates=50, seed=1, cores=1
    )
    yield Result("cases in a replicate, mean", runs.summary()["cases"].mean())
    yield Result("plain passes for a replicate, with a 50th of the set-up", seconds / 50 / plain_pass(whole), 0.02)


def simulate_network(quick):
    """Both start from the same 100 cases, and are compared case for case."""
    model, truth, whole = outbreaks.network(10_000 if quick else 100_000)
    graph = nx.from_scipy_sparse_array(whole.population.networks["contacts"])
    rates, replicates = (truth["susceptibility.intercept"], truth["infectious.rate"]), 10
    theirs = [
        cpu(EoN.fast_SIR, graph, *rates, initial_infecteds=range(100), rng=np.random.default_rng(k))
        for k in range(replicates)
    ]
    per_case = sum(seconds for seconds, _ in theirs) / sum(removed[-1] for _, (*_, removed) in theirs)
    options = {"params": truth, "initial": range(1, 101), "replicates": replicates, "seed": 1, "cores": 1}
    seconds, ours = cpu(ilm.simulate_many, model, whole.population, **options)
    yield Result(
        "speed against EoN's fast_SIR", per_case / (seconds / ours.summary()["cases"].sum()), 20, at_least=True
    )
