"""The simulator against answers that are known exactly, or from other simulators."""

import json
from math import comb, exp

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ilmkit as ilm
from tests.simulation.helpers import (
    INF,
    LIMIT,
    NAN,
    assert_same_mean,
    assert_share,
    outbreak,
    population,
    sir,
    times_of,
)

RUNS = 3000


def infected(model, source, who, **options):
    return ilm.simulate_many(model, source, replicates=RUNS, seed=1, cores=1, **options).probability_infected()[who]


def test_two_sources_with_different_removals():
    history = outbreak(infection=[0, 0, NAN], removal=[0.1, 5, NAN], strength=[1, 0.01, 0])
    assert_share(infected(sir(transmissibility={"strength": 1}), history, "3"), 1 - exp(-0.15), RUNS)


def test_notification_changes_the_rate_at_once():
    period = ilm.Period(rate=1)
    model = ilm.Model("SINR", notification_effect=0.1, incubation=period, delay=period)
    history = outbreak(infection=[0, NAN], notification=[0.5, NAN], removal=[3, NAN])
    assert_share(infected(model, history, "2"), 1 - exp(-0.75), RUNS)


def test_two_separate_pairs():
    history = outbreak(
        {"groups": ["pair"]}, infection=[0, NAN, 0, NAN], removal=[0.1, NAN, 5, NAN], pair=["a", "a", "b", "b"]
    )
    assert_share(infected(sir(networks={"pair": 1}), history, ["2", "4"]), [1 - exp(-0.1), 1 - exp(-5)], RUNS)


@pytest.mark.parametrize(("until", "hazard"), [(10, 5), (None, 0.5)])
def test_sparks_go_on_to_until_or_stop_with_the_last_case(until, hazard):
    history = outbreak(infection=[0, NAN], removal=[1, NAN])
    assert_share(infected(sir(0, spark=0.5), history, "2", until=until), 1 - exp(-hazard), RUNS)


@pytest.mark.parametrize("incubation", [ilm.Period(rate=5), ilm.Period(3, 0.1), ilm.Period(length=0.5)])
def test_source_infectious_throughout(incubation):
    model = ilm.Model("SINR", incubation=incubation, delay=ilm.Period(length=9))
    assert_share(infected(model, population(2), "2", initial=[1], until=1), 1 - exp(-1), RUNS)


def test_a_run_continued_twice():
    model, history = sir(0.2), outbreak(infection=[0, NAN], removal=[5, NAN])
    count, cases = 500, 0
    for k, run in enumerate(ilm.simulate_many(model, history, until=1, replicates=count, seed=1, cores=1)):
        for until in (2, 3):
            run = ilm.simulate(model, run, until=until, seed=until * count + k)
        assert (run.end, run.timeline.times["removal"][0]) == (3, 5)
        cases += run.timeline.is_case[1]
    assert_share(cases / count, 1 - exp(-0.6), count)


@pytest.mark.parametrize("case", range(5))
def test_ring_cull_study(reference, case):
    expected = json.loads((reference / "cases.json").read_text())["ring_cull"][case]
    frame = pd.read_csv(reference / "data/ring_population.csv")
    frame.loc[frame["id"] == 386, ["infection", "removal"]] = [0, 3]
    table = ilm.simulate_many(
        ilm.read_model(reference / "models/ring.toml"),
        ilm.Outbreak.from_frame(frame),
        until=30,
        control=[ilm.RingCull(expected["radius"], trigger="infection", every=1, targets="susceptible")],
        replicates=1500,
        seed=1,
    ).summary()
    for name in ("cases", "culled"):
        assert abs(table[name].mean() - expected[name]) < LIMIT * np.hypot(table[name].sem(), expected[f"{name}_se"])


@pytest.mark.parametrize(
    ("period", "laplace"),
    [(ilm.Period(3, 2), lambda s: (1 + s / 2) ** -3), (ilm.Period(length=1.5), lambda s: exp(-1.5 * s))],
)
def test_final_size_of_a_homogeneous_epidemic(period, laplace):
    """Ball's (1986) triangular system, for one seed and n susceptibles."""
    n, rate, count = 7, 0.15, 6000
    exact = []
    for k in range(n + 1):
        escape = laplace(rate * (n - k))
        known = sum(comb(n - j, k - j) * p / escape ** (j + 1) for j, p in enumerate(exact))
        exact.append((comb(n, k) - known) * escape ** (k + 1))
    sims = ilm.simulate_many(sir(rate, infectious=period), population(n + 1), replicates=count, seed=1, cores=1)
    assert_share(np.bincount([len(run.who) - 1 for run in sims._runs]) / count, exact, count)


def test_network_epidemics_match_eon():
    import EoN
    import networkx as nx

    graph, count = nx.barabasi_albert_graph(60, 2, seed=1), 1000
    rng = np.random.default_rng(1)
    theirs = []
    for _ in range(count):
        times, _, _, removed = EoN.fast_SIR(graph, 0.6, 1.0, initial_infecteds=[10], rng=rng)
        theirs.append((removed[-1], times[-1]))
    people = population(options={"networks": {"contacts": graph}}, id=list(graph))
    ours = ilm.simulate_many(sir(0.6, networks={"contacts": 1}), people, initial=10, replicates=RUNS, seed=1).summary()
    assert_same_mean(ours[["cases", "duration"]], theirs)
    for name, values in zip(["cases", "duration"], np.transpose(theirs), strict=True):
        assert stats.ks_2samp(ours[name], values).pvalue > 1e-3


@pytest.mark.parametrize(("shape", "lasted"), [(1, 3), (0.3, 0.05), (0.3, 2), (4, 1), (4, 3.1), (4, 200)])
def test_unfinished_period_is_drawn_given_how_long_it_has_lasted(shape, lasted):
    size = 4000
    history = outbreak({"end": lasted}, infection=np.zeros(size), removal=np.full(size, INF))
    sims = ilm.simulate_many(sir(0, infectious=ilm.Period(shape, 2)), history, replicates=1, seed=1)
    period = stats.gamma(shape, scale=1 / 2)
    survival = np.exp(period.logsf(times_of(sims, "removal")[0]) - period.logsf(lasted))
    assert stats.kstest(survival, "uniform").pvalue > 1e-3


def bump(d, centre):
    return np.exp(-((d - centre) ** 2))


KERNELS = {
    "powerlaw": (ilm.PowerLawKernel(2, at_zero=0.3), lambda d: np.where(d == 0, 0.3, np.maximum(d, 1e-9) ** -2)),
    "cauchy": (ilm.CauchyKernel(2, at_zero=9), lambda d: np.where(d == 0, 9, 2 / (d**2 + 4))),
    "exponential": (ilm.ExponentialKernel(0.4, weight=2), lambda d: 2 * np.exp(-0.4 * d)),
    "logistic": (ilm.LogisticKernel(3, 4), lambda d: 1 / (1 + (d / 3) ** 4)),
    "gaussian": (ilm.GaussianKernel(4), lambda d: np.exp(-((d / 4) ** 2))),
    "constant": (ilm.ConstantKernel(0.1), lambda d: np.full(d.shape, 0.1)),
    "custom": (ilm.CustomKernel(bump, centre=6), lambda d: bump(d, 6)),
}


def haversine(longitude, latitude):
    x, y = np.radians(longitude), np.radians(latitude)
    h = np.sin((y - y[:, None]) / 2) ** 2 + np.cos(y) * np.cos(y[:, None]) * np.sin((x - x[:, None]) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(h))


@pytest.mark.parametrize(
    ("kernel", "places"), [*((kernel, "plane") for kernel in KERNELS), ("powerlaw", "sphere"), ("logistic", "matrix")]
)
def test_one_source_reaches_each_target_independently_at_its_own_rate(kernel, places):
    """All routes at once. Only the source transmits, so everything is known in closed form."""
    rng, size, count = np.random.default_rng(1), 301, 2000
    x, y = rng.normal(0, 5, (2, size))
    x[1], y[1] = x[0], y[0]
    columns, distances = {"x": x, "y": y}, np.hypot(x - x[:, None], y - y[:, None])
    links = rng.random((size, size)) * (rng.random((size, size)) < 0.1) * (1 - np.eye(size))
    options = {"networks": {"trade": links}, "directed": True, "groups": ["village"]}
    if places == "sphere":
        columns = {"longitude": (x / 50 + 360) % 360 - 180, "latitude": 60 + y / 100}
        distances = haversine(*columns.values())
    elif places == "matrix":
        columns, options["distances"] = {}, distances
    herd, village = rng.gamma(2, 1, size) * (rng.random(size) > 0.1), rng.choice(["a", "b", "c"], size)
    people = population(options=options, **columns, herd=herd, village=village, source=np.arange(size) == 0)
    model = ilm.Model(
        "SI",
        susceptibility={"herd": ilm.Term(0.3, power=0.5)},
        transmissibility={"source": 1},
        distance=KERNELS[kernel][0],
        networks={"village": 0.2, "trade": 1.5},
    )
    rate = 0.3 * herd**0.5 * (KERNELS[kernel][1](distances[0]) + 0.2 * (village == village[0]) + 1.5 * links[0])
    times = times_of(ilm.simulate_many(model, people, initial=1, until=2, replicates=count, seed=1), "infection")[:, 1:]
    hit, chance = times < INF, 1 - np.exp(-2 * rate[1:])

    counts = stats.binom(count, chance)
    assert np.minimum(counts.cdf(hit.sum(axis=0)), counts.sf(hit.sum(axis=0) - 1)).min() > 1e-3 / size
    total, variance = hit.sum(axis=1), (chance * (1 - chance)).sum()
    assert abs(total.mean() - chance.sum()) < LIMIT * np.sqrt(variance / count)
    assert abs(total.var() / variance - 1) < LIMIT * np.sqrt(2 / count)
    targets = np.nonzero(hit)[1]
    assert stats.kstest(-np.expm1(-rate[1:][targets] * times[hit]) / chance[targets], "uniform").pvalue > 1e-3
